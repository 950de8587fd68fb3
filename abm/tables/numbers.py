"""Numbers as they are written around the world: 1,020.5 or 1.020,5 or 1 020,5."""

import re
from collections.abc import Iterable

_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SYMBOL = r"(?:[a-zA-Z]{0,3}\$|[\u20ac\u00a3\u00a5])"
_CURRENCY = re.compile(rf"^{_SYMBOL} ?(?=[0-9])|(?<=[0-9]) ?{_SYMBOL}$")
# Not k, m or t, which may stand for thousands or millions.
_FLAG = re.compile(
    r"(?<=[0-9])( [b-finprsuz]{1,3}| ?[(\[][a-jln-su-z]{1,2}[)\]]| ?[*\u2020]+| \([\d.,]+ ?%?\))$"
)
_GROUPED = r"[1-9][0-9]{{0,2}}(?:[{0} '\u2019][0-9]{{2,3}})*[{0} '\u2019][0-9]{{3}}"
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:{_GROUPED.format(other)}|[0-9]*)(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?")
    for mark, other in (".,", ",.")
}


def _bare(text: str) -> str:
    return text.strip("<>=\u2264\u2265% ")


def without_currency(text: str) -> str:
    return _CURRENCY.sub("", text)


def without_flag(text: str) -> str:
    """Return a figure without the letters that flag it, as provisional say, or its share in brackets."""
    return _FLAG.sub("", text)


def multiplied(text: str, factor: float) -> str:
    """Return a plain number times a factor. A bound such as "<0.1" is kept as one."""
    if factor == 1 or not (found := re.fullmatch(r"([<>=]* ?)([-+]?\.?[0-9][0-9.]*(e[-+]?[0-9]+)?)", text)):
        return text
    try:
        return f"{found[1]}{float(found[2]) * factor:.14g}"
    except ValueError:
        return text


def shown_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that most values can only be read with, if any."""
    votes = dict.fromkeys(".,", 0)
    for text in map(_bare, texts):
        fits = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
        if len(fits) == 1 and len(text) > 1:
            votes[fits[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def could_be_either(text: str) -> bool:
    return bool(_EITHER.fullmatch(_bare(text)))


def likely_mark(texts: list[str], separator: str, is_count: bool) -> str | None:
    """Return the likely decimal mark of values that are all like 1,020, or None if both are ordinary."""
    marks = {found[1] for text in texts if (found := _EITHER.fullmatch(_bare(text)))}
    among_plain = any(text.isdigit() and text != "0" for text in texts)
    if not is_count:
        return "." if marks == {"."} else "," if marks == {","} and separator == ";" else None
    if marks == {","}:
        return "." if among_plain or separator != ";" else None
    if marks == {"."} and separator == ";":
        return "," if among_plain else None
    return "." if marks == {"."} and not (among_plain and separator) else None


def plain(text: str, mark: str) -> str:
    """Return a number with a decimal point and no grouping; or "?" if it needs the other mark."""
    number = _bare(text)
    if number.isdigit() or not any(pattern.fullmatch(number) for pattern in _WITH_MARK.values()):
        return text
    if not _WITH_MARK[mark].fullmatch(number):
        return "?"
    return text.replace(number, re.sub(rf"[^0-9eE+{mark}-]", "", number).replace(mark, "."))
