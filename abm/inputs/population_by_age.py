"""Populations by sex and age, for notification rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import Kind
from abm.inputs import values
from abm.inputs.geography import Geography, name_place_columns
from abm.inputs.population import read_population, with_a_row_for_each_year
from abm.inputs.sheet import Sheet
from abm.inputs.totals import without_totals

_BAND_YEARS, _OLDEST_BAND = 5, 85


@dataclass(frozen=True)
class Denominators:
    years: range  # others have no rate
    sexes: list[int]  # [-1] if the table does not tell them apart
    ages: np.ndarray  # the youngest of each group
    people: np.ndarray  # [sex, age group, year, area]


def read_denominators(sheet: Sheet, geography: Geography, kept: np.ndarray) -> Denominators | None:
    sheet = with_a_row_for_each_year(sheet)
    name_place_columns(sheet, geography)
    sheet = without_totals(sheet, ["year", "sex", "age", "age_group"])
    sheet = sheet.without(sheet.peek("sex").rows_where(lambda text: text == "T"), "as totals")
    year = sheet.parse(sheet.require("year"), values.year, required=True)
    sex, age = sheet.parse("sex", values.sex, required=True, blank=-1), _youngest_ages(sheet)
    if not len(sheet):
        sheet.fault_in_heading("has no rows. Give the population of each year.", Kind.GAPS)
    if sheet.faulty:
        return None
    years, sexes, ages = range(int(year.min()), int(year.max()) + 1), np.unique(sex).tolist(), np.unique(age)
    people = np.zeros((len(sexes), len(ages), len(years), len(kept)))
    for cell in np.ndindex(people.shape[:2]):
        if len(rows := sheet.take((sex == sexes[cell[0]]) & (age == ages[cell[1]]))):
            people[cell] = read_population(rows, geography, kept, years)
        if sheet.faulty:
            return None
    return Denominators(years, sexes, ages, people)


def read_standard(sheet: Sheet) -> pd.Series:
    sheet = without_totals(sheet, ["sex", sheet.require("age", "age_group")])
    if sheet.n_distinct("year") > 1 if "year" in sheet else False:
        sheet.fault_in_heading("has several years. Choose one with the option `where`.", Kind.AMBIGUOUS)
    people = sheet.parse(
        sheet.require("population", "value"), values.Number("a population", is_count=True), required=True
    )
    if not (sheet.faulty or people.any()):
        sheet.fault_in_heading("has nobody in it. Give the standard population of each age group.", Kind.GAPS)
    return pd.Series(people).groupby(_youngest_ages(sheet)).sum()


def _youngest_ages(sheet: Sheet) -> np.ndarray:
    """Of each row's age group. Single years of age are put into five-year groups."""
    column = "age" if "age" in sheet else "age_group"
    youngest, oldest = sheet.parse(column, values.age_range, required=True, blank=(0, np.inf)).T
    is_by_single_year = (youngest == oldest).any() and len(set(youngest)) > values.OLDEST_AGE / _BAND_YEARS
    bands = youngest // _BAND_YEARS * _BAND_YEARS if is_by_single_year else youngest
    return np.minimum(bands, _OLDEST_BAND).astype(int)
