"""The start of a year: who is here, the states in which entrants begin, and whose states will change."""

import math

import numpy as np

from abm.compiling import index, inlined, loop
from abm.model.chance import Decision, stream, uniform
from abm.model.entry import pool_of, resampled_record
from abm.model.processes.arrays import ONSET, STEADY, YEARS_IN_BAND, YEARS_OF_A_CAP, Roll, Rules, Who
from abm.model.processes.roll import enrol, fetch_ahead, flag, list_under_caps, sort_flagged
from abm.model.processes.tables import copy, fill, fold, look_up, who_is
from abm.model.processes.walk import rate_of_change
from abm.model.shortlist import FULL_CAP, N_STATUSES_AND_SEXES, status_and_sex
from abm.model.state import ELSEWHERE, NOBODY, World

_ANY_CD4 = 2**31 - 1


@loop
def give_first_states(world: World, rules: Rules, roll: Roll, year: int) -> None:
    """Records are read in short loops of their own, so that the processor can wait for many at once."""
    people, entrants, first = world.people, world.entrants, world.people.first_of_year[year]
    rows = slice(first, people.first_of_year[year + 1])
    persons, keys, entries = people.rows[rows], people.keys[rows], roll.entries[rows]
    records, known = people.shortlist[: len(persons)], entrants.entering[rows]
    for at in range(len(known)):
        person, records[at], entry = persons[at], known[at], entrants.records[np.uint64(known[at])].entry
        # Someone imputed elsewhere can only come in at their last known address.
        entries[at] = person.can_move_from if person.fate == ELSEWHERE else entry
    for at in range(len(known), len(persons)):
        records[at] = resampled_record(world, pool_of(world, at, year), keys[at])
        entries[at] = persons[at].can_move_from

    for number in rules.order:
        process, given = rules.processes[number], roll.states[number][rows]
        states = rules.states[process.first_state : process.first_state + process.n_states]
        draws = stream(world.key + process.salt, Decision.FIRST_STATE, 0)
        has_bands = _band_of(states, _ANY_CD4) >= 0
        for at in range(len(persons)):
            given[at] = rules.recorded[records[at], np.uint64(number)]
        for at in range(len(persons)):
            person, state = persons[at], index(np.int8(given[at]))
            is_prevalent = person.counted_as == NOBODY
            has_own_shares = is_prevalent and process.has_prevalent > 0
            if has_bands and state < 0 and not has_own_shares:
                state = _band_of(states, person.cd4)
            if state < 0:
                age, status = max(year - person.birth_year - is_prevalent, 0), person.aids <= entries[at]
                who = Who(first + at, year, index(person.area), index(status), index(person.sex), age)
                state = _by_shares(rules, roll, states, has_own_shares, who, uniform(draws, keys[at]))
            given[at] = state


@inlined
def _band_of(states: np.ndarray, cd4: int) -> int:
    band, bound = -1, -1
    for state in range(len(states)):
        if bound < states[state].cd4_from <= cd4:
            band, bound = state, states[state].cd4_from
    return band


@inlined
def _by_shares(rules: Rules, roll: Roll, states: np.ndarray, prevalent: bool, who: Who, draw: float) -> int:
    """The first state takes the rest. Drawn shares that come to more than 1 are scaled down."""
    total = 0.0
    for state in range(1, len(states)):
        own = states[np.uint64(state)]
        total += look_up(rules, roll, own.prevalent if prevalent else own.initial, who)
        roll.by_state[np.uint64(state)] = total
    chosen = 1
    for state in range(1, len(states)):
        chosen += draw * max(total, 1) >= roll.by_state[np.uint64(state)]
    return chosen * (chosen < len(states))


@loop
def call_roll(world: World, rules: Rules, roll: Roll, year: int) -> None:
    people, movers, oldest = world.people, world.entrants.movers, np.uint16(world.n_ages - 1)
    first, stop = people.first_of_year[year], people.first_of_year[year + 1]
    ages = roll.ages[:first]
    for row in range(len(ages)):
        ages[row] = min(np.uint16(ages[row] + np.uint16(1)), oldest)
    for at in range(stop - first):
        people.shortlist[at] = first + at
    enrol(world, rules, roll, people.shortlist[: stop - first], year)
    moved = movers.rows[movers.first_of_year[year] : movers.first_of_year[year + 1]]
    copy(moved, people.shortlist[: len(moved)])
    enrol(world, rules, roll, people.shortlist[: len(moved)], year)

    for row in range(stop if rules.varies_by_status else 0):
        onset = people.rows[row].aids
        if (onset > year) & (onset < year + 1) & (roll.is_here[row] > 0):
            flag(roll, row, ONSET)
    strata, profiles = roll.strata[: stop if len(rules.shared_ratios) else 0], people.profiles
    for row in range(len(strata)):
        band = np.int32(roll.ages[row]) // np.int32(YEARS_IN_BAND)
        strata[row] = band * np.int32(N_STATUSES_AND_SEXES) + status_and_sex(world, profiles[row])


@loop
def flag_changes(world: World, rules: Rules, roll: Roll, year: int) -> None:
    """Flag each process that might change if nothing else did. Anyone without a flag stays as they are."""
    people, n_people = world.people, world.people.first_of_year[year + 1]
    for number in range(len(rules.processes)):
        caps, chances = roll.caps[number], roll.numbers[0][:n_people]
        if year % YEARS_OF_A_CAP == 0 and rules.caps[number].form != STEADY:
            fill(chances, 0)
            fold(rules, roll, people.rows, rules.caps[number : number + 1], year, chances, False)
            for row in range(n_people):
                caps[row] = np.int32(chances[row] * np.float32(FULL_CAP)) * np.int32(roll.is_here[row])
        draws = stream(world.key + rules.processes[number].salt, Decision.TRANSITION, year)
        listed = people.shortlist[: list_under_caps(world, roll, caps, draws, year)]
        for at in range(len(listed)):
            row = listed[at]
            fetch_ahead(world, listed, at)
            if not roll.is_here[row]:
                caps[row] = 0
                continue
            who = who_is(roll, people.rows[row], row, people.rows[row].status, year)
            hazard = rate_of_change(rules, roll, number, who) * (year + 1 - max(roll.entries[row], year))
            draw = uniform(draws, people.keys[row])
            # The chance is a little under the hazard, and the exponential is needed only in between.
            changes = draw < hazard and (draw < hazard * (1 - hazard / 2) or draw < -math.expm1(-hazard))
            flag(roll, row, index(changes) << number)
    if len(rules.processes) > 1:
        sort_flagged(roll, n_people)
