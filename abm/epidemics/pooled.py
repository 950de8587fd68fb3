"""One population aged 15 to 49, with no age or sex, whose members may turn over. Counts are at mid-year."""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import N_SPELLS, N_STAGES, STEPS_IN_YEAR
from abm.compiling import inlined, kernel_without_allocation
from abm.epidemics.curves import EpidemicCurves, ForceOfInfection
from abm.epidemics.grouped_steps import STEP_YEARS, TINY

_N_ROWS = 1 + N_SPELLS  # off ART, and then each spell on it
_SPELLS_A_YEAR = 2


class PooledInputs(NamedTuple):
    """Rates are per person-year, and flows are people a year."""

    size: np.ndarray  # [step], at its start; and then at the end of the last
    keeps_to_size: bool  # or else that is the size which it would have had without AIDS
    entrants: np.ndarray  # [step]
    net_migrants: np.ndarray  # [step]
    exit_rate: np.ndarray  # [step]: by ageing out, and by death from other causes
    # [step, off or on ART]: how much more slowly than others people living with HIV age out
    slower_ageing: np.ndarray
    entry_rate: np.ndarray  # [step, off or on ART]: those who turn 15 with HIV, for each who has it
    entry_stage: np.ndarray  # [off or on ART, stage]
    first_stage: np.ndarray  # [stage]
    progression: np.ndarray  # [stage]
    aids_mortality: np.ndarray  # [off ART and then each spell, stage]
    art_goal: np.ndarray  # [step], in people
    is_eligible: np.ndarray  # [step, stage]
    art_effect: float
    turnover_rate: float
    pregnancy_ratio: np.ndarray  # [year]: of prevalence in pregnant women to that in everyone


@inlined
def _start_art(inputs: PooledInputs, step: int, before: np.ndarray, people: np.ndarray) -> None:
    """Start enough to meet the goal: half shared by the eligible, and half by their expected deaths."""
    starts, eligible, deaths = inputs.art_goal[step], TINY, TINY
    for stage in range(N_STAGES):
        starts -= people[1, stage] + people[2, stage] + people[3, stage]
        eligible += inputs.is_eligible[step, stage] * before[0, stage]
        deaths += inputs.is_eligible[step, stage] * before[0, stage] * inputs.aids_mortality[0, stage]
    for stage in range(N_STAGES):
        share = (
            inputs.is_eligible[step, stage] * (1 / eligible + inputs.aids_mortality[0, stage] / deaths) / 2
        )
        starting = min(max(starts, 0.0) * share * before[0, stage], people[0, stage])
        people[0, stage] -= starting
        people[1, stage] += starting


@inlined
def _step(
    inputs: PooledInputs, step: int, without: float, incidence: float, before: np.ndarray, people: np.ndarray
) -> float:
    """Take the `people` living with HIV one step on from `before`, and return those `without` it."""
    off_art, living = before[0].sum(), before.sum()
    growth = inputs.net_migrants[step] / (without + living) - inputs.exit_rate[step]
    change = inputs.entrants[step] + without * (growth - incidence)
    for state in range(_N_ROWS):
        art = min(state, 1)
        kept = inputs.slower_ageing[step, art] - inputs.turnover_rate  # in the place of people without HIV
        for stage in range(N_STAGES):
            own = before[state, stage]
            gained, moved = kept * own, (growth - inputs.aids_mortality[state, stage]) * own
            if state == 0:
                gained += inputs.entry_rate[step, 0] * off_art * inputs.entry_stage[0, stage]
                moved += incidence * without * inputs.first_stage[stage] - inputs.progression[stage] * own
                moved += inputs.progression[stage - 1] * before[0, stage - 1] if stage else 0.0
            elif state == _N_ROWS - 1:
                gained += inputs.entry_rate[step, 1] * (living - off_art) * inputs.entry_stage[1, stage]
            else:
                moved -= _SPELLS_A_YEAR * own
            if state > 1:
                moved += _SPELLS_A_YEAR * before[state - 1, stage]
            people[state, stage] = max(own + STEP_YEARS * (gained + moved), 0.0)
            change -= gained
    _start_art(inputs, step, before, people)
    return max(without + STEP_YEARS * change, TINY)


@kernel_without_allocation
def _project_each(
    inputs: PooledInputs, transmission: ForceOfInfection, room: np.ndarray, curves: EpidemicCurves
) -> None:
    for draw in range(len(transmission.rate)):
        room[:] = 0
        without = curves.without_hiv[draw, 0] = inputs.size[0]
        for step in range(transmission.rate.shape[1]):
            before, people, year = room[step % 2], room[1 - step % 2], step // STEPS_IN_YEAR + 1
            off_art, living = before[0].sum(), before.sum()
            infectious = (living - inputs.art_effect * (living - off_art)) / (without + living)
            incidence = transmission.rate[draw, step] * infectious + transmission.imported[draw, step]
            incidence = min(incidence, STEPS_IN_YEAR / 2)
            curves.infections[draw, year] += STEP_YEARS * incidence * without
            curves.leavers_with_hiv[draw, year] += STEP_YEARS * inputs.turnover_rate * living
            without = _step(inputs, step, without, incidence, before, people)
            if inputs.keeps_to_size:
                factor = inputs.size[step + 1] / (without + people.sum())
                without *= factor
                for n in range(people.size):
                    people.flat[n] *= factor
            curves.without_hiv[draw, year], curves.living[draw, year] = without, people.sum()


def pooled_curves(inputs: PooledInputs, transmission: ForceOfInfection) -> EpidemicCurves:
    """Return each draw's epidemic, for as many years as `transmission` covers."""
    curves = EpidemicCurves.empty(transmission)
    _project_each(inputs, transmission, np.zeros((2, _N_ROWS, N_STAGES)), curves)
    in_pregnancy = curves.prevalence * inputs.pregnancy_ratio[: transmission.n_years]
    return curves._replace(prevalence_in_pregnancy=in_pregnancy)
