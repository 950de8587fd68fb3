"""Who has been tested for HIV, given rates of testing. Source: Maheu-Giroux et al. 2019, AIDS 33(S3):S255."""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import N_STAGES, STEPS_IN_YEAR
from abm.compiling import inlined, kernel_without_allocation
from abm.epidemics.curves import ForceOfInfection
from abm.epidemics.diagnosed import (
    DiagnosedState,
    age_diagnosed,
    count_undiagnosed,
    scale_diagnosed,
    step_diagnosed,
)
from abm.epidemics.grouped import age_cells, project_groups, scale_cells
from abm.epidemics.grouped_inputs import N_CELLS, N_GROUPS, GroupedInputs
from abm.epidemics.grouped_state import WITH_HIV, WITHOUT_HIV, GroupedState, StepFlows, YearlyFlows
from abm.epidemics.grouped_steps import STEP_YEARS, TINY

_ILLNESS_RATES = np.array([0, 0, 0.27, 0.27, 0.9, 0.9, 0.9])  # opportunistic illnesses a year, by stage


class RatesOfTesting(NamedTuple):
    """The ratios multiply `base`. Each is by [draw, year], with a cell or a sex where it says so."""

    base: np.ndarray  # also by cell: tests a year, of those without HIV who have never had one
    retesting_ratio: np.ndarray  # for those who have
    undiagnosed_ratio: np.ndarray
    diagnosed_ratio: np.ndarray  # off ART
    on_art_ratio: np.ndarray
    share_tested_when_ill: np.ndarray  # also by sex


class TestedPeople(NamedTuple):
    """By [draw, year, cell], or [draw, year, without or with HIV, cell]."""

    ever_tested: np.ndarray  # without or with HIV
    aware: np.ndarray  # of living with HIV
    tests: np.ndarray  # without or with HIV: so negative and positive ones, repeats included


class FixedEpidemic(NamedTuple):
    """A projection's flows, which testing does not change."""

    inputs: GroupedInputs
    yearly: YearlyFlows
    flows: StepFlows

    @classmethod
    def with_infections(cls, inputs: GroupedInputs, infections: np.ndarray) -> "FixedEpidemic":
        """Return the epidemic that has so many infections at ages 15 to 49 in each year."""
        n_years, incidence = len(infections), infections / inputs.population.sum(axis=(1, 2))
        state, yearly, flows = (
            GroupedState.empty(n_years),
            YearlyFlows.empty(n_years),
            StepFlows.empty(n_years),
        )
        for _ in range(5):  # the people at risk depend a little on incidence
            rate, imported = ForceOfInfection.of_incidence(incidence[None])
            project_groups(inputs, rate[0], imported[0], 1.0, state, yearly, flows)
            found = yearly.infections.reshape(-1, 2, N_GROUPS)[..., :-1].sum(axis=(1, 2))
            incidence = incidence * infections / (found + TINY)
        return cls(inputs, yearly, flows)


@inlined
def _test(
    flows: StepFlows,
    step: int,
    rates: RatesOfTesting,
    draw: int,
    diagnosed: DiagnosedState,
    tested_negative: np.ndarray,
    tests: np.ndarray,
) -> None:
    """Find a step's new diagnoses, and move on those whose last test was negative, by [HIV or not, cell]."""
    year = step // STEPS_IN_YEAR + 1
    retesting, of_undiagnosed = rates.retesting_ratio[draw, year], rates.undiagnosed_ratio[draw, year]
    for cell in range(N_CELLS):
        base, when_ill = (
            rates.base[draw, year, cell],
            rates.share_tested_when_ill[draw, year, cell // N_GROUPS],
        )
        undiagnosed, off_art = TINY, TINY
        for stage in range(N_STAGES):
            undiagnosed += diagnosed.undiagnosed[stage, cell]
            off_art += flows.off_art[step, stage, cell]
        without, living = tested_negative[WITHOUT_HIV, cell], tested_negative[WITH_HIV, cell]
        tested_share, found_again = min(living / undiagnosed, 1.0), 0.0
        positive = base * rates.on_art_ratio[draw, year] * flows.on_art[step, cell]
        for stage in range(N_STAGES):
            ill, people = when_ill * _ILLNESS_RATES[stage], diagnosed.undiagnosed[stage, cell]
            first = min(base * of_undiagnosed + ill, STEPS_IN_YEAR) * people * (1 - tested_share)
            again = min(base * of_undiagnosed * retesting + ill, STEPS_IN_YEAR) * people * tested_share
            diagnosed.new[stage, cell], found_again = STEP_YEARS * (first + again), found_again + again
            positive += first + again
            positive += (base * rates.diagnosed_ratio[draw, year] + ill) * diagnosed.people[stage, cell]
        first_tests = min(base, STEPS_IN_YEAR) * (flows.without_hiv[step, cell] - without)
        infected = flows.infections[step, cell] * without / (flows.without_hiv[step, cell] + TINY)
        died = flows.deaths_off_art[step, cell] * living / off_art
        tested_negative[WITHOUT_HIV, cell] += STEP_YEARS * first_tests - infected
        tested_negative[WITH_HIV, cell] += infected - STEP_YEARS * found_again - died
        tests[WITHOUT_HIV, cell] += STEP_YEARS * (first_tests + base * retesting * without)
        tests[WITH_HIV, cell] += STEP_YEARS * positive


@inlined
def _count_late_diagnoses(diagnosed: DiagnosedState, tested_negative: np.ndarray, tests: np.ndarray) -> None:
    for cell in range(N_CELLS):
        late, undiagnosed = 0.0, TINY
        for stage in range(N_STAGES):
            late += diagnosed.late[stage, cell]
            undiagnosed += diagnosed.undiagnosed[stage, cell]
        tested_negative[WITH_HIV, cell] = max(tested_negative[WITH_HIV, cell] * (1 - late / undiagnosed), 0.0)
        tests[WITH_HIV, cell] += late


@kernel_without_allocation
def _test_each(
    epidemic: FixedEpidemic,
    rates: RatesOfTesting,
    first_year: int,
    diagnosed: DiagnosedState,
    tested_negative: np.ndarray,
    found: TestedPeople,
) -> None:
    inputs, yearly, flows = epidemic
    for draw in range(len(rates.base)):
        diagnosed.people[:], tested_negative[:] = 0, 0
        for year in range(first_year, rates.base.shape[1]):
            age_diagnosed(diagnosed, yearly, year)
            for status in range(2):
                age_cells(tested_negative[status], yearly, year, status)
            for step in range((year - 1) * STEPS_IN_YEAR, year * STEPS_IN_YEAR):
                count_undiagnosed(diagnosed, flows, step)
                _test(flows, step, rates, draw, diagnosed, tested_negative, found.tests[draw, year])
                step_diagnosed(inputs, diagnosed, flows, step)
                _count_late_diagnoses(diagnosed, tested_negative, found.tests[draw, year])
            scale_diagnosed(diagnosed, yearly, year)
            for status in range(2):
                scale_cells(tested_negative[status], yearly, year, status)
            for cell in range(N_CELLS):
                living = yearly.people[year, WITH_HIV, cell]
                aware = min(diagnosed.people[:, cell].sum() + yearly.on_art[year, cell], living)
                found.aware[draw, year, cell] = aware
                found.ever_tested[draw, year, WITHOUT_HIV, cell] = tested_negative[WITHOUT_HIV, cell]
                found.ever_tested[draw, year, WITH_HIV, cell] = min(
                    aware + tested_negative[WITH_HIV, cell], living
                )


def tested_people(epidemic: FixedEpidemic, rates: RatesOfTesting, first_year: int) -> TestedPeople:
    """Return each draw's, for as many years as the rates cover. Testing begins so many years in."""
    n_draws, n_years, _ = rates.base.shape
    by_status = n_draws, n_years, 2, N_CELLS
    found = TestedPeople(np.zeros(by_status), np.zeros(rates.base.shape), np.zeros(by_status))
    _test_each(epidemic, rates, max(first_year, 1), DiagnosedState.empty(), np.zeros((2, N_CELLS)), found)
    return found
