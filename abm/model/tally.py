"""Counting. Events update the tally as they happen, so the year's census never looks at a person."""

import numpy as np

from abm.compiling import inlined, loop
from abm.model import output_index as layout
from abm.model.state import NOBODY, Tally
from abm.tables.values import SEXES

_FEMALE = SEXES.index("female")
_OLDER_FROM_AGE = 55


@inlined
def _cohort(tally: Tally, stock: int, birth_year: int) -> np.uint64:
    """A stock that is not reported by age keeps everyone in one cohort."""
    n_years, n_ages = len(tally.counts), tally.series_of.shape[2]
    return np.uint64(
        stock * (n_years + n_ages) + (birth_year + n_ages) * (tally.is_split[stock] if stock else 1)
    )


@inlined
def _first_cell(tally: Tally, sex: int) -> np.uint64:
    return np.uint64(sex * tally.counts.shape[2])


@inlined
def _locate(tally: Tally, place: np.record, person: np.record, region_of: np.ndarray) -> None:
    first, width = _first_cell(tally, person.sex), np.uint64(tally.stocks.shape[1])
    place.living = _cohort(tally, layout.LIVING_PEOPLE, person.birth_year) * width + first
    place.with_aids = _cohort(tally, layout.WITH_AIDS, person.birth_year) * width + first
    place.status, place.old = person.status, region_of[person.group, person.area]


@inlined
def _series(tally: Tally, indicator: int, person: np.record, year: int) -> int:
    return tally.series_of[np.uint64(indicator), person.sex, np.uint64(year - person.birth_year)]


@loop
def count_people(
    tally: Tally, rows: np.ndarray, listed: np.ndarray, change: int, indicator: int, year: int
) -> None:
    """Add people to the stocks or take them away, counting each under the indicator unless it is NOBODY."""
    stocks, counts, places = tally.stocks.flat, tally.counts[year], tally.places
    is_split = indicator != NOBODY and tally.is_split[indicator]
    unsplit, is_counted = counts[tally.totals[max(indicator, 0)]], indicator != NOBODY and not is_split
    for region_of in tally.regions_of_area:
        for first in range(0, len(listed), len(places)):
            batch = listed[first : first + len(places)]
            for at in range(len(batch)):
                _locate(tally, places[at], rows[batch[at]], region_of)
            for at in range(len(batch)):
                place = places[at]
                living, with_aids, status, region = place.living, place.with_aids, place.status, place.old
                stocks[living + region] += change
                stocks[with_aids + region] += change * status
                unsplit[region] += is_counted
            for at in range(len(batch) if is_split else 0):
                counts[_series(tally, indicator, rows[batch[at]], year), places[at].old] += 1


@loop
def count_onsets(tally: Tally, rows: np.ndarray, listed: np.ndarray) -> None:
    for region_of in tally.regions_of_area:
        for at in range(len(listed)):
            person = rows[listed[at]]
            cell = _first_cell(tally, person.sex) + region_of[person.group, person.area]
            tally.stocks[_cohort(tally, layout.WITH_AIDS, person.birth_year), cell] += 1


@loop
def count_moves(
    tally: Tally, rows: np.ndarray, listed: np.ndarray, destinations: np.ndarray, year: int
) -> None:
    stocks, counts, places = tally.stocks.flat, tally.counts[year], tally.places
    departures, arrivals = counts[tally.totals[layout.DEPARTURES]], counts[tally.totals[layout.ARRIVALS]]
    splits_out, splits_in = tally.is_split[layout.DEPARTURES], tally.is_split[layout.ARRIVALS]
    for region_of in tally.regions_of_area:
        for first in range(0, len(listed), len(places)):
            batch, reached = listed[first : first + len(places)], destinations[first:]
            for at in range(len(batch)):
                _locate(tally, places[at], rows[batch[at]], region_of)
                places[at].new = region_of[rows[batch[at]].group, reached[at]]
            for at in range(len(batch)):
                place = places[at]
                living, with_aids, status, old, new = (
                    place.living,
                    place.with_aids,
                    place.status,
                    place.old,
                    place.new,
                )
                stocks[living + old] -= 1
                stocks[living + new] += 1
                stocks[with_aids + old] -= status
                stocks[with_aids + new] += status
                departures[old] += (old != new) & (not splits_out)
                arrivals[new] += (old != new) & (not splits_in)
            for at in range(len(batch) if splits_out or splits_in else 0):
                person, old, new = rows[batch[at]], places[at].old, places[at].new
                counts[_series(tally, layout.DEPARTURES, person, year), old] += (old != new) & splits_out
                counts[_series(tally, layout.ARRIVALS, person, year), new] += (old != new) & splits_in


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
    counts, youngest, n_ages = tally.counts[year], 0, 0
    _sum_regions(tally, year)
    for stock in (layout.WITH_AIDS, layout.LIVING_PEOPLE):  # the living last, for `_describe_ages`
        if not tally.is_split[stock]:
            for sex in range(tally.series_of.shape[1]):
                _add(
                    counts[tally.totals[stock]],
                    tally.stocks[_cohort(tally, stock, 0), _first_cell(tally, sex) :],
                )
            continue
        youngest, n_ages = _sum_up_the_ages(tally, stock, year)
        for group in range(len(tally.age_bounds) - 1):
            first, stop = tally.age_bounds[group], tally.age_bounds[group + 1]
            below, up_to = _clipped(first - youngest, n_ages), _clipped(stop - youngest, n_ages)
            for sex in range(tally.series_of.shape[1] if up_to > below else 0):
                series = counts[tally.series_of[stock, sex, first]]
                cells = slice(sex * len(series), (sex + 1) * len(series))
                more, fewer = tally.younger[up_to, cells], tally.younger[below, cells]
                for region in range(len(series)):
                    series[region] = more[region] - fewer[region]
    for pair in range(len(tally.margins)):
        _add(counts[tally.margins[pair, 1]], counts[tally.margins[pair, 0]])
    _describe_ages(tally, youngest, n_ages, year)


@inlined
def _sum(cells: np.ndarray) -> np.int32:
    total = np.int32(0)
    for cell in range(len(cells)):
        total = np.int32(total + cells[cell])
    return total


@inlined
def _sum_regions(tally: Tally, year: int) -> None:
    """Events count only in the regions, and the whole area is added up from them."""
    counts, n_ages, n_regions = tally.counts[year], tally.series_of.shape[2], tally.counts.shape[2]
    for at in range(len(tally.wholes)):
        whole, stop = tally.wholes[at, 0], tally.wholes[at, 1]
        for stock in (layout.LIVING_PEOPLE, layout.WITH_AIDS):
            for age in range(n_ages if tally.is_split[stock] else 1):
                for first in range(0, tally.stocks.shape[1], n_regions):
                    cells = tally.stocks[_cohort(tally, stock, year - age), first:]
                    cells[whole] = _sum(cells[whole + 1 : stop])
        for series in range(tally.totals[layout.DIAGNOSES], len(counts)):
            is_move = tally.totals[layout.ARRIVALS] <= series < tally.totals[layout.EMIGRANTS]
            counts[series, whole] = 0 if is_move else _sum(counts[series, whole + 1 : stop])


@inlined
def _clipped(number: int, highest: int) -> int:
    return min(max(number, 0), highest)


@inlined
def _has_anyone(tally: Tally, stock: int, birth_year: int) -> bool:
    people = 0
    for sex in range(tally.series_of.shape[1]):
        people += tally.stocks[
            _cohort(tally, stock, birth_year), _first_cell(tally, sex)
        ]  # in the whole area
    return people > 0


@inlined
def _sum_up_the_ages(tally: Tally, stock: int, year: int) -> tuple[int, int]:
    """Make `younger[n]` the people in the first n ages that have anyone. Give the first, and how many."""
    youngest, stop = 0, tally.series_of.shape[2]
    while youngest < stop and not _has_anyone(tally, stock, year - youngest):
        youngest += 1
    while youngest < stop and not _has_anyone(tally, stock, year - stop + 1):
        stop -= 1
    clear(tally.sum_of_younger)
    clear(tally.younger[0])
    for n in range(stop - youngest):
        people = tally.stocks[_cohort(tally, stock, year - youngest - n)]
        before, after, summed = tally.younger[n], tally.younger[n + 1], tally.sum_of_younger
        for cell in range(len(summed)):
            after[cell] = before[cell] + people[cell]
        _add(summed, after)
    return youngest, stop - youngest


@inlined
def _of_all_sexes(tally: Tally, cells: np.ndarray, region: int) -> int:
    male, step = np.uint64(region), _first_cell(tally, 1)
    people = cells[male] + cells[male + step]
    return people + cells[male + step + step] if tally.series_of.shape[1] > 2 else people


@inlined
def _describe_ages(tally: Tally, youngest: int, n_ages: int, year: int) -> None:
    living, ratios = tally.counts[year, tally.totals[layout.LIVING_PEOPLE]], tally.ratios[year]
    not_older = tally.younger[_clipped(_OLDER_FROM_AGE - youngest, n_ages)]
    for region in range(len(living)):
        n_living = living[region] if living[region] else np.nan
        lower = _clipped(tally.median_ages[region] - youngest, max(n_ages - 1, 0))
        while 2 * _of_all_sexes(tally, tally.younger[np.uint64(lower)], region) >= n_living:
            lower -= 1
        while 2 * _of_all_sexes(tally, tally.younger[np.uint64(lower + 1)], region) < n_living:
            lower += 1
        tally.median_ages[region], upper = youngest + lower, lower
        while 2 * _of_all_sexes(tally, tally.younger[np.uint64(upper + 1)], region) == n_living:
            upper += 1
        years_lived = (youngest + n_ages) * n_living - _of_all_sexes(tally, tally.sum_of_younger, region)
        middle = youngest + (lower + upper) / 2
        ratios[layout.MEAN_AGE, region] = years_lived / n_living
        ratios[layout.MEDIAN_AGE, region] = middle if living[region] else np.nan
        ratios[layout.SHARE_55_PLUS, region] = (n_living - _of_all_sexes(tally, not_older, region)) / n_living
        ratios[layout.SHARE_FEMALE, region] = tally.younger[n_ages, _FEMALE * len(living) + region] / n_living
