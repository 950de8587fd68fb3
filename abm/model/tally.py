"""Counting. Events update the tally as they happen, so the year's census never looks at a person."""

import numpy as np

from abm.inputs.values import SEXES
from abm.model import layout
from abm.model.compiling import inlined, loop
from abm.model.state import AIDS, HIV, Tally

_FEMALE = SEXES.index("female")
_OLDER_FROM_AGE = 55
_WHOLE_AREA = 0
_YEARS_LIVED, _OLDER, _WOMEN, _YOUNGER, _LOWER_MEDIAN, _UPPER_MEDIAN = range(layout.N_SUMS)


@inlined
def _cohort(tally: Tally, status: int, sex: int, birth_year: int) -> tuple[int, int, np.uint64]:
    return status, sex, np.uint64(birth_year + len(tally.by_age))


@inlined
def _series(tally: Tally, indicator: int, sex: int, age: int, year: int) -> tuple[np.uint64, int]:
    return np.uint64(year), tally.series_of[indicator, sex, np.uint64(age)]


@inlined
def add_to_stock(tally: Tally, person: np.record, change: int) -> None:
    stock = tally.stock[_cohort(tally, person.status, person.sex, person.birth_year)]
    for level in range(tally.regions_of_area.shape[1]):
        stock[tally.regions_of_area[person.group + person.area, level]] += change


@inlined
def count(tally: Tally, indicator: int, person: np.record, year: int) -> None:
    series = tally.counts[_series(tally, indicator, person.sex, year - person.birth_year, year)]
    for level in range(tally.regions_of_area.shape[1]):
        series[tally.regions_of_area[person.group + person.area, level]] += 1


@inlined
def count_move(tally: Tally, person: np.record, destination: int, year: int) -> None:
    stock = tally.stock[_cohort(tally, person.status, person.sex, person.birth_year)]
    departures = tally.counts[_series(tally, layout.DEPARTURES, person.sex, year - person.birth_year, year)]
    arrivals = tally.counts[_series(tally, layout.ARRIVALS, person.sex, year - person.birth_year, year)]
    for level in range(1, tally.regions_of_area.shape[1]):
        old, new = (
            tally.regions_of_area[person.group + person.area, level],
            tally.regions_of_area[person.group + destination, level],
        )
        stock[old] -= 1
        stock[new] += 1
        departures[old] += old != new
        arrivals[new] += old != new


@inlined
def _add(total: np.ndarray, part: np.ndarray) -> None:
    for region in range(len(total)):
        total[region] += part[region]


@inlined
def clear(array: np.ndarray) -> None:
    for cell in range(array.size):
        array.flat[cell] = 0


@loop
def take_census(tally: Tally, year: int) -> None:
    clear(tally.by_age)
    clear(tally.sums)
    for age in range(len(tally.by_age)):
        for sex in range(tally.stock.shape[1]):
            for status in (HIV, AIDS):
                stock = tally.stock[_cohort(tally, status, sex, year - age)]
                if not stock[_WHOLE_AREA]:
                    continue
                _add(tally.by_age[age], stock)
                _add(tally.counts[_series(tally, layout.LIVING_PEOPLE, sex, age, year)], stock)
                if status == AIDS:
                    _add(tally.counts[_series(tally, layout.WITH_AIDS, sex, age, year)], stock)
                if sex == _FEMALE:
                    _add(tally.sums[_WOMEN], stock)
    for pair in range(len(tally.margins)):
        _add(tally.counts[year, tally.margins[pair, 1]], tally.counts[year, tally.margins[pair, 0]])
    _describe_ages(tally, year)


@inlined
def _describe_ages(tally: Tally, year: int) -> None:
    living, sums, ratios = (
        tally.counts[year, tally.totals[layout.LIVING_PEOPLE]],
        tally.sums,
        tally.ratios[year],
    )
    for age in range(len(tally.by_age)):
        people = tally.by_age[age]
        if not people[_WHOLE_AREA]:
            continue
        for region in range(len(living)):
            excess = np.int32(2 * sums[_YOUNGER, region] - living[region])
            sums[_LOWER_MEDIAN, region] = np.int32(age) if excess < 0 else sums[_LOWER_MEDIAN, region]
            sums[_UPPER_MEDIAN, region] = np.int32(age) if excess <= 0 else sums[_UPPER_MEDIAN, region]
        for region in range(len(living)):
            sums[_YEARS_LIVED, region] += age * people[region]
        _add(sums[_YOUNGER], people)
        if age >= _OLDER_FROM_AGE:
            _add(sums[_OLDER], people)
    for region in range(len(living)):
        n_living = living[region] if living[region] else np.nan
        middle = (sums[_LOWER_MEDIAN, region] + sums[_UPPER_MEDIAN, region]) / 2
        ratios[layout.MEAN_AGE, region] = sums[_YEARS_LIVED, region] / n_living
        ratios[layout.MEDIAN_AGE, region] = middle if living[region] else np.nan
        ratios[layout.SHARE_55_PLUS, region] = sums[_OLDER, region] / n_living
        ratios[layout.SHARE_FEMALE, region] = sums[_WOMEN, region] / n_living
