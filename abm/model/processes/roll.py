"""Keeping the roll up to date for those who enter or change, so that the rest need no attention."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from abm.compiling import index, inlined, loop, prefetch
from abm.model.processes.arrays import (
    MOST_ADDED,
    MOST_RATIO,
    RATIO,
    SHARED_RATIO,
    UTILITY,
    YEARLY_COST,
    Roll,
    Rules,
    Who,
)
from abm.model.processes.tables import fill, highest_for, n_varying, value_of, who_is
from abm.model.shortlist import FULL_CAP, is_under
from abm.model.state import ELSEWHERE, World

_ROWS_AHEAD = 12


@inlined
def flag(roll: Roll, row: int, bits: int) -> None:
    at = np.uint64(row)
    roll.flagged[roll.n_flagged[0]] = row
    roll.n_flagged[0] += np.uint64((roll.flags[at] == 0) & (bits != 0))
    roll.flags[at] |= np.uint32(bits)


@inlined
def list_flagged(world: World, roll: Roll, mask: int) -> int:
    listed, n = world.people.shortlist, np.uint64(0)
    for row in roll.flagged[: roll.n_flagged[0]]:
        listed[n] = row
        n += np.uint64(roll.flags[row] & np.uint32(mask) != 0)
    return index(n)


@loop
def list_ticked(roll: Roll, n_people: int, listed: np.ndarray) -> int:
    """In order of row, which the processor can read ahead in. Gives their number."""
    fill(roll.ticks[n_people : n_people + 64], 0)
    n = np.uint64(0)
    for first in range(0, n_people, 64):
        mask = np.uint64(0)
        for word in range(8):  # the product gathers a bit from each byte into the highest
            bits = roll.words[np.uint64(first // 8 + word)] * np.uint64(0x0102040810204080) >> np.uint64(56)
            mask |= bits << np.uint64(8 * word)
        while mask:
            listed[n] = first + index(trailing_zeros(mask))
            mask &= mask - np.uint64(1)
            n += np.uint64(1)
    return index(n)


@loop
def list_under_caps(world: World, roll: Roll, caps: np.ndarray, draws: np.uint64, year: int) -> int:
    people, ticks = world.people, roll.ticks[: world.people.first_of_year[year + 1]]
    for row in range(len(ticks)):
        ticks[row] = is_under(draws, people.keys[row], caps[row])
    return list_ticked(roll, len(ticks), people.shortlist)


@inlined
def sort_flagged(roll: Roll, n_people: int) -> None:
    ticks = roll.ticks[:n_people]
    for row in range(len(ticks)):
        ticks[row] = roll.flags[row] != 0
    list_ticked(roll, n_people, roll.flagged)


@inlined
def fetch_ahead(world: World, listed: np.ndarray, at: int) -> None:
    prefetch(world.people.rows, index(listed[np.uint64(min(at + _ROWS_AHEAD, len(listed) - 1))]))


@inlined
def cell_of(world: World, person: np.record) -> int:
    return person.group * world.tally.regions_of_area.shape[2] + person.area


@loop
def enrol(world: World, rules: Rules, roll: Roll, listed: np.ndarray, year: int) -> None:
    for row in listed:
        person = world.people.rows[row]
        roll.ages[row] = min(year - person.birth_year, world.n_ages - 1)
        roll.areas[row], roll.cells[row] = person.area, cell_of(world, person)
        roll.is_here[row] = (person.fate != ELSEWHERE) & (person.exit >= year)
        who = who_is(roll, person, row, 0, year)
        for number in range(len(rules.processes)):
            renew_cap(rules, roll, number, who)
    renew_kept(rules, roll, listed)


@inlined
def renew_cap(rules: Rules, roll: Roll, number: int, who: Who) -> None:
    chance = value_of(rules, roll, rules.caps[np.uint64(number)], who)
    roll.caps[np.uint64(number), np.uint64(who.row)] = np.int32(chance * np.float32(FULL_CAP))


@loop
def renew_kept(rules: Rules, roll: Roll, listed: np.ndarray) -> None:
    kept, ratios, shared = roll.kept, rules.ratios, rules.shared_ratios
    for row in listed[: len(listed) * (len(ratios) + len(shared) + len(rules.death_rates) > 0)]:
        kept[MOST_RATIO, row] = highest_for(rules, roll, ratios, row, True) * highest_for(
            rules, roll, shared, row, True
        )
        kept[MOST_ADDED, row] = highest_for(rules, roll, rules.death_rates, row, False)
    if len(shared):
        _renew(rules, roll, listed, ratios, kept[RATIO], True)
        _renew(rules, roll, listed, shared, kept[SHARED_RATIO], True)
    if rules.is_priced:
        _renew(rules, roll, listed, rules.costs, kept[YEARLY_COST], False)
        _renew(rules, roll, listed, rules.utilities, kept[UTILITY], True)


@inlined
def _renew(
    rules: Rules, roll: Roll, listed: np.ndarray, terms: np.ndarray, into: np.ndarray, multiplies: bool
) -> None:
    steady = terms[n_varying(terms) :]
    for row in listed:
        into[row] = highest_for(rules, roll, steady, row, multiplies)
