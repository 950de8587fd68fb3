"""A table of text whose columns are parsed on request, with faults traced to row, column and value."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, counted, listing
from abm.inputs.values import Unreadable

_MOST_VALUES = 25  # faulty values spelt out for one check of one column


class Sheet:
    """Rows are numbered as in a spreadsheet. Each column is categorical, so a value is parsed only once."""

    def __init__(self, source: str, cells: pd.DataFrame, findings: Findings) -> None:
        self.source, self.findings = source, findings
        self._faults_before = len(findings.faults)
        self._used: set[str] = set()
        columns = [_trimmed(cells[column]) for column in cells]
        filled = np.flatnonzero(np.any([column != "" for column in columns], axis=0))
        if len(filled) < 2:
            raise InputError(f"{source}: has no data. Give it a row of headings and at least one more row.")
        self.heading_row, self.rows = int(filled[0]) + 1, filled[1:] + 1
        self._columns: dict[str, pd.Categorical] = {}
        for number, column in enumerate(columns, 1):
            self._add(number, heading(column[filled[0]]), column[filled[1:]].remove_unused_categories())

    def _add(self, number: int, name: str, column: pd.Categorical) -> None:
        if name in self._columns:
            self.fault_in_heading(f"has two columns headed {name!r}. Rename or remove one.")
        elif name:
            self._columns[name] = column
        elif number > 1 and len(stray := np.flatnonzero(column != "")):
            self.findings.faults.append(
                f"{self.source}, {self._name_rows(stray)}, column {number}: {column[stray[0]]!r} has no "
                'heading. Add one or, if a value holds a comma, put the value in "quotes".'
            )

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

    def require(self, *choices: str) -> str:
        """The first of these columns that is there. With none, a fault, and a column that reads as blank."""
        for column in choices:
            if column in self:
                return column
        self.fault_in_heading(
            f"has no column {' or '.join(map(repr, choices))}. Add it, or rename one of these: "
            f"{listing(self._columns, 20)}."
        )
        return choices[0]

    def _column(self, column: str) -> pd.Categorical:
        self._used.add(column)
        if column in self:
            return self._columns[column]
        return pd.Categorical.from_codes(np.zeros(len(self), np.int8), [""])

    def text(self, column: str) -> np.ndarray:
        return np.asarray(self._column(column), dtype=object)

    def filled(self, column: str) -> np.ndarray:
        return self._column(column) != ""

    def parse(
        self, column: str, parser: Callable[[str], Any], *, required: bool = False, blank: Any = np.nan
    ) -> np.ndarray:
        """Parse a column. Blanks, faults and a column that is not there all give `blank`."""
        cells, problems, values = self._column(column), {}, []
        for code, text in enumerate(cells.categories.tolist()):
            try:
                if not text and required and column in self:
                    raise Unreadable("is blank. Fill it in.")
                values.append(parser(text) if text else blank)
            except Unreadable as problem:
                problems[code] = problem
                values.append(blank)
        if problems:
            faulty = np.isin(cells.codes, list(problems))
            self.findings.faults += self._describe(faulty, column, lambda code: str(problems[code]))
        return np.array(values)[cells.codes]

    def fault(self, where: np.ndarray, column: str, problem: str) -> None:
        """Report the rows of a mask. `problem` follows the value: "is too high. Lower it."."""
        self.findings.faults += self._describe(where, column, lambda _: problem)

    def warn(self, where: np.ndarray, column: str, problem: str) -> None:
        self.findings.warnings += self._describe(where, column, lambda _: problem)

    def fault_in_heading(self, problem: str) -> None:
        self.findings.faults.append(f"{self.source}, row {self.heading_row}: {problem}")

    def note(self, text: str) -> None:
        self.findings.notes.append(f"{self.source}: {text}")

    def note_unused_columns(self) -> None:
        if unused := [column for column in self._columns if column not in self._used]:
            self.note(f"{counted(len(unused), 'column')} not used: {listing(unused, 20)}.")

    def _describe(self, where: np.ndarray, column: str, problem: Callable[[int], str]) -> Iterator[str]:
        cells, left = self._column(column), np.flatnonzero(where)
        for _ in range(_MOST_VALUES):
            if not len(left):
                return
            code = cells.codes[left[0]]
            same = cells.codes[left] == code
            text = cells.categories[code]
            value = repr(text if len(text) <= 80 else text[:77] + "...") if text else "the cell"
            yield f"{self.source}, {self._name_rows(left[same])}, column {column!r}: {value} {problem(code)}"
            left = left[~same]
        if len(left):
            yield f"{self.source}, {self._name_rows(left, 50)}, column {column!r}: more of the same."

    def _name_rows(self, positions: np.ndarray, most: int = 8) -> str:
        first, *others = self.rows[positions].tolist()
        return f"row {first}" + (f" (also {listing(others, most)})" if others else "")


def heading(text: str) -> str:
    return re.sub(r"\s+", "_", text.strip()).casefold()


def _trimmed(column: pd.Series) -> pd.Categorical:
    """Remove stray spaces, and the apostrophe that keeps a spreadsheet from running a text."""
    texts = column.cat.categories.astype(str).str.strip().str.replace(r"^'([=+\-@])", r"\1", regex=True)
    codes, distinct = pd.factorize(texts)
    return pd.Categorical.from_codes(codes[column.cat.codes.to_numpy()], distinct)
