"""The only schedule. Python may stop it between any two steps, or part-way through a year's events."""

import numpy as np
from numpy import float32, int32, uint32

from abm.compiling import kernel, subroutine
from abm.microsim.arrays import (
    FATE,
    NONE,
    ONE_DUE,
    PRESENT,
    UNKNOWN,
    Agents,
    AgentsReference,
    Array,
    Entrants,
    Model,
    ModelReference,
    Tally,
    TallyReference,
)
from abm.microsim.kernels.census import take_census
from abm.microsim.kernels.counting import count_flows, discounted_years, post_amounts
from abm.microsim.kernels.events import run_events
from abm.microsim.kernels.lookup import choose, locate, look_up
from abm.microsim.kernels.random import exponentials, fractions

ADMIT, RENEW, START, EVENTS, CLOSE = STEPS = range(5)
STEPS_IN_YEAR = len(STEPS)


@kernel
def advance(
    model: Model,
    agents: Agents,
    tally: Tally,
    entrants: Entrants,
    n_rows: int,
    n_started: int,
    first_step: int,
    stop_step: int,
    until: float,
) -> tuple[int, int]:
    """Take some steps, and return the number of rows that are in use, and of those whose clocks have started.

    `until` is the part of the year at which the last step ends, if that is the year's events.
    """
    model, agents, tally = ModelReference(*model), AgentsReference(*agents), TallyReference(*tally)
    for step in range(first_step, stop_step):
        year, task = divmod(step, STEPS_IN_YEAR)
        if task == ADMIT:  # the year's entrants get rows
            n_rows = _admit(model, agents, tally, entrants, year, n_rows)
        elif task == RENEW:  # those who were here already are charged for the year
            _charge(model, agents, year, 0, n_started, False)
        elif task == START:  # and the entrants, for their part of it
            _charge(model, agents, year, n_started, n_rows, True)
            n_started = n_rows
        elif task == EVENTS:  # moves come last
            run_events(model, agents, tally, year, n_rows, until if step == stop_step - 1 else 1.0)
        else:  # CLOSE
            if year >= tally.reporting.first_year:
                post_amounts(model, agents, tally, year, n_rows)
                take_census(tally, year)
            tally.by_area[:] = 0
    return n_rows, n_started


@subroutine
def _admit(model: Model, agents: Agents, tally: Tally, entrants: Entrants, year: int, first: int) -> int:
    """Give the year's entrants the rows from `first`, count them, and return the number of rows in use."""
    new = entrants.first_of_year[year]
    stop, columns, keys = first + entrants.first_of_year[year + 1] - new, agents.columns, agents.keys
    rows, fates = _rows(first, stop), columns[FATE, first:stop]
    _copy(entrants.keys[new:], keys[first:stop])
    _copy(entrants.times[new:], agents.entry_times[first:stop])
    agents.due[first:stop] = 0
    for column in range(len(entrants.columns)):
        _copy(entrants.columns[column, new:], columns[column, first:stop])
    for number, clock in enumerate(model.clocks):
        turns, slack = agents.turns[number], agents.slack[number, first:stop]
        turns[first:stop] = 0
        if clock.given_wait != NONE:
            _copy(entrants.waits[clock.given_wait, new:], slack)
        elif np.isnan(clock.wait):
            _copy(exponentials(keys, turns, clock.stream, rows), slack)
        else:
            slack[:] = clock.wait
        for i in range(len(slack)):
            slack[i] = slack[i] if fates[i] == PRESENT else float32(np.inf)
    for state in model.first_states:
        draws, given = fractions(keys, agents.turns[0], state.stream, rows), columns[state.column, first:stop]
        for i, drawn in enumerate(choose(model, columns, year, state.table, state.n_options, rows, draws)):
            given[i] = drawn if given[i] == UNKNOWN else given[i]
    for index in range(len(entrants.columns), len(columns)):
        cells = locate(model, columns, index, rows)
        _copy(cells, columns[index, first:stop])
        if model.stock_starts[index] != NONE:
            stock = tally.stocks[model.stock_starts[index] :]
            for cell in cells:
                stock[cell] += 1
    count_flows(tally, columns, year, rows, entrants.flows[new:])
    return stop


@subroutine
def _charge(model: Model, agents: Agents, year: int, first: int, stop: int, are_new: bool) -> None:
    """Look up what may have changed for some rows, and charge their year in advance; if new, from entry."""
    due, entry_times, year_end = agents.due[first:stop], agents.entry_times[first:stop], float32(year + 1)
    for quantity in range(len(model.quantities)):
        levels, is_active = agents.levels[quantity, first:stop], model.is_active[quantity, year]
        if is_active and (are_new or model.is_renewed[quantity, year]):
            look_up(model, agents.columns, year, quantity, range(first, stop), levels)
        elif are_new:
            levels[:] = 0
        if is_active and quantity < len(model.clocks):
            slack, mark = agents.slack[quantity, first:stop], int32(ONE_DUE + quantity)
            for i in range(len(slack)):
                left = year_end - entry_times[i] if are_new else float32(1)
                slack[i] = at_end = slack[i] - levels[i] * left
                due[i] += mark if at_end < 0 else int32(0)
    if not are_new:
        return
    for number, account in enumerate(model.accounts):  # take off the time before entry
        levels, accrued = agents.levels[account.quantity, first:stop], agents.accrued[number, first:stop]
        force = account.force_of_discount
        for i in range(len(accrued)):
            accrued[i] = -levels[i] * discounted_years(force, entry_times[i] - float32(year))


@subroutine
def _rows(first: int, stop: int) -> Array:
    rows = np.empty(stop - first, uint32)
    for i in range(len(rows)):
        rows[i] = first + i
    return rows


@subroutine
def _copy(source: Array, into: Array) -> None:
    """Copy an array. Assigning to a slice would take longer to compile."""
    for i in range(len(into)):
        into[i] = source[i]
