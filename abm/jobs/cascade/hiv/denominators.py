"""Populations by sex and age, for notification rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import FaultKind
from abm.inputs.geography import Geography, name_place_columns
from abm.inputs.population import PEOPLE, population_column, read_population
from abm.tables import values
from abm.tables.adding import break_down
from abm.tables.additivity import AGES
from abm.tables.ages import age_range
from abm.tables.periods import period_columns
from abm.tables.sheet import Sheet
from abm.tables.totals import is_total

_BAND_YEARS, _OLDEST_BAND = 5, 85


@dataclass(frozen=True)
class Denominators:
    years: range  # others have no rate
    sexes: list[int]  # [-1] if the table does not tell them apart
    ages: np.ndarray  # the youngest of each group
    people: np.ndarray  # [sex, age group, year, area]


def read_denominators(sheet: Sheet, geography: Geography, kept: np.ndarray) -> Denominators | None:
    sheet = _by_sex_and_age(sheet, [level.name for level in name_place_columns(sheet, geography)])
    year = sheet.parse(sheet.require("year"), values.year_in, required=True)
    sex, age = sheet.parse("sex", values.sex, required=True, blank=-1), _youngest_ages(sheet)
    if not len(sheet):
        sheet.fault_in_heading("has no rows. Give the population of each year.", FaultKind.GAPS)
    if sheet.faulty:
        return None
    years, sexes, ages = range(int(year.min()), int(year.max()) + 1), np.unique(sex).tolist(), np.unique(age)
    people = np.zeros((len(sexes), len(ages), len(years), len(kept)))
    for cell in np.ndindex(people.shape[:2]):
        if len(rows := sheet.take((sex == sexes[cell[0]]) & (age == ages[cell[1]]))):
            people[cell] = read_population(rows, geography, kept, years)
        if sheet.faulty:
            return None
    sheet.reading.figures = [f"People in the study area: {people[:, :, -1].sum():,.0f} in {years[-1]}."]
    return Denominators(years, sexes, ages, people)


def _by_sex_and_age(sheet: Sheet, places: list[str]) -> Sheet:
    """Return the rows with the most detail of sex and age, which count everyone once."""
    figures = sheet.parse(population_column(sheet), PEOPLE)
    keys = [key for key in ("year", "sex", *AGES) if key in sheet]
    found = break_down(sheet, figures, (*keys, *period_columns(sheet), *places), places, is_strict=True)
    is_summed = found.is_total_over(keys)
    if is_summed.all():
        raise sheet.stop("gives the sexes and the ages apart. Choose one of those with the option `where`.")
    for key in (key for key in keys if is_total(sheet, key).all()):
        sheet.remove(key)
    return sheet.without(is_summed | found.is_subtotal, "as totals")


def read_standard(sheet: Sheet) -> pd.Series:
    """Return a standard population's people, by the youngest age of each group."""
    sheet = _by_sex_and_age(sheet, [])
    sheet.require(*AGES)
    if sheet.n_distinct("year") > 1:
        sheet.fault_in_heading("has several years. Choose one with the option `where`.", FaultKind.AMBIGUOUS)
    people = sheet.parse(sheet.figure_columns[0], PEOPLE, required=True)
    if not (sheet.faulty or people.any()):
        sheet.fault_in_heading(
            "has nobody in it. Give the standard population of each age group.", FaultKind.GAPS
        )
    return pd.Series(people).groupby(_youngest_ages(sheet)).sum()


def _youngest_ages(sheet: Sheet) -> np.ndarray:
    """Return the youngest age of each row's age group. Single years are put into five-year groups."""
    column = "age" if "age" in sheet else "age_group"
    youngest, oldest = sheet.parse(column, age_range, required=True, blank=(0, np.inf)).T
    is_by_single_year = (youngest == oldest).any() and len(set(youngest)) > values.OLDEST_AGE / _BAND_YEARS
    bands = youngest // _BAND_YEARS * _BAND_YEARS if is_by_single_year else youngest
    return np.minimum(bands, _OLDEST_BAND).astype(int)
