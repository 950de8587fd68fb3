"""How long after infection diagnosis comes, and AIDS. Each table is by [year of infection, later year]."""

import numpy as np
from scipy.special import expit

_SYMPTOMS_RATE, _SYMPTOMS_SHAPE = 0.014, 2.08
_AIDS_MEDIAN_YEARS, _AIDS_SHAPE = 10.0, 3.08
# The paper does not give its values of pi, delta and gamma, so these priors are assumed. They are normal in
# logit(pi), delta and log(gamma): 95% of pi lies in 0.28 to 0.95, and of gamma in 0.05 to 0.9 a year.
TESTING_CENTRES, TESTING_SPREADS = np.array([1.0, 0.0, np.log(0.2)]), np.array([1.0, 1.5, 0.75])


def share_tested_without_symptoms(testing: np.ndarray, years_of_tests: np.ndarray) -> np.ndarray:
    return expit(testing[0]) * expit(testing[1] + np.exp(testing[2]) * years_of_tests)


def _years_between(n_years: int) -> np.ndarray:
    return np.arange(n_years) - np.arange(n_years)[:, None]


def to_diagnosis(n_years: int) -> np.ndarray:
    """For those who test without symptoms, and for those whom symptoms prompt."""
    waited = np.maximum([_years_between(n_years), _years_between(n_years) + 1], 0)
    waiting = np.array([1 / (1 + waited), np.exp(-_SYMPTOMS_RATE * waited**_SYMPTOMS_SHAPE)])
    return waiting[:, 0] - waiting[:, 1]


def to_aids(n_years: int) -> np.ndarray:
    """Untreated, from infection in the middle of its year."""
    waited = np.maximum([_years_between(n_years) - 0.5, _years_between(n_years) + 0.5], 0)
    free = 1 / (1 + (waited / _AIDS_MEDIAN_YEARS) ** _AIDS_SHAPE)
    return free[0] - free[1]
