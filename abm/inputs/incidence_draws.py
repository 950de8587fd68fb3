"""Draws of a country's yearly incidence, such as `plhiv incidence` writes."""

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing
from abm.tables import values
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet

INCIDENCE_DRAWS = TableSchema(
    "draws of incidence",
    common("year") | {"draw": ("replicate|sample|iteration",), "incidence": ("value|rate",)},
    figures={"incidence": "rate"},
    across={"year": ("year",)},
)
_INCIDENCE = values.Number("a yearly incidence, as a proportion", 0, 0.5)


def read_incidence_draws(sheet: Sheet, years: range) -> np.ndarray:
    """Return incidence by [draw, year]. It is 0 before the table's first year, and held after its last."""
    rows = pd.DataFrame(
        {
            "draw": sheet.text("draw"),
            "year": sheet.parse(sheet.require("year"), values.year, required=True),
            "incidence": sheet.parse(sheet.require("incidence"), _INCIDENCE, required=True),
        }
    )
    if not sheet.faulty:
        repeated = rows.duplicated(["draw", "year"]).to_numpy()
        sheet.fault(repeated, "year", "repeats an earlier row's draw and year. Keep one.", FaultKind.GAPS)
    if not (sheet.faulty or rows["year"].between(years[0], years[-1]).any()):
        sheet.fault_in_heading(f"has no row for {years[0]} to {years[-1]}. Add some.", FaultKind.GAPS)
    if sheet.faulty:
        raise sheet.findings.error()
    sheet.note_unused_columns()
    given = range(int(rows["year"].min()), int(rows["year"].max()) + 1)
    by_draw = rows.pivot_table("incidence", "draw", "year", sort=False).reindex(columns=given)
    if len(gaps := by_draw.columns[by_draw.isna().any()]):
        sheet.fault_in_heading(f"lacks {listing(gaps)} in some draws. Give every year.", FaultKind.GAPS)
        raise sheet.findings.error()
    if given[-1] < years[-1]:
        sheet.note(f"ends in {given[-1]}. Later years repeat that year's incidence.")
    return np.array([np.interp(years, given, draw, left=0) for draw in by_draw.to_numpy()])
