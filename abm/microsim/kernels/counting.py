"""Counting flows as they happen, and posting amounts."""

import numpy as np
from numpy import float32, int32, uint64

from abm.compiling import subroutine
from abm.microsim.arrays import AREA, COHORT, GROUP, NONE, SEX, Agents, Array, Model, Tally

_LANES = 4  # sums for each place. With one, each addition in a study of one place would wait for the last.


@subroutine
def _series(tally: Tally, columns: Array, year: int, rows: Array, flows: Array) -> Array:
    """Return each row's series, for its flow, sex and age."""
    series_of, newborn = tally.reporting.series_of, len(tally.counts) - year
    sexes, cohorts, series = columns[SEX], columns[COHORT], np.empty(len(rows), np.uint32)
    is_split = tally.reporting.is_split
    for i, row in enumerate(rows):
        flow = uint64(max(flows[i], 0))  # most are not split, and then the agent need not be read
        series[i] = (
            series_of[flow, sexes[row], uint64(cohorts[row] - newborn)]
            if is_split[flow]
            else series_of[flow, 0, 0]
        )
    return series


@subroutine
def count_flows(tally: Tally, columns: Array, year: int, rows: Array, flows: Array) -> None:
    """Count each row under its flow, unless that is NONE, for everyone and for each of its groups."""
    by_area, series = tally.by_area, _series(tally, columns, year, rows, flows)
    areas, groups = columns[AREA], columns[GROUP]
    for number, block_of in enumerate(tally.reporting.block_of_group):
        for i, row in enumerate(rows):
            by_area[series[i], block_of[groups[row]] if number else uint64(0), areas[row]] += flows[i] != NONE


@subroutine
def count_moves(tally: Tally, columns: Array, year: int, rows: Array, targets: Array) -> None:
    """Count a departure and an arrival at each level where a move to `targets` crosses a border."""
    reporting, counts = tally.reporting, tally.counts[year]
    leaving = _series(tally, columns, year, rows, np.full(len(rows), reporting.departures, int32))
    arriving = _series(tally, columns, year, rows, np.full(len(rows), reporting.arrivals, int32))
    areas, groups, n_regions = columns[AREA], columns[GROUP], uint64(reporting.n_regions)
    for number, block_of in enumerate(reporting.block_of_group):
        for region_of in reporting.region_of_area[1:]:
            for i, row in enumerate(rows):
                first = block_of[groups[row]] * n_regions if number else uint64(0)
                old, new = first + region_of[areas[row]], first + region_of[targets[i]]
                counts[leaving[i], old] += old != new
                counts[arriving[i], new] += old != new


@subroutine
def discounted_years(force: float32, years: float32) -> float32:
    """Return what the first part of a year is worth at its start. The series is right to 2 in 100,000."""
    x = force * years
    return years * (
        float32(1)
        - x * (float32(1 / 2) - x * (float32(1 / 6) - x * (float32(1 / 24) - x * float32(1 / 120))))
    )


@subroutine
def post_amounts(model: Model, agents: Agents, tally: Tally, year: int, n_rows: int) -> None:
    """Add everyone's year to the amounts of the place where they end it."""
    cells = np.empty(n_rows, np.uint32)  # a lane follows from the agent, so its row changes no sum
    for row in range(n_rows):
        cells[row] = agents.columns[model.place_index, row] * _LANES + agents.columns[COHORT, row] % _LANES
    for number, account in enumerate(model.accounts):
        if model.is_active[account.quantity, year]:
            levels, accrued = agents.levels[account.quantity], agents.accrued[number]
            by_place = tally.amounts[year, number]
            whole_year = discounted_years(account.force_of_discount, float32(1))
            sums = np.zeros(len(by_place) // 2 * _LANES)
            for row in range(n_rows):
                sums[cells[row]] += accrued[row] + levels[row] * whole_year
                accrued[row] = 0
            for cell in range(len(sums)):
                by_place[cell // _LANES] += sums[cell]


@subroutine
def post_at_origin(
    model: Model, agents: Agents, tally: Tally, year: int, rows: Array, left: Array, stays: Array, halve: int
) -> None:
    """Post the movers' year so far to the place that they leave; or half of it, for moves without a date.

    The other half goes with them, and is dropped if they go outside.
    """
    places = agents.columns[model.place_index]
    for number, account in enumerate(model.accounts):
        if model.is_active[account.quantity, year]:
            levels, accrued = agents.levels[account.quantity], agents.accrued[number]
            by_place, force = tally.amounts[year, number], account.force_of_discount
            for i, row in enumerate(rows):
                so_far = accrued[row] + levels[row] * discounted_years(force, float32(1) - left[i])
                part = so_far / float32(2) if halve else so_far
                accrued[row] -= part
                by_place[places[row] + (0 if stays[i] or not halve else len(by_place) // 2)] += part
