"""Naomi's table of the population."""

from typing import NamedTuple

import numpy as np

from abm.faults import FaultKind, listing
from abm.inputs.districts.areas import AreaHierarchy
from abm.inputs.districts.keys import COUNT, STRATUM, naomi_schema, quarter, strata_in
from abm.small_area.cells import BOTH, FEMALE, N_AGE_GROUPS, N_CELLS, OLDEST, OPEN, log_linear, quarter_code
from abm.tables.sheet import Sheet

DISTRICT_POPULATION = naomi_schema("Naomi's population", "source", "calendar_quarter", "population")


class DistrictPopulation(NamedTuple):
    quarters: np.ndarray
    people: np.ndarray  # [quarter, district, cell]

    def at(self, times: list[int]) -> np.ndarray:
        """Return people by [district, time, cell]."""
        return log_linear(times, self.quarters, self.people).swapaxes(0, 1)


def read_district_population(sheet: Sheet, areas: AreaHierarchy) -> DistrictPopulation | None:
    rows = strata_in(sheet).assign(
        area=areas.ids_in(sheet),
        quarter=sheet.parse(sheet.require("calendar_quarter"), quarter, required=True, blank=0),
        people=sheet.parse(sheet.require("population"), COUNT, required=True),
    )
    if len(sources := sheet.coded("source").texts) > 1:
        sheet.fault_in_heading(
            f"mixes the sources {listing(sources)}. Choose one, with the option "
            f'where = {{ source = "{sources[0]}" }}.'
        )
    if sheet.faulty:
        return None
    repeats = rows.duplicated(["area", "quarter", *STRATUM]).to_numpy()
    sheet.fault(
        repeats,
        "area_id",
        "is there twice for that quarter, sex and age group. Keep one row.",
        FaultKind.GAPS,
    )
    rows = rows.assign(
        district=areas.district_of(rows["area"]), level=rows["area"].map(areas.table["area_level"])
    )
    is_cell = (rows["sex"] != BOTH) & (rows["first_age"] % 5 == 0)
    is_cell &= (rows["last_age"] == rows["first_age"] + 4) | (
        (rows["last_age"] == OPEN) & (rows["first_age"] >= OLDEST)
    )
    is_used = is_cell & (rows["district"] >= 0)
    is_used &= rows["level"] == rows["level"].where(is_used).groupby(rows["district"]).transform("min")
    sheet.note_left_out(~is_used.to_numpy(), "as totals, or as parts of a district that has its own rows")
    rows = rows[is_used]
    quarters, position = np.unique(rows["quarter"], return_inverse=True)
    cells = (rows["sex"] == FEMALE) * N_AGE_GROUPS + rows["first_age"].clip(upper=OLDEST) // 5
    people, n_rows = np.zeros((2, len(quarters), len(areas.districts), N_CELLS))
    for total, each in (people, rows["people"]), (n_rows, 1):
        np.add.at(total, (position, rows["district"], cells), each)
    if (lacks := (n_rows.sum(axis=0) == 0).any(axis=1) | ~people.any(axis=(0, 2))).any():
        sheet.fault_in_heading(
            f"lacks people of some sex and age group in {areas.named(lacks)}. Give each sex in five-year "
            "groups, to 80 and over.",
            FaultKind.GAPS,
        )
    elif (is_short := n_rows < n_rows.max(axis=0)).any():
        sheet.warn_of_table(
            f"lacks rows for {areas.named(is_short.any(axis=(0, 2)))} in "
            f"{listing(map(quarter_code, quarters[is_short.any(axis=(1, 2))]))}, which are filled in from "
            "other quarters."
        )
    return (
        None
        if sheet.faulty
        else DistrictPopulation(quarters, np.where(n_rows < n_rows.max(axis=0), np.nan, people))
    )
