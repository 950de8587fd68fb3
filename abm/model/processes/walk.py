"""One person's year, from change to change, in continuous time (the next reaction method: Anderson 2007).

Draws have no state, so the same year can be walked again for another purpose, and nothing need be stored.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from abm.compiling import index, inlined, loop
from abm.model.chance import Decision, stream, uniform
from abm.model.hazards import hazard_of
from abm.model.processes.arrays import (
    COST,
    DISCOUNTED_COST,
    DISCOUNTED_QALYS,
    ONSET,
    PERSON_YEARS,
    QALYS,
    Books,
    Roll,
    Rules,
    Who,
)
from abm.model.processes.roll import fetch_ahead, renew_cap
from abm.model.processes.tables import fill, look_up, product_of, state_in, sum_of, value_of, who_is
from abm.model.state import AIDS, NEVER, NOBODY, World
from abm.study.planning import FASTEST_RATE

# To find the hazard of death with and without the ratios that share it out; to find the time of death and
# its cause; to keep the closing states; or to make the accounts as well.
WEIGH, TIME_DEATH, SETTLE, ACCOUNT = range(4)
_STREAMS_IN_TURN = 256  # more than there are years


@inlined
def _draw(world: World, rules: Rules, number: int, who: Who, decision: Decision, turn: int) -> float:
    salted = world.key + rules.processes[np.uint64(number)].salt
    return uniform(
        stream(salted, decision, who.year + turn * _STREAMS_IN_TURN), world.people.keys[np.uint64(who.row)]
    )


@inlined
def _hazard_needed(world: World, rules: Rules, number: int, who: Who, turn: int) -> float:
    return -math.log(1 - _draw(world, rules, number, who, Decision.TRANSITION, turn))


@inlined
def _state_of(rules: Rules, roll: Roll, number: int, who: Who) -> np.record:
    first = rules.processes[np.uint64(number)].first_state
    return rules.states[np.uint64(first + state_in(roll, number, who.row))]


@inlined
def _sum_of_rates(rules: Rules, roll: Roll, state: np.record, who: Who) -> float:
    total = 0.0
    for way in range(state.first_transition, state.stop):
        total += look_up(rules, roll, rules.transitions[np.uint64(way)].rate, who)
    return total


@inlined
def rate_of_change(rules: Rules, roll: Roll, number: int, who: Who) -> float:
    total = _sum_of_rates(rules, roll, _state_of(rules, roll, number, who), who)
    return min(total * look_up(rules, roll, rules.processes[np.uint64(number)].scale, who), 10 * FASTEST_RATE)


@inlined
def _way_taken(world: World, rules: Rules, roll: Roll, number: int, who: Who, turn: int) -> np.record:
    state = _state_of(rules, roll, number, who)
    if state.stop - state.first_transition > 1:
        draw = _draw(world, rules, number, who, Decision.NEXT_STATE, turn)
        left = draw * _sum_of_rates(rules, roll, state, who)
        for way in range(state.first_transition, state.stop - 1):
            left -= look_up(rules, roll, rules.transitions[np.uint64(way)].rate, who)
            if left < 0:
                return rules.transitions[np.uint64(way)]
    return rules.transitions[np.uint64(state.stop - 1)]


@loop
def walk(
    world: World, rules: Rules, roll: Roll, books: Books, listed: np.ndarray, year: int, purpose: int
) -> None:
    """`roll.numbers` gets the weights by row, or the times and causes of death by place in the list."""
    clocks, everything = roll.clocks, (1 << len(rules.processes)) - 1
    for at in range(len(listed)):
        row = listed[at]
        fetch_ahead(world, listed, at)
        person, flags = world.people.rows[row], index(roll.flags[row])
        now = start = max(np.float64(roll.entries[row]), np.float64(year))
        end = max(min(np.float64(person.exit), year + 1), start) if purpose >= SETTLE else year + 1.0
        who = who_is(roll, person, row, index(person.aids <= now), year)
        # A process without a flag sleeps until something that its rates vary by changes.
        awake, stirred, changing = 0, everything if flags & ONSET else flags & everything, NOBODY
        plain = shared = to_death = 0.0
        if purpose == TIME_DEATH:
            to_death = -math.log1p(-uniform(stream(world.key, Decision.DEATH, year), world.people.keys[row]))
            roll.numbers[0, at] = NEVER
        if purpose == ACCOUNT:
            fill(roll.earned, 0)
        while True:
            _wake(world, rules, roll, stirred & ~awake, who, now - start)
            awake |= stirred
            if changing != NOBODY:
                way = _change(world, rules, roll, changing, who)
                cost = look_up(rules, roll, way.cost, who) if purpose == ACCOUNT and rules.is_priced else 0.0
                roll.states[np.uint64(changing), np.uint64(row)] = way.to
                if cost:
                    roll.earned[COST] += cost
                    roll.earned[DISCOUNTED_COST] += cost * math.exp(rules.force_of_discount * (year - now))
                _set_rates(rules, roll, stirred, who)

            until = min(np.float64(person.aids), end) if who.status != AIDS else end
            changing, until = _next_change(clocks, awake, now, until)
            at_risk = until - max(now, np.float64(person.can_die_from))
            if purpose == ACCOUNT:
                _earn(rules, roll, who, now - year, until - year)
            elif purpose != SETTLE and at_risk > 0:
                hazard = hazard_of(world.death, person, who.status, year) * product_of(
                    rules, roll, rules.ratios, who
                )
                with_shared = hazard * product_of(rules, roll, rules.shared_ratios, who)
                plain, shared = plain + hazard * at_risk, shared + with_shared * at_risk
                if purpose == TIME_DEATH:
                    hazard = with_shared / (
                        books.divisors[year, roll.strata[row]] if len(rules.shared_ratios) else 1
                    ) + sum_of(rules, roll, rules.death_rates, who)
                    to_death -= hazard * at_risk
                    if to_death < 0:
                        roll.numbers[0, at] = until + to_death / hazard
                        roll.numbers[1, at] = _cause(world, rules, roll, who, hazard)
                        break
            now = until
            if changing != NOBODY:
                stirred = index(rules.processes[np.uint64(changing)].dependents) | 1 << changing
            elif now < end:
                who, stirred = who_is(roll, person, row, AIDS, year), 0
                _set_rates(rules, roll, awake, who)
            else:
                break

        if purpose == ACCOUNT:
            _post(roll, books.amounts[year], row, person.area)
        while awake:
            number, awake = trailing_zeros(awake), awake & (awake - 1)
            if purpose >= SETTLE:
                renew_cap(rules, roll, number, who)
            else:
                roll.states[number, row] = clocks[number].opening_state
        if purpose == WEIGH:
            roll.numbers[0, row], roll.numbers[1, row] = plain, shared


@inlined
def _wake(world: World, rules: Rules, roll: Roll, processes: int, who: Who, years_asleep: float) -> None:
    while processes:
        number, processes = trailing_zeros(processes), processes & (processes - 1)
        clock = roll.clocks[np.uint64(number)]
        clock.rate, clock.turn = rate_of_change(rules, roll, number, who), 0
        clock.needed = max(_hazard_needed(world, rules, number, who, 0) - clock.rate * years_asleep, 0)
        clock.opening_state = state_in(roll, number, who.row)


@inlined
def _set_rates(rules: Rules, roll: Roll, processes: int, who: Who) -> None:
    while processes:
        number, processes = trailing_zeros(processes), processes & (processes - 1)
        clock = roll.clocks[np.uint64(number)]
        clock.rate = rate_of_change(rules, roll, number, who)


@inlined
def _next_change(clocks: np.ndarray, awake: int, now: float, until: float) -> tuple[int, float]:
    """Which process changes first, if any does before `until`, and when. All the clocks run on to then."""
    changing, processes = NOBODY, awake
    while processes:
        number, processes = trailing_zeros(processes), processes & (processes - 1)
        clock = clocks[np.uint64(number)]
        if clock.needed < clock.rate * (until - now):
            changing, until = number, min(now + clock.needed / clock.rate, until)
    while awake:
        number, awake = trailing_zeros(awake), awake & (awake - 1)
        clock = clocks[np.uint64(number)]
        clock.needed = max(clock.needed - clock.rate * (until - now), 0)
    return changing, until


@inlined
def _change(world: World, rules: Rules, roll: Roll, number: int, who: Who) -> np.record:
    """Choose the transition, and wind the clock for the next."""
    clock = roll.clocks[np.uint64(number)]
    way = _way_taken(world, rules, roll, number, who, clock.turn)
    clock.turn += 1
    state = rules.states[np.uint64(rules.processes[np.uint64(number)].first_state + way.to)]
    if state.stop > state.first_transition:
        clock.needed = _hazard_needed(world, rules, number, who, clock.turn)
    return way


@inlined
def _cause(world: World, rules: Rules, roll: Roll, who: Who, hazard: float) -> int:
    """Its indicator, or NOBODY."""
    left = hazard * uniform(stream(world.key, Decision.CAUSE, who.year), world.people.keys[who.row])
    for term in rules.death_rates:
        left -= value_of(rules, roll, term, who)
        if left < 0:
            return index(term.target)
    return NOBODY


@inlined
def discounted_years(force: float, start: float, end: float) -> float:
    """Between two parts of a year, by series that are right to 2 in 10,000 at the highest discount."""
    middle, half = force * (start + end) / 2, force * (end - start) / 2
    at_middle = 1 - middle * (1 - middle * (1 / 2 - middle * (1 / 6 - middle / 24)))
    return (end - start) * at_middle * (1 + half * half / 6)


@inlined
def _earn(rules: Rules, roll: Roll, who: Who, start: float, end: float) -> None:
    earned, years = roll.earned, end - start
    if len(earned):
        earned[PERSON_YEARS] += years
    if rules.is_priced:
        utility = min(product_of(rules, roll, rules.utilities, who), 1)
        cost, discounted = (
            sum_of(rules, roll, rules.costs, who),
            discounted_years(rules.force_of_discount, start, end),
        )
        earned[QALYS] += utility * years
        earned[COST] += cost * years
        earned[DISCOUNTED_QALYS] += utility * discounted
        earned[DISCOUNTED_COST] += cost * discounted
    for term in rules.services:
        earned[np.uint64(term.target)] += value_of(rules, roll, term, who) * years


@inlined
def _post(roll: Roll, amounts: np.ndarray, row: int, area: int) -> None:
    """A move has no date, so half of a mover's year goes to each end."""
    closing = np.uint64(roll.cells[row])
    opening = np.uint64(index(closing) - index(area) + index(roll.areas[row]))
    for amount in range(len(roll.earned)):
        amounts[opening, amount] += roll.earned[amount] / 2
        amounts[closing, amount] += roll.earned[amount] / 2
