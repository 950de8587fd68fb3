"""Changing an agent.

At New Year every hazard is charged to the year's end, and every account is taken to stay as it is. A change
corrects both for the part of the year that is left.
"""

import numpy as np
from numpy import float32, int32, uint32

from abm.compiling import subroutine
from abm.microsim.arrays import AREA, FAR, FATE, NONE, ONE_DUE, Agents, Array, Model, Tally
from abm.microsim.kernels.counting import count_moves, discounted_years
from abm.microsim.kernels.lookup import look_up
from abm.microsim.kernels.random import exponentials

_LAST_MOMENT = 0.9999  # of a year, that single precision still tells from the next


@subroutine
def change(
    model: Model,
    agents: Agents,
    tally: Tally,
    year: int,
    column: int,
    rows: Array,
    targets: Array,
    left: Array,
) -> None:
    """Set a column, and correct all that depends on it. Every event, exit and edit comes here."""
    if column == AREA:
        count_moves(tally, agents.columns, year, rows, targets)
    elif column == FATE:
        _stop_clocks(agents, year, rows, left)
    _shift(model, agents.columns, tally.stocks, column, rows, targets)
    for number, clock in enumerate(model.clocks):
        if clock.restarted_by == column:  # the time in a state begins again
            _shift(model, agents.columns, tally.stocks, clock.column, rows, np.zeros(len(rows), uint32))
            wind(model, agents, number, rows, left)
    depends, is_active = model.depends, model.is_active
    for quantity in range(len(depends)):
        if depends[quantity, column] and is_active[quantity, year]:
            reassess(model, agents, year, quantity, rows, left)


@subroutine
def _stop_clocks(agents: Agents, year: int, rows: Array, left: Array) -> None:
    exit_times, due = agents.exit_times, agents.due
    for i, row in enumerate(rows):
        exit_times[row], due[row] = year + min(1 - left[i], _LAST_MOMENT), 0
    for clock, slack in enumerate(agents.slack):
        levels = agents.levels[clock]  # it keeps the hazard that they still needed, for `handover`
        for i, row in enumerate(rows):
            levels[row], slack[row] = min(slack[row] + levels[row] * left[i], float32(FAR)), np.inf


@subroutine
def _shift(model: Model, columns: Array, stocks: Array, column: int, rows: Array, targets: Array) -> None:
    """Move the agents to their new cell in every index and stock. The column itself is one of those."""
    all_offsets, offset_starts, stock_starts = model.offsets, model.offset_starts, model.stock_starts
    sources = np.empty(len(rows), uint32)
    for i, row in enumerate(rows):
        sources[i] = columns[column, row]
    for index in range(len(columns)):
        if offset_starts[index, column] == NONE:
            continue
        offsets, cells = all_offsets[offset_starts[index, column] :], columns[index]
        is_stock, stock = stock_starts[index] != NONE, stocks[stock_starts[index] :]
        for i, row in enumerate(rows):
            before = cells[row]
            cells[row] = after = uint32(before + offsets[targets[i]] - offsets[sources[i]])
            if is_stock:
                stock[before] -= 1
                stock[after] += 1


@subroutine
def reassess(model: Model, agents: Agents, year: int, quantity: int, rows: Array, left: Array) -> None:
    """Look a quantity up again, and charge the rest of the year at its new level."""
    levels, new = agents.levels[quantity], np.empty(len(rows), float32)
    look_up(model, agents.columns, year, quantity, rows, new)
    if quantity < len(model.clocks):
        slack, due, is_deferred = agents.slack[quantity], agents.due, model.clocks[quantity].at_year_end
        for i, row in enumerate(rows):
            at_end = slack[row] + (levels[row] - new[i]) * left[i]
            if not is_deferred:  # rounding must not put the ring in the past; a deferred one may be there
                at_end = max(at_end, -new[i] * left[i])
            due[row] += _change_in_due(quantity, slack[row], at_end)
            slack[row] = at_end
    for number, account in enumerate(model.accounts):
        if account.quantity == quantity:
            accrued, force = agents.accrued[number], account.force_of_discount
            for i, row in enumerate(rows):
                accrued[row] += (levels[row] - new[i]) * discounted_years(force, float32(1) - left[i])
    for i, row in enumerate(rows):
        levels[row] = new[i]


@subroutine
def wind(model: Model, agents: Agents, number: int, rows: Array, left: Array) -> None:
    """Give a clock the hazard that it needs before it next rings: a draw, or its fixed wait."""
    clock, levels, slack, due = model.clocks[number], agents.levels[number], agents.slack[number], agents.due
    if np.isnan(clock.wait):
        turns = agents.turns[number]
        for row in rows:
            turns[row] += 1
        needed = exponentials(agents.keys, turns, clock.stream, rows)
    else:
        needed = np.full(len(rows), clock.wait, float32)
    for i, row in enumerate(rows):
        at_end = needed[i] - levels[row] * left[i]
        due[row] += _change_in_due(number, slack[row], at_end)
        slack[row] = at_end


@subroutine
def _change_in_due(clock: int, old_slack: float32, new_slack: float32) -> int32:
    return (int32(new_slack < 0) - int32(old_slack < 0)) * (ONE_DUE + clock)
