"""Populations by area and year, for rates per 100,000."""

import re

import numpy as np
import pandas as pd

from abm.faults import Kind, listing
from abm.inputs import values
from abm.inputs.geography import Geography, Level, name_place_columns
from abm.inputs.headings import may_be_a_place
from abm.inputs.reshaping import stacked
from abm.inputs.sheet import Sheet
from abm.inputs.totals import without_totals

POPULATION = ("year", "age", "age_group", "sex", "population", "value")
_MOST_MISMATCH = 2.5  # times; more than a population changes by in a study's years


def read_population(sheet: Sheet, geography: Geography, kept: np.ndarray, years: range) -> np.ndarray | None:
    """By [year, kept area]. Rows for ages, sexes or smaller areas are added together."""
    sheet = with_a_row_for_each_year(sheet)
    levels = name_place_columns(sheet, geography)
    level = max(levels, key=lambda level: len(level.regions), default=geography.total)
    column = sheet.require("population", "value")
    keys = [name for name in sheet.headings if name != column]
    sheet = without_totals(sheet, keys)
    sheet = sheet.without(sheet.peek("sex").rows_where(lambda text: text == "T"), "as totals")
    _check_that_rows_add_up(sheet, geography, [key for key in keys if key in sheet])
    if level.name in sheet and (level.of_rows(sheet, level.name) < 0).all() and sheet.nation:
        level = geography.total
    region = level.of_rows(sheet, level.name) if level.name in sheet else np.zeros(len(sheet), int)
    rows = pd.DataFrame(
        {
            "region": region,
            "year": sheet.parse("year", values.year, required=True, blank=0),
            "people": sheet.parse(column, values.Number("a population", is_count=True), required=True),
        }
    )
    repeated = pd.DataFrame(
        {key: sheet.peek(key).codes for key in keys if key in sheet}, rows.index
    ).duplicated()
    sheet.fault(
        repeated.to_numpy(bool) & (region >= 0),
        column,
        "repeats an earlier row's place and year. Keep one.",
        Kind.GAPS,
    )
    if level.name not in sheet and sheet.nation:
        rows = _whole_country(sheet, rows)
    totals = rows[rows["region"] >= 0].pivot_table("people", "year", "region", "sum")
    if missing := [level.regions[r] for r in np.unique(level.region_of_area[kept]) if r not in totals]:
        sheet.fault_in_heading(f"has no population for {listing(missing)}. Add their rows.", Kind.GAPS)
    if sheet.faulty or (shares := _shares(sheet, level, geography, totals)) is None:
        return None
    if totals.index[0] and (totals.index[0] > years[0] or totals.index[-1] < years[-1]):
        sheet.note(
            f"years outside {totals.index[0]:.0f} to {totals.index[-1]:.0f} take the nearest year's "
            "populations."
        )
    by_region = {r: _each_year(totals[r].dropna(), years) for r in totals}
    return np.stack([by_region[r] for r in level.region_of_area[kept]], axis=1) * shares[kept]


def with_a_row_for_each_year(sheet: Sheet) -> Sheet:
    years = [name for name in sheet.headings if re.fullmatch(r"\d{4}", name)]
    return stacked(sheet, years, "year", "population")


def _check_that_rows_add_up(sheet: Sheet, geography: Geography, keys: list[str]) -> None:
    """Places, ages and sexes do. A low, a middle and a high projection do not."""
    codes = pd.DataFrame({key: sheet.peek(key).codes for key in keys}, range(len(sheet))).assign(one=0)
    known = (*POPULATION, *geography.levels, "one")
    additive = [key for key in codes if key in known or may_be_a_place(key) or re.search(r"\d", key)]
    for key in (key for key in keys if key not in additive):
        if codes.duplicated([*additive, key]).sum() < codes.duplicated(additive).sum():
            problem = (
                f"has rows that differ only in {sheet.spelling(key)!r}. Choose among them with the option "
                "`where`."
            )
            sheet.fault_in_heading(problem, Kind.AMBIGUOUS)


def _whole_country(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """A publisher's row for the country, if there is one, already holds those for its states."""
    is_nation = sheet.text("state") == sheet.nation
    return rows[is_nation] if is_nation.any() else rows


def _each_year(people: pd.Series, years: range) -> np.ndarray:
    """Growing by equal proportions between the years that are given."""
    if people.min() > 0:
        return np.exp(np.interp(years, people.index, np.log(people)))
    return np.interp(years, people.index, people)


def _shares(sheet: Sheet, level: Level, geography: Geography, totals: pd.DataFrame) -> np.ndarray | None:
    """Each area's part of its region's population."""
    if level.name == geography.areas.name or len(level.regions) == geography.n_areas > 1:
        return np.ones(geography.n_areas)
    if geography.population is None:
        sheet.fault_in_heading(
            f"has no column {geography.areas.name!r}. Add it, or give the regions file a column "
            "'population' by which to share these out."
        )
        return None
    in_file = np.bincount(level.region_of_area, geography.population)
    if odd := [level.regions[r] for r in totals if totals[r].min() > _MOST_MISMATCH * in_file[r]]:
        sheet.fault_in_heading(
            f"gives {listing(odd)} far more people than the regions file does. Give populations for each "
            f"{geography.areas.name!r}, or list every area in the regions file and set regions.only."
        )
        return None
    sheet.note("shared among the areas in proportion to their populations in the regions file.")
    return geography.population / np.maximum(in_file, 1e-9)[level.region_of_area]
