"""The count on 31 December. Events keep the stocks up to date, so it never looks at an agent.

Its loops index whole arrays, since they are too short to repay taking a view.
"""

import numpy as np
from numpy import int32, uint64

from abm.compiling import subroutine
from abm.microsim.arrays import MEAN_AGE, MEDIAN_AGE, SHARE_55_PLUS, SHARE_FEMALE, UNCOUNTED, Array, Tally

_OLDER_FROM_AGE = 55


@subroutine
def take_census(tally: Tally, year: int) -> None:
    """Add the stocks to the year's counts by area, and add those up into regions and margins."""
    by_area, stocks, counted = tally.by_area, tally.stocks, tally.census_counts
    series_of = tally.reporting.series_of
    (_, n_sexes, n_ages), n_areas, n_years = series_of.shape, by_area.shape[2], len(tally.counts)
    for census in tally.censuses:
        size = n_areas * (n_sexes * (n_ages + n_years) if census.is_by_age else 1)
        for number in range(census.first_count, census.stop_count):
            category, indicator = counted[number].category, counted[number].indicator
            for block in range(census.first_block, census.first_block + census.n_blocks):
                start = census.start + ((block - census.first_block) * census.n_categories + category) * size
                if census.is_by_age:
                    start += (n_years - year) * n_sexes * n_areas  # to the cohort that is newborn
                    by_age = stocks[start : start + n_ages * n_sexes * n_areas]
                    _count_by_age(tally, year, indicator, block, by_age.reshape(n_ages, n_sexes * n_areas))
                    continue
                series = series_of[indicator, 0, 0]
                for area in range(n_areas):
                    by_area[series, uint64(block), area] += stocks[uint64(start + area)]
    _add_up(tally, year)


@subroutine
def _add_up(tally: Tally, year: int) -> None:
    reporting, by_area, counts = tally.reporting, tally.by_area, tally.counts[year]
    region_of_area, margins = reporting.region_of_area, reporting.margins
    for series in reporting.parts:
        for block in range(by_area.shape[1]):
            first, whole = uint64(block * reporting.n_regions), 0
            for area in range(by_area.shape[2]):
                whole += by_area[series, block, area]
            counts[series, first] = whole
            for level in range(1, len(region_of_area) if whole else 0):
                for area in range(by_area.shape[2]):
                    counts[series, first + region_of_area[level, area]] += by_area[series, block, area]
    for pair in range(len(margins)):
        part, total = margins[pair, 0], margins[pair, 1]
        for region in range(counts.shape[1]):
            counts[total, region] += counts[part, region]


@subroutine
def _count_by_age(tally: Tally, year: int, indicator: int, block: int, stock: Array) -> None:
    """Count a stock that is by [age, sex and area] in each sex and age group."""
    by_area, bounds = tally.by_area, tally.reporting.age_bounds
    series_of = tally.reporting.series_of[indicator]
    (n_sexes, n_ages), n_areas = series_of.shape, by_area.shape[2]
    younger = np.empty((n_ages + 1, stock.shape[1]), int32)  # the people under each age
    younger[0] = 0
    for age in range(n_ages):
        for cell in range(stock.shape[1]):
            younger[age + 1, cell] = younger[age, cell] + stock[age, cell]
    for sex in range(n_sexes):
        for group in range(len(bounds) - 1):
            series, youngest, stop = series_of[sex, bounds[group]], bounds[group], bounds[group + 1]
            for area in range(0 if series == UNCOUNTED else n_areas):
                at = uint64(sex * n_areas + area)
                by_area[series, block, area] += younger[stop, at] - younger[youngest, at]
    if indicator == 0:
        _describe_ages(tally, year, block, younger, n_sexes)


@subroutine
def _describe_ages(tally: Tally, year: int, block: int, younger: Array, n_sexes: int) -> None:
    """Fill in a block's AGE_SUMMARIES, from the people under each age by [age, sex and area]."""
    reporting, n_ages, n_areas = tally.reporting, len(younger) - 1, younger.shape[1] // n_sexes
    areas, first_area, summaries = reporting.areas, reporting.first_area, tally.ages[year]
    years_below_top = np.zeros(younger.shape[1], int32)  # the sum of `n_ages` less each person's age
    for under_an_age in younger:
        for cell in range(len(years_below_top)):
            years_below_top[cell] += under_an_age[cell]

    def under(age: int, region: int) -> int:
        people = 0
        for at in range(first_area[region], first_area[region + 1]):
            for sex in range(n_sexes):
                people += younger[uint64(age), uint64(sex * n_areas + areas[uint64(at)])]
        return people

    for region in range(reporting.n_regions):
        n, n_female, below_top, column = under(n_ages, region), 0, 0, block * reporting.n_regions + region
        for at in range(first_area[region], first_area[region + 1]):
            n_female += younger[n_ages, reporting.female * n_areas + areas[at]]
            for sex in range(n_sexes):
                below_top += years_below_top[sex * n_areas + areas[at]]
        lower = n_ages - below_top // max(n, 1)  # the search for the middle two people starts near the mean
        while n and 2 * under(lower, region) >= n:
            lower -= 1
        while n and 2 * under(lower + 1, region) < n:
            lower += 1
        upper = lower
        while n and 2 * under(upper + 1, region) == n:
            upper += 1
        summaries[MEAN_AGE, column] = n_ages - below_top / n
        summaries[MEDIAN_AGE, column] = (lower + upper) / 2 if n else np.nan
        summaries[SHARE_55_PLUS, column] = (n - under(_OLDER_FROM_AGE, region)) / n
        summaries[SHARE_FEMALE, column] = n_female / n
