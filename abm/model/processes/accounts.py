"""The end of a year: its person-years, costs, QALYs and services, and everyone's closing states."""

import numpy as np

from abm.compiling import index, inlined, loop
from abm.model.processes.arrays import (
    COST,
    DISCOUNTED_COST,
    DISCOUNTED_QALYS,
    MOVED,
    PERSON_YEARS,
    QALYS,
    UTILITY,
    YEARLY_COST,
    Books,
    Roll,
    Rules,
)
from abm.model.processes.roll import cell_of, flag, list_flagged, renew_kept
from abm.model.processes.tables import copy, fill, fold, n_varying
from abm.model.processes.walk import ACCOUNT, SETTLE, discounted_years, walk
from abm.model.state import World


@loop
def close_year(world: World, rules: Rules, roll: Roll, books: Books, n_movers: int, year: int) -> None:
    people, n_people = world.people, world.people.first_of_year[year + 1]
    movers, has_accounts = people.shortlist[:n_movers], len(roll.earned) > 0 and year >= books.first_counted
    for row in movers:
        roll.cells[row] = cell_of(world, people.rows[row])
    for row in movers[: n_movers * has_accounts]:
        flag(roll, row, MOVED)
    if has_accounts:
        _account_for_the_unchanged(people.rows[:n_people], rules, roll, books.amounts[year], year)
    flagged = roll.flagged[: roll.n_flagged[0]]
    walk(world, rules, roll, books, flagged, year, index(ACCOUNT if has_accounts else SETTLE))

    for row in movers:
        roll.areas[row] = people.rows[row].area
    renew_kept(rules, roll, people.shortlist[: list_flagged(world, roll, MOVED - 1)])
    for row in flagged:
        roll.flags[row] = 0
    roll.n_flagged[0], is_here = 0, roll.is_here[:n_people]
    for row in range(len(is_here)):
        is_here[row] = people.profiles[row] > 0


@inlined
def _account_for_the_unchanged(
    rows: np.ndarray, rules: Rules, roll: Roll, amounts: np.ndarray, year: int
) -> None:
    numbers, opening = roll.numbers, np.float32(year)
    starts, years, costs, utilities = numbers[0], numbers[1], numbers[2][: len(rows)], numbers[3][: len(rows)]
    for row in range(len(rows)):
        starts[row] = start = min(max(roll.entries[row] - opening, np.float32(0)), np.float32(1))
        end = max(min(rows[row].exit - opening, np.float32(1)), start)
        years[row] = (end - start) * np.float32(roll.is_here[row] & (roll.flags[row] == 0))
    if rules.is_priced:
        copy(roll.kept[YEARLY_COST], costs)
        copy(roll.kept[UTILITY], utilities)
        fold(rules, roll, rows, rules.costs[: n_varying(rules.costs)], year, costs, False)
        fold(rules, roll, rows, rules.utilities[: n_varying(rules.utilities)], year, utilities, True)
        for row in range(len(rows)):
            starts[row] = discounted_years(rules.force_of_discount, starts[row], starts[row] + years[row])
        for row in range(len(rows)):
            own, plain, discounted = amounts[roll.cells[row]], np.float64(years[row]), np.float64(starts[row])
            cost, utility = costs[row], min(utilities[row], np.float32(1))
            own[PERSON_YEARS] += plain
            own[QALYS] += plain * utility
            own[COST] += plain * cost
            own[DISCOUNTED_QALYS] += discounted * utility
            own[DISCOUNTED_COST] += discounted * cost
    else:
        for row in range(len(rows)):
            amounts[roll.cells[row], PERSON_YEARS] += years[row]
    for at in range(len(rules.services)):
        rates, amount = costs, np.uint64(rules.services[at].target)
        fill(rates, 0)
        fold(rules, roll, rows, rules.services[at : at + 1], year, rates, False)
        for row in range(len(rows)):
            amounts[roll.cells[row], amount] += np.float64(years[row]) * rates[row]
