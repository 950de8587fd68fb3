"""The year's step. A study with processes or accounts wraps these events in `processes.step`.

Each event narrows a list of rows and then hands it to the tally. Loops are short, have no branches, and work
out where to write in one pass before writing in the next, so the processor can work on many people at once.
"""

import math

import numpy as np

from abm.compiling import inlined, kernel, loop
from abm.model.chance import Decision, draw_bits, stream, uniform, uniform_from
from abm.model.entry import area_in_study, enter
from abm.model.hazards import hazard_of
from abm.model.output_index import DEATHS, EMIGRANTS, IMMIGRANTS
from abm.model.shortlist import note_risks, shortlist
from abm.model.state import (
    AIDS,
    ALIAS_BITS,
    DIED,
    ELSEWHERE,
    EMIGRATED,
    HIV,
    LAST_MOMENT,
    LIVING,
    NEVER,
    NOBODY,
    Hazard,
    People,
    World,
)
from abm.model.tally import clear, count_moves, count_onsets, count_people, take_census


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
    people, listed, n = world.people, world.people.shortlist, np.uint64(0)
    row = people.first_to_progress[year]
    while row != NOBODY:
        person = people.rows[np.uint64(row)]
        listed[n], person.status = row, AIDS
        n += np.uint64(person.fate == LIVING)
        row = people.next_to_progress[np.uint64(row)]
    count_onsets(world.tally, people.rows, listed[:n])
    note_risks(world, listed[:n], year)


@loop
def move_as_recorded(world: World, year: int) -> None:
    people, diary = world.people, world.entrants.movers
    for at in range(diary.first_of_year[year], diary.first_of_year[year + 1]):
        row, alone = diary.rows[at], diary.rows[at : at + 1]
        person = people.rows[row]
        area = area_in_study(world, diary.outcomes[at], people.keys[row], Decision.LAST_AREA)
        if person.fate == LIVING and area >= 0:
            people.marks[0] = area
            _relocate(world, alone, year)
        elif person.fate == LIVING:
            person.exit = diary.times[at]
            leave(world, alone, EMIGRATED, year)
        elif person.fate == ELSEWHERE and area >= 0:
            person.fate, person.area = LIVING, area
            count_people(world.tally, people.rows, alone, 1, IMMIGRANTS, year)
            note_risks(world, alone, year)


@loop
def leave_as_recorded(world: World, year: int) -> None:
    people, diary = world.people, world.entrants.leavers
    for fate in (DIED, EMIGRATED):
        n = 0
        for at in range(diary.first_of_year[year], diary.first_of_year[year + 1]):
            person = people.rows[diary.rows[at]]
            if person.fate == LIVING and diary.outcomes[at] == fate:
                people.shortlist[n], person.exit = diary.rows[at], diary.times[at]
                n += 1
        leave(world, people.shortlist[:n], fate, year)


@loop
def emigrate(world: World, year: int) -> None:
    people, listed, n = world.people, world.people.shortlist, 0
    draws, of_death = stream(world.key, Decision.EMIGRATION, year), stream(world.key, Decision.DEATH, year)
    for row in listed[: shortlist(people, world.emigration, people.emigration_caps, draws, year)]:
        person, key = people.rows[row], people.keys[row]
        time = time_of_event(world.emigration, person, person.can_emigrate_from, uniform(draws, key), year)
        if time < time_of_event(world.death, person, person.can_die_from, uniform(of_death, key), year):
            listed[n], person.exit = row, time
            n += 1
    leave(world, listed[:n], EMIGRATED, year)


@loop
def die(world: World, year: int) -> None:
    people, draws = world.people, stream(world.key, Decision.DEATH, year)
    listed = people.shortlist[: _befallen(people, world.death, people.death_caps, draws, year, True)]
    for at in range(len(listed) if world.times_deaths else 0):
        person, draw = people.rows[listed[at]], uniform(draws, people.keys[listed[at]])
        person.exit = min(
            time_of_event(world.death, person, person.can_die_from, draw, year), year + LAST_MOMENT
        )
    leave(world, listed, DIED, year)


@loop
def move(world: World, year: int) -> int:
    """At most one move a year: the yearly matrix already allows for those who move on, or back.

    The movers are left on the shortlist, and their number is given.
    """
    people, draws = world.people, stream(world.key, Decision.MOVE, year)
    listed = people.shortlist[: _befallen(people, world.move, people.move_caps, draws, year, False)]
    spins, outside, any_leave = stream(world.key, Decision.DESTINATION, year), len(world.destinations), False
    for at in range(len(listed)):
        spin = np.uint64(draw_bits(spins, people.keys[listed[at]])) * np.uint64(outside + 1)
        column = np.int64(spin >> np.uint64(32))
        threshold = world.destinations[people.rows[listed[at]].area, np.uint64(column)]
        alias, is_kept = (
            np.int64(threshold) % 2**ALIAS_BITS,
            np.uint32(spin) >> ALIAS_BITS < threshold >> ALIAS_BITS,
        )
        people.marks[at] = destination = alias + is_kept * (column - alias)  # a sum, for want of a branch
        any_leave |= destination == outside
    n_movers = _move_outside(world, listed, year) if any_leave else len(listed)
    _relocate(world, listed[:n_movers], year)
    return n_movers


@inlined
def _befallen(
    people: People, hazard: Hazard, caps: np.ndarray, draws: np.uint64, year: int, is_death: bool
) -> int:
    """List those who die, or else those who move, and say how many."""
    listed, marks = people.shortlist[: shortlist(people, hazard, caps, draws, year)], people.marks
    for at in range(len(listed)):
        person = people.rows[listed[at]]
        exposure = exposure_to(
            hazard, person, person.can_die_from if is_death else person.can_move_from, year
        )
        marks[at] = _happens(exposure, draw_bits(draws, people.keys[listed[at]]))
    n = np.uint64(0)
    for at in range(len(listed)):
        listed[n] = listed[at]
        n += marks[at]
    return int(np.int64(n))


@inlined
def _move_outside(world: World, listed: np.ndarray, year: int) -> int:
    """Take those bound for `outside` off the list, and say how many are left."""
    destinations, n = world.people.marks, 0
    for at in range(len(listed)):
        person = world.people.rows[listed[at]]
        if destinations[at] != len(world.destinations):
            listed[n], destinations[n] = listed[at], destinations[at]
            n += 1
        elif person.can_emigrate_from < year + 1:
            person.exit = (max(year, person.can_emigrate_from) + year + 1) / 2
            leave(world, listed[at : at + 1], EMIGRATED, year)
    return n


@inlined
def exposure_to(hazard: Hazard, person: np.record, at_risk_from: float, year: int) -> float:
    """The hazard summed over the person's time at risk this year."""
    opening, closing = np.float32(year), np.float32(year + 1)
    start = min(max(np.float32(at_risk_from), opening), closing)
    exposure = hazard_of(hazard, person, person.status, year) * (closing - start)
    if hazard.strides[1] and (person.aids > start) & (person.aids < closing):
        before = hazard_of(hazard, person, HIV, year) * (person.aids - start)
        return before + hazard_of(hazard, person, AIDS, year) * (closing - person.aids)
    return exposure


@inlined
def _happens(exposure: float, bits: np.uint32) -> np.bool:
    # The chance lies between two close bounds, which nearly always spares the exponential.
    draw = np.float32(np.int32(bits >> np.uint32(1))) * np.float32(2.0**-31)
    square = exposure * exposure
    lower = exposure - square * np.float32(0.5)
    if abs(draw - lower) < square * exposure * np.float32(1 / 6):
        return np.bool(uniform_from(bits) < -math.expm1(-np.float64(exposure)))
    return draw < lower


@inlined
def time_of_event(hazard: Hazard, person: np.record, at_risk_from: float, draw: float, year: int) -> float:
    """NEVER if it is not this year."""
    start, needed = max(at_risk_from, np.float32(year)), np.float32(-math.log1p(-draw))
    time = start + needed / hazard_of(hazard, person, person.status, year)
    if (person.aids > start) & (person.aids < year + 1):
        before_onset = hazard_of(hazard, person, HIV, year)
        time = start + needed / before_onset
        if time > person.aids:
            time = person.aids + (needed - before_onset * (person.aids - start)) / hazard_of(
                hazard, person, AIDS, year
            )
    return time if time < year + 1 else NEVER


@loop
def _relocate(world: World, listed: np.ndarray, year: int) -> None:
    """To the areas in `people.marks`."""
    people = world.people
    count_moves(world.tally, people.rows, listed, people.marks, year)
    for at in range(len(listed)):
        people.rows[listed[at]].area = people.marks[at]


@loop
def leave(world: World, listed: np.ndarray, fate: int, year: int) -> None:
    count_people(world.tally, world.people.rows, listed, -1, DEATHS if fate == DIED else EMIGRANTS, year)
    for row in listed:
        world.people.rows[row].fate = fate
    note_risks(world, listed, year)
