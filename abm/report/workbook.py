"""results.xlsx: a sheet of notes, and then one for each table."""

import io
import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from functools import cache
from itertools import repeat
from typing import Any

import pandas as pd
import xlsxwriter

from abm.indicators import Unit
from abm.report.figures import BLUE, GREY
from abm.report.settings_in_words import without_dotted_names
from abm.report.sheets import Worksheet
from abm.report.wording import Wording
from abm.results.result import Result
from abm.study.caveats import SCENARIO, caveats_beside
from abm.study.settings import synthetic_notice

_FORMATS = {
    Unit.SHARE: "0.0%",
    Unit.YEARS: "0.0",
    Unit.PER_100K: "#,##0.0",
    Unit.CLINICIANS: "#,##0.0",
    Unit.PER_YEAR: "0.000",
}
_HEADING_ROW, _WIDEST, _NOTES_WIDTH = 3, 60, 95
_MOST_ROWS = 2**20 - _HEADING_ROW - 1  # that a sheet of Excel's can hold
_FIRST_WITH_COMMA = 2300  # so that no year has one
_NO_DATE = datetime(2000, 1, 1)  # so that the same study gives the same bytes


def workbook(
    result: Result, findings: list[str], sheets: Iterable[Worksheet], about_small_counts: str
) -> bytes:
    """Return the file. Text is written only as text, so that none becomes a formula or a link."""
    sheets, file = list(map(_within_row_limit, sheets)), io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": result.study.title, "created": _NO_DATE})
        style = cache(lambda **looks: book.add_format(looks))
        _write_notes(book.add_worksheet("About"), result, findings, sheets, about_small_counts, style)
        for sheet in sheets:
            _write_table(book.add_worksheet(sheet.name), sheet, result, style)
    return file.getvalue()


def _within_row_limit(sheet: Worksheet) -> Worksheet:
    if len(sheet.cells) <= _MOST_ROWS:
        return sheet
    warning = f"INCOMPLETE: a sheet holds only the first {_MOST_ROWS:,} of these {len(sheet.cells):,} rows."
    return replace(sheet, cells=sheet.cells[:_MOST_ROWS], note=f"{warning} {sheet.note}")


def _write_notes(
    page: Any,
    result: Result,
    findings: list[str],
    sheets: list[Worksheet],
    about_small_counts: str,
    style: Any,
) -> None:
    parts = {
        result.study.title: [result.study.description, synthetic_notice(result.study)],
        "Findings": list(map(without_dotted_names, findings)),
        "Cautions": caveats_beside(
            result.study, [*result.indicators, *map(SCENARIO.format, result.study.scenarios)]
        ),
        "Sheets": [f"{sheet.name}: {sheet.note}" for sheet in sheets],
        "Small counts": [about_small_counts],
        "Warnings": result.warnings,
        "Source": [
            f"plhiv-abm {result.package_version}, seed {result.study.run.seed}. The report has the "
            "assumptions, and how to repeat the run."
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
                page.set_row(
                    row, 15.5 * sum(math.ceil(len(line) / _NOTES_WIDTH) for line in text.split("\n"))
                )
            row += 2


def _format_for(value: float) -> str:
    """Return the format of a number that is no indicator, such as a year, an index or a cost."""
    if value % 1 == 0 and abs(value) < _FIRST_WITH_COMMA:
        return "0"
    decimals = min(2 - math.floor(math.log10(abs(value))), 9)  # for three figures
    return f"0.{'0' * decimals}" if decimals > 0 else "#,##0"


def _write_table(page: Any, sheet: Worksheet, result: Result, style: Any) -> None:
    study, cells = result.study, sheet.cells
    page.write_string(0, 0, f"{sheet.name}: {study.title}", style(bold=True, font_size=13, font_color=BLUE))
    shown = [
        name
        for given in sheet.indicators.values()
        for name in (given.unique() if isinstance(given, pd.Series) else [given])
    ]
    cautions = [f"Caution: {text}" for text in caveats_beside(study, shown)]
    page.write_string(1, 0, " ".join([sheet.note, *cautions]), style(font_color=GREY))
    page.write_string(
        2,
        0,
        synthetic_notice(study) or "See About for how small counts are shown.",
        style(font_color=GREY, italic=True),
    )

    words = Wording(result, sheet.are_differences)

    @cache
    def style_of(indicator: str) -> Any:
        return style(num_format=_FORMATS.get(words.declared(indicator).unit, "#,##0"), align="right")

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
        indicators, withheld = (_by_row(given.get(heading)) for given in (sheet.indicators, sheet.withheld))
        for row, (value, indicator, is_withheld) in enumerate(
            zip(values, indicators, withheld, strict=False), _HEADING_ROW + 1
        ):
            if isinstance(value, str):
                page.write_string(row, column, value, style(indent=1))
            elif value is not None and math.isfinite(value):
                page.write_number(
                    row,
                    column,
                    value,
                    style_of(indicator) if indicator else style(num_format=_format_for(value)),
                )
            elif indicator:
                page.write_string(row, column, words.if_hidden(indicator, is_withheld), style_of(indicator))
    page.freeze_panes(_HEADING_ROW + 1, 0)
    page.autofilter(_HEADING_ROW, 0, _HEADING_ROW + len(cells), cells.shape[1] - 1)
    page.repeat_rows(_HEADING_ROW)
    page.set_landscape()
    page.fit_to_pages(1, 0)


def _by_row(given: Any) -> Iterable[Any]:
    """Return each row's value, from a column of them or from one that serves all."""
    return given.tolist() if isinstance(given, pd.Series) else repeat(given)
