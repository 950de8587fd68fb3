"""A year of infection, progression, death and treatment in adults, in ten steps of Euler's method."""

import math

import numpy as np

from abm.aim.arrays import (
    FEMALE,
    FIRST_ADULT_AGE,
    MALE,
    N_ADULT_AGES,
    N_FERTILE_AGES,
    N_SPELLS,
    N_STAGES,
    OFF_ART,
    ON_ART,
    STEPS_IN_YEAR,
    AdultInputs,
    AimInputs,
    Projection,
    State,
)
from abm.aim.demography import count_living, ratio
from abm.compiling import subroutine

_STEP = 1 / STEPS_IN_YEAR  # years
_SPELLS_A_YEAR = 2


@subroutine
def infections_by_sex(
    inputs: AdultInputs, state: State, record: Projection, year: int
) -> tuple[float, float]:
    """Return the year's infections at the ages of `incidence`, from last year's people."""
    living, without, everyone, infectious = state.living, state.scratch, 0.0, 0.0
    for sex in range(2):
        count_living(state, sex, living)
        without[sex] = 0
        for age in range(FIRST_ADULT_AGE, FIRST_ADULT_AGE + inputs.n_incidence_ages):
            without[sex] += state.population[sex, age] - living[OFF_ART, age] - living[ON_ART, age]
        for age in range(FIRST_ADULT_AGE, FIRST_ADULT_AGE + N_FERTILE_AGES):
            everyone += state.population[sex, age]
            infectious += living[OFF_ART, age] + (1 - inputs.art_effect) * living[ON_ART, age]
    record.infectiousness[year], incidence = ratio(infectious, everyone), inputs.incidence[year]
    if inputs.reference_infectiousness[year] > 0:
        incidence *= record.infectiousness[year] / inputs.reference_infectiousness[year]
    men, women = without[MALE], without[FEMALE]
    of_men = ratio(min(incidence, 1.0) * (men + women), men + inputs.sex_ratio[year] * women)
    return of_men * men, of_men * inputs.sex_ratio[year] * women


@subroutine
def _count_without_hiv(state: State, sex: int) -> None:
    without, off_art, on_art = state.without_hiv, state.off_art[sex], state.on_art[sex]
    for age in range(N_ADULT_AGES):
        without[age] = state.population[sex, FIRST_ADULT_AGE + age]
    for stage in range(N_STAGES):
        for age in range(N_ADULT_AGES):
            without[age] -= (
                off_art[stage, age] + on_art[0, stage, age] + on_art[1, stage, age] + on_art[2, stage, age]
            )


@subroutine
def _infect(
    inputs: AdultInputs, state: State, record: Projection, year: int, sex: int, people: float
) -> None:
    """Infect so many at the ages of `incidence`, and others in proportion."""
    without, infected, ratios = (
        state.without_hiv,
        state.scratch,
        inputs.age_ratio[year, sex],
    )
    off_art, first_stage, recorded, at_risk = (
        state.off_art[sex],
        inputs.first_stage[sex],
        record.infections[year, sex],
        0.0,
    )
    for age in range(inputs.n_incidence_ages):
        at_risk += ratios[age] * without[age]
    share = ratio(people, at_risk)
    for age in range(N_ADULT_AGES):
        infected[age] = min(share * ratios[age], 1.0) * max(without[age], 0.0)
        recorded[FIRST_ADULT_AGE + age] += infected[age]
    for stage in range(N_STAGES):
        for age in range(N_ADULT_AGES):
            off_art[stage, age] += infected[age] * first_stage[stage, age]


@subroutine
def _find_eligible(inputs: AimInputs, state: State, year: int, sex: int) -> None:
    eligible, off_art, shares = state.eligible, state.off_art[sex], inputs.adults.eligible_share[year]
    for stage in range(N_STAGES):
        share = shares[stage]
        for age in range(N_ADULT_AGES):
            eligible[stage, age] = share * off_art[stage, age]
    if sex == MALE or not inputs.adults.pregnancy_makes_eligible[year] or shares[0] == 1:
        return
    fertility, on_art = inputs.mothers.fertility_off_art[year], state.on_art[FEMALE]
    for age in range(N_FERTILE_AGES):
        fertile = state.without_hiv[age]
        for stage in range(N_STAGES):
            fertile += fertility[stage, age] * (off_art[stage, age] + on_art[0, stage, age])
            fertile += inputs.mothers.fertility_on_art[age] * (on_art[1, stage, age] + on_art[2, stage, age])
        births = inputs.demography.fertility[year, age] * state.population[FEMALE, FIRST_ADULT_AGE + age]
        for stage in range(N_STAGES):
            if shares[stage] < 1:
                eligible[stage, age] += ratio(births * fertility[stage, age] * off_art[stage, age], fertile)


@subroutine
def _step_off_art(inputs: AdultInputs, state: State, record: Projection, year: int, sex: int) -> None:
    """Let people progress and die. The sickest go first, so that each flow is from the step's start."""
    off_art, on_art, progression = state.off_art[sex], state.on_art[sex], inputs.progression[sex]
    mortality, excess = inputs.aids_mortality[sex], inputs.excess_mortality[sex, OFF_ART]
    died, population = (
        record.aids_deaths[year, OFF_ART, sex, FIRST_ADULT_AGE:],
        state.population[sex, FIRST_ADULT_AGE:],
    )
    weight_of_treated = inputs.weight_of_treated
    for stage in range(N_STAGES - 1, -1, -1):
        before = max(stage - 1, 0)
        from_before = _STEP * (stage > 0)
        for age in range(N_ADULT_AGES):
            people = off_art[stage, age]
            # Those who would die soonest have started ART, so the rate falls as coverage rises.
            treated = on_art[0, stage, age] + on_art[1, stage, age] + on_art[2, stage, age]
            everyone = people + weight_of_treated * treated
            of_aids = _STEP * mortality[stage, age] * people * people / (everyone + 1e-200)
            of_others = _STEP * excess[stage, age] * people
            arriving = from_before * progression[before, age] * off_art[before, age]
            off_art[stage, age] = max(
                people * (1 - _STEP * progression[stage, age]) + arriving - of_aids - of_others, 0.0
            )
            died[age] += of_aids
            population[age] -= of_aids + of_others


@subroutine
def _step_on_art(inputs: AdultInputs, state: State, record: Projection, year: int, sex: int) -> None:
    """Let people die, interrupt, and pass to the next spell. The longest treated go first."""
    off_art, on_art, excess = state.off_art[sex], state.on_art[sex], inputs.excess_mortality[sex, ON_ART]
    died, population = (
        record.aids_deaths[year, ON_ART, sex, FIRST_ADULT_AGE:],
        state.population[sex, FIRST_ADULT_AGE:],
    )
    interrupted = record.interruptions[year, sex, FIRST_ADULT_AGE:]
    stopping = -_STEP * math.log1p(-min(inputs.interruption[year], 0.99))
    for spell in range(N_SPELLS - 1, -1, -1):
        is_last, scale = spell == N_SPELLS - 1, _STEP * inputs.art_mortality_scale[year, spell]
        staying = 1 - stopping - (0.0 if is_last else _STEP * _SPELLS_A_YEAR)
        from_before = _STEP * _SPELLS_A_YEAR * (spell > 0)
        for stage in range(N_STAGES):
            own, before, mortality = (
                on_art[spell, stage],
                on_art[max(spell - 1, 0), stage],
                inputs.art_mortality[sex, spell, stage],
            )
            returned = off_art[max(stage - 1, 0) if is_last and not inputs.is_before_version_6 else stage]
            for age in range(N_ADULT_AGES):
                people = own[age]
                of_aids, of_others = scale * mortality[age] * people, _STEP * excess[stage, age] * people
                own[age] = max(people * staying + from_before * before[age] - of_aids - of_others, 0.0)
                died[age] += of_aids
                population[age] -= of_aids + of_others
                returned[age] += stopping * people
                interrupted[age] += stopping * people


@subroutine
def _total(values: np.ndarray, room: np.ndarray) -> float:
    """Return the sum of an array by [stage, age]. Ages are added last, so that the rest vectorises."""
    for age in range(N_ADULT_AGES):
        room[age] = 0
    for stage in range(N_STAGES):
        for age in range(N_ADULT_AGES):
            room[age] += values[stage, age]
    total = 0.0
    for age in range(N_ADULT_AGES):
        total += room[age]
    return total


@subroutine
def _number_on_art(state: State, sex: int) -> float:
    total = 0.0
    for spell in range(N_SPELLS):
        total += _total(state.on_art[sex, spell], state.scratch)
    return total


@subroutine
def _target(
    inputs: AimInputs, state: State, year: int, sex: int, step: int, on_art: float, eligible: float
) -> float:
    """Return the number who should be on ART at the end of a step, which counts from 1."""
    adults, goals, later, part = inputs.adults, state.adult_goals, year, step * _STEP
    if adults.art_goal_is_share[year, sex] and not adults.has_leapfrog_shares:
        return on_art + (goals[year, sex] - on_art) * part
    if not inputs.demography.is_by_calendar_year:  # the goals are for 31 December
        later, part = (year - 1, part + 0.5) if 2 * step < STEPS_IN_YEAR else (year, part - 0.5)
    earlier = max(later - 1, 0)
    if not (adults.art_goal_is_share[later, sex] and adults.has_leapfrog_shares):
        return (1 - part) * goals[earlier, sex] + part * goals[later, sex]
    if adults.art_goal_is_share[earlier, sex]:
        return ((1 - part) * adults.art_goal[earlier, sex] + part * adults.art_goal[later, sex]) * (
            on_art + eligible
        )
    steps_left = 1 + (1 - part) * STEPS_IN_YEAR
    return on_art + (adults.art_goal[later, sex] * (on_art + eligible) - on_art) / steps_left


@subroutine
def _start_art(inputs: AimInputs, state: State, record: Projection, year: int, sex: int, step: int) -> None:
    """Share the starts among stages, partly by their people and partly by their expected deaths."""
    eligible, off_art, first_spell = state.eligible, state.off_art[sex], state.on_art[sex, 0]
    mortality, weight, started = (
        inputs.adults.aids_mortality[sex],
        inputs.adults.weight_of_mortality,
        record.starts[year, sex, FIRST_ADULT_AGE:],
    )
    on_art, people, deaths = _number_on_art(state, sex), state.scratch, state.more_scratch
    all_people, all_deaths = 0.0, 0.0
    for stage in range(N_STAGES):
        of_stage, dying = 0.0, 0.0
        for age in range(N_ADULT_AGES):
            of_stage += eligible[stage, age]
            dying += eligible[stage, age] * mortality[stage, age]
        people[stage], deaths[stage], all_people, all_deaths = (
            of_stage,
            dying,
            all_people + of_stage,
            all_deaths + dying,
        )
    starts = max(_target(inputs, state, year, sex, step, on_art, all_people) - on_art, 0.0)
    for stage in range(N_STAGES):
        of_stage = (1 - weight) * ratio(people[stage], all_people) + weight * ratio(deaths[stage], all_deaths)
        share = min(ratio(starts * of_stage, people[stage]), 1.0)
        for age in range(N_ADULT_AGES):
            starting = min(share * eligible[stage, age], off_art[stage, age])
            off_art[stage, age] -= starting
            first_spell[stage, age] += starting
            started[age] += starting


@subroutine
def advance_adults(
    inputs: AimInputs, state: State, record: Projection, year: int, sex: int, infections: float
) -> None:
    """Take one sex through a year, in which so many are infected at the ages of `incidence`."""
    adults, goals, on_art = inputs.adults, state.adult_goals, _number_on_art(state, sex)
    goals[year, sex] = adults.art_goal[year, sex]
    has_art = on_art + goals[year, sex] + goals[year - 1, sex] + goals[max(year - 2, 0), sex] > 0
    for step in range(1, STEPS_IN_YEAR + 1):
        _count_without_hiv(state, sex)
        if has_art:
            _find_eligible(inputs, state, year, sex)
            if step == 1 and adults.art_goal_is_share[year, sex]:
                goals[year, sex] *= on_art + _total(state.eligible, state.scratch)
        _step_off_art(adults, state, record, year, sex)
        if has_art:
            _step_on_art(adults, state, record, year, sex)
            _start_art(inputs, state, record, year, sex, step)
        if not adults.is_before_version_6:
            _infect(adults, state, record, year, sex, infections * _STEP)
    if adults.is_before_version_6:
        _count_without_hiv(state, sex)
        _infect(adults, state, record, year, sex, infections)
