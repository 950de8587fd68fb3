"""Finding the table on a sheet: its headings, and the titles, units and footnotes that are not data."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.faults import Fault, Findings, InputError, Kind
from abm.inputs.files.cells import Cells, is_filled
from abm.inputs.headings import Form, heading, may_be_a_place
from abm.inputs.sheet import Sheet
from abm.study.section import Table

_ROWS_SEARCHED = 60
_UNITS = re.compile(
    r"\(.*\)|\[.*\]|:?-+:?|%|no\.|number|count|persons|rate|years?|text|date|cells/.*|[dmy/.-]{4,}", re.I
)
_NOTE = re.compile(
    r"[#*\u2020\u2021\xa9^`]|\(?[a-z]\) |(data )?(source|note|footnote)s?\b"
    r"|(total( records| rows)?|n) ?[:=]? ?[\d,]+$|(generated|exported|printed|downloaded)\b"
    r"|copyright|end of|page \d|\(?\d+ (rows?|records?)\b",
    re.I,
)


def find_headings(cells: Cells, form: Form, table: Table) -> tuple[int, int]:
    """The position of the row of headings, and how many of them are known."""
    n_filled = cells.n_filled
    filled = np.flatnonzero(n_filled)[:_ROWS_SEARCHED]
    if len(filled) < 2:
        return 0, -1
    if table.heading_row:
        filled = np.array([min(table.heading_row, len(cells)) - 1])
    mapped = set(map(heading, table.columns.values()))
    usual_width = Counter(n_filled[filled].tolist()[::-1]).most_common(1)[0][0]

    def merit(row: list[str]) -> tuple[int, bool]:
        names = [heading(cell) for cell in row if cell and not cell[0].isdigit()]
        is_remark = bool(names) and (names[0].endswith(":") or names[0].startswith("#")) and len(names) < 3
        n_known = 0 if is_remark else len(form.candidates(names)) + len(mapped.intersection(names))
        return n_known, len(names) >= usual_width and not is_remark

    rows = cells.rows(filled)
    merits = [merit(row) for row in rows]
    if form.columns and not max(merits)[0]:  # a regions file may have nothing but the user's own levels
        merits = [
            (int(full and any(map(may_be_a_place, row[:1])) and n < 6), full)
            for n, (row, (_, full)) in enumerate(zip(rows, merits, strict=True))
        ]
    best = merits.index(max(merits))
    return int(filled[best]), merits[best][0]


def frame(cells: Cells, at: int, source: str, table: Table, findings: Findings) -> Sheet:
    n_filled = cells.n_filled
    below = np.flatnonzero(n_filled[at + 1 :]) + at + 1
    if not len(below):
        raise InputError(f"{source}: has no data. Give it a row of headings and at least one more row.")
    headings = cells.rows([at])[0]
    if (
        cells.separator
        and not headings[-1]
        and all(headings[:-1])
        and cells.rows(below[:1])[0][0] == "1"
        and n_filled[below[0]] == len(headings)
    ):
        headings = ["", *headings[:-1]]  # R gives its row numbers no heading, not even a blank one
    asides = {
        "as titles": np.flatnonzero(n_filled[:at]),
        "as units": below[:1][[all(_UNITS.fullmatch(c) for c in row if c) for row in cells.rows(below[:1])]],
        "as repeats of the headings": _repeats(cells, headings, at),
        "as notes": _notes(cells, below, n_filled, sum(map(bool, headings))),
    }
    is_data = n_filled > 0
    is_data[: at + 1] = False
    for why, rows in asides.items():
        Sheet(source, rows + 1, table, findings).without(np.ones(len(rows), bool), why)
        is_data[rows] = False
    if not is_data.any():
        raise InputError(f"{source}: has no data under its headings. Add at least one row.")
    positions = np.flatnonzero(is_data)
    sheet = Sheet(source, positions + 1, table, findings)
    sheet.heading_row, sheet.separator = at + 1, cells.separator
    _add_columns(sheet, cells, headings, positions)
    return sheet


def _repeats(cells: Cells, headings: list[str], at: int) -> np.ndarray:
    """As when several extracts have been joined."""
    first = next((n for n, text in enumerate(headings) if text), 0)
    alike = np.array(
        [
            row
            for row in pc.indices_nonzero(pc.equal(cells.columns[first], headings[first])).to_pylist()
            if row > at
        ],
        int,
    )
    return alike[[row == headings for row in cells.rows(alike)]] if headings[first] else alike[:0]


def _notes(cells: Cells, below: np.ndarray, n_filled: np.ndarray, width: int) -> np.ndarray:
    """Comment lines anywhere, and the run of short rows at the foot from the first that reads as a note."""
    is_comment = pc.starts_with(cells.columns[0], "# ").to_numpy(zero_copy_only=False) & (
        n_filled < max(width, 2)
    )
    last = below[1:][-_ROWS_SEARCHED:]
    first_note = len(cells)
    for position, row in zip(last[::-1], cells.rows(last[::-1]), strict=True):
        text = " ".join(filter(None, row))
        is_short, is_prose = n_filled[position] < width, len(re.findall(r"[^\W\d]{2,}", text))
        is_apart = not n_filled[position - 1]
        if (
            _NOTE.match(text) and (is_short or is_apart or ":" in row[0] or (width == 1 and is_prose > 2))
        ) or (is_short and is_prose >= (1 if is_apart else 4) and n_filled[position] == 1):
            first_note = position
        elif not (is_short and is_prose > 1 and n_filled[position] <= 2):
            break
    is_comment[first_note:] = True
    return below[is_comment[below]]


def _add_columns(sheet: Sheet, cells: Cells, headings: list[str], positions: np.ndarray) -> None:
    is_unbroken = positions[-1] - positions[0] + 1 == len(positions)
    first_headed = next((n for n, text in enumerate(headings) if text), 0)
    added: dict[str, pa.Array] = {}
    for number, (spelling, whole) in enumerate(zip(headings, cells.columns, strict=True)):
        column = whole.slice(positions[0], len(positions)) if is_unbroken else whole.take(positions)
        name = heading(spelling)
        if name in added and not column.equals(added[name]):
            name = f"{name}_({number + 1})"  # a fault only if the column is needed
        if name:
            added[name] = column
            sheet.put(name, column, spelling)
        elif number > first_headed and (stray := is_filled(column)).any():
            sheet.findings.faults.append(
                Fault(
                    f"{sheet.source}, {sheet.name_rows(stray)}, column {number + 1}: "
                    f"{column[int(stray.argmax())].as_py()[:80]!r} has no heading. Add one or, if a value "
                    'holds a comma, put the value in "quotes". If the headings are in another row, give the '
                    "file the option heading_row.",
                    Kind.COLUMNS,
                )
            )
