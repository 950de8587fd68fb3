"""The adult projection in nine age groups, with incidence that follows from a rate of transmission."""

import numpy as np

from abm.aim.arrays import FEMALE, N_ADULT_AGES, N_SPELLS, N_STAGES, STEPS_IN_YEAR
from abm.compiling import inlined, kernel_without_allocation
from abm.epidemics import grouped_steps as steps
from abm.epidemics.curves import EpidemicCurves, ForceOfInfection
from abm.epidemics.grouped_inputs import GROUP_STARTS, N_CELLS, N_GROUPS, GroupedInputs
from abm.epidemics.grouped_state import WITH_HIV, WITHOUT_HIV, GroupedState, StepFlows, YearlyFlows
from abm.epidemics.grouped_steps import TINY


@inlined
def age_cells(people: np.ndarray, yearly: YearlyFlows, year: int, status: int) -> None:
    """Take people by cell into a new year, as all of their HIV status are taken."""
    for cell in range(N_CELLS - 1, -1, -1):
        arriving = people[cell - 1] * yearly.ageing[year, status, cell - 1] if cell % N_GROUPS else 0.0
        staying = people[cell] * (1 - yearly.ageing[year, status, cell])
        people[cell] = (staying + arriving) * yearly.lasting[year, status, cell]


@inlined
def scale_cells(people: np.ndarray, yearly: YearlyFlows, year: int, status: int) -> None:
    for cell in range(N_CELLS):
        people[cell] *= yearly.scaling[year, status, cell]


@inlined
def _age_people(
    inputs: GroupedInputs, state: GroupedState, yearly: YearlyFlows, year: int, status: int, sex: int
) -> None:
    """Make the single ages a year older, and note what that does to each group."""
    people, last, lasting = (
        state.people[status, sex],
        state.last_people[status, sex],
        inputs.lasting[year, sex],
    )
    for age in range(N_ADULT_AGES):
        last[age] = people[age]
    people[0] = 0
    for group in range(N_GROUPS):
        cell, stop, before, after = sex * N_GROUPS + group, GROUP_STARTS[group + 1], TINY, 0.0
        for age in range(max(GROUP_STARTS[group], 1), stop):
            people[age] = last[age - 1] * lasting[age]
            before, after = before + last[age - 1], after + people[age]
        leaving = last[stop - 1]
        if stop == N_ADULT_AGES:  # the last age is open
            people[stop - 1] += leaving * lasting[stop]
            before, after, leaving = before + leaving, after + leaving * lasting[stop], 0.0
        yearly.ageing[year, status, cell] = leaving / (state.totals[status, cell] + TINY)
        yearly.lasting[year, status, cell] = after / before


@inlined
def _begin_year(inputs: GroupedInputs, state: GroupedState, yearly: YearlyFlows, year: int) -> None:
    for status in range(2):
        for sex in range(2):
            _age_people(inputs, state, yearly, year, status, sex)
    for stage in range(N_STAGES):
        age_cells(state.off_art[stage], yearly, year, WITH_HIV)
        for spell in range(N_SPELLS):
            age_cells(state.on_art[spell, stage], yearly, year, WITH_HIV)
    for sex in range(2):
        with_hiv = 0.0
        for stage in range(N_STAGES):
            state.off_art[stage, sex * N_GROUPS] += inputs.entrants_off_art[year, stage, sex]
            with_hiv += inputs.entrants_off_art[year, stage, sex]
            for spell in range(N_SPELLS):
                state.on_art[spell, stage, sex * N_GROUPS] += inputs.entrants_on_art[year, spell, stage, sex]
                with_hiv += inputs.entrants_on_art[year, spell, stage, sex]
        state.people[WITH_HIV, sex, 0] = with_hiv
        state.people[WITHOUT_HIV, sex, 0] = max(inputs.entrants[year, sex] - with_hiv, 0.0)
        state.goals[year, sex] = inputs.art_goal[year, sex]
    steps.count_people(state)


@inlined
def _end_year(inputs: GroupedInputs, state: GroupedState, yearly: YearlyFlows, year: int) -> None:
    """Scale everyone to the known population, and record who is there."""
    for sex in range(2):
        for age in range(N_ADULT_AGES):
            everyone = state.people[WITHOUT_HIV, sex, age] + state.people[WITH_HIV, sex, age]
            for status in range(2):
                state.people[status, sex, age] *= inputs.population[year, sex, age] / (everyone + TINY)
    for status in range(2):
        for cell in range(N_CELLS):
            yearly.scaling[year, status, cell] = 1 / (state.totals[status, cell] + TINY)
    steps.count_people(state)
    for cell in range(N_CELLS):
        yearly.on_art[year, cell] = 0
        for status in range(2):
            yearly.scaling[year, status, cell] *= state.totals[status, cell]
            yearly.people[year, status, cell] = state.totals[status, cell]
    for stage in range(N_STAGES):
        scale_cells(state.off_art[stage], yearly, year, WITH_HIV)
        for spell in range(N_SPELLS):
            scale_cells(state.on_art[spell, stage], yearly, year, WITH_HIV)
            for cell in range(N_CELLS):
                yearly.on_art[year, cell] += state.on_art[spell, stage, cell]


@inlined
def _prevalence_in_pregnancy(inputs: GroupedInputs, state: GroupedState, year: int, scale: float) -> float:
    """Return it when the fertility of women living with HIV is multiplied by `scale`."""
    births, to_women_with_hiv = TINY, 0.0
    for group in range(N_GROUPS - 1):
        living_now = state.totals[WITH_HIV, N_GROUPS + group]
        ratio = scale * steps.fertile_with_hiv(inputs, state, year, group) / (living_now + TINY)
        for age in range(GROUP_STARTS[group], GROUP_STARTS[group + 1]):
            without = state.people[WITHOUT_HIV, FEMALE, age] + state.last_people[WITHOUT_HIV, FEMALE, age]
            living = state.people[WITH_HIV, FEMALE, age] + state.last_people[WITH_HIV, FEMALE, age]
            at_age = inputs.fertility[year, age] * (without + living)
            births += at_age
            to_women_with_hiv += at_age * ratio * living / (without + ratio * living + TINY)
    return to_women_with_hiv / births


@kernel_without_allocation
def project_groups(
    inputs: GroupedInputs,
    rate: np.ndarray,
    imported: np.ndarray,
    fertility_scale: float,
    state: GroupedState,
    yearly: YearlyFlows,
    flows: StepFlows,
) -> None:
    """Fill `yearly` and `flows` for one epidemic. `rate` and `imported` are as in `ForceOfInfection`."""
    state.people[:], state.off_art[:], state.on_art[:] = 0, 0, 0
    for sex in range(2):
        state.goals[0, sex] = 0
        for age in range(N_ADULT_AGES):
            state.people[WITHOUT_HIV, sex, age] = 1
    steps.count_people(state)
    _end_year(inputs, state, yearly, 0)
    has_art = False
    for year in range(1, len(yearly.people)):
        _begin_year(inputs, state, yearly, year)
        has_art |= state.goals[year, 0] + state.goals[year, 1] + inputs.entrants_on_art[year].sum() > 0
        yearly.infections[year], yearly.aids_deaths[year] = 0, 0
        for step in range(STEPS_IN_YEAR):
            now = (year - 1) * STEPS_IN_YEAR + step
            at = min(now, len(flows.starts) - 1)
            steps.record_start(state, flows, at)
            infectious = steps.infectious_share(inputs, state, flows, at, step)
            steps.find_infected(inputs, state, year, rate[now] * infectious + imported[now])
            if has_art:
                steps.find_eligible(inputs, state, year)
            steps.step_off_art(inputs, state, flows, at)
            if has_art:
                steps.step_on_art(inputs, state, flows, at, year)
                steps.start_art(inputs, state, flows, at, year, step)
            steps.end_step(inputs, state, flows, at)
            for cell in range(N_CELLS):
                yearly.infections[year, cell] += flows.infections[at, cell]
                yearly.aids_deaths[year, cell] += flows.aids_deaths[at, cell]
        _end_year(inputs, state, yearly, year)
        yearly.prevalence_in_pregnancy[year] = _prevalence_in_pregnancy(inputs, state, year, fertility_scale)


@inlined
def record_curves(yearly: YearlyFlows, curves: EpidemicCurves, draw: int) -> None:
    for year in range(len(yearly.people)):
        for cell in range(N_CELLS):
            if cell % N_GROUPS < N_GROUPS - 1:
                curves.without_hiv[draw, year] += yearly.people[year, WITHOUT_HIV, cell]
                curves.living[draw, year] += yearly.people[year, WITH_HIV, cell]
                curves.infections[draw, year] += yearly.infections[year, cell]
        curves.prevalence_in_pregnancy[draw, year] = yearly.prevalence_in_pregnancy[year]


@kernel_without_allocation
def _project_each(
    inputs: GroupedInputs,
    transmission: ForceOfInfection,
    fertility_scales: np.ndarray,
    room: tuple[GroupedState, YearlyFlows, StepFlows],
    curves: EpidemicCurves,
) -> None:
    state, yearly, flows = room
    for draw in range(len(fertility_scales)):
        rate, imported = transmission.rate[draw], transmission.imported[draw]
        project_groups(inputs, rate, imported, fertility_scales[draw], state, yearly, flows)
        record_curves(yearly, curves, draw)


def grouped_curves(
    inputs: GroupedInputs, transmission: ForceOfInfection, fertility_scales: np.ndarray
) -> EpidemicCurves:
    """Return each draw's epidemic, for as many years as `transmission` covers."""
    n_years, curves = transmission.n_years, EpidemicCurves.empty(transmission)
    room = GroupedState.empty(n_years), YearlyFlows.empty(n_years), StepFlows.empty(0)
    _project_each(inputs, transmission, fertility_scales, room, curves)
    return curves
