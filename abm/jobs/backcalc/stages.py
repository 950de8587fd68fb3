"""Untreated HIV: primary infection, four CD4 bands and AIDS. Rates are per year."""

import numpy as np
from scipy.linalg import expm

STAGES = ("cd4_500", "cd4_350", "cd4_200", "cd4_0", "aids")  # each band is named after its lowest count
LEAVING_PRIMARY = 12 / 2.9
FIRST_STAGE = np.array([0.58, 0.23, 0.16, 0.03, 0.0])
PROGRESSION = np.array([1 / 6.37, 1 / 2.86, 1 / 3.54, 1 / 2.30, 0.529101])  # from AIDS, to death
AIDS_DIAGNOSIS = 12.0
# The states of `generator`, after primary infection and the five stages.
DIAGNOSED, DIED = 6, 7


def generator(diagnosis_rates: np.ndarray) -> np.ndarray:
    """Return one undiagnosed person's rates [..., from, to], from those of diagnosis [..., CD4 band]."""
    rates, stage = np.zeros((*diagnosis_rates.shape[:-1], 8, 8)), np.arange(1, 6)
    rates[..., 0, stage] = LEAVING_PRIMARY * FIRST_STAGE
    rates[..., stage, [2, 3, 4, 5, DIED]] = PROGRESSION
    rates[..., 1:5, DIAGNOSED], rates[..., 5, DIAGNOSED] = diagnosis_rates, AIDS_DIAGNOSIS
    rates[..., range(8), range(8)] = -rates.sum(axis=-1)
    return rates


def mean_years_to_diagnosis(diagnosis_rates: np.ndarray) -> np.ndarray:
    """Return the mean years from infection to diagnosis, if each year's rates stayed as they are.

    As in the ECDC tool, it is not rescaled for those who die first.
    """
    rates = generator(diagnosis_rates)
    waiting = np.linalg.inv(-rates[..., 1:6, 1:6])
    return 1 / LEAVING_PRIMARY + (waiting @ waiting @ rates[..., 1:6, DIAGNOSED, None])[..., 0] @ FIRST_STAGE


def years_until_diagnosed(diagnosis_rates: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Return, by [year, share], the years until that share of a year's infections is diagnosed."""
    times = np.arange(24 * 20 + 1) / 24  # even with no testing, three in four are diagnosed in 16 years
    step, state = expm(generator(diagnosis_rates) * times[1]), np.zeros((len(diagnosis_rates), len(times), 8))
    state[:, 0, 0], known = 1, 1
    while known < len(times):
        more = min(known, len(times) - known)
        state[:, known : known + more] = state[:, :more] @ step
        step, known = step @ step, known + more
    return np.array([np.interp(shares, diagnosed, times) for diagnosed in state[..., DIAGNOSED]])


def survival(years: np.ndarray) -> np.ndarray:
    """Return the chance of living so many years from each stage, untreated, by [year, stage]."""
    rates = np.diag(-PROGRESSION) + np.diag(PROGRESSION[:-1], 1)
    return expm(rates * np.maximum(years, 0)[:, None, None]).sum(axis=-1)
