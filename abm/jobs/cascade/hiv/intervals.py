"""Shares and rates with 95% intervals, each by [value or lower or upper, ...]."""

import numpy as np
from scipy.special import betaincinv, gammaincinv

_TAIL = 0.025


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return a share with Clopper and Pearson's exact interval."""
    rest = np.maximum(whole - part, 0)
    lower = np.where(part > 0, betaincinv(np.maximum(part, 1e-9), rest + 1, _TAIL), 0)
    upper = np.where(rest > 0, betaincinv(part + 1, np.maximum(rest, 1e-9), 1 - _TAIL), 1)
    return np.where(whole > 0, [part / np.maximum(whole, 1e-9), lower, upper], np.nan)


def rate(events: np.ndarray, people: np.ndarray, standard: np.ndarray) -> np.ndarray:
    """Return a rate per 100,000, directly standardised over the last axis.

    Its interval is Fay and Feuer's gamma interval.

    With one age group that is the crude rate, and the exact Poisson interval.
    """
    weights = 1e5 * standard / standard.sum() / np.where(people > 0, people, np.nan)
    weights = np.where(standard > 0, weights, 0)
    value, variance, most = (weights * events).sum(-1), (weights**2 * events).sum(-1), weights.max(-1)

    def quantile(mean: np.ndarray, spread: np.ndarray, chance: float) -> np.ndarray:
        mean, spread = np.maximum(mean, 1e-12), np.maximum(spread, 1e-12)
        return gammaincinv(mean**2 / spread, chance) * spread / mean

    return np.array(
        [value, quantile(value, variance, _TAIL), quantile(value + most, variance + most**2, 1 - _TAIL)]
    )
