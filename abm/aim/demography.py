"""Ageing, survival, births and migration, for everyone and for those with HIV."""

import numpy as np

from abm.aim.arrays import (
    ESTABLISHED,
    FEMALE,
    FIRST_ADULT_AGE,
    N_ADULT_AGES,
    N_AGES,
    N_FERTILE_AGES,
    N_SPELLS,
    N_STAGES,
    N_TIMINGS,
    NEW,
    OFF_ART,
    ON_ART,
    Demography,
    Projection,
    State,
)
from abm.compiling import subroutine

# By [new stage, old stage]. At 5 a CD4 per cent gives way to a count, and at 15 to the adults' stages.
_STAGES_AT_5 = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [0.608439, 0.338734, 0.2004, 0.0950, 0.038804, 0.018616, 0],
        [0.185181, 0.222622, 0.2562, 0.1693, 0.090309, 0.018616, 0.001400],
        [0.105789, 0.293529, 0.3636, 0.3082, 0.275928, 0.099218, 0.009901],
        [0.055594, 0.093509, 0.1074, 0.2497, 0.259926, 0.165066, 0.007101],
        [0.018498, 0.035504, 0.0579, 0.1449, 0.255726, 0.363501, 0.049605],
        [0.026499, 0.016102, 0.0145, 0.0329, 0.079308, 0.334984, 0.931993],
    ]
)
STAGES_AT_15 = np.zeros((N_STAGES, N_STAGES))
STAGES_AT_15[0, :4], STAGES_AT_15[1, 4] = 1, 1
STAGES_AT_15[2:4, 5], STAGES_AT_15[4:, 6] = (0.666559, 0.333441), (0.35, 0.21, 0.44)


@subroutine
def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom != 0 else 0.0


@subroutine
def _age(people: np.ndarray, survival: np.ndarray, first_age: int) -> None:
    """Make people by age a year older, and leave the first age empty. Only the top age is open."""
    last = len(people) - 1
    stay = people[last] * survival[N_AGES] if first_age + last == N_AGES - 1 else 0.0
    for age in range(last, 0, -1):
        people[age] = people[age - 1] * survival[first_age + age]
    people[0] = 0
    people[last] += stay


@subroutine
def _age_children(children: np.ndarray, adults: np.ndarray, survival: np.ndarray, room: np.ndarray) -> None:
    """Age children who are by [stage, age], and add those who turn 15 to `adults`."""
    for old in range(N_STAGES):
        leaving = children[old, FIRST_ADULT_AGE - 1] * survival[FIRST_ADULT_AGE]
        for new in range(N_STAGES):
            adults[new, 0] += STAGES_AT_15[new, old] * leaving
        _age(children[old], survival, 0)
        room[old], children[old, 5] = children[old, 5], 0
    for new in range(N_STAGES):
        for old in range(N_STAGES):
            children[new, 5] += _STAGES_AT_5[new, old] * room[old]


@subroutine
def count_living(state: State, sex: int, by_art: np.ndarray) -> None:
    """Fill in the people of one sex who have HIV, by [off or on ART, age]."""
    for age in range(N_AGES):
        by_art[OFF_ART, age], by_art[ON_ART, age] = 0, 0
    off_art, on_art = state.off_art, state.on_art
    for stage in range(N_STAGES):
        for age in range(N_ADULT_AGES):
            by_art[OFF_ART, FIRST_ADULT_AGE + age] += off_art[sex, stage, age]
            for spell in range(N_SPELLS):
                by_art[ON_ART, FIRST_ADULT_AGE + age] += on_art[sex, spell, stage, age]
        for age in range(FIRST_ADULT_AGE):
            for timing in range(N_TIMINGS):
                by_art[OFF_ART, age] += state.children_off_art[sex, timing, stage, age]
            for time in (NEW, ESTABLISHED):
                by_art[ON_ART, age] += state.children_on_art[sex, time, stage, age]


@subroutine
def _migrate(state: State, record: Projection, year: int, sex: int, growth: np.ndarray) -> None:
    """Add to each age its `growth`, so that migrants have the prevalence of residents."""
    living, off_art, on_art = state.living, state.off_art, state.on_art
    count_living(state, sex, living)
    for age in range(N_AGES):
        growth[age] = max(growth[age], -1.0)
        state.population[sex, age] *= 1 + growth[age]
        for art in (OFF_ART, ON_ART):
            record.net_migrants[year, art, sex, age] = living[art, age] * growth[age]
    for stage in range(N_STAGES):
        for age in range(N_ADULT_AGES):
            off_art[sex, stage, age] *= 1 + growth[FIRST_ADULT_AGE + age]
            for spell in range(N_SPELLS):
                on_art[sex, spell, stage, age] *= 1 + growth[FIRST_ADULT_AGE + age]
        for age in range(FIRST_ADULT_AGE):
            for timing in range(N_TIMINGS):
                state.children_off_art[sex, timing, stage, age] *= 1 + growth[age]
            for time in (NEW, ESTABLISHED):
                state.children_on_art[sex, time, stage, age] *= 1 + growth[age]


@subroutine
def begin_year(inputs: Demography, state: State, record: Projection, year: int) -> float:
    """Age everyone and add the newborn, and return the births. Migrants come now in a mid-year file."""
    population, last, room = state.population, state.last_population, state.scratch
    for sex in range(2):
        survival = inputs.survival[year, sex]
        for age in range(N_AGES):
            last[sex, age] = population[sex, age]
        _age(population[sex], survival, 0)
        for stage in range(N_STAGES):
            _age(state.off_art[sex, stage], survival, FIRST_ADULT_AGE)
            for spell in range(N_SPELLS):
                _age(state.on_art[sex, spell, stage], survival, FIRST_ADULT_AGE)
        for timing in range(N_TIMINGS):
            _age_children(state.children_off_art[sex, timing], state.off_art[sex], survival, room)
        for time in (NEW, ESTABLISHED):
            _age_children(
                state.children_on_art[sex, time], state.on_art[sex, time * (N_SPELLS - 1)], survival, room
            )
        if not inputs.is_by_calendar_year:
            for age in range(N_AGES):
                lasting = (
                    survival[age]
                    if age < N_AGES - 1
                    else ratio(population[sex, age], last[sex, age - 1] + last[sex, age])
                )
                room[age] = ratio(
                    inputs.net_migrants[year, sex, age] * (1 + lasting), 2 * population[sex, age]
                )
            _migrate(state, record, year, sex, room)
    births = 0.0
    for age in range(N_FERTILE_AGES):
        women = last[FEMALE, FIRST_ADULT_AGE + age] + population[FEMALE, FIRST_ADULT_AGE + age]
        births += inputs.fertility[year, age] * women / 2
    for sex in range(2):
        lasting = inputs.survival[year, sex, 0]
        migrants = (
            0.0 if inputs.is_by_calendar_year else inputs.net_migrants[year, sex, 0] * (1 + 2 * lasting) / 3
        )
        population[sex, 0] = max(births * inputs.share_of_births[year, sex] * lasting + migrants, 0.0)
    return births


@subroutine
def end_year(inputs: Demography, state: State, record: Projection, year: int) -> None:
    """Let a calendar year's migrants come, and record who is there."""
    room, living = state.scratch, state.living
    for sex in range(2):
        if inputs.is_by_calendar_year:
            for age in range(N_AGES):
                room[age] = ratio(inputs.net_migrants[year, sex, age], state.population[sex, age])
            _migrate(state, record, year, sex, room)
        count_living(state, sex, living)
        for age in range(N_AGES):
            record.population[year, sex, age] = state.population[sex, age]
            for art in (OFF_ART, ON_ART):
                record.living[year, art, sex, age] = living[art, age]
