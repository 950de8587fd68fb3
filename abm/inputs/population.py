"""Populations by area and year, for rates per 100,000."""

import re

import numpy as np
import pandas as pd

from abm.faults import Fault, FaultKind, Findings, InputError, listing
from abm.inputs.geography import POPULATION_SYNONYMS, Geography, Level, name_place_columns
from abm.tables import values
from abm.tables.adding import add_up
from abm.tables.facts import labels_of
from abm.tables.keys import spell_out_age_groups
from abm.tables.periods import period_columns
from abm.tables.reading import Reading
from abm.tables.schema import YEAR_AGE_AND_SEX, TableSchema, common, may_be_a_place
from abm.tables.sheet import Sheet
from abm.tables.vocabulary import NOT_PEOPLE, Words, simplified

PEOPLE = values.Number("a population", 0, 9_999_999_999, is_count=True)
_NOT_PEOPLE = Words(f"{NOT_PEOPLE.pattern}|births|deaths")
_SOME_AGES = Words(r"age[ds]? \d+|\d+ ?(?:-|to) ?\d+ years|\d+ (?:years )?(?:and|or) (?:over|older)|adults?")
_HIGHEST_PREVALENCE = 0.4  # above that of any district
_FEWEST_TO_COMPARE = 10  # since a few records may be placed in an area where almost nobody lives
_MOST_WITH_CATEGORIES = 1.1  # times the regions file, in the year with fewest
_MOST_MISMATCH = 2.5  # times; more than a population changes by in a study's years


def schema_of_population(geography: Geography) -> TableSchema:
    keys = common("year", "age", "age_group", "age_from", "age_to", "sex")
    return TableSchema(
        "populations",
        keys
        | {"population": POPULATION_SYNONYMS}
        | {
            "value": (
                *common("value")["value"],
                "total|count|number|n|anzahl|aantal|antal|nombre|jumlah|personas|pessoas|personnes|personen",
            )
        },
        tuple(geography.levels),
        {"value": "count", "population": "count"},
        YEAR_AGE_AND_SEX,
        geography.recognisers,
        figure_words=Words(f"population|pop|estimates?|{POPULATION_SYNONYMS[2]}|people|persons|residents"),
    )


def population_column(sheet: Sheet) -> str:
    """Return the name of the column of people, having checked who is counted in it."""
    column = sheet.require("population", "value")
    if column not in sheet:
        raise InputError
    sheet.figure_columns = (column, *(name for name in sheet.figure_columns if name != column))
    spell_out_age_groups(sheet)
    _check_who_is_counted(sheet, column)
    return column


def _check_who_is_counted(sheet: Sheet, column: str) -> None:
    """Report a table that says it counts something other than people, or only those of some ages."""
    if sheet.is_named_in(sheet.table.columns, column):
        return
    said = " ".join([*labels_of(sheet, column), *sheet.titles])
    advice = f'give the file the option columns = {{ {column} = "{sheet.spelling(column)}" }}.'
    if _NOT_PEOPLE.found_in(said) and not re.search(
        f"{POPULATION_SYNONYMS[2]}|people|persons|residents", simplified(said)
    ):
        raise sheet.stop(
            f"says {said[:160]!r}, but must hold populations. Name another file or, if it does, {advice}"
        )
    if not {"age", "age_group"} & set(sheet.headings) and _SOME_AGES.found_in(said):
        sheet.warn_of_table(
            f"says {said[:160]!r}, so rates will be for people of those ages only. If that is meant, {advice}"
        )


def read_population(sheet: Sheet, geography: Geography, kept: np.ndarray, years: range) -> np.ndarray | None:
    """Return the people by [year, kept area]. Parts are added up, and a year's dates averaged."""
    levels = name_place_columns(sheet, geography)
    level = max(levels, key=lambda level: len(level.regions), default=geography.total)
    column = population_column(sheet)
    if level.name in sheet and (level.of_rows(sheet, level.name) < 0).all() and sheet.nation:
        level, levels = geography.total, []
    if not levels and sheet.nation and (is_nation := sheet.text("state") == sheet.nation).any():
        sheet = sheet.take(is_nation)  # which already holds the rows for its states
    region, periods, places = (
        geography.regions_of_rows(sheet, level),
        period_columns(sheet),
        [lv.name for lv in levels],
    )
    figures = sheet.parse(column, PEOPLE)
    people = add_up(sheet, figures, [*periods, *places], places, region >= 0)
    listed = sheet.take(people.index.to_numpy())
    rows = pd.DataFrame(
        {
            "region": region[people.index],
            "year": listed.parse("year", values.year_in, required=True, blank=0),
            "date": listed.combinations(periods),
            "people": people.to_numpy(),
        }
    )
    by_date = rows.groupby(["year", "region", "date"])["people"].sum()
    totals = by_date.groupby(["year", "region"]).mean().unstack()
    if len(by_date) > totals.count().sum():
        sheet.note("each year's population is the average of its dates.")
    if missing := [level.regions[r] for r in np.unique(level.region_of_area[kept]) if r not in totals]:
        sheet.fault_in_heading(f"has no population for {listing(missing)}. Add their rows.", FaultKind.GAPS)
    _check_that_they_are_people(sheet, totals)
    if sheet.faulty or (shares := _shares(sheet, level, geography, totals)) is None:
        return None
    if totals.index[0] and (totals.index[0] > years[0] or totals.index[-1] < years[-1]):
        sheet.note(
            f"years outside {totals.index[0]:.0f} to {totals.index[-1]:.0f} take the nearest year's "
            "populations."
        )
    sheet.reading.years = [int(year) for year in totals.index[[0, -1]] if year]
    by_region = {r: _each_year(totals[r].dropna(), years) for r in totals}
    population = np.stack([by_region[r] for r in level.region_of_area[kept]], axis=1) * shares[kept]
    if (
        geography.population is not None
        and "multiply_by" in sheet.reading.guesses
        and population[0].sum() > 50 * geography.population[kept].sum()
    ):
        sheet.warn_of_table(
            "in the unit that it states, it has far more people than the regions file. Correct one of them "
            "with the option multiply_by."
        )
    if geography.population is not None and sheet.reading.added_over:
        times = population.sum(axis=1).min() / max(geography.population[kept].sum(), 1)
        if times > _MOST_WITH_CATEGORIES:
            sheet.warn_of_table(
                f"added up over {listing(map(repr, sheet.reading.added_over))}, it has {times:.1f} times "
                "the people of the regions file. If those categories overlap, choose among them with the "
                "option `where`; if not, confirm it with add_over."
            )
    listed_years = np.clip(
        sheet.reading.years or years[0], years[0], years[-1]
    ).ravel()  # which a user would know
    ends = (f"{population[year - years[0]].sum():,.0f} in {year}" for year in dict.fromkeys(listed_years))
    sheet.reading.figures = [f"People in the study area: {listing(ends)}."]
    sheet.mark_used(places)
    sheet.note_unused_columns()
    sheet.reading.stated_sex = sheet.stated_sex
    return population


def _check_that_they_are_people(sheet: Sheet, totals: pd.DataFrame) -> None:
    """Report populations, by [year, region], that are not whole, as shares and thousands are not."""
    in_all = totals.sum(axis=1)
    figures = sheet.rough_numbers(sheet.figure_columns[0])
    has_three_decimals = (
        np.allclose(figures, figures.round(3), 0, 1e-7, equal_nan=True)
        and np.mean(abs(figures - figures.round(2)) > 1e-7) > 0.5
    )
    if sheet.factors or not np.any(figures % 1 > 0) or not (in_all.max() <= 50_000 or has_three_decimals):
        return
    advice = "If they are thousands, give the file the option multiply_by = 1000; if people, multiply_by = 1."
    if np.allclose(in_all, 100, atol=0.5) or np.allclose(in_all, 1, atol=0.005):
        raise sheet.stop(
            f"its populations add up to {in_all.iloc[0]:.0f}, as shares do. Give numbers of people. {advice}"
        )
    sheet.warn_of_table(f"its populations are not whole numbers. {advice}")


def _each_year(people: pd.Series, years: range) -> np.ndarray:
    """Return the population in each year, growing by equal proportions between those that are given."""
    if people.min() > 0:
        return np.exp(np.interp(years, people.index, np.log(people)))
    return np.interp(years, people.index, people)


def _shares(sheet: Sheet, level: Level, geography: Geography, totals: pd.DataFrame) -> np.ndarray | None:
    """Return each area's part of its region's population."""
    if level.name == geography.areas.name or len(level.regions) == geography.n_areas > 1:
        return np.ones(geography.n_areas)
    if geography.n_areas == 1 and not any(map(may_be_a_place, sheet.headings)):
        sheet.note(f"read as the population of {geography.areas.regions[0]}, the only area.")
        return np.ones(1)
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


def check_against_people(
    population: np.ndarray,
    living: np.ndarray,
    n_in_all: int,
    areas: list[str],
    reading: Reading,
    findings: Findings,
    must_hold: bool,
) -> None:
    """Report areas with more people living with HIV than people, or nearly as many. Both are by area."""
    places = np.array([*areas, "the study area"], object)
    share = np.append(living, n_in_all) / np.append(population, population.sum()).clip(1e-9)
    is_telling = np.append(living, n_in_all) >= _FEWEST_TO_COMPARE
    for limit, what in ((1, "is less than"), (_HIGHEST_PREVALENCE, "is barely more than")):
        if (is_over := is_telling & (share > limit)).any():
            problem = (
                f"{reading.source}: the population of "
                f"{listing(places[-1:] if is_over[-1] else places[is_over])} {what} the people whom the "
                "study counts there. If the populations are in thousands, give the file the option "
                "multiply_by = 1000; if not, check both tables."
            )
            if limit == 1 and must_hold:
                findings.faults.append(Fault(problem, FaultKind.ROWS))
            else:
                findings.warnings.append(problem)
            return
