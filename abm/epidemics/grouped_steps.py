"""One step of infection, progression, death and treatment in nine age groups, by `abm.aim.adults`' rules."""

import math

import numpy as np

from abm.aim.arrays import (
    FEMALE,
    MALE,
    N_ADULT_AGES,
    N_FERTILE_AGES,
    N_SPELLS,
    N_STAGES,
    OFF_ART,
    ON_ART,
    STEPS_IN_YEAR,
)
from abm.compiling import inlined
from abm.epidemics.grouped_inputs import GROUP_STARTS, N_CELLS, N_GROUPS, GroupedInputs
from abm.epidemics.grouped_state import WITH_HIV, WITHOUT_HIV, GroupedState, StepFlows

STEP_YEARS = 1 / STEPS_IN_YEAR
TINY = 1e-100  # added to a divisor that may be 0, since a test for that would stop a loop from vectorising
OF_AIDS, OF_OTHER_CAUSES = 0, 1
_SPELLS_A_YEAR = 2
N_STATES = N_STAGES * N_CELLS  # a loop over all of them at once, through `flat`, is long enough to vectorise


@inlined
def count_people(state: GroupedState) -> None:
    for status in range(2):
        for sex in range(2):
            for group in range(N_GROUPS):
                total = 0.0
                for age in range(GROUP_STARTS[group], GROUP_STARTS[group + 1]):
                    total += state.people[status, sex, age]
                state.totals[status, sex * N_GROUPS + group] = total


@inlined
def _add_stages(by_stage: np.ndarray, cell: int) -> float:
    total = 0.0
    for stage in range(N_STAGES):
        total += by_stage[stage, cell]
    return total


@inlined
def record_start(state: GroupedState, flows: StepFlows, at: int) -> None:
    on_art, recorded = state.on_art.flat, flows.off_art[at].flat
    for n in range(N_STATES):
        state.treated.flat[n] = on_art[n] + on_art[N_STATES + n] + on_art[2 * N_STATES + n]
    for n in range(N_STATES):
        recorded[n] = state.off_art.flat[n]
    for cell in range(N_CELLS):
        flows.without_hiv[at, cell] = state.totals[WITHOUT_HIV, cell]
        flows.on_art[at, cell] = _add_stages(state.treated, cell)


@inlined
def infectious_share(
    inputs: GroupedInputs, state: GroupedState, flows: StepFlows, at: int, step: int
) -> float:
    """Return the share of those aged 15 to 49 who have HIV, each weighed by how infectious they are.

    Everyone aged at the year's start, so some of those counted as 15 are still 14, and of those 50 still 49.
    """
    too_young, infectious, everyone = 1 - step * STEP_YEARS, 0.0, 0.0
    for sex in range(2):
        for group in range(N_GROUPS):
            cell = sex * N_GROUPS + group
            without, living = state.totals[WITHOUT_HIV, cell], state.totals[WITH_HIV, cell]
            each = 1 - inputs.art_effect * flows.on_art[at, cell] / (living + TINY)
            if group == 0:
                without -= too_young * state.people[WITHOUT_HIV, sex, 0]
                living -= too_young * state.people[WITH_HIV, sex, 0]
            elif group == N_GROUPS - 1:
                without = too_young * state.people[WITHOUT_HIV, sex, N_FERTILE_AGES]
                living = too_young * state.people[WITH_HIV, sex, N_FERTILE_AGES]
            infectious, everyone = infectious + each * living, everyone + without + living
    return infectious / everyone


@inlined
def find_infected(inputs: GroupedInputs, state: GroupedState, year: int, incidence: float) -> None:
    """Split the step's infections by sex and age, given the yearly incidence at 15 to 49."""
    men, women = 0.0, 0.0
    for group in range(N_GROUPS - 1):
        men, women = (
            men + state.totals[WITHOUT_HIV, group],
            women + state.totals[WITHOUT_HIV, N_GROUPS + group],
        )
    of_men = STEP_YEARS * incidence * (men + women) / (men + inputs.sex_ratio[year] * women + TINY)
    for sex in range(2):
        at_risk = TINY
        for age in range(N_FERTILE_AGES):
            at_risk += inputs.age_ratio[year, sex, age] * state.people[WITHOUT_HIV, sex, age]
        share = of_men * (men if sex == MALE else inputs.sex_ratio[year] * women) / at_risk
        for age in range(N_ADULT_AGES):
            chance = min(share * inputs.age_ratio[year, sex, age], 1.0)
            state.infected[sex, age] = chance * state.people[WITHOUT_HIV, sex, age]


@inlined
def fertile_with_hiv(inputs: GroupedInputs, state: GroupedState, year: int, group: int) -> float:
    """Return an age group's women living with HIV, each weighed by her fertility ratio."""
    cell, women = N_GROUPS + group, 0.0
    for stage in range(N_STAGES):
        early = state.off_art[stage, cell] + state.on_art[0, stage, cell]
        women += inputs.fertility_off_art[year, stage, group] * early
        women += inputs.fertility_on_art[group] * (
            state.on_art[1, stage, cell] + state.on_art[2, stage, cell]
        )
    return women


@inlined
def find_eligible(inputs: GroupedInputs, state: GroupedState, year: int) -> None:
    for stage in range(N_STAGES):
        share = inputs.eligible_share[year, stage]
        for cell in range(N_CELLS):
            state.eligible[stage, cell] = share * state.off_art[stage, cell]
    if not inputs.pregnancy_makes_eligible[year] or inputs.eligible_share[year, 0] == 1:
        return
    for group in range(N_GROUPS - 1):
        cell, births = N_GROUPS + group, 0.0
        for age in range(GROUP_STARTS[group], GROUP_STARTS[group + 1]):
            women = state.people[WITHOUT_HIV, FEMALE, age] + state.people[WITH_HIV, FEMALE, age]
            births += inputs.fertility[year, age] * women
        each = births / (
            state.totals[WITHOUT_HIV, cell] + fertile_with_hiv(inputs, state, year, group) + TINY
        )
        for stage in range(N_STAGES):
            if inputs.eligible_share[year, stage] < 1:
                fertile = inputs.fertility_off_art[year, stage, group] * state.off_art[stage, cell]
                state.eligible[stage, cell] += each * fertile


@inlined
def step_off_art(inputs: GroupedInputs, state: GroupedState, flows: StepFlows, at: int) -> None:
    before, people, progression = flows.off_art[at].flat, state.off_art.flat, inputs.progression.flat
    of_aids, of_others = state.died[OF_AIDS].flat, state.died[OF_OTHER_CAUSES].flat
    for n in range(N_STATES):
        untreated_share = before[n] / (before[n] + inputs.weight_of_treated * state.treated.flat[n] + TINY)
        of_aids[n] = STEP_YEARS * inputs.aids_mortality.flat[n] * before[n] * untreated_share
    excess = inputs.excess_mortality[OFF_ART].flat
    for n in range(N_STATES):
        of_others[n] = STEP_YEARS * excess[n] * before[n]
        people[n] = max(before[n] * (1 - STEP_YEARS * progression[n]) - of_aids[n] - of_others[n], 0.0)
    for n in range(N_STATES - N_CELLS):
        people[n + N_CELLS] += STEP_YEARS * progression[n] * before[n]
    for cell in range(N_CELLS):
        flows.deaths_off_art[at, cell] = _add_stages(state.died[OF_AIDS], cell)


@inlined
def _interrupt(inputs: GroupedInputs, state: GroupedState, returning: np.ndarray, stopping: float) -> None:
    """Return a share of those on ART to being off it. The longest treated come back a stage healthier."""
    returned, longest = returning.flat, state.on_art[N_SPELLS - 1].flat
    for n in range(N_STATES):
        returned[n] = stopping * state.treated.flat[n]
    if not inputs.is_before_version_6:
        for n in range(N_STATES - N_CELLS):
            returned[n] += stopping * longest[n + N_CELLS]
        for n in range(N_CELLS, N_STATES):
            returned[n] -= stopping * longest[n]
    for n in range(N_STATES):
        state.off_art.flat[n] += returned[n]


@inlined
def step_on_art(inputs: GroupedInputs, state: GroupedState, flows: StepFlows, at: int, year: int) -> None:
    """Let people interrupt, die, and pass to the next spell. The longest treated go first."""
    stopping = -STEP_YEARS * math.log1p(-min(inputs.interruption[year], 0.99))
    _interrupt(inputs, state, flows.interruptions[at], stopping)
    of_aids, excess = state.died[OF_AIDS].flat, inputs.excess_mortality[ON_ART].flat
    for n in range(N_STATES):
        state.died[OF_OTHER_CAUSES].flat[n] += STEP_YEARS * excess[n] * state.treated.flat[n]
    for spell in range(N_SPELLS - 1, -1, -1):
        people, mortality = state.on_art[spell].flat, inputs.art_mortality[spell].flat
        scale = STEP_YEARS * inputs.art_mortality_scale[year, spell]
        staying = 1 - stopping - STEP_YEARS * _SPELLS_A_YEAR * (spell < N_SPELLS - 1)
        for n in range(N_STATES):
            of_aids[n] += scale * mortality[n] * people[n]
            people[n] *= max(staying - scale * mortality[n] - STEP_YEARS * excess[n], 0.0)
        if spell:
            earlier = state.on_art[spell - 1].flat
            for n in range(N_STATES):
                people[n] += STEP_YEARS * _SPELLS_A_YEAR * earlier[n]


@inlined
def _target(
    inputs: GroupedInputs, state: GroupedState, year: int, sex: int, step: int, on_art: float
) -> float:
    """Return the number who should be on ART at the end of a step, which counts from 0."""
    later, part = year, (step + 1) * STEP_YEARS
    if inputs.art_goal_is_share[year, sex]:
        return on_art + (state.goals[year, sex] - on_art) * part
    if not inputs.is_by_calendar_year:  # the goals are for 31 December
        later, part = (year - 1, part + 0.5) if 2 * (step + 1) < STEPS_IN_YEAR else (year, part - 0.5)
    return (1 - part) * state.goals[max(later - 1, 0), sex] + part * state.goals[later, sex]


@inlined
def start_art(
    inputs: GroupedInputs, state: GroupedState, flows: StepFlows, at: int, year: int, step: int
) -> None:
    """Share the starts among stages, partly by their people and partly by their expected deaths."""
    for sex in range(2):
        first, on_art, all_people, all_deaths = sex * N_GROUPS, 0.0, TINY, TINY
        for stage in range(N_STAGES):
            people, deaths, treated = 0.0, 0.0, 0.0
            for cell in range(first, first + N_GROUPS):
                people += state.eligible[stage, cell]
                deaths += state.eligible[stage, cell] * inputs.aids_mortality[stage, cell]
                treated += (
                    state.on_art[0, stage, cell] + state.on_art[1, stage, cell] + state.on_art[2, stage, cell]
                )
            state.by_stage[0, stage], state.by_stage[1, stage] = people, deaths
            on_art, all_people, all_deaths = on_art + treated, all_people + people, all_deaths + deaths
        if step == 0 and inputs.art_goal_is_share[year, sex]:
            in_need = all_people
            for cell in range(first, first + N_GROUPS):
                in_need += flows.on_art[at, cell]
            state.goals[year, sex] *= in_need
        starts, weight = (
            max(_target(inputs, state, year, sex, step, on_art) - on_art, 0.0),
            inputs.weight_of_mortality,
        )
        for stage in range(N_STAGES):
            people, deaths = state.by_stage[0, stage], state.by_stage[1, stage]
            of_stage = (1 - weight) * people / all_people + weight * deaths / all_deaths
            share = min(starts * of_stage / (people + TINY), 1.0)
            for cell in range(first, first + N_GROUPS):
                flows.starts[at, stage, cell] = min(
                    share * state.eligible[stage, cell], state.off_art[stage, cell]
                )
    started = flows.starts[at].flat
    for n in range(N_STATES):
        state.off_art.flat[n] -= started[n]
        state.on_art.flat[n] += started[n]


@inlined
def end_step(inputs: GroupedInputs, state: GroupedState, flows: StepFlows, at: int) -> None:
    """Add the infected, and spread each group's deaths over its ages."""
    for sex in range(2):
        for group in range(N_GROUPS):
            cell, infected = sex * N_GROUPS + group, 0.0
            flows.aids_deaths[at, cell] = _add_stages(state.died[OF_AIDS], cell)
            died = flows.aids_deaths[at, cell] + _add_stages(state.died[OF_OTHER_CAUSES], cell)
            surviving = max(1 - died / (state.totals[WITH_HIV, cell] + TINY), 0.0)
            for age in range(GROUP_STARTS[group], GROUP_STARTS[group + 1]):
                new = state.infected[sex, age]
                state.people[WITHOUT_HIV, sex, age] -= new
                state.people[WITH_HIV, sex, age] = state.people[WITH_HIV, sex, age] * surviving + new
                infected += new
            flows.infections[at, cell] = infected
            state.totals[WITHOUT_HIV, cell] -= infected
            state.totals[WITH_HIV, cell] = state.totals[WITH_HIV, cell] * surviving + infected
    for stage in range(N_STAGES):
        for cell in range(N_CELLS):
            state.off_art[stage, cell] += flows.infections[at, cell] * inputs.first_stage[stage, cell]
