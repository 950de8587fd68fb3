"""Deaths, when states change their hazard."""

import math

import numpy as np

from abm.compiling import index, inlined, loop
from abm.model.chance import Decision, stream, uniform
from abm.model.events import exposure_to, leave, time_of_event
from abm.model.processes.arrays import MOST_ADDED, MOST_RATIO, ONSET, RATIO, SHARED_RATIO, Books, Roll, Rules
from abm.model.processes.census import count_cause
from abm.model.processes.roll import list_flagged, list_under_caps
from abm.model.processes.tables import fill, fold, n_varying, state_in
from abm.model.processes.walk import TIME_DEATH, WEIGH, walk
from abm.model.shortlist import FULL_CAP, renew_caps, shortlist
from abm.model.state import DIED, EMIGRATED, LAST_MOMENT, NEVER, NOBODY, World

_CERTAIN = 10.0  # a year's hazard; any more would only swamp the others in its stratum
_MOST_BEND = 0.04  # up to which a second-order correction is enough
_NEWTON_STEPS = 5


@loop
def find_divisors(world: World, rules: Rules, roll: Roll, books: Books, year: int) -> None:
    """For each age band, sex and status: what to divide the shared ratios by, to leave its deaths alone."""
    people, n_people = world.people, world.people.first_of_year[year + 1]
    plain, shared = roll.numbers[0][:n_people], roll.numbers[1][:n_people]
    strata, divisors = books.strata, books.divisors[year]
    for row in range(n_people):
        plain[row] = exposure_to(world.death, people.rows[row], people.rows[row].can_die_from, year)
    fold(rules, roll, people.rows, rules.ratios[: n_varying(rules.ratios)], year, plain, True)
    ratios, shared_ratios = roll.kept[RATIO], roll.kept[SHARED_RATIO]
    for row in range(len(plain)):
        plain[row] *= ratios[row]
        shared[row] = plain[row] * shared_ratios[row]
    fold(rules, roll, people.rows, rules.shared_ratios[: n_varying(rules.shared_ratios)], year, shared, True)
    reach = ONSET | _reach_of(rules.ratios) | _reach_of(rules.shared_ratios)
    walk(world, rules, roll, books, people.shortlist[: list_flagged(world, roll, reach)], year, index(WEIGH))

    for stratum in strata:
        stratum.plain = stratum.shared = stratum.plain_squared = stratum.shared_squared = 0
    for row in range(len(plain)):
        weight = np.float32(people.profiles[row] > 0) * min(
            np.float32(_CERTAIN) / (plain[row] + np.float32(1e-9)), np.float32(1)
        )
        plain[row], shared[row] = plain[row] * weight, shared[row] * weight
    for row in range(len(plain)):
        stratum, without, with_shared = (
            strata[roll.strata[row]],
            np.float64(plain[row]),
            np.float64(shared[row]),
        )
        stratum.plain += without
        stratum.shared += with_shared
        stratum.plain_squared += without * without
        stratum.shared_squared += with_shared * with_shared
    all_plain = all_shared = 0.0
    for stratum in strata:
        all_plain, all_shared = all_plain + stratum.plain, all_shared + stratum.shared
    for at in range(len(strata)):
        stratum = strata[at]
        # A scenario may have people where the baseline has none.
        divisors[at], stratum.slope = all_shared / all_plain if all_shared else 1, 0
        if stratum.shared:
            # The chance of death bends below its hazard, so spreading hazards out loses some deaths.
            mean = stratum.shared / stratum.plain
            bend = (stratum.shared_squared / mean**2 - stratum.plain_squared) / stratum.plain
            stratum.slope = abs(bend) > _MOST_BEND
            divisors[at] = mean if stratum.slope else mean * (1 - bend / 2)
    _solve(people.shortlist, roll, plain, shared, strata, divisors)


@inlined
def _reach_of(terms: np.ndarray) -> int:
    mask = 0
    for term in terms:
        mask |= index(term.reach)
    return mask


@inlined
def _solve(
    listed: np.ndarray,
    roll: Roll,
    plain: np.ndarray,
    shared: np.ndarray,
    strata: np.ndarray,
    divisors: np.ndarray,
) -> None:
    """Newton's method, for the few strata whose `slope` is set."""
    n, is_needed = np.uint64(0), False
    for stratum in strata:
        is_needed |= stratum.slope > 0
    for row in range(len(plain) if is_needed else 0):
        listed[n] = row
        n += np.uint64((strata[roll.strata[row]].slope > 0) & (plain[row] > 0))
    for _ in range(_NEWTON_STEPS if n else 0):
        for stratum in strata:
            stratum.gap = stratum.slope = 0
        for row in listed[:n]:
            stratum, survival = strata[roll.strata[row]], math.exp(-shared[row] / divisors[roll.strata[row]])
            stratum.gap += survival - math.exp(-plain[row])
            stratum.slope += survival * shared[row]
        for at in range(len(strata)):
            if strata[at].slope:
                divisors[at] /= min(max(1 + divisors[at] * strata[at].gap / strata[at].slope, 0.5), 3)


@loop
def emigrate_unless_dead(world: World, rules: Rules, roll: Roll, books: Books, year: int) -> None:
    people, draws, n = world.people, stream(world.key, Decision.EMIGRATION, year), 0
    listed = people.shortlist[: shortlist(people, world.emigration, people.emigration_caps, draws, year)]
    walk(world, rules, roll, books, listed, year, index(TIME_DEATH))
    for at in range(len(listed)):
        person, draw = people.rows[listed[at]], uniform(draws, people.keys[listed[at]])
        time = time_of_event(world.emigration, person, person.can_emigrate_from, draw, year)
        if time < roll.numbers[0, at]:
            listed[n], person.exit = listed[at], time
            n += 1
    leave(world, listed[:n], EMIGRATED, year)


@loop
def die_by_state(world: World, rules: Rules, roll: Roll, books: Books, year: int) -> None:
    people, n = world.people, 0
    _cap_deaths(world, rules, roll, books.divisors[year], year)
    listed = people.shortlist[
        : list_under_caps(world, roll, roll.marks, stream(world.key, Decision.DEATH, year), year)
    ]
    walk(world, rules, roll, books, listed, year, index(TIME_DEATH))
    for at in range(len(listed)):
        time, cause = roll.numbers[0, at], index(roll.numbers[1, at])
        if time < NEVER:
            person = people.rows[listed[at]]
            listed[n], person.exit = listed[at], min(time, year + LAST_MOMENT)
            n += 1
            if cause != NOBODY:
                count_cause(world.tally, books, person, cause, year)
    leave(world, listed[:n], DIED, year)


@inlined
def _cap_deaths(world: World, rules: Rules, roll: Roll, divisors: np.ndarray, year: int) -> None:
    people, n_people = world.people, world.people.first_of_year[year + 1]
    usual, caps = people.death_caps[:n_people], roll.marks[:n_people]
    ratios, added, over = roll.kept[MOST_RATIO], roll.kept[MOST_ADDED], roll.numbers[0][:n_people]
    renew_caps(people, world.death, usual, year)
    fill(over, 1)
    for row in range(n_people if len(rules.shared_ratios) else 0):
        over[row] = divisors[roll.strata[row]]
    for row in range(len(caps)):
        caps[row] = _cap(usual[row], ratios[row] / over[row], added[row], people.profiles[row])
    for row in roll.flagged[: roll.n_flagged[0]]:
        ratio = _most(rules, roll, rules.ratios, row, True) * _most(
            rules, roll, rules.shared_ratios, row, True
        )
        extra = _most(rules, roll, rules.death_rates, row, False)
        caps[row] = _cap(usual[row], ratio / over[row], extra, people.profiles[row])


@inlined
def _most(rules: Rules, roll: Roll, terms: np.ndarray, row: int, multiplies: bool) -> float:
    """Of terms whose states may change in the year."""
    total = np.float32(multiplies)
    for at in range(len(terms)):
        term = terms[at]
        now = rules.tables[np.uint64(term.first + state_in(roll, term.process, row))].highest
        value = term.highest if roll.flags[row] & (term.reach | np.uint32(ONSET)) else now
        total = total * value if multiplies else total + value
    return total  # type: ignore[return-value]


@inlined
def _cap(usual: int, ratio: float, added: float, profile: int) -> int:
    most = np.float32(usual) if usual < FULL_CAP else np.float32(1e15)  # a full cap stands for any hazard
    cap = (most * ratio + added * np.float32(FULL_CAP)) * np.float32(1.001) + np.float32(1)
    return np.int32(min(cap, np.float32(FULL_CAP))) * np.int32(profile > 0)  # type: ignore[return-value]
