"""A figure of the cascade with its bounds, by year and perhaps by group."""

import numpy as np
import pandas as pd

from abm.faults import FaultKind
from abm.inputs.yearly_counts import groups_of
from abm.jobs.cascade.arithmetic import BOUNDED
from abm.study.cascade import Bounded, with_bounds
from abm.tables import values
from abm.tables.facts import apply_facts
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals

EVERY_YEAR = 0


def schema_of_series(is_count: bool) -> TableSchema:
    return TableSchema(
        "a series by year",
        common("year", *BOUNDED) | {"group": ()},
        figures=dict.fromkeys(BOUNDED, "count" if is_count else "chance"),
        across={"year": ("year",)},
    )


def constant_series(given: float | Bounded) -> pd.DataFrame:
    figures = dict(zip(BOUNDED, with_bounds(given), strict=True))
    return pd.DataFrame([{"group": values.ALL, "year": EVERY_YEAR} | figures])


def read_series(sheet: Sheet, highest: float, is_count: bool) -> pd.DataFrame:
    """Return a series by year, with its bounds.

    A row with no value says nothing of its year, and a blank bound is the value.
    """
    sheet = without_totals(sheet, [sheet.require("year")])
    groups_of(sheet)  # which names its column
    schema = schema_of_series(is_count)
    if "value" not in sheet and len(others := [h for h in sheet.headings if h not in schema.columns]) == 1:
        sheet.note(f"read {sheet.spelling(others[0])!r} as the value.")
        sheet.rename({others[0]: "value"})
        sheet = apply_facts(sheet, schema)
    sheet.require("value")
    rows = pd.DataFrame(
        {"group": groups_of(sheet), "year": sheet.parse("year", values.year, required=True, blank=0)}
    )
    number = values.Number(
        "a count of people" if is_count else "a share or a rate", 0, highest, is_count=is_count
    )
    for column in BOUNDED:
        rows[column] = sheet.parse(column, number)
    repeated = rows.duplicated(["group", "year"]) & (rows["year"] > 0)
    sheet.fault(repeated.to_numpy(), "year", "repeats an earlier row's year. Keep one.", FaultKind.GAPS)
    for column, widest in (("lower", np.fmin), ("upper", np.fmax)):
        bound = widest(rows[column], rows["value"])
        sheet.warn(
            (abs(bound - rows[column]) > 0).to_numpy(),
            column,
            "is on the wrong side of the value, which is used instead.",
        )
        rows[column] = bound
    sheet.note_left_out(~sheet.filled("value"), "for having no value")
    sheet.reading.figures.append(f"From {rows['value'].min():,.6g} to {rows['value'].max():,.6g}.")
    if rows["value"].isna().all() and not sheet.faulty:
        sheet.fault_in_heading("has no values. Give a row for each year that has one.", FaultKind.GAPS)
    return rows.dropna(subset="value").astype({"year": int}).sort_values("year")
