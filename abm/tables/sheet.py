"""A table of text whose columns are parsed on request, with faults traced to row, column and value."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.faults import Fault, FaultKind, Findings, InputError, counted, listing
from abm.messages import Confidential, Count, Message, Part
from abm.study.section import Table
from abm.tables import numbers, values
from abm.tables.formats.cells import as_text
from abm.tables.reading import Reading
from abm.tables.values import Unreadable, heading

T = TypeVar("T")

_SAMPLE = 300  # values that show what a column holds
_MOST_VALUES = 25  # faulty values spelt out for one check of one column


class Coded(NamedTuple):
    """A column as its distinct texts, so that each is parsed only once."""

    codes: np.ndarray
    texts: list[str]

    @classmethod
    def of(cls, texts: np.ndarray) -> "Coded":
        codes, distinct = pd.factorize(texts)
        return cls(codes, distinct.tolist())

    def as_array(self) -> np.ndarray:
        return np.array(self.texts, dtype=object)[self.codes]

    def rows_where(self, test: Callable[[str], Any]) -> np.ndarray:
        passes = np.array([bool(test(text)) for text in self.texts], bool)
        return (
            passes.take(self.codes)
            if passes.any() != passes.all()
            else np.full(len(self.codes), passes.any())
        )


class Sheet:
    """A table's columns as text, with what its file says of them. Rows are numbered as in a spreadsheet."""

    def __init__(self, source: str, rows: np.ndarray, table: Table, findings: Findings) -> None:
        self.source, self.rows, self.table, self.findings = source, rows, table, findings
        self.heading_row, self.separator = 1, ""
        self.nation: str | None = None  # set for a publisher's table of a whole country
        self.regions: Mapping[str, Callable[[str], bool]] = {}  # as in its schema
        self.is_square = False  # with one end of each flow across its headings
        self.is_1904 = False  # from a workbook whose days count from 1904
        self.reading = Reading(source)
        self.titles: list[str] = []
        self.last_title_is_indented = False  # so that it may stand over the figures, as their heading
        self.footnotes: list[str] = []
        self.heading_parts: dict[str, tuple[str, ...]] = {}  # by column, from each row of headings
        self.unit_rows: dict[str, str] = {}  # by a column's spelling, what a row of units says of it
        self.factors: dict[str, np.ndarray] = {}  # by column of figures, what to multiply each row's by
        self.figure_columns: tuple[str, ...] = ()
        self.stated_sex = ""  # the title or heading from which the column `sex` was taken
        self.headings_across: dict[str, np.ndarray] = {}  # by column, the heading that each figure was under
        self._columns: dict[str, pa.Array | Coded] = {}
        self._spellings: dict[str, str] = {}
        self._used: set[str] = set()
        self._faults_before = len(findings.faults)
        self._whole: Sheet | None = None  # the sheet that these rows were taken from

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    @property
    def headings(self) -> list[str]:
        return list(self._columns)

    @property
    def faulty(self) -> bool:
        return len(self.findings.faults) > self._faults_before

    def spelling(self, column: str) -> str:
        """Return the heading as the file has it."""
        return self._spellings.get(column, column)

    def footnotes_to(self, column: str) -> list[str]:
        """Return the footnotes that begin with the mark at the end of a column's heading, as in "Age*"."""
        mark = re.search(r"([*\u2020\u2021#^]+|[(\[][a-z1-9][)\]])$", self.spelling(column))
        return [
            note for note in self.footnotes if mark and re.match(rf"{re.escape(mark[0])}(?![*\u2020])", note)
        ]

    def is_named_in(self, names: Iterable[str], column: str) -> bool:
        """Whether an option's names include a column, by ours or by the file's."""
        return not {column, heading(self.spelling(column))}.isdisjoint(map(heading, names))

    def put(
        self, column: str, cells: pa.Array | Coded | Sequence[str] | np.ndarray, spelling: str = ""
    ) -> None:
        """Add a column or replace it. `spelling` is its heading as the file has it."""
        self._columns[column] = (
            cells if isinstance(cells, pa.Array | pa.ChunkedArray | Coded) else as_text(cells)
        )
        self._spellings = self._spellings | {column: spelling or self.spelling(column)}

    def respell(self, column: str, spell: Callable[[str], str]) -> None:
        """Change each of a column's texts. Those that become alike become one value."""
        codes, texts = self.peek(column)
        merged, distinct = pd.factorize(np.array(list(map(spell, texts)), object))
        self.put(column, Coded(merged[codes], distinct.tolist()))

    def remove(self, column: str) -> None:
        del self._columns[column]

    def rename(self, names: dict[str, str]) -> None:
        new_names = {name: f"{name}_(unused)" for name in names.values() if name not in names} | names
        present = set(self._columns)

        def renamed(by_name: dict[str, T]) -> dict[str, T]:
            return {new_names.get(name, name): value for name, value in by_name.items() if name in present}

        self._columns, self._spellings = renamed(self._columns), renamed(self._spellings)
        self.headings_across, self.factors = renamed(self.headings_across), renamed(self.factors)

    def take(self, which: np.ndarray) -> Self:
        """Return some rows, by mask or by position, as a new sheet."""
        positions, part = np.flatnonzero(which) if which.dtype == bool else which, copy(self)
        part.rows, part._columns, part._whole = self.rows[positions], {}, self._whole or self
        part.factors = {name: factors[positions] for name, factors in self.factors.items()}
        part.headings_across = {name: texts[positions] for name, texts in self.headings_across.items()}
        for name, cells in self._columns.items():
            if isinstance(cells, Coded):
                codes, kept = pd.factorize(cells.codes[positions])
                part._columns[name] = Coded(codes, [cells.texts[code] for code in kept])
            else:
                part._columns[name] = cells.take(positions)
        return part

    def sample(self, n_rows: int) -> Self:
        """Return the sheet or, if it has more rows than this, as many from all through it."""
        return self if len(self) <= n_rows else self.take(np.linspace(0, len(self) - 1, n_rows).astype(int))

    def without(self, where: np.ndarray, why: str, *, warn: bool = False) -> Self:
        """Return the sheet without some rows, and say that they were left out."""
        self.note_left_out(where, why, warn=warn)
        return self.take(~where) if where.any() else self

    def note_left_out(self, where: np.ndarray, why: str, *, warn: bool = False) -> None:
        if where.any():
            rows = Count(where.sum(), "figure" if self.headings_across else "row")
            named = Confidential(f": {self.name_rows(where)}")
            message = Message(f"{self.source}: ", rows, f" left out, {why}", named, ".")
            (self.findings.warnings if warn else self.findings.notes).append(message)

    def require(self, *choices: str, advice: str = "") -> str:
        """Return the first of these columns that is there. With none, report it, and give a blank column."""
        for column in choices:
            if column in self:
                return column
        self.fault_in_heading(
            f"has no column {' or '.join(map(repr, choices))}. Add it or, if it is one of "
            f"{listing(map(self.spelling, self._columns), 20)}, give the file the option "
            f'columns = {{ {choices[0]} = "its heading" }}.{advice}'
        )
        return choices[0]

    def peek(self, column: str) -> Coded:
        """Return a column's distinct texts and each row's code, without counting the column as used."""
        if (cells := self._columns.get(column)) is None:
            return Coded(np.zeros(len(self), np.int8), [""])
        if not isinstance(cells, Coded):
            coded = pa.chunked_array(
                cells if isinstance(cells, pa.ChunkedArray) else [cells]
            ).dictionary_encode()
            distinct = coded.chunks[-1].dictionary.to_pylist() if len(coded) else []
            codes = np.concatenate(
                [np.zeros(0, np.int32), *(chunk.indices.to_numpy() for chunk in coded.chunks)]
            )
            # The apostrophe is what keeps a spreadsheet from running a text; ="0800" keeps its zero.
            texts = [
                re.sub(r"""^'(?=[=+\-@0])|^="(.*)"$""", r"\1", t) if t[:1] in "'=" else t for t in distinct
            ]
            cells = self._columns[column] = Coded(codes, texts)
        return cells

    def equals_any(self, column: str, words: Sequence[str]) -> np.ndarray:
        """Return which cells are one of the words, in any letter case. It is quick even for identifiers."""
        if isinstance(cells := self._columns[column], Coded):
            return cells.rows_where(lambda text: text.lower() in words)
        return pc.is_in(pc.ascii_lower(cells), as_text(words)).to_numpy(zero_copy_only=False)

    def n_distinct(self, column: str) -> int:
        if column not in self:
            return 1
        if isinstance(cells := self._columns[column], Coded):
            return len(set(cells.texts))
        with suppress(
            pa.ArrowInvalid
        ):  # most identifiers are numbers, which sort far faster than text hashes
            ordered = np.sort(pc.cast(cells, pa.int64()).to_numpy())
            if np.all(ordered[1:] != ordered[:-1]):
                return len(cells)
        return len(pc.unique(cells))

    def holds_figures(self, column: str) -> bool:
        """Whether most of a column's values are numbers."""
        cells = self._columns[column]
        texts = cells.texts[:_SAMPLE] if isinstance(cells, Coded) else set(cells[:_SAMPLE].to_pylist())
        filled = [text for text in texts if text and not values.means_blank(text)]
        return 2 * sum(map(values.looks_like_a_figure, filled)) >= max(len(filled), 1)

    def combinations(self, columns: Iterable[str]) -> np.ndarray:
        """Number the rows from 0, so that those alike in these columns share a number."""
        combined = np.zeros(len(self), np.int64)
        for codes, texts in map(self.peek, columns):
            combined = pd.factorize(combined * len(texts) + codes)[0]
        return combined

    def n_combinations(self, columns: Iterable[str]) -> int:
        return int(self.combinations(columns).max(initial=-1)) + 1

    def code_in_parallel(self, columns: Iterable[str]) -> None:
        """Find these columns' distinct texts now, on all cores, so that `peek` need not."""
        with ThreadPoolExecutor() as threads:
            list(threads.map(self.peek, [column for column in columns if column in self]))

    def coded(self, column: str) -> Coded:
        """Return what `peek` does, and count the column as used."""
        self._used.add(column)
        return self.peek(column)

    def text(self, column: str) -> np.ndarray:
        """Return each row's text, and count the column as used."""
        return self.coded(column).as_array()

    def rough_numbers(self, column: str) -> np.ndarray:
        """Return a column as numbers, or NaN, with no faults. It is for telling what the column holds."""
        codes, texts = self.peek(column)
        bare = [numbers.without_flag(values.fold(text)) for text in texts]
        mark = (
            self.table.decimal or numbers.shown_mark(bare) or numbers.likely_mark(bare, self.separator, True)
        )
        plain = pd.Series([numbers.plain(text, mark or ".") for text in bare], dtype=object)
        found = pd.to_numeric(plain, errors="coerce").to_numpy(float)
        return np.where(abs(found) < 1e15, found, np.nan)[codes]

    def filled(self, column: str) -> np.ndarray:
        """Return the rows that are not blank, and have no word such as "unknown"."""
        return self.peek(column).rows_where(
            lambda text: text and (text[0].isdigit() or not values.means_blank(text))
        )

    def parse(
        self, column: str, parser: values.Parser, *, required: bool = False, blank: Any = np.nan
    ) -> np.ndarray:
        """Parse a column. Blanks, faults and a column that is not there all give `blank`."""
        codes, texts = self.coded(column)
        if column not in self:
            return np.full((len(self), *np.shape(blank)), blank)
        factors = self.factors.get(column, np.ones(0))
        if len(distinct := np.unique(factors)) > 1:
            parsed = np.full((len(self), *np.shape(blank)), blank, float)
            for rows in (factors == factor for factor in distinct):
                parsed[rows] = self.take(rows).parse(column, parser, required=required, blank=blank)
            return parsed
        problems, found = {}, []
        for code, text in enumerate(
            self._plain_numbers(column, parser) if isinstance(parser, values.Number) else texts
        ):
            try:
                if not text:
                    raise Unreadable("is blank. Fill it in.")
                found.append(parser(text))
            except Unreadable as problem:
                if required or (text and not values.means_blank(texts[code])):
                    problems[code] = problem
                found.append(blank)
        if problems:
            self._report(
                np.isin(codes, list(problems)), column, lambda code: str(problems[code]), FaultKind.VALUES
            )
        return np.array(found or [blank]).take(codes, axis=0)

    def _plain_numbers(self, column: str, parser: values.Number) -> list[str]:
        texts = [values.fold(text) for text in self.peek(column).texts]
        texts = list(map(numbers.without_currency, texts)) if parser.is_money else texts
        texts = list(map(numbers.without_flag, texts)) if column in self.figure_columns else texts
        factor = self.factors[column][0] if len(self.factors.get(column, ())) else 1
        mark = self.table.decimal or numbers.shown_mark(texts)
        is_unclear = not mark and any(map(numbers.could_be_either, texts))
        if is_unclear and self._whole and column in self._whole:
            mark = numbers.shown_mark(map(numbers.without_currency, self._whole.peek(column).texts))
        if is_unclear and not mark:
            is_count = (parser.is_count or parser.whole) and factor == 1
            others = (text for other in self._columns for text in self.peek(other).texts[:1000])
            mark = numbers.likely_mark(texts, self.separator, is_count) or numbers.shown_mark(others)
            if not mark:
                first = np.arange(len(self)) == self.peek(column).rows_where(numbers.could_be_either).argmax()
                problem = (
                    'may hold a decimal mark or a thousands mark. Give the file the option decimal = "." or '
                    '",".'
                )
                self.fault(first, column, problem, FaultKind.AMBIGUOUS)
                return [re.sub("[.,]", "" if is_count else ".", text) for text in texts]
        return [numbers.multiplied(numbers.plain(text, mark or "."), factor) for text in texts]

    def fault(self, where: np.ndarray, column: str, problem: str, kind: FaultKind = FaultKind.ROWS) -> None:
        """Report the rows of a mask. `problem` follows the value: "is too high. Lower it."."""
        self._report(where, column, lambda _: problem, kind)

    def warn(self, where: np.ndarray, column: str, problem: str) -> None:
        """Warn of some rows. Warnings are shared, so what a row holds must be marked as `Confidential`."""
        if where.any():
            rows, heading = Confidential(self.name_rows(where), "some rows"), self.spelling(column)
            self.findings.warnings.append(
                Message(f"{self.source}, ", rows, f", column {heading!r}: ", problem)
            )

    def fault_in_heading(self, problem: str, kind: FaultKind = FaultKind.COLUMNS) -> None:
        self.findings.faults.append(Fault(f"{self.source}, row {self.heading_row}: {problem}", kind))

    def note(self, *parts: Part) -> None:
        """Note how the table is read: once, though one file may serve many settings."""
        if (note := Message(f"{self.source}: ", *parts)) not in self.findings.notes:
            self.findings.notes.append(note)

    def warn_of_table(self, *parts: Part) -> None:
        """Warn of the table as a whole."""
        if (warning := Message(f"{self.source}: ", *parts)) not in self.findings.warnings:
            self.findings.warnings.append(warning)

    def stop(self, problem: str) -> InputError:
        """Return the error for a table that could mean two things, and of which no more can be read."""
        return InputError(Fault(f"{self.source}: {problem}", FaultKind.AMBIGUOUS))

    def guessed(self, option: str, value: Any) -> None:
        """Keep a guess as the option that would say the same."""
        guesses = self.reading.guesses
        guesses[option] = guesses.get(option, {}) | value if isinstance(value, dict) else value

    def mark_used(self, columns: Iterable[str]) -> None:
        self._used.update(columns)

    @property
    def unused(self) -> list[str]:
        return [column for column in self._columns if column not in self._used]

    def note_unused_columns(self) -> None:
        if unused := list(map(self.spelling, self.unused)):
            self.note(f"{counted(len(unused), 'column')} not used: {listing(unused, 20)}.")

    def _report(self, where: np.ndarray, column: str, problem: Callable[[int], str], kind: FaultKind) -> None:
        if where.any():
            self.findings.faults += [Fault(text, kind) for text in self._describe(where, column, problem)]

    def _describe(self, where: np.ndarray, column: str, problem: Callable[[int], str]) -> Iterator[str]:
        (codes, texts), left = self.coded(column), np.flatnonzero(where)
        spelling = self.spelling(column)
        for _ in range(_MOST_VALUES):
            if not len(left):
                return
            code = codes[left[0]]
            same, text = codes[left] == code, texts[code]
            if (across := self.headings_across.get(column)) is not None:
                spelling = across[left[0]]
                same &= across[left] == spelling
            value = repr(text if len(text) <= 80 else text[:77] + "...") if text else "the cell"
            yield f"{self.source}, {self.name_rows(left[same])}, column {spelling!r}: {value} {problem(code)}"
            left = left[~same]
        if len(left):
            yield f"{self.source}, {self.name_rows(left, 50)}, column {spelling!r}: more of the same."

    def name_rows(self, which: np.ndarray, most: int = 8) -> str:
        first, *others = pd.unique(self.rows[which]).tolist()
        return f"row {first}" + (f" (also {listing(others, most)})" if others else "")
