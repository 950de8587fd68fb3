"""The people in each state on 31 December. Their series follow the engine's own in the tally."""

import numpy as np

from abm.compiling import inlined, loop
from abm.model.output_index import COUNTS, LIVING_PEOPLE
from abm.model.processes.arrays import Books, Roll, Rules
from abm.model.processes.roll import list_ticked
from abm.model.processes.tables import fill
from abm.model.state import NOBODY, Tally, World

FIRST_INDICATOR = len(COUNTS)


@inlined
def count_cause(tally: Tally, books: Books, person: np.record, indicator: int, year: int) -> None:
    series = tally.series_of[indicator, person.sex, year - person.birth_year] - tally.totals[FIRST_INDICATOR]
    books.counts[series, person.group * tally.regions_of_area.shape[2] + person.area] += 1


@inlined
def _is_split(tally: Tally, indicator: int) -> bool:
    return tally.series_of[indicator, 0, 0] != tally.totals[indicator]


@inlined
def _left_out(tally: Tally, rules: Rules, roll: Roll, number: int) -> int:
    """The commonest state need not be counted, since it has whoever is left."""
    state = roll.commonest[number]
    return (
        NOBODY if _is_split(tally, FIRST_INDICATOR + rules.processes[number].first_state + state) else state
    )


@loop
def count_the_rest(tally: Tally, rules: Rules, roll: Roll, year: int) -> None:
    """Once the engine's own census has been taken."""
    counts = tally.counts[year]
    for number in range(len(rules.processes)):
        process, left_out = rules.processes[number], _left_out(tally, rules, roll, number)
        series = tally.totals[FIRST_INDICATOR + process.first_state :]
        for region in range(counts.shape[1] if left_out != NOBODY else 0):
            rest = counts[tally.totals[LIVING_PEOPLE], region]
            for state in range(process.n_states):
                rest -= counts[series[state], region]
            counts[series[left_out], region] = rest
        for state in range(process.n_states):
            if counts[series[state], 0] > counts[series[roll.commonest[number]], 0]:
                roll.commonest[number] = state


@loop
def count_states(world: World, rules: Rules, roll: Roll, books: Books, year: int) -> None:
    tally, n_people, n_cells = world.tally, world.people.first_of_year[year + 1], books.counts.shape[1]
    counts, first_series, is_living = books.counts.flat, tally.totals[FIRST_INDICATOR], roll.is_here
    if year < books.first_counted:
        for by_cell in range(len(books.counts)):
            fill(books.counts[by_cell], 0)  # of any deaths by cause
        return
    if len(books.counts) > len(tally.totals) - FIRST_INDICATOR:  # then some are by sex and age
        for row in range(n_people):
            roll.offsets[row] = (
                tally.series_of[LIVING_PEOPLE, world.people.rows[row].sex, roll.ages[row]] * n_cells
            )

    starts, splits = roll.starts[0], roll.starts[1]
    for number in range(len(rules.processes)):
        process, states, ticks = rules.processes[number], roll.states[number], roll.ticks[:n_people]
        for state in range(process.n_states):
            indicator = FIRST_INDICATOR + process.first_state + state
            starts[state] = (tally.totals[indicator] - first_series) * n_cells
            splits[state] = _is_split(tally, indicator)
        left_out = np.uint8(_left_out(tally, rules, roll, number))
        for row in range(len(ticks)):
            ticks[row] = is_living[row] & np.uint8(states[row] != left_out)
        for row in world.people.shortlist[: list_ticked(roll, n_people, world.people.shortlist)]:
            counts[starts[states[row]] + splits[states[row]] * roll.offsets[row] + roll.cells[row]] += 1

    for own in range(len(rules.at_least)):
        indicator, hits = FIRST_INDICATOR + len(rules.states) + own, roll.marks[:n_people]
        _count_hits(rules, roll, rules.counted[own], hits)
        start, is_split = (
            np.uint64((tally.totals[indicator] - first_series) * n_cells),
            np.uint64(_is_split(tally, indicator)),
        )
        for row in range(n_people):
            counts[start + is_split * roll.offsets[row] + roll.cells[row]] += is_living[row] & (
                hits[row] >= rules.at_least[own]
            )

    for series in range(len(books.counts)):
        by_cell, by_region = books.counts[series], tally.counts[year, first_series + series]
        for region_of in tally.regions_of_area:
            for cell in range(n_cells):
                by_region[region_of.flat[cell]] += by_cell[cell]
        fill(by_cell, 0)


@inlined
def _count_hits(rules: Rules, roll: Roll, is_counted: np.ndarray, hits: np.ndarray) -> None:
    fill(hits, 0)
    for number in range(len(rules.processes)):
        process, states = rules.processes[number], roll.states[number]
        for state in range(process.n_states):
            for row in range(len(hits) if is_counted[process.first_state + state] else 0):
                hits[row] += states[row] == np.uint8(state)
