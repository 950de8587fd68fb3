"""The compartments from infection to diagnosis, solved by Runge and Kutta's method in monthly steps."""

import numpy as np

from abm.compiling import kernel, subroutine
from abm.jobs.backcalc.stages import AIDS_DIAGNOSIS, FIRST_STAGE, LEAVING_PRIMARY, PROGRESSION

_STEPS = 12
TIMES_OF_YEAR = np.linspace(0, 1, 2 * _STEPS + 1)  # the start, middle and end of each step

# A solution has the people in each compartment at the end of the year, and then the year's flows.
_U, _D, _H, AIDS, DIED_UNDIAGNOSED, INFECTIONS, _SIZE = 1, 6, 10, 15, 16, 17, 18
UNDIAGNOSED, DIAGNOSES = slice(0, _D), slice(_H, AIDS)  # primary infection and five stages; five stages


def solve(incidence: np.ndarray, diagnosis_rates: np.ndarray) -> np.ndarray:
    """Return many solved epidemics at once, by [epidemic, year, quantity].

    `incidence` is by [epidemic, year, time of year], and the rates by [epidemic, year, start or end, band].
    """
    solution = np.empty((*incidence.shape[:2], _SIZE))
    _integrate(
        np.array(incidence, order="C"), np.array(diagnosis_rates, order="C"), solution, np.empty((4, _SIZE))
    )
    return solution


@subroutine
def _slopes(state: np.ndarray, incidence: float, rates: np.ndarray, when: float, slope: np.ndarray) -> None:
    leaving_primary = LEAVING_PRIMARY * state[0]
    slope[0], slope[INFECTIONS] = incidence - leaving_primary, incidence
    undiagnosed_in = diagnosed_in = 0.0
    for k in range(5):
        rate = AIDS_DIAGNOSIS if k == 4 else rates[0, k] + when * (rates[1, k] - rates[0, k])
        found, onward = rate * state[_U + k], PROGRESSION[k] * state[_U + k]
        slope[_U + k] = FIRST_STAGE[k] * leaving_primary + undiagnosed_in - onward - found
        slope[_H + k], undiagnosed_in = found, onward
        if k < 4:
            slope[_D + k] = found + diagnosed_in - PROGRESSION[k] * state[_D + k]
            diagnosed_in = PROGRESSION[k] * state[_D + k]
    slope[AIDS], slope[DIED_UNDIAGNOSED] = slope[_H + 4] + diagnosed_in, undiagnosed_in


@kernel
def _integrate(incidence: np.ndarray, rates: np.ndarray, solution: np.ndarray, scratch: np.ndarray) -> None:
    state, trial, slope, total = scratch[0], scratch[1], scratch[2], scratch[3]
    for epidemic in range(len(incidence)):
        for year in range(incidence.shape[1]):
            for i in range(_H if year else 0, _SIZE):
                state[i] = 0.0
            for step in range(_STEPS):
                for i in range(_SIZE):
                    trial[i] = total[i] = state[i]
                for stage in range(4):
                    at = 2 * step + (stage + 1) // 2
                    _slopes(
                        trial, incidence[epidemic, year, at], rates[epidemic, year], at / (2 * _STEPS), slope
                    )
                    weight, reach = (
                        (2 if 0 < stage < 3 else 1) / (6 * _STEPS),
                        (0.5 if stage < 2 else 1) / _STEPS,
                    )
                    for i in range(_SIZE):
                        total[i] += weight * slope[i]
                        trial[i] = state[i] + reach * slope[i]
                for i in range(_SIZE):
                    state[i] = total[i]
            for i in range(_SIZE):
                solution[epidemic, year, i] = state[i]
