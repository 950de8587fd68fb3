"""A PJNZ file's members, and the tables in them. A fault names the file and the tag."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import pycountry

from abm.faults import InputError

FIRST_COLUMN = 3
_MOST_BYTES, _MOST_TAGS, _MOST_ROWS = 64 * 2**20, 20_000, 3_000  # each several times a real file's
_TAG = re.compile(r"^<([^<>,;\r\n]{1,120})", re.MULTILINE)
_LAYOUT = re.compile(r"[ _]MV(\d{0,2})$")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_REGION = "Projection Parameters - Subnational Region Name2"
_SAVE_AGAIN = "Open it in Spectrum, and save it again."


class Blocks:
    """The tagged blocks of a member. Each is parsed only when it is asked for."""

    def __init__(self, text: str, source: str) -> None:
        self.source, self._text = source, text
        tags = list(islice(_TAG.finditer(text), _MOST_TAGS))
        self._spans: dict[str, tuple[int, int]] = {}
        self.layouts: dict[str, int] = {}
        for tag, end in zip(tags, [*(one.start() for one in tags[1:]), len(text)], strict=False):
            name, suffix = _LAYOUT.sub("", tag[1].strip()), _LAYOUT.search(tag[1].strip())
            layout = int(suffix[1] or 1) if suffix else 1
            if layout > self.layouts.get(name, 0):
                self._spans[name], self.layouts[name] = (tag.start(), end), layout
        self.is_cut_short = bool(tags) and tags[-1][1] != "End"
        self._separator = ";" if text.count(";<Value>") > text.count(",<Value>") else ","

    def __contains__(self, tag: str) -> bool:
        return tag in self._spans

    def fault(self, tag: str, problem: str) -> InputError:
        return InputError(f"{self.source}: <{tag}> {problem}. {_SAVE_AGAIN}")

    def rows(self, tag: str) -> list[list[str]]:
        """Return a block's cells, from its tag's own row on."""
        if tag not in self:
            raise self.fault(tag, "is missing")
        lines = io.StringIO(self._text[slice(*self._spans[tag])], newline="")
        try:
            return list(islice(csv.reader(lines, delimiter=self._separator), _MOST_ROWS))
        except csv.Error:
            raise self.fault(tag, "cannot be read") from None

    def from_value(self, tag: str) -> list[list[str]]:
        rows = self.rows(tag)
        return rows[next((n for n, row in enumerate(rows) if row[1:2] == ["<Value>"]), len(rows)) :]

    def _rows_of_numbers(
        self, tag: str, n_rows: int | None, width: int, first_column: int
    ) -> list[list[str]]:
        rows = ([cell.strip() for cell in row[first_column:][:width]] for row in self.from_value(tag))
        kept = [row for row in rows if any(map(_NUMBER.fullmatch, row))]
        if len(kept) < (n_rows or 0):
            raise self.fault(tag, f"has {len(kept)} rows of numbers, and needs {n_rows}")
        return kept[-n_rows:] if n_rows else kept

    def shortest_row(self, tag: str, n_rows: int, width: int, first_column: int) -> int | None:
        """Return the length of a table's shortest row, if any ends early on a number other than 0."""
        lengths = (
            length
            for row in self._rows_of_numbers(tag, n_rows, width, first_column)
            if (length := max(n for n, cell in enumerate(row, 1) if cell)) < width
            and row[length - 1].strip("0.,")
        )
        return min(lengths, default=None)

    def table(self, tag: str, n_rows: int | None, width: int, first_column: int = FIRST_COLUMN) -> np.ndarray:
        """Return the last so many rows that have a number in these columns, or all. A blank is 0."""
        kept = self._rows_of_numbers(tag, n_rows, width, first_column)
        values = np.zeros((len(kept), width))
        for number, row in enumerate(kept):
            try:
                values[number, : len(row)] = [float(cell.replace(",", ".") or 0) for cell in row]
            except ValueError:
                text = next(cell for cell in row if cell and not _NUMBER.fullmatch(cell))
                raise self.fault(tag, f"has {text[:20]!r} in place of a number") from None
        if not (abs(values) < 1e12).all():
            raise self.fault(tag, "has a number that is too large, or is no number")
        return values

    def number(self, tag: str, absent: float | None = None) -> float:
        return absent if absent is not None and tag not in self else float(self.table(tag, 1, 1).item())


class Archive:
    """A zip file, whose members are unpacked only when they are asked for, and only up to a limit."""

    def __init__(self, raw: bytes, source: str) -> None:
        self._raw, self._source = raw, source
        with self._opened() as archive:
            self.members = archive.infolist()
        self.by_extension = {Path(one.filename).suffix.lower(): one for one in reversed(self.members)}

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
            raise InputError(
                f"{self._source}: is not a whole PJNZ file, and may have been cut short. Copy or download it "
                "again."
            ) from None

    def unpacked(self, member: zipfile.ZipInfo) -> bytes:
        if member.file_size > _MOST_BYTES:
            raise InputError(
                f"{self._source}: one of its parts unpacks to {member.file_size / 2**20:,.0f} MiB, where "
                f"Spectrum's are about 10 and the limit is {_MOST_BYTES // 2**20}. {_SAVE_AGAIN}"
            )
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others ignore the size
            raise InputError(f"{self._source}: is packed in a way that Spectrum does not use. {_SAVE_AGAIN}")
        with self._opened() as archive, archive.open(member) as file:
            return file.read(member.file_size)


class Pjnz:
    """An open PJNZ file. `dp` has its inputs and Spectrum's results."""

    def __init__(self, raw: bytes, path: Path) -> None:
        self.source = str(path)
        self._archive = Archive(raw, self.source)
        self.extensions = set(self._archive.by_extension)
        if ".dp" not in self.extensions and ".pjnz" in self.extensions:
            raise InputError(
                f"{path}: is a zip of PJNZ files. Unpack it, or name it as districts.regional_files."
            )
        if ".dp" not in self.extensions:
            raise InputError(f"{path}: holds no .DP file, so it is no Spectrum projection. {_SAVE_AGAIN}")
        self.year_saved = self._archive.by_extension[".dp"].date_time[0]
        self.dp = Blocks(self.text_of(".dp"), self.source)
        first, last = (self.dp.number(tag) for tag in ("FirstYear", "FinalYear"))
        if not (1900 <= first < last < min(first + 200, 2300) and first % 1 == last % 1 == 0):
            raise self.dp.fault("FirstYear", f"and <FinalYear> give {first:g} to {last:g}")
        self.years = range(int(first), int(last) + 1)

    def bytes_of(self, extension: str) -> bytes:
        """Return the member that has this extension, or nothing."""
        member = self._archive.by_extension.get(extension)
        return self._archive.unpacked(member) if member else b""

    def text_of(self, extension: str) -> str:
        return self.bytes_of(extension).decode("utf-8-sig", "replace")

    @classmethod
    def at(cls, path: Path) -> "Pjnz":
        try:
            return cls(path.read_bytes(), path)
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Correct spectrum.file.") from None

    @cached_property
    def version(self) -> float:
        """Spectrum's, to be compared as a decimal: 6.19 comes before 6.2."""
        cells = next(iter(self.dp.from_value("ValidVers")), [])[FIRST_COLUMN:]
        if not (found := re.match(r"(\d{1,2})[.,](\d{1,4})", ",".join(cells).strip() + "0")):
            raise self.dp.fault("ValidVers", "has no version")
        return float(f"{found[1]}.{found[2]}")

    @cached_property
    def _pjn(self) -> Blocks:
        return Blocks(self.text_of(".pjn"), self.source)

    def _about_place(self, tag: str, row: int = 2) -> str:
        rows = self._pjn.rows(tag)[row:][:1] if tag in self._pjn else []
        return "".join(cell for row in rows for cell in row[FIRST_COLUMN:][:1]).strip()[:80]

    @property
    def region_code(self) -> int:
        """Spectrum's, which is 0 for a whole country."""
        return int(code) if (code := self._about_place(_REGION, 3)).isdecimal() else 0

    @cached_property
    def place(self) -> str:
        """The country, after any region of it; or nothing, if the file does not say."""
        country = pycountry.countries.get(numeric=self._about_place("Projection Parameters").zfill(3))
        name = str(getattr(country, "common_name", None) or country.name) if country else ""
        return ", ".join(filter(None, [self._about_place(_REGION), name]))

    @cached_property
    def draws_text(self) -> str:
        return self.text_of(".spu")

    def by_year(self, tag: str, n_rows: int, first_column: int = FIRST_COLUMN) -> np.ndarray:
        """Return a table that has a column for each year, by [year, row]."""
        return self.dp.table(tag, n_rows, len(self.years), first_column).T
