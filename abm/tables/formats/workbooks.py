"""Excel and OpenDocument workbooks."""

import io
import re
from dataclasses import replace
from datetime import date, datetime
from typing import IO, Any

from abm.faults import suggest
from abm.tables.formats.cells import Cells, FileProblem, check_size
from abm.tables.formats.workbook_markup import Markup, Position, read_markup
from abm.tables.vocabulary import DENOMINATORS

_MOST_CELLS = 100_000_000  # the reader makes room for every cell up to the last one that is filled


def read_workbook(raw: bytes, wanted: str | None) -> list[Cells]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [
                name for name in book.sheet_names if name.strip().casefold() == wanted.strip().casefold()
            ]
            if not names:
                raise FileProblem(f"has no sheet {wanted!r}. {suggest(wanted, book.sheet_names)}")
        markup = read_markup(raw)
        sheets = {name: _rows(book, name, markup) for name in names}
    except (FileProblem, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the reader is not an Exception
        raise FileProblem(
            f"cannot be opened as a workbook ({error}). Save it again, with no password."
        ) from None
    return [
        replace(Cells.from_rows([list(map(cell_text, row)) for row in rows], name), is_1904=markup.is_1904)
        for name, rows in sheets.items()
    ]


def _rows(book: Any, name: str, markup: Markup) -> list[list[Any]]:
    """Return a sheet's values, with its errors. A label that is merged downwards is in each of its rows."""
    # The reader refuses to look for the merged cells of an ods file.
    sheet = book.get_sheet_by_name(name, load_merged_cells=not markup.is_ods)
    merged = markup.merged.get(name, []) if markup.is_ods else sheet.merged_cell_ranges
    rows = sheet.to_python(skip_empty_area=False)
    for (row, column), error in markup.errors.get(name, {}).items():
        check_size(row, column, _MOST_CELLS)
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = error
    _show_per_cents(rows, markup.per_cents.get(name, []))
    for (top, column), (bottom, right) in merged:
        for row in rows[top + 1 : bottom + 1]:
            if column == right < min(len(row), len(rows[top])):
                row[column] = rows[top][column]
    return rows


def _show_per_cents(rows: list[list[Any]], cells: list[Position]) -> None:
    """Write cells as they are shown, such as 12%, if the sheet's words would divide them by 100 again."""
    texts = {cell for row in rows for cell in row if isinstance(cell, str)} if cells else ()
    for row, column in cells if any(map(DENOMINATORS[100].found_in, texts)) else ():
        if row < len(rows) and column < len(rows[row]) and type(share := rows[row][column]) in (float, int):
            rows[row][column] = f"{100 * share:.14g}%"


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    if isinstance(value, date):
        return str(value.date() if isinstance(value, datetime) else value)
    return "" if value is None else str(value)


def check_extent(part: IO[bytes]) -> None:
    """Refuse a sheet that spans too many cells.

    One value in a far corner of a small file would otherwise exhaust the memory.
    """
    n_rows, n_columns = 0, 26
    while chunk := part.read(2**22):
        for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', chunk)):
            n_columns = max(
                n_columns, sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
            )
        for number in re.findall(rb'<row r="(\d{1,9})"', chunk[: max(chunk.rfind(b"</c>"), 0)][-(2**20) :]):
            n_rows = max(n_rows, int(number))
        check_size(n_rows, n_columns, _MOST_CELLS)
