"""The r-hybrid rate of transmission: a logistic fall in its log, and from 2003 a random walk.

Source: Eaton et al. 2019, AIDS 33(S3):S235.
"""

import math

import numpy as np
from scipy.special import expit

from abm.aim.arrays import STEPS_IN_YEAR
from abm.epidemics.priors import Prior

LOGISTIC_PRIORS = (
    Prior("log_early_rate", math.log(0.35), 0.5),
    Prior("log_late_rate", math.log(0.09), 0.3),
    Prior("log_speed_of_fall", math.log(0.2), 0.5),
    Prior("year_of_fall", 1993, 5),
)
CHANGE_SD = 0.06
_WALK_FROM, _YEARS_A_CHANGE = 2003, 5


def n_changes(last_year: int) -> int:
    """Return how many changes the random walk makes by the middle of a year."""
    return max(math.ceil((last_year + 0.5 - _WALK_FROM) / _YEARS_A_CHANGE), 0)


def change_priors(last_year: int) -> list[Prior]:
    years = _WALK_FROM + _YEARS_A_CHANGE * np.arange(n_changes(last_year))
    return [Prior(f"change_from_{year}", 0, CHANGE_SD) for year in years]


def logistic_log_rate(shape: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return it by [draw, step], from the parameters of LOGISTIC_PRIORS by [draw, parameter]."""
    early, late, log_speed, year = shape.T[..., None]
    return early - (early - late) * expit(np.exp(log_speed.clip(max=10)) * (times - year))


def hybrid_rate(shape: np.ndarray, changes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the rate by [draw, step]. The walk takes over from the logistic curve within five years."""
    log_rate, first = logistic_log_rate(shape, times), max(int(np.sum(times < _WALK_FROM + 1e-6)), 1)
    periods = (times[first:] - _WALK_FROM + 1e-6) / _YEARS_A_CHANGE
    if len(periods):
        weight, walk = periods.clip(max=1), changes[:, periods.astype(int)]
        rises = (1 - weight) * np.diff(log_rate[:, first - 1 :])
        rises += weight * walk / (STEPS_IN_YEAR * math.sqrt(_YEARS_A_CHANGE))
        log_rate[:, first:] = log_rate[:, first - 1, None] + rises.cumsum(axis=1)
    return np.exp(log_rate.clip(max=5))
