"""From bytes to text. Any encoding but Unicode is a guess, so the guess is reported."""

import codecs
import re

from abm.tables.formats.cells import FileProblem

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_USUAL = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "mac_roman", "cp850"]
_USUAL += ["gb18030", "big5", "cp932", "cp949"]
# Western text has its accents singly or in pairs, and no symbol in the middle of a word.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[a-z](?![\xa0\xad\xb4\u2019\u2013\u2014])[^\x00-\x7f\w][a-z]|[a-z][\xc0-\xde\u017d\u0178\u0160][a-z]"
)


def as_utf8(raw: bytes, encoding: str | None, notes: list[str], warnings: list[str]) -> bytes:
    if not encoding and raw.isascii() and b"\0" not in raw:
        return raw
    try:
        text = raw.decode(encoding or _unicode_form(raw))
    except UnicodeError as error:
        if encoding or _unicode_form(raw) != "utf-8":
            raise FileProblem(f"cannot be decoded ({error}). Correct its option `encoding`.") from None
        text = _guess(raw, notes, warnings)
    except LookupError:
        raise FileProblem(f'has the unknown encoding {encoding!r}. Use a name such as "cp1252".') from None
    text = text.removeprefix("\ufeff").rstrip("\0")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise FileProblem(f"is not a table: row {row} has a zero byte. Save it as CSV, xlsx or Parquet.")
    return text.encode(errors="replace")


def _unicode_form(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4 > start.count(0) - zeros.count(0):
            return encoding
    return "utf-8"


def _guess(raw: bytes, notes: list[str], warnings: list[str]) -> str:
    fix = 'If names look wrong, give the file an option such as encoding = "cp1250".'
    sound = raw.decode("utf-8", "ignore")
    if len(re.findall(r"[^\x00-\x7f]", sound)) >= len(raw) - len(sound.encode()):
        warnings.append(f"is UTF-8 but for a few bytes, which were read as Windows-1252. {fix}")
        text = raw.decode("utf-8", "surrogateescape")
        return re.sub(
            "[\udc80-\udcff]", lambda b: bytes([ord(b[0]) & 0xFF]).decode("cp1252", "replace"), text
        )
    western = raw.decode("cp1252", "replace")
    if "\0" in western or not ("\ufffd" in western or _NOT_WESTERN.search(western)):
        notes.append(f"read as Windows-1252 text. {fix}")
        return western
    from charset_normalizer import from_bytes

    telling = b"\n".join(dict.fromkeys(line for line in raw.splitlines() if not line.isascii()))
    best = from_bytes(telling, cp_isolation=_USUAL).best()
    encoding = best.encoding if best else "cp1252"
    warnings.append(f"is not UTF-8, and its encoding was guessed to be {encoding}. {fix}")
    return raw.decode(encoding, "replace")
