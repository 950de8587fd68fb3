"""The year's step. Every run, of any kind, goes through `advance`."""

import math

import numpy as np

from abm.model.chance import Decision, draw_bits, stream, uniform
from abm.model.compiling import inlined, kernel, loop
from abm.model.entry import area_in_study, enter, settle
from abm.model.hazards import hazard_of, profile_of, profile_of_gone
from abm.model.layout import DEATHS, EMIGRANTS, IMMIGRANTS
from abm.model.state import (
    AIDS,
    DIED,
    ELSEWHERE,
    EMIGRATED,
    HIV,
    LIVING,
    NEVER,
    NOBODY,
    Hazard,
    People,
    World,
)
from abm.model.tally import add_to_stock, clear, count, count_move, take_census


@kernel
def advance(world: World, first_year: int, stop_year: int) -> None:
    for year in range(first_year, stop_year):
        clear(world.tally.counts[year])
        enter(world, year)
        progress(world, year)
        move_as_recorded(world, year)
        leave_as_recorded(world, year)
        emigrate(world, year)
        die(world, year)
        move(world, year)
        take_census(world.tally, year)


@loop
def progress(world: World, year: int) -> None:
    """The status changes now, for the year's end. Hazards still change at the moment of onset."""
    people = world.people
    row = people.first_to_progress[year]
    while row != NOBODY:
        person = people.rows[row]
        if person.fate == LIVING:
            add_to_stock(world.tally, person, -1)
            person.status = AIDS
            add_to_stock(world.tally, person, 1)
            people.profiles[row] = profile_of(person, world.n_ages)
        row = person.next_to_progress


@loop
def move_as_recorded(world: World, year: int) -> None:
    entrants, diary = world.entrants, world.entrants.movers
    for row in diary.rows[diary.first_of_year[year] : diary.first_of_year[year + 1]]:
        person, record = world.people.rows[row], entrants.records[entrants.entering[row]]
        area = area_in_study(world, record.last_area, world.people.keys[row], Decision.LAST_AREA)
        if person.fate == ELSEWHERE:
            settle(world, row, area, IMMIGRANTS, year)
        elif area < 0:
            _leave(world, row, EMIGRATED, person.can_move_from, year)
        else:
            count_move(world.tally, person, area, year)
            person.area = area


@loop
def leave_as_recorded(world: World, year: int) -> None:
    entrants, diary = world.entrants, world.entrants.leavers
    for row in diary.rows[diary.first_of_year[year] : diary.first_of_year[year + 1]]:
        record = entrants.records[entrants.entering[row]]
        if world.people.rows[row].fate == LIVING:
            _leave(world, row, record.fate, record.exit, year)


@loop
def emigrate(world: World, year: int) -> None:
    people, draws = world.people, stream(world.key, Decision.EMIGRATION, year)
    for row in people.shortlist[: shortlist(people, world.emigration, draws, year)]:
        person, draw = people.rows[row], uniform(draws, people.keys[row])
        time = _time_of_event(world.emigration, person, person.can_emigrate_from, draw, year)
        if time < _time_of_death(world, row, year):
            _leave(world, row, EMIGRATED, time, year)


@loop
def die(world: World, year: int) -> None:
    people, draws = world.people, stream(world.key, Decision.DEATH, year)
    for row in people.shortlist[: shortlist(people, world.death, draws, year)]:
        time = _time_of_death(world, row, year)
        if time < NEVER:
            _leave(world, row, DIED, time, year)


@loop
def move(world: World, year: int) -> None:
    """At most one move a year: the yearly matrix already allows for those who move on, or back."""
    people, draws = world.people, stream(world.key, Decision.MOVE, year)
    destinations, spins = world.destinations, stream(world.key, Decision.DESTINATION, year)
    outside = len(destinations.keep)
    for row in people.shortlist[: shortlist(people, world.move, draws, year)]:
        person, key = people.rows[row], people.keys[row]
        before, after = _exposure(world.move, person, person.can_move_from, year)
        if not _happens(before + after, uniform(draws, key)):
            continue
        spin = uniform(spins, key) * (outside + 1)
        column = np.uint16(spin)
        alias = destinations.alias[person.area, column]
        destination = column if spin - column < destinations.keep[person.area, column] else alias
        if destination != outside:
            count_move(world.tally, person, destination, year)
            person.area = destination
        elif person.can_emigrate_from < year + 1:
            _leave(world, row, EMIGRATED, (max(year, person.can_emigrate_from) + year + 1) / 2, year)


@loop
def shortlist(people: People, hazard: Hazard, draws: np.uint64, year: int) -> int:
    """List the few people whose draw is so low that the event might happen to them, and say how many.

    These are the only loops over everyone. They have no branches, and the first runs on vectors.
    """
    n_people, n_listed = people.first_of_year[year + 1] if hazard.applies else 0, np.uint64(0)
    ceiling, bits, listed = hazard.ceiling[year], people.bits, people.shortlist
    for start in range(0, n_people, len(bits)):
        stop = min(start + len(bits), n_people)
        keys, profiles = people.keys[start:stop], people.profiles[start:stop]
        for i in range(len(keys)):
            bits[i] = draw_bits(draws, keys[i])
        for i in range(len(keys)):
            listed[n_listed] = start + i
            n_listed += np.uint64(bits[i] < ceiling[np.uint64(profiles[i] + year)])
    return int(n_listed)


@inlined
def _exposure(hazard: Hazard, person: np.record, at_risk_from: float, year: int) -> tuple[float, float]:
    """The hazard summed over the person's time at risk this year: before the onset of AIDS, and after it."""
    start = min(max(at_risk_from, year), year + 1.0)
    onset = min(max(person.aids, start), year + 1.0)
    before, after = hazard_of(hazard, person, HIV, year), hazard_of(hazard, person, AIDS, year)
    return before * (onset - start), after * (year + 1 - onset)


@inlined
def _happens(exposure: float, draw: float) -> bool:
    # The first test is a lower bound that nearly always spares the exponential.
    return draw < exposure * (1 - exposure / 2) or draw < -math.expm1(-exposure)


@inlined
def _time_of_event(hazard: Hazard, person: np.record, at_risk_from: float, draw: float, year: int) -> float:
    """NEVER if it is not this year."""
    before, after = _exposure(hazard, person, at_risk_from, year)
    needed = -math.log(1 - draw)
    if needed >= before + after:
        return NEVER
    if needed < before:
        return max(at_risk_from, year) + needed / hazard_of(hazard, person, HIV, year)
    return year + 1 - (before + after - needed) / hazard_of(hazard, person, AIDS, year)


@inlined
def _time_of_death(world: World, row: int, year: int) -> float:
    person = world.people.rows[row]
    draw = uniform(stream(world.key, Decision.DEATH, year), world.people.keys[row])
    return _time_of_event(world.death, person, person.can_die_from, draw, year)


@inlined
def _leave(world: World, row: int, fate: int, time: float, year: int) -> None:
    person = world.people.rows[row]
    add_to_stock(world.tally, person, -1)
    count(world.tally, DEATHS if fate == DIED else EMIGRANTS, person, year)
    person.fate, person.exit = fate, time
    world.people.profiles[row] = profile_of_gone(world.n_ages)
