"""The diagnoses and deaths from AIDS that an epidemic gives, where diagnosis is quicker at low CD4 counts."""

import math
from typing import NamedTuple

import numpy as np

from abm.aim.arrays import N_STAGES, STEPS_IN_YEAR
from abm.compiling import kernel_without_allocation
from abm.epidemics.curves import EpidemicCurves, ForceOfInfection
from abm.epidemics.diagnosed import (
    DiagnosedState,
    age_diagnosed,
    count_undiagnosed,
    scale_diagnosed,
    step_diagnosed,
)
from abm.epidemics.grouped import project_groups, record_curves
from abm.epidemics.grouped_inputs import N_CELLS, GroupedInputs
from abm.epidemics.grouped_state import WITH_HIV, GroupedState, StepFlows, YearlyFlows
from abm.epidemics.grouped_steps import N_STATES, STEP_YEARS


class DiagnosisRates(NamedTuple):
    """By [draw, year]. The rate is `by_mortality` times the rate of death off ART, plus `in_any_stage`."""

    by_mortality: np.ndarray
    in_any_stage: np.ndarray


class CaseReports(NamedTuple):
    """For ages 15 and over, by [draw, year]."""

    diagnoses: np.ndarray  # also by stage
    aids_deaths: np.ndarray
    living: np.ndarray
    aware: np.ndarray  # of their status


@kernel_without_allocation
def _report_each(
    inputs: GroupedInputs,
    transmission: ForceOfInfection,
    rates: DiagnosisRates,
    room: tuple[GroupedState, YearlyFlows, StepFlows, DiagnosedState, np.ndarray],
    curves: EpidemicCurves,
    reports: CaseReports,
) -> None:
    everyone, yearly, flows, diagnosed, chances = room
    for draw in range(len(transmission.rate)):
        project_groups(
            inputs, transmission.rate[draw], transmission.imported[draw], 1.0, everyone, yearly, flows
        )
        record_curves(yearly, curves, draw)
        diagnosed.people[:] = 0
        for year in range(1, len(yearly.people)):
            age_diagnosed(diagnosed, yearly, year)
            for n in range(N_STATES):  # the rate can pass 100 a year, too fast for a plain step
                rate = rates.by_mortality[draw, year] * inputs.aids_mortality.flat[n]
                chances[n] = 1 - math.exp(-STEP_YEARS * (rate + rates.in_any_stage[draw, year]))
            for step in range((year - 1) * STEPS_IN_YEAR, year * STEPS_IN_YEAR):
                count_undiagnosed(diagnosed, flows, step)
                for n in range(N_STATES):
                    diagnosed.new.flat[n] = chances[n] * diagnosed.undiagnosed.flat[n]
                step_diagnosed(inputs, diagnosed, flows, step)
                for stage in range(N_STAGES):
                    found = 0.0
                    for cell in range(N_CELLS):
                        found += diagnosed.new[stage, cell] + diagnosed.late[stage, cell]
                    reports.diagnoses[draw, year, stage] += found
            scale_diagnosed(diagnosed, yearly, year)
            reports.aids_deaths[draw, year] = yearly.aids_deaths[year].sum()
            reports.living[draw, year] = yearly.people[year, WITH_HIV].sum()
            reports.aware[draw, year] = diagnosed.people.sum() + yearly.on_art[year].sum()


def case_reports(
    inputs: GroupedInputs, transmission: ForceOfInfection, rates: DiagnosisRates
) -> tuple[EpidemicCurves, CaseReports]:
    n_years, curves = transmission.n_years, EpidemicCurves.empty(transmission)
    shape = curves.living.shape
    reports = CaseReports(np.zeros((*shape, N_STAGES)), *np.zeros((3, *shape)))
    room = GroupedState.empty(n_years), YearlyFlows.empty(n_years), StepFlows.empty(n_years)
    _report_each(
        inputs, transmission, rates, (*room, DiagnosedState.empty(), np.zeros(N_STATES)), curves, reports
    )
    return curves, reports
