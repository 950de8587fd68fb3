"""How long after infection diagnosis comes, and AIDS. Each table is by [year of infection, later year]."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from abm.study.surveillance import Backproject

_SYMPTOMS_RATE, _SYMPTOMS_SHAPE = 0.014, 2.08
_AIDS_MEDIAN_YEARS, _AIDS_SHAPE = 10.0, 3.08
# The paper does not give its values of pi, delta and gamma, so these priors are assumed. They are normal in
# logit(pi), delta and log(gamma): 95% of pi lies in 0.28 to 0.95, and of gamma in 0.05 to 0.9 a year.
_PRIORS: dict[str, tuple[float, float, Callable[[float], float]]] = {
    "pi": (0.73, 1.0, logit),
    "delta": (0.0, 1.5, float),
    "gamma": (0.2, 0.75, np.log),
}
_AS_GIVEN = 1e-4


def testing_priors(given: Backproject) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres and spreads of the testing parameters' priors. A given value is held."""
    centres, spreads = [], []
    for name, (median, spread, to_normal) in _PRIORS.items():
        value = getattr(given, name)
        centres.append(to_normal(median if value is None else value))
        spreads.append(spread if value is None else _AS_GIVEN)
    return np.array(centres), np.array(spreads)


def share_tested_without_symptoms(testing: np.ndarray, years_of_tests: np.ndarray) -> np.ndarray:
    return expit(testing[0]) * expit(testing[1] + np.exp(testing[2]) * years_of_tests)


def _years_between(n_years: int) -> np.ndarray:
    return np.arange(n_years) - np.arange(n_years)[:, None]


def to_diagnosis(n_years: int) -> np.ndarray:
    """Return the delays to diagnosis of those who test without symptoms, and of those prompted by them."""
    waited = np.maximum([_years_between(n_years), _years_between(n_years) + 1], 0)
    waiting = np.array([1 / (1 + waited), np.exp(-_SYMPTOMS_RATE * waited**_SYMPTOMS_SHAPE)])
    return waiting[:, 0] - waiting[:, 1]


def to_aids(n_years: int) -> np.ndarray:
    """Return the delay to AIDS, untreated, from infection in the middle of its year."""
    waited = np.maximum([_years_between(n_years) - 0.5, _years_between(n_years) + 0.5], 0)
    free = 1 / (1 + (waited / _AIDS_MEDIAN_YEARS) ** _AIDS_SHAPE)
    return free[0] - free[1]
