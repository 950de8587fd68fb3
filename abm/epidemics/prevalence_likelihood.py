"""The likelihood of prevalence at clinics and in surveys, on the probit scale.

Sources: Alkema, Raftery and Clark 2007, Ann Appl Stat 1:229; Eaton et al. 2019, AIDS 33(S3):S235.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

from abm.epidemics.populations import probit

SENTINEL, ROUTINE_SITE, ROUTINE_ALL, SURVEY = SOURCES = "sentinel", "routine_site", "routine_all", "survey"
COLUMNS = "population", "source", "site", "year", "prevalence", "n", "se", "incidence", "incidence_se"

# The variance of the sites' own levels is integrated out, in its log, under an inverse gamma prior.
_LOWEST, _HIGHEST, _SHAPE, _SCALE = 1e-4, 0.3, 0.58, 1 / 93
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_HALF_WIDTH = np.log(_HIGHEST / _LOWEST) / 2
SITE_VARIANCES = _LOWEST * np.exp(_HALF_WIDTH * (_NODES + 1))
SITE_LOG_WEIGHTS = np.log(_HALF_WIDTH * _WEIGHTS) - _SHAPE * np.log(SITE_VARIANCES) - _SCALE / SITE_VARIANCES


def log_normal(residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the sum of normal log densities over the last axis."""
    return -0.5 * (residuals**2 / variances + np.log(2 * np.pi * variances)).sum(axis=-1)


def _by_site_variance(
    residuals: np.ndarray, variances: np.ndarray, is_at_site: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each of SITE_VARIANCES its log weight, and the mean and variance of each site's level."""
    precision, pull = ((x / variances @ is_at_site)[..., None] for x in (1, residuals))
    shrinking = 1 + SITE_VARIANCES * precision
    of_level = SITE_VARIANCES / shrinking
    log_weights = 0.5 * (of_level * pull**2 - np.log(shrinking)).sum(axis=-2) + SITE_LOG_WEIGHTS
    return log_weights, of_level * pull, of_level


def site_log_likelihood(residuals: np.ndarray, variances: np.ndarray, is_at_site: np.ndarray) -> np.ndarray:
    """Return it for each draw. The first two are by [draw, row], and `is_at_site` by [row, site]."""
    log_weights, *_ = _by_site_variance(residuals, variances, is_at_site)
    return log_normal(residuals, variances) + np.logaddexp.reduce(log_weights, axis=-1)


def draw_site_levels(
    residuals: np.ndarray, variances: np.ndarray, is_at_site: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return the level of each row's site, by [draw, row], given the data."""
    log_weights, means, of_level = _by_site_variance(residuals, variances, is_at_site)
    chosen = (
        np.arange(len(means)),
        slice(None),
        (log_weights + random.gumbel(size=log_weights.shape)).argmax(axis=1),
    )
    return random.normal(means[chosen], np.sqrt(of_level[chosen])) @ is_at_site.T


class Probits(NamedTuple):
    """Some rows of the data."""

    year: np.ndarray  # counted from the model's first
    value: np.ndarray
    variance: np.ndarray  # from sampling alone

    @classmethod
    def of(cls, rows: pd.DataFrame, first_year: int) -> "Probits":
        prevalence, n, se = (rows[name].to_numpy(float) for name in ("prevalence", "n", "se"))
        is_survey = (rows["source"] == SURVEY).to_numpy()
        share = np.where(is_survey, prevalence, (prevalence * n + 0.5) / (n + 1))
        variance = np.where(is_survey, se**2, share * (1 - share) / n) / norm.pdf(probit(share)) ** 2
        return cls(rows["year"].to_numpy(int) - first_year, probit(share), variance)
