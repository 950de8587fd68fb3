"""The year's events, in rounds: each agent with a clock due has its next event, until none is left."""

import numpy as np
from numpy import float32, uint32, uint64

from abm.compiling import subroutine
from abm.microsim.arrays import AREA, FATE, NONE, ONE_DUE, PRESENT, Agents, Array, Model, Tally
from abm.microsim.kernels.change import change, wind
from abm.microsim.kernels.counting import count_flows, post_at_origin
from abm.microsim.kernels.lookup import choose, locate
from abm.microsim.kernels.random import fractions


@subroutine
def run_events(model: Model, agents: Agents, tally: Tally, year: int, n_rows: int, until: float) -> None:
    """Carry out the events before `until`, a part of the year. At 1, those of the year's end are included."""
    n_clocks, least_left = len(model.clocks), 1 - until if until < 1 else -np.inf
    rows, n, due = np.empty(n_rows, uint32), uint64(0), agents.due
    for row in range(n_rows):  # without a branch, which could not be predicted
        rows[n] = row
        n += uint64(due[row] != 0)
    while n:
        rows = rows[:n]
        clocks, left = _next_events(model, agents, rows, least_left)
        starts, sorted_rows, sorted_left = _sort_by_clock(n_clocks, clocks, rows, left)
        for number in range(n_clocks):
            first, stop = starts[number], starts[number + 1]
            if first < stop:
                _ring(model, agents, tally, year, number, sorted_rows[first:stop], sorted_left[first:stop])
        n = uint64(0)
        for i in range(len(rows)):
            rows[n] = row = rows[i]
            n += uint64((due[row] != 0) & (clocks[i] < n_clocks))


@subroutine
def _next_events(model: Model, agents: Agents, rows: Array, least_left: float) -> tuple[Array, Array]:
    """Return each row's next clock (one past the last, if too late), and the part of the year `left` then."""
    clocks, left = np.empty(len(rows), uint32), np.empty(len(rows), float32)
    slack, levels, due, n_clocks = agents.slack, agents.levels, agents.due, uint32(len(agents.slack))
    is_timed = model.clocks["at_year_end"] == 0
    several, n = np.empty(len(rows), uint32), uint64(0)
    for i, row in enumerate(rows):  # right for those with one clock due, and without a branch
        clocks[i] = clock = min(uint32(due[row] - ONE_DUE), uint32(n_clocks - 1))
        left[i] = _left_at_ring(slack[clock, row], levels[clock, row], is_timed[clock])
        several[n] = i
        n += uint64(due[row] >= 2 * ONE_DUE)
    for i in several[:n]:
        left[i] = -1
    for other in range(n_clocks if n else 0):
        for i in several[:n]:
            its_left = _left_at_ring(slack[other, rows[i]], levels[other, rows[i]], is_timed[other])
            is_sooner = (slack[other, rows[i]] < 0) & (its_left > left[i])
            clocks[i], left[i] = other if is_sooner else clocks[i], its_left if is_sooner else left[i]
    for i in range(len(rows)):
        clocks[i] = clocks[i] if left[i] > least_left else n_clocks
    return clocks, left


@subroutine
def _left_at_ring(slack: float32, hazard: float32, is_timed: bool) -> float32:
    return max(-slack / max(hazard, float32(1e-30)), float32(0)) * float32(is_timed)


@subroutine
def _sort_by_clock(n_clocks: int, clocks: Array, rows: Array, left: Array) -> tuple[Array, Array, Array]:
    """Return where each clock's rows start, and the rows and their `left` in that order (a counting sort)."""
    starts = np.zeros(n_clocks + 3, uint32)
    for clock in clocks:
        starts[clock + uint32(2)] += 1
    for clock in range(1, len(starts)):
        starts[clock] += starts[clock - 1]
    sorted_rows, sorted_left = np.empty(len(rows), uint32), np.empty(len(rows), float32)
    for i, clock in enumerate(clocks):
        at = starts[clock + uint32(1)]
        sorted_rows[at], sorted_left[at], starts[clock + uint32(1)] = rows[i], left[i], at + 1
    return starts, sorted_rows, sorted_left


@subroutine
def _ring(
    model: Model, agents: Agents, tally: Tally, year: int, number: int, rows: Array, left: Array
) -> None:
    """Carry out one clock's event: choose a way, count it, make the change, and wind the clock again."""
    clock, columns = model.clocks[number], agents.columns
    ways = np.zeros(len(rows), uint32)
    if clock.n_options > 1:
        draws = fractions(agents.keys, agents.turns[number], clock.stream, rows)
        ways = choose(model, columns, year, clock.table, clock.n_options, rows, draws)
    if clock.cost_table != NONE:
        _pay(model, agents, year, clock.cost_table, rows, ways, left)
    stays, sources, way_fates = np.empty(len(rows), np.bool_), columns[clock.ways_by], model.way_fates
    first_way, way_stride = clock.first_way, clock.way_stride
    for i, row in enumerate(rows):
        ways[i] += first_way + (way_stride * sources[row] if way_stride else 0)
        stays[i] = way_fates[ways[i]] == PRESENT
    for flow_of_way in model.way_flows[: clock.n_flows]:
        count_flows(tally, columns, year, rows, _take(flow_of_way, ways))
    if clock.column == AREA and year >= tally.reporting.first_year:
        post_at_origin(model, agents, tally, year, rows, left, stays, clock.at_year_end)
    if not stays.all():
        fates = _take(way_fates, _only(ways, ~stays))
        change(model, agents, tally, year, np.int64(FATE), _only(rows, ~stays), fates, _only(left, ~stays))
        rows, ways, left = _only(rows, stays), _only(ways, stays), _only(left, stays)
    if len(rows):
        change(model, agents, tally, year, clock.column, rows, _take(model.way_values, ways), left)
        wind(model, agents, number, rows, left)


@subroutine
def _only(values: Array, is_kept: Array) -> Array:
    """Return `values[is_kept]`. This and `_take` are quicker to compile than numba's own."""
    kept, n = np.empty(len(values), values.dtype), uint64(0)
    for i in range(len(values)):
        kept[n] = values[i]
        n += uint64(is_kept[i])
    return kept[:n]


@subroutine
def _take(values: Array, positions: Array) -> Array:
    taken = np.empty(len(positions), values.dtype)
    for i, position in enumerate(positions):
        taken[i] = values[position]
    return taken


@subroutine
def _pay(
    model: Model, agents: Agents, year: int, table: int, rows: Array, options: Array, left: Array
) -> None:
    """Add each event's own cost to the accounts that take such costs."""
    cells, start = locate(model, agents.columns, model.index_of_table[table], rows), model.starts[table, year]
    for number, account in enumerate(model.accounts):
        if account.takes_costs and model.is_active[account.quantity, year]:
            values, accrued = model.values, agents.accrued[number]
            for i, row in enumerate(rows):
                cost = values[uint64(start + cells[i] + options[i])]
                accrued[row] += cost * np.exp(account.force_of_discount * (left[i] - 1))
