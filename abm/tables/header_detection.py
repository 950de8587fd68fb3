"""Finding the table on a sheet: its rows of headings, and the titles, units and footnotes around it."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.faults import Fault, FaultKind, Findings, InputError
from abm.study.section import Table
from abm.tables import vocabulary
from abm.tables.ages import is_age_band
from abm.tables.blocks import label_blocks
from abm.tables.formats.cells import Cells, is_filled
from abm.tables.heading_keys import has_keys_across, is_run_of_keys
from abm.tables.schema import TableSchema, may_be_a_place
from abm.tables.sheet import Sheet
from abm.tables.units import is_unit
from abm.tables.values import heading, looks_like_a_figure, means_blank

_ROWS_SEARCHED = 60
_FOOT_SEARCHED = 300
_MOST_HEADING_ROWS = 5
_NOTE = re.compile(
    r"[#*\u2020\u2021\xa9^`]|\(?[a-z]\) |[_-]{3}"
    r"|(total( records| rows)?|n) ?[:=]? ?[\d,]+$|(generated|exported|printed|downloaded)\b"
    r"|copyright|end of|page \d|\(?\d+ (rows?|records?)\b",
    re.I,
)


def find_headings(cells: Cells, schema: TableSchema, table: Table) -> tuple[int, int]:
    """Return the position of the main row of headings, and how many of them are known."""
    n_filled = cells.n_filled
    filled = np.flatnonzero(n_filled)[:_ROWS_SEARCHED]
    if len(filled) < 2:
        return 0, -1
    if table.heading_row:
        filled = np.array([min(table.heading_row, len(cells)) - 1])
    mapped = set(map(heading, table.columns.values()))
    widths = n_filled[filled]
    n_rows_of = Counter(widths.tolist()[::-1])
    usual_width = max(
        n_rows_of, key=lambda width: (n_rows_of[width] * min(width, 3), width)
    )  # titles can outnumber rows
    rows, merits, is_past_headings = cells.rows(filled), [], False
    for row in rows:
        names = [heading(cell) for cell in row if cell and not cell[0].isdigit()]
        is_remark = bool(names) and (names[0].endswith(":") or names[0].startswith("#")) and len(names) < 3
        is_full = len(names) >= usual_width and not is_remark
        figures = [cell for cell in row if looks_like_a_figure(cell)]
        is_title = usual_width > 2 and sum(map(bool, row)) == 1 and not table.heading_row
        if is_remark or is_title or (is_past_headings and figures and not is_run_of_keys(figures)):
            merits.append((0, is_full))
            continue
        n_known = len(schema.candidates(names)) + len(mapped.intersection(names))
        merits.append((n_known + has_keys_across(row, schema), is_full))
        is_past_headings |= (is_full or merits[-1][0] > 0) and sum(map(bool, row)) >= max(usual_width, 2)
    if schema.columns and not max(merits)[0]:  # a regions file may have nothing but the user's own levels
        merits = [
            (int(full and any(map(may_be_a_place, row[:1])) and n < 6), full)
            for n, (row, (_, full)) in enumerate(zip(rows, merits, strict=True))
        ]
        if schema.ends:  # whose headings may be nothing but regions' codes
            merits = [(0, width >= max(usual_width - 1, 2)) for width in widths]
    best = merits.index(max(merits))
    return int(filled[best]), merits[best][0]


def frame(cells: Cells, at: int, source: str, table: Table, schema: TableSchema, findings: Findings) -> Sheet:
    """Return the table whose main row of headings is at a position, with all that surrounds it as facts."""
    n_filled = cells.n_filled
    if not n_filled[at + 1 :].any():
        raise InputError(f"{source}: has no data. Give it a row of headings and at least one more row.")
    body = cells.rows(np.flatnonzero(n_filled[at + 1 : at + 2000])[:_ROWS_SEARCHED] + at + 1)
    figure_columns = _figure_columns(body)
    heading_rows = [at] if schema.has_any_columns else _heading_rows(cells, at, body, figure_columns, schema)
    below = np.flatnonzero(n_filled[heading_rows[-1] + 1 :]) + heading_rows[-1] + 1
    labels = _spread(cells.rows(heading_rows), figure_columns)
    first_row = cells.rows(below[:1])[0]
    if len(labels) == 1 and cells.separator and _lacks_a_first_heading(labels[0], first_row):
        labels = [["", *labels[0][:-1]]]
    spanning = {part for row in labels[:-1] for part, n in Counter(row).items() if n > 1}
    headings = [_one_heading(parts, spanning, schema) for parts in zip(*labels, strict=True)]
    asides = {
        "as titles": np.flatnonzero(n_filled[: heading_rows[0]]),
        "as units": below[: int(all(is_unit(cell) for cell in first_row if cell))],
        "as repeats of the headings": np.concatenate([_repeats(cells, n, below[0]) for n in heading_rows]),
        "as notes": _notes(cells, below, sum(map(bool, headings)), figure_columns),
    }
    is_data = n_filled > 0
    is_data[: heading_rows[-1] + 1] = False
    for why, rows in asides.items():
        Sheet(source, rows + 1, table, findings).note_left_out(np.ones(len(rows), bool), why)
        is_data[rows] = False
    if not is_data.any():
        raise InputError(f"{source}: has no data under its headings. Add at least one row.")
    positions = np.flatnonzero(is_data)
    sheet = Sheet(source, positions + 1, table, findings)
    sheet.heading_row, sheet.separator, sheet.is_1904 = at + 1, cells.separator, cells.is_1904
    sheet.titles, sheet.footnotes = (
        [_as_written(row, cells.separator) for row in cells.rows(asides[why][:_FOOT_SEARCHED])]
        for why in ("as titles", "as notes")
    )
    sheet.last_title_is_indented = any(not row[0] for row in cells.rows(asides["as titles"][-1:]))
    if len(asides["as units"]):
        sheet.unit_rows = dict(zip(headings, first_row, strict=True))
    _add_columns(sheet, cells, labels, headings, positions, schema)
    return label_blocks(sheet, n_filled[positions], schema)


def _as_written(row: list[str], separator: str) -> str:
    """Return a title or a note, with the commas at which it was split into cells."""
    text = (", " if separator == "," else " ").join(filter(None, row))
    return re.sub(r"(?<=\d), (?=\d{3}(?!\d))", ",", text)


def _lacks_a_first_heading(headings: list[str], first_row: list[str]) -> bool:
    """Whether the first column has no heading, not even a blank one, as R writes its row numbers."""
    return not headings[-1] and all(headings[:-1]) and first_row[0] == "1" and all(first_row)


def _figure_columns(body: list[list[str]]) -> list[int]:
    """Return the positions of the columns that hold numbers in a third of these rows or more."""
    return [
        number
        for number, column in enumerate(zip(*body, strict=True))
        if (n := sum(map(looks_like_a_figure, column)))
        and 3 * n >= sum(bool(cell) and not means_blank(cell) for cell in column)
    ]


def _heading_rows(
    cells: Cells, at: int, body: list[list[str]], figure_columns: list[int], schema: TableSchema
) -> list[int]:
    """Return the main row and those beside it that are needed to tell every column from the others."""
    filled = np.flatnonzero(cells.n_filled[: at + 2000]).tolist()
    in_use = [n for n, column in enumerate(zip(*body, strict=True)) if 3 * sum(map(bool, column)) > len(body)]
    rows = [at]
    while len(rows) < _MOST_HEADING_ROWS and at in filled:
        labels = _spread(cells.rows(rows), figure_columns)
        stacks = list(zip(*labels, strict=True))
        times = Counter(stacks[n] for n in in_use)
        unclear = [n for n in in_use if not any(stacks[n]) or times[stacks[n]] > 1]
        before, after = filled[: filled.index(rows[0])], filled[filled.index(rows[-1]) + 1 :]
        if not unclear:
            break
        if len(after) > 1 and _continues(
            cells.rows(after[:1])[0], labels[-1], unclear, figure_columns, schema
        ):
            rows.append(after[0])
        elif before and _spans(cells.rows(before[-1:])[0], unclear, in_use):
            rows.insert(0, before[-1])
        else:
            break
    return rows


def _continues(
    row: list[str], above: list[str], unclear: list[int], figure_columns: list[int], schema: TableSchema
) -> bool:
    """Whether the row under some headings holds more of them, and is not the first of the data."""
    cells = [row[n] for n in figure_columns if row[n] and not means_blank(row[n])]
    figures = list(filter(looks_like_a_figure, cells))
    labels = [(cell, above[n]) for n, cell in enumerate(row) if cell and n not in figure_columns]
    return (
        any(row[n] for n in unclear)
        and 2 * len(cells) >= len(figure_columns) > 0
        and (not figures or is_run_of_keys(figures) or sum(map(is_age_band, cells)) > len(figures))
        and all(upper in ("", cell) or schema.name_for(cell) or not figures for cell, upper in labels)
    )


def _spans(row: list[str], unclear: list[int], in_use: list[int]) -> bool:
    """Whether the row over some headings holds more of them, and is not a title."""
    filled = [n for n, cell in enumerate(row) if cell]
    if filled[-1] <= in_use[0] or row[filled[0]].endswith(":"):
        return False
    return any(row[n] for n in unclear) or unclear[0] < filled[-1] < unclear[-1]


def _spread(rows: list[list[str]], figure_columns: list[int]) -> list[list[str]]:
    """Return rows of headings in which a label that spans several columns stands over each of them."""
    lowest = rows[-1]
    headed = [n for n in figure_columns if lowest[n]]
    repeated = (
        [n for n in headed if sum(lowest[other] == lowest[n] for other in headed) > 1] if rows[1:] else []
    )
    starts = [n for n in repeated if lowest[n] == lowest[repeated[0]]]
    spread = []
    for row in map(list, rows[:-1]):
        centred = [cell for cell in row[starts[0] :] if cell] if starts else []
        if len(centred) == len(starts) > 0 and not row[starts[0]]:
            row[starts[0] :] = [""] * (len(row) - starts[0])
            for start, label in zip(starts, centred, strict=True):
                row[start] = label
        label = ""
        for n in range(len(row)):
            is_stub = n not in figure_columns or (bool(starts) and n < starts[0] and n == 0)
            label = "" if is_stub and row[n] else row[n] or label
            row[n] = row[n] or (label if n in headed else "")
        spread.append(row)
    return [*spread, lowest]


def _one_heading(parts: tuple[str, ...], spanning: set[str], schema: TableSchema) -> str:
    """Return a column's heading from its parts: the one that names it if the rest add nothing, or all."""
    given = list(dict.fromkeys(filter(None, parts)))
    if len(given) > 1 and schema.name_for(given[-1]) in ("age", "age_group") and given[-1] not in spanning:
        return given[-1]  # as where each sex's table has its own column of ages
    names = [schema.name_for(part) for part in given] if len(given) > 1 and spanning.isdisjoint(given) else []
    if any(names) and not any(name in schema.figures for name in names):
        keys = [part for part, name in zip(given, names, strict=True) if name]
        return " ".join([keys[-1], *(f"({part})" for part in given if is_unit(part) and part != keys[-1])])
    return " ".join(given)


def _repeats(cells: Cells, at: int, start: int) -> np.ndarray:
    """Return the later rows that are the same as a row of headings, as where extracts have been joined."""
    headings = cells.rows([at])[0]
    first = next((n for n, text in enumerate(headings) if text), 0)
    alike = pc.indices_nonzero(pc.equal(cells.columns[first], headings[first])).to_numpy().astype(int)
    alike = alike[alike >= start]
    return alike[[row == headings for row in cells.rows(alike)]] if headings[first] else alike[:0]


def _notes(cells: Cells, below: np.ndarray, width: int, figure_columns: list[int]) -> np.ndarray:
    """Return the comment lines anywhere, and the rows at the foot from the first that reads as a note."""
    n_filled = cells.n_filled
    is_comment = pc.starts_with(cells.columns[0], "# ").to_numpy(zero_copy_only=False) & (
        n_filled < max(width, 2)
    )
    last = below[1:][-_FOOT_SEARCHED:]
    first_note, is_unbroken = len(cells), True
    for position, row in zip(last[::-1], cells.rows(last[::-1]), strict=True):
        text = " ".join(filter(None, row))
        is_short, n_words = n_filled[position] < width, len(re.findall(r"[^\W\d]{2,}", text))
        is_apart, is_alone = not n_filled[position - 1], n_filled[position] == 1
        introduced = vocabulary.NOTES.found_in(text)
        is_marked = bool(_NOTE.match(text) or (introduced and introduced.start() == 0))
        is_note = is_marked and (is_short or is_apart or ":" in row[0] or (width == 1 and n_words > 2))
        is_note |= is_short and is_alone and n_words >= (1 if is_apart else 4)
        is_note |= (
            is_apart
            and n_words >= 5
            and not any(re.match(r"\d", cell) for cell in row)
            and bool(figure_columns)
        )
        if is_note and (is_unbroken or (is_alone and (is_marked or text.endswith(":")))):
            first_note, is_unbroken = position, True
        elif is_alone and width > 2 and n_words:
            continue
        elif not (is_short and n_words > 1 and n_filled[position] <= 2):
            # Numbered notes can be as wide as the table, but have prose where it has figures.
            has_figures = any(looks_like_a_figure(row[n]) for n in figure_columns if n)
            if has_figures or n_words < 2 or not any(row[n] for n in figure_columns if n):
                break
            is_unbroken = False
    is_comment[first_note:] = True
    return below[is_comment[below]]


def _add_columns(
    sheet: Sheet,
    cells: Cells,
    labels: list[list[str]],
    headings: list[str],
    positions: np.ndarray,
    schema: TableSchema,
) -> None:
    is_unbroken = positions[-1] - positions[0] + 1 == len(positions)
    first_headed = next((n for n, text in enumerate(headings) if text), 0)
    added: dict[str, pa.Array] = {}
    for number, (spelling, whole) in enumerate(zip(headings, cells.columns, strict=True)):
        column = whole.slice(positions[0], len(positions)) if is_unbroken else whole.take(positions)
        if number < first_headed and not schema.has_any_columns and is_filled(column).any():
            spelling = f"column {number + 1}"
        name = heading(spelling)
        if name in added and not column.equals(added[name]):
            name = f"{name}_({number + 1})"  # a fault only if the column is needed
        if name:
            added[name] = column
            sheet.put(name, column, spelling)
            sheet.heading_parts[name] = tuple(row[number] for row in labels)
        elif number > first_headed and (stray := is_filled(column)).any():
            sheet.findings.faults.append(
                Fault(
                    f"{sheet.source}, {sheet.name_rows(stray)}, column {number + 1}: "
                    f"{column[int(stray.argmax())].as_py()[:80]!r} has no heading. Add one or, if a value "
                    'holds a comma, put the value in "quotes". If the headings are in another row, give the '
                    "file the option heading_row.",
                    FaultKind.COLUMNS,
                )
            )
