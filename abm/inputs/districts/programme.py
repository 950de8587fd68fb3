"""Naomi's tables of people on ART and of testing at antenatal clinics, added up to the districts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing
from abm.inputs.districts.areas import AreaHierarchy
from abm.inputs.districts.keys import (
    COUNT,
    STRATUM,
    cells_in,
    has_whole_groups,
    naomi_schema,
    quarter,
    strata_in,
)
from abm.small_area.cells import BOTH, FEMALE, N_CELLS, WOMEN_TO_49, quarter_code, quarter_number
from abm.tables import values
from abm.tables.overlaps import without_overlap
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals

_ANC_COUNTS = (
    "anc_clients",
    "anc_known_pos",
    "anc_already_art",
    "anc_tested",
    "anc_tested_pos",
    "anc_known_neg",
)
DISTRICT_ART = naomi_schema("Naomi's numbers on ART", "calendar_quarter", "year", "art_current")
DISTRICT_ANC = naomi_schema("Naomi's antenatal testing", "year", *_ANC_COUNTS)
_CARRIED_BACK_QUARTERS = 3


def _within_districts(
    sheet: Sheet, rows: pd.DataFrame, areas: AreaHierarchy, when: str
) -> pd.DataFrame | None:
    """Return the rows of the districts and their parts, having checked that none counts anyone twice."""
    sheet.fault(
        ~has_whole_groups(rows),
        "age_group",
        "is not made of five-year groups. Regroup it, such as Y000_014 and Y015_999.",
    )
    if sheet.faulty:
        return None
    cells, levels = (
        pd.DataFrame(cells_in(rows[STRATUM].itertuples(index=False))),
        rows["area"].map(areas.table["area_level"]),
    )
    counted = cells.groupby([rows["area"], rows[when]]).sum()
    is_twice = np.zeros(len(rows), bool)
    for level in levels.unique():
        holders = pd.MultiIndex.from_arrays([rows["area"].map(areas.ancestors(level)), rows[when]])
        others = (
            counted.reindex(holders).fillna(0).to_numpy()
            - cells.to_numpy() * (levels == level).to_numpy()[:, None]
        )
        is_twice |= (others * cells.to_numpy()).any(axis=1)
    if is_twice.any():
        names = listing(areas.table["area_name"][rows["area"][is_twice].unique()])
        sheet.fault_in_heading(
            f"counts people twice in {names}, at {sheet.name_rows(is_twice)}: in another row of that time, "
            "or in a larger area's. Keep one.",
            FaultKind.GAPS,
        )
        return None
    rows = rows.assign(district=areas.district_of(rows["area"]))
    sheet.note_left_out(
        (rows["district"] < 0).to_numpy(), "as being of areas larger than the districts", warn=True
    )
    return rows[rows["district"] >= 0].sort_values(["area", when, *STRATUM])


def _warn_of_missing_years(
    sheet: Sheet, rows: pd.DataFrame, areas: AreaHierarchy, when: str, label: Callable[[int], str]
) -> None:
    """Warn of the times at which a district lacks rows that most others have, and of years that all lack."""
    n_rows = pd.crosstab(rows["district"], rows[when]).reindex(range(len(areas.districts)), fill_value=0)
    lacks = (n_rows == 0) & ((n_rows > 0).mean() >= 0.5)
    gaps = [
        f"{areas.names[district]} ({'any' if own.all() else listing(map(label, own.index[own]), 4)})"
        for district, own in lacks.iterrows()
        if own.any()
    ]
    if when == "quarter":
        gaps += [
            f"every district (after {label(time)})"
            for time in n_rows.columns[:-1][np.diff(n_rows.columns) > 4]
        ]
    if gaps:
        how = (
            "Counts are interpolated where they can be"
            if when == "quarter"
            else "That matters only in a year that is fitted"
        )
        sheet.warn_of_table(f"has missing counts: {listing(gaps, 12)}. {how}.")


def read_district_art(sheet: Sheet, areas: AreaHierarchy) -> pd.DataFrame | None:
    """Return each area's counts, with its district, its stratum and the quarter."""
    sheet = without_totals(sheet, [])
    if sheet.require("calendar_quarter", "year") == "year":
        years = sheet.parse("year", values.year, required=True, blank=1900).astype(int)
        quarters = np.array([quarter_number(f"CY{year}Q4") for year in years], int)
    else:
        quarters = sheet.parse("calendar_quarter", quarter, required=True, blank=0)
    rows = strata_in(sheet, BOTH).assign(
        area=areas.ids_in(sheet), quarter=quarters, people=sheet.parse(sheet.require("art_current"), COUNT)
    )
    if sheet.faulty or (rows := _within_districts(sheet, rows, areas, "quarter")) is None:
        return None
    _warn_of_missing_years(sheet, rows := rows.dropna(subset="people"), areas, "quarter", quarter_code)
    return rows


def art_at(rows: pd.DataFrame, time: int, areas: AreaHierarchy) -> pd.DataFrame:
    """Return each district's counts at one time. They are stocks, so are interpolated and never added."""
    found = []
    for (area, district, *stratum), own in rows.groupby(["area", "district", *STRATUM]):
        quarters = own["quarter"].to_numpy()
        if quarters[0] - _CARRIED_BACK_QUARTERS <= time <= quarters[-1]:
            gap = (
                np.diff(quarters)[np.searchsorted(quarters, time) - 1]
                if quarters[0] < time and time not in quarters
                else 0
            )
            found.append((gap, area, district, *stratum, np.interp(time, quarters, own["people"])))
    table = pd.DataFrame(found, columns=["gap", "area", "district", *STRATUM, "people"]).sort_values(
        "gap", kind="stable"
    )
    # Where the groups changed over the years, the nearer counts stand, so that nobody is counted twice.
    is_new, cells = np.zeros(len(table), bool), cells_in(table[STRATUM].itertuples(index=False)) > 0
    for positions in table.groupby("area").indices.values():
        is_new[without_overlap(positions, cells, np.zeros(N_CELLS, bool))[0]] = True
    return whole_districts(table[is_new], rows, ["people"], areas)


def whole_districts(
    rows: pd.DataFrame, every_row: pd.DataFrame, columns: list[str], areas: AreaHierarchy
) -> pd.DataFrame:
    """Return sums by district and stratum. One is NaN unless it has every smaller area that ever reports."""
    parts = every_row[~every_row["area"].isin(areas.districts.index)].groupby("district")["area"].nunique()
    needed = rows["district"].map(parts).mask(rows["area"].isin(areas.districts.index), 1)
    grouped = rows.assign(needed=needed).groupby(["district", *STRATUM])
    return (
        grouped[columns]
        .sum()
        .where(grouped[columns].count().ge(grouped["needed"].max(), axis=0))
        .reset_index()
    )


def read_district_anc(sheet: Sheet, areas: AreaHierarchy) -> pd.DataFrame | None:
    """Return each area's clients, those with a status, the positive and those already on ART, by year."""
    sheet = without_totals(sheet, [])
    for column in _ANC_COUNTS[1:-1]:
        sheet.require(column)
    counts = {name: sheet.parse(name, COUNT) for name in _ANC_COUNTS}
    rows = strata_in(sheet, FEMALE, (15, 49)).assign(
        area=areas.ids_in(sheet),
        year=sheet.parse(sheet.require("year"), values.year, required=True, blank=0).astype(int),
        clients=counts["anc_clients"],
        with_status=counts["anc_known_pos"] + counts["anc_tested"] + np.nan_to_num(counts["anc_known_neg"]),
        positive=counts["anc_known_pos"] + counts["anc_tested_pos"],
        on_art=counts["anc_already_art"],
        tested=counts["anc_tested"],
        tested_positive=counts["anc_tested_pos"],
    )
    if sheet.faulty:
        return None
    for part, whole, problem in (
        ("tested_positive", "tested", "more women testing positive than were tested"),
        ("on_art", "positive", "more women already on ART than positive"),
    ):
        for area in rows["area"][is_wrong := rows[part] > rows[whole]].unique()[:20]:
            name = areas.table.loc[area, "area_name"]
            sheet.fault(
                (is_wrong & (rows["area"] == area)).to_numpy(),
                "area_id",
                f"({name}) has {problem}. Correct its counts.",
            )
    per_client = rows["with_status"] / rows["clients"].where(rows["clients"] > 0)
    if (is_odd := (per_client < 0.2) | (per_client > 2)).any():
        sheet.warn_of_table(
            f"in {listing(areas.table['area_name'][rows['area'][is_odd].unique()])}, the women with a "
            "status are under a fifth of the clients, or over twice them "
            f"({sheet.name_rows(is_odd.to_numpy())}). Check those counts, since they are fitted as they are."
        )
    has_no_mothers = cells_in(rows[STRATUM].itertuples(index=False)) @ WOMEN_TO_49 == 0
    sheet.fault(has_no_mothers, "age_group", "has no women aged 15 to 49. Add that row to the nearest group.")
    if sheet.faulty or (rows := _within_districts(sheet, rows, areas, "year")) is None:
        return None
    _warn_of_missing_years(sheet, rows, areas, "year", str)
    return rows
