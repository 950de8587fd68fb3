"""The workbook's tables, with their headings and the indicator of each figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from abm.report.wording import Wording
from abm.results.disclosure.figures import WITHHELD
from abm.results.outputs import Output

_HEADINGS = {"region": "Code", "region_name": "Region", "parameter": "Setting"}


@dataclass(frozen=True)
class Worksheet:
    name: str
    note: str
    cells: pd.DataFrame
    indicators: Mapping[str, Any] = field(default_factory=dict)  # by heading: a column's, or each row's
    withheld: Mapping[str, Any] = field(
        default_factory=dict
    )  # by heading: which rows are hidden but not small
    are_differences: bool = False


def heading_of(column: str) -> str:
    return _HEADINGS.get(column) or column.replace("_", " ").capitalize()


def long_sheet(
    name: str,
    note: str,
    rows: pd.DataFrame,
    columns: Sequence[str],
    figures: Mapping[str, str],
    words: Wording,
) -> Worksheet:
    """Return a sheet of these columns. `figures` has the heading of each that is in its row's indicator."""
    cells = rows[list(dict.fromkeys([*columns, *figures]))]
    if "indicator" in cells:
        labels = {indicator: words.label(indicator) for indicator in rows["indicator"].unique()}
        cells = cells.assign(indicator=cells["indicator"].map(labels))
    return Worksheet(
        name,
        note,
        cells.rename(columns=lambda column: figures.get(column) or heading_of(column)),
        dict.fromkeys(figures.values(), rows.get("indicator")),
        dict.fromkeys(figures.values(), rows.get(WITHHELD)),
        words.are_differences,
    )


def declared_sheet(output: Output, rows: pd.DataFrame, words: Wording) -> Worksheet:
    """Return an output as a sheet, whole."""
    figures = {column: heading_of(column) for column in output.figures if column in rows}
    columns = [column for column in rows if column != WITHHELD]
    rows = rows.assign(
        **{name: rows[name].map({True: "yes", False: "no"}) for name in columns if rows[name].dtype == bool}
    )
    return long_sheet(output.sheet, output.about, rows, columns, figures, words)
