"""The counts of [history]: people living with HIV, and their deaths, by year and any of region and age."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from abm.faults import FaultKind, InputError, listing
from abm.forecasting.drift import by_region
from abm.inputs.geography import Geography, Level, name_place_columns
from abm.inputs.people.age_units import ages_in_years
from abm.inputs.people.counts import one_table
from abm.inputs.people.measure import DEATHS, LIVING, check_measure
from abm.inputs.people.places import PlaceReader
from abm.inputs.people.schema import schema_of_people
from abm.inputs.rate_grid import N_AGES
from abm.study.schema import Study
from abm.tables import values
from abm.tables.periods import last_years
from abm.tables.schema import YEAR_AGE_AND_SEX, TableSchema
from abm.tables.sheet import Sheet

_KEYS = ("year", "age", "age_group", "age_from", "age_to", "sex")
_DEATHS = "(total)?(number|no|num|n|count)?(of)?(hiv|allcause)?deaths(among.*)?|died"
_YEARS_IN_BAND = 5  # into which single years of age are joined
_OPEN_FROM_AGE = 84  # a last band that reaches this far is taken to be open
_MOST_STEPS = 10
_MOST_PEOPLE = 10**9
_TOO_MANY_TO_VANISH = 20
_FEWEST_BANDS = 3


def band_of(ages: np.ndarray, age_edges: np.ndarray) -> np.ndarray:
    """Return each age's band, or the nearest if it has none."""
    return np.searchsorted(age_edges[1:-1], ages, "right")


@dataclass(frozen=True)
class ObservedCounts:
    """Counts by [year, region, age band]. The years are in order, and may have gaps."""

    years: np.ndarray
    level: Level
    age_edges: np.ndarray  # the youngest age of each band, and one past the oldest
    people: np.ndarray
    only_sex: str = ""  # if its table has just the one

    @cached_property
    def in_band(self) -> np.ndarray:
        """1 or 0, by [band, age]."""
        ages = np.arange(N_AGES)
        return ((self.age_edges[:-1, None] <= ages) & (ages < self.age_edges[1:, None])).astype(float)

    @cached_property
    def nearest_band(self) -> np.ndarray:
        """Each age's band, or the nearest if it has none."""
        return band_of(np.arange(N_AGES), self.age_edges)

    @property
    def shows_shape_of_ages(self) -> bool:
        """Whether it has enough bands to be split into single ages."""
        return len(self.in_band) >= _FEWEST_BANDS

    def of(self, year: int) -> np.ndarray | None:
        return self.people[self.years == year][0] if year in self.years else None

    def between(self, first: float, last: float) -> Self:
        is_kept = (first <= self.years) & (self.years <= last)
        return replace(self, years=self.years[is_kept], people=self.people[is_kept])

    def no_finer_than(self, level: Level, total: Level) -> Self:
        """Return the counts in regions that are each made of whole regions of a level."""
        if level.parents_in(self.level) is not None:
            return self
        level = total if self.level.parents_in(level) is None else level
        members = self.level.parents_in(level) == np.arange(len(level.regions))[:, None]
        return replace(self, level=level, people=members @ self.people)

    def cells_of(self, people: np.ndarray) -> np.ndarray:
        """Return people by [area, age] added up by [region, band]."""
        return by_region(people @ self.in_band.T, self.level.region_of_area)


class ObservedHistory(NamedTuple):
    living: ObservedCounts
    deaths: ObservedCounts | None
    breaks: tuple[int, ...]

    def between(self, first: float, last: float) -> Self:
        """Return the counts of these years. The first year's deaths led up to its count, and are left out."""
        living = self.living.between(first, last)
        deaths = self.deaths and self.deaths.between(living.years.min(initial=9999) + 1, last)
        return self._replace(living=living, deaths=deaths if deaths and len(deaths.years) else None)

    def steps(self) -> list[int]:
        """Return the latest years whose count follows on from that of the year before."""
        years = self.living.years.tolist()
        return [year for year in years if year - 1 in years and year not in self.breaks][-_MOST_STEPS:]


def schema_of_history(study: Study, geography: Geography, measure: str) -> TableSchema:
    people = schema_of_people(study, geography, prevalent=True)
    of_people, *of_anything = people.columns["count"]
    count = (
        (f"living|{of_people}", *of_anything)
        if measure == LIVING
        else (_DEATHS, *of_anything[:1], *of_anything[2:])
    )
    return replace(
        people,
        description="the people living, by year" if measure == LIVING else "deaths, by year",
        columns={key: people.columns[key] for key in _KEYS} | {"count": count},
        across=YEAR_AGE_AND_SEX,
        harmless_words=people.harmless_words + ("|deaths?" if measure == DEATHS else ""),
        may_list_people=False,
    )


def read_history(
    sheets: list[Sheet], schema: TableSchema, measure: str, whole: Geography, kept: np.ndarray, until: float
) -> ObservedCounts | None:
    """Return a table's counts to the year `until` in the study area, unless it cannot tell them apart."""
    for sheet in sheets:
        name_place_columns(sheet, whole, schema.names)
        if not all([sheet.require(column) in sheet for column in ("year", "count")]):  # noqa: C419
            raise InputError
        if not sheet.nation:
            check_measure(sheet, measure)
    sheets = [
        sheet.take(last_years(sheet) <= until) for sheet in sheets
    ]  # so none fills in a suppressed count
    if not len(sheets[0]):
        return None
    sheet = one_table(sheets, whole, schema.names, measure, None, _MOST_PEOPLE)
    level = max((lv for lv in whole.levels.values() if lv.name in sheet), key=_n_regions, default=whole.total)
    rows = pd.DataFrame(
        {
            "year": sheet.parse("year", values.year_in, required=True, blank=0).astype(int),
            "region": _regions(sheet, whole, level),
            "people": sheet.parse("count", values.Number("a count of people"), required=True),
        }
    )
    age_edges, rows["band"] = _bands(sheet, schema)
    only_sex = _only_sex(sheet)
    sheet.mark_used(["sex"])
    sheet.note_unused_columns()
    if not sheet.faulty:
        _check_unknowns(sheet, rows, level)
    if sheet.faulty:
        return None
    years, people = _laid_out(
        rows[rows["region"] < len(level.regions)], len(level.regions), len(age_edges) - 1
    )
    if (
        np.intersect1d(level.region_of_area[kept], np.delete(level.region_of_area, kept)).size
        and level.name != "total"
    ):
        sheet.warn_of_table(
            f"is by {level.name}, and regions.only keeps just a part of one, so it is not used. Give counts "
            "for the study area's own regions."
        )
        return None
    _check_gaps(sheet, rows, level, np.unique(level.region_of_area[kept]))
    part = whole.part(kept)
    regions = pd.unique(level.region_of_area[kept])
    level = part.levels.get(level.name, part.total)
    counts = ObservedCounts(years, level, age_edges, people[:, regions], only_sex)
    if not sheet.faulty:
        _check_vanishing(sheet, counts)
    ends = (f"{counts.people[n].sum():,.0f} in {years[n]}" for n in dict.fromkeys([0, len(years) - 1]))
    sheet.reading.figures.append(f"In the study area: {listing(ends)}.")
    return None if sheet.faulty else counts


def _only_sex(sheet: Sheet) -> str:
    found = set()
    for text in sheet.peek("sex").texts if "sex" in sheet else ():
        with suppress(values.Unreadable):
            found.add(values.sex(text))
    return values.SEXES[sexes.pop()] if len(sexes := found & {0, 1}) == 1 else ""


def _n_regions(level: Level) -> int:
    return len(level.regions)


def _regions(sheet: Sheet, whole: Geography, level: Level) -> np.ndarray:
    """Return each row's region: -1 if it is not known, and one past the last if it is outside them all."""
    reader = PlaceReader(whole, None)
    place_of_row, region_of_area = (
        reader.read(sheet, np.zeros(len(sheet), bool)),
        np.append(level.region_of_area, len(level.regions)),
    )
    regions = (np.unique(region_of_area[place.areas]) for place in reader.places)
    return np.array([found[0] if len(found) == 1 else -1 for found in regions])[place_of_row]


def _bands(sheet: Sheet, schema: TableSchema) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of the age bands that every year's add up to, and each row's band or -1."""
    column = next((name for name in ("age_group", "age") if name in sheet), None)
    youngest, oldest = ages_in_years(sheet, column, schema).T if column else np.full((2, len(sheet)), np.nan)
    is_known = youngest <= values.OLDEST_AGE
    if not is_known.any():
        return np.array([0, N_AGES]), np.zeros(len(sheet), int)
    edges = [int(youngest[is_known].min())]
    is_single_years = np.median((oldest - youngest)[is_known]) == 0
    for age in np.unique(youngest[is_known]).astype(int)[1:]:
        is_within_a_band = np.any((youngest < age) & (age <= oldest))
        if not is_within_a_band and not (is_single_years and age % _YEARS_IN_BAND):
            edges.append(age)
    top = oldest[is_known].max()
    if is_single_years:  # whose ends are only the youngest and the oldest so far
        edges[0], top = 0, np.inf
    end = N_AGES if top >= _OPEN_FROM_AGE else int(top) + 1
    return np.array([*edges, end]), np.where(is_known, np.searchsorted(edges, youngest, "right") - 1, -1)


def _laid_out(rows: pd.DataFrame, n_regions: int, n_bands: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the years, and the people by [year, region, band].

    Those of unknown region or age are shared out as the others of their year are.
    """
    years, year = np.unique(rows["year"], return_inverse=True)
    people = np.zeros((len(years), n_regions + 1, n_bands + 1))
    np.add.at(people, (year, rows["region"], rows["band"]), rows["people"])
    for axis in (2, 1):
        known, unknown = np.split(people, [people.shape[axis] - 1], axis)
        weights = known + 1e-9 * known.sum(3 - axis, keepdims=True) + 1e-18
        people = known + unknown * weights / weights.sum(axis, keepdims=True)
    return years, people


def _check_unknowns(sheet: Sheet, rows: pd.DataFrame, level: Level) -> None:
    """Report years in which too few people have a region, or an age, to share out the others by."""
    for column, key in (("region", level.name), ("band", "age")):
        unknown_less_known = (rows["people"] * np.where(rows[column] < 0, 1, -1)).groupby(rows["year"]).sum()
        if len(years := unknown_less_known.index[unknown_less_known > 0]):
            sheet.fault_in_heading(
                f"has no {key} for most people in {listing(years)}. Fill it in, remove that column, or "
                "choose the years that are complete with the option `where`.",
                FaultKind.GAPS,
            )


def _check_gaps(sheet: Sheet, rows: pd.DataFrame, level: Level, regions: np.ndarray) -> None:
    """Report regions that have no row in some year. A table often leaves out those with nobody."""
    totals = rows.groupby(["region", "year"])["people"].sum().unstack().reindex(regions)
    if never := [level.regions[region] for region in totals.index[totals.isna().all(axis=1)]]:
        sheet.warn_of_table(f"has no rows for {listing(never)}, which is read as nobody there.")
    for region, by_year in totals[
        totals.isna().any(axis=1) & (totals.min(axis=1) > _TOO_MANY_TO_VANISH)
    ].iterrows():
        sheet.fault_in_heading(
            f"has no rows for {level.regions[region]} in {listing(by_year.index[by_year.isna()])}. Add them, "
            "or choose the years that are complete with the option `where`.",
            FaultKind.GAPS,
        )


def _check_vanishing(sheet: Sheet, counts: ObservedCounts) -> None:
    """Report a cell that falls to nobody in a year, as one does whose row is missing."""
    people, edges = counts.people, counts.age_edges
    is_next_year = (np.diff(counts.years) == 1)[:, None, None]
    vanishes = is_next_year & (people[:-1] > _TOO_MANY_TO_VANISH) & (people[1:] < 0.5)
    for year, region, band in np.argwhere(vanishes):
        place = f" in {counts.level.regions[region]}" if counts.level.regions[1:] else ""
        ages = f" in the age group from {edges[band]}" if edges[2:].size else ""
        sheet.fault_in_heading(
            f"has nobody{ages}{place} in {counts.years[year + 1]}, and {people[year, region, band]:,.0f} in "
            "the year before. Add that count, or choose the years that are complete with the option `where`.",
            FaultKind.GAPS,
        )
