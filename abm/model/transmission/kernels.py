"""Infections month by month, and each undiagnosed person's course. Times are parts of the year."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import kernel, subroutine
from abm.microsim.arrays import AREA, FATE, GROUP, PRESENT, Array
from abm.microsim.kernels.random import random_bits, uniform

MONTHS = 12
ACUTE, N_STAGES = 0, 6  # after acute infection come four CD4 bands, and AIDS
# Each of a person's draws has its own turn in one stream. The last is followed by one for each stage.
_GAP, _DONOR, _TIME, _DIAGNOSIS, _FIRST_STAGE, _PROGRESSION = range(6)
_STREAM = uint64(0x51ED270B7A4C9D13)

# `to_progress` and `to_diagnosis` are the hazards still needed. The three times are those of this year.
COURSE = np.dtype(
    [
        ("key", "u8"),
        *((name, "i8") for name in ("donor", "cell", "stage")),
        *((name, "f8") for name in ("to_progress", "to_diagnosis", "start", "acute_until", "diagnosed_at")),
    ]
)


class Stages(NamedTuple):
    """One year's rates for the undiagnosed, per person-year. A cell is an area in a combination of groups."""

    progression: np.ndarray  # [stage]
    first_stage: np.ndarray  # the cumulative chances of the stages that can follow acute infection
    diagnosis: np.ndarray  # [cell, stage]
    acute_weight: np.ndarray  # [cell]
    later_weight: np.ndarray
    pool_of_cell: np.ndarray


@subroutine
def _exponential(key: uint64, turn: int) -> float:
    return -np.log(uniform(key, _STREAM, turn))


@subroutine
def _begin(person: np.void) -> None:
    person["to_diagnosis"] = _exponential(person["key"], _DIAGNOSIS)
    person["to_progress"] = _exponential(person["key"], _PROGRESSION + person["stage"])


@subroutine
def _follow(person: np.void, stages: Stages) -> None:
    """Take a person through their stages, from their `start` to diagnosis or to the year's end."""
    now = person["acute_until"] = person["start"]
    while True:
        stage = person["stage"]
        finding, progressing = stages.diagnosis[person["cell"], stage], stages.progression[stage]
        found_in, onward_in = person["to_diagnosis"] / finding, person["to_progress"] / progressing
        step = min(found_in, onward_in, 1 - now)
        person["to_diagnosis"] = max(person["to_diagnosis"] - step * finding, 1e-12)
        person["to_progress"] = max(person["to_progress"] - step * progressing, 1e-12)
        now += step
        person["acute_until"] = now if stage == ACUTE else person["acute_until"]
        if step != onward_in:
            person["diagnosed_at"] = now if step == found_in else np.inf
            return
        person["stage"] = stage = stage + 1
        if stage == ACUTE + 1:
            draw = uniform(person["key"], _STREAM, _FIRST_STAGE)
            for chance in stages.first_stage:
                person["stage"] += draw > chance
        person["to_progress"] = _exponential(person["key"], _PROGRESSION + person["stage"])


@subroutine
def _transmit(person: np.void, until: float, stages: Stages, force: Array, first_month: int) -> None:
    """Add a person's weighted time to their pool's months. Any before `first_month` counts in that one."""
    cell, start = person["cell"], person["start"]
    pool, acute, later = stages.pool_of_cell[cell], stages.acute_weight[cell], stages.later_weight[cell]
    for month in range(int(start * MONTHS), min(int(until * MONTHS) + 1, MONTHS)):
        opening, closing = max(month / MONTHS, start), min((month + 1) / MONTHS, until)
        while_acute = max(min(closing, person["acute_until"]) - opening, 0)
        force[pool, max(month, first_month)] += acute * while_acute + later * (
            closing - opening - while_acute
        )


@kernel
def begin_courses(people: Array) -> None:
    """Draw the hazards that people need, from their key and stage."""
    for person in people:
        _begin(person)


@kernel
def follow_courses(people: Array, stages: Stages) -> None:
    """Take those who are undiagnosed at New Year through the year."""
    for person in people:
        person["start"] = 0
        _follow(person, stages)


@kernel
def add_force(people: Array, until: Array, stages: Stages, force: Array) -> None:
    """Add what people transmit, each `until` a time, to `force`, which is by [pool, month]."""
    for i, person in enumerate(people):
        _transmit(person, until[i], stages, force, 0)


@kernel
def infect(
    year_key: uint64,
    imported: Array,
    level: Array,
    force: Array,
    stages: Stages,
    donors: tuple[Array, Array],
    people: Array,
) -> int:
    """Fill `people` with the year's infections, and return their number; or -1, if they do not fit.

    A cell expects its `imported` share, and its `level` times its pool's `force`, to which the newly
    infected add. That has a thirteenth month, for next January. The candidates lie along a Poisson process
    that the keys alone fix, so a lower rate only leaves some out.
    """
    n, (first_of_cell, running_weights) = 0, donors
    for month in range(MONTHS):
        for cell in range(len(level)):
            expected = imported[cell] / MONTHS + level[cell] * force[stages.pool_of_cell[cell], month]
            cell_key, first = random_bits(year_key, uint64(month) << uint64(40), cell), first_of_cell[cell]
            position, candidate = 0.0, 0
            while expected > 0:
                key = random_bits(cell_key, uint64(0), candidate)
                position, candidate = position + _exponential(key, _GAP), candidate + 1
                if position >= expected:
                    break
                if n == len(people):
                    return -1
                person, n = people[n], n + 1
                person["key"], person["cell"], person["stage"] = key, cell, ACUTE
                person["donor"] = _donor(running_weights, first, first_of_cell[cell + 1], key)
                person["start"] = (month + uniform(key, _STREAM, _TIME)) / MONTHS
                _begin(person)
                _follow(person, stages)
                _transmit(person, min(person["diagnosed_at"], 1.0), stages, force, month + 1)
    return n


@subroutine
def _donor(running_weights: Array, first: int, stop: int, key: uint64) -> int:
    """Return one of the donors from `first` to `stop`, by weight. `running_weights` starts with a 0."""
    lowest = running_weights[first]
    drawn = lowest + uniform(key, _STREAM, _DONOR) * (running_weights[stop] - lowest)
    while stop - first > 1:
        middle = (first + stop) // 2
        first, stop = (middle, stop) if running_weights[middle] <= drawn else (first, middle)
    return first


@kernel
def count_by_state(columns: Array, entry_times: Array, now: float, column: int, counts: Array) -> None:
    """Add the agents who are present to `counts`, which is by [value of the column, group, area]."""
    fates, states, groups, areas = columns[FATE], columns[column], columns[GROUP], columns[AREA]
    for row in range(len(entry_times)):
        if fates[row] == PRESENT:
            counts[states[row], groups[row], areas[row]] += entry_times[row] <= now
