"""results.xlsx: a sheet of notes, and then one for each table."""

import io
import math
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter

from abm.report.closing import about_disclosure
from abm.report.figures import BLUE, GREY
from abm.report.wording import Unit, Wording, measure_of
from abm.results.stored import Finished
from abm.study.settings import synthetic_notice

_FORMATS = {
    Unit.SHARE: "0.0%",
    Unit.YEARS: "0.0",
    Unit.PER_100K: "#,##0.0",
    Unit.CLINICIANS: "#,##0.0",
    Unit.PER_YEAR: "0.000",
}
_HEADING_ROW, _WIDEST, _NOTES_WIDTH = 3, 60, 95
_FIRST_WITH_COMMA = 2300  # so that no year has one
_NO_DATE = datetime(2000, 1, 1)  # so that the same study gives the same bytes


class Worksheet(NamedTuple):
    name: str
    note: str
    cells: pd.DataFrame
    indicators: dict[str, Any]  # for each column of figures: its indicator, or each row's
    are_differences: bool = False


def workbook(run: Finished, findings: list[str], sheets: Iterable[Worksheet]) -> bytes:
    """Text is written only as text, so that none becomes a formula or a link."""
    sheets, file = list(sheets), io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": run.study.title, "created": _NO_DATE})
        style = cache(lambda **looks: book.add_format(looks))
        _write_notes(book.add_worksheet("About"), run, findings, sheets, style)
        for sheet in sheets:
            _write_table(book.add_worksheet(sheet.name), sheet, run, style)
    return file.getvalue()


def _write_notes(page: Any, run: Finished, findings: list[str], sheets: list[Worksheet], style: Any) -> None:
    parts = {
        run.study.title: [run.study.description, synthetic_notice(run.study)],
        "Findings": findings,
        "Sheets": [f"{sheet.name}: {sheet.note}" for sheet in sheets],
        "Small counts": [about_disclosure(run.study)],
        "Warnings": run.warnings,
        "Source": [
            f"plhiv-abm {run._package_version}, seed {run.study.run.seed}. The report has the assumptions, "
            "and how to repeat the run."
        ],
    }
    page.set_column(0, 0, _NOTES_WIDTH)
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    row = 0
    for heading, texts in parts.items():
        if texts or not row:
            page.write_string(row, 0, heading, style(bold=True, font_size=12 if row else 15, font_color=BLUE))
            for text in filter(None, texts):
                page.write_string(row := row + 1, 0, text, style(text_wrap=True, valign="top"))
                page.set_row(row, 15.5 * math.ceil(len(text) / _NOTES_WIDTH))
            row += 2


def _format_for(value: float) -> str:
    """Of a number that is no indicator, such as a year, an index or a cost."""
    if value % 1 == 0 and abs(value) < _FIRST_WITH_COMMA:
        return "0"
    decimals = min(2 - math.floor(math.log10(abs(value))), 9)  # for three figures
    return f"0.{'0' * decimals}" if decimals > 0 else "#,##0"


def _write_table(page: Any, sheet: Worksheet, run: Finished, style: Any) -> None:
    study, cells = run.study, sheet.cells
    page.write_string(0, 0, f"{sheet.name}: {study.title}", style(bold=True, font_size=13, font_color=BLUE))
    page.write_string(1, 0, sheet.note, style(font_color=GREY))
    page.write_string(
        2,
        0,
        synthetic_notice(study) or "See About for how small counts are shown.",
        style(font_color=GREY, italic=True),
    )

    @cache
    def looks(indicator: str) -> tuple[Any, str]:
        number_format = _FORMATS.get(measure_of(study, indicator).kind, "#,##0")
        return style(num_format=number_format, align="right"), Wording(study, sheet.are_differences).number(
            math.nan, indicator
        )

    for column, heading in enumerate(cells):
        values, is_text = cells[heading].tolist(), not pd.api.types.is_numeric_dtype(cells[heading])
        bar = style(
            bold=True,
            font_color="white",
            bg_color=BLUE,
            align="left" if is_text else "right",
            indent=1 if is_text else 2,
        )
        page.write_string(_HEADING_ROW, column, heading, bar)
        # A number that is too wide for its column is shown as ###.
        widest = set(values) if is_text else [f"{-cells[heading].abs().max():,.3f}"]
        longest = max((len(str(value)) for value in widest), default=0)
        page.set_column(column, column, min(max(longest, len(heading) + 3, 9) + 3, _WIDEST))
        own = sheet.indicators.get(heading)
        indicators = [own] * len(values) if own is None or isinstance(own, str) else own.tolist()
        for row, (value, indicator) in enumerate(zip(values, indicators, strict=True), _HEADING_ROW + 1):
            number_format, if_hidden = looks(indicator) if indicator else (None, "")
            if isinstance(value, str):
                page.write_string(row, column, value, style(indent=1))
            elif value is not None and math.isfinite(value):
                page.write_number(row, column, value, number_format or style(num_format=_format_for(value)))
            elif if_hidden:
                page.write_string(row, column, if_hidden, number_format)
    page.freeze_panes(_HEADING_ROW + 1, 0)
    page.autofilter(_HEADING_ROW, 0, _HEADING_ROW + len(cells), cells.shape[1] - 1)
    page.repeat_rows(_HEADING_ROW)
    page.set_landscape()
    page.fit_to_pages(1, 0)
