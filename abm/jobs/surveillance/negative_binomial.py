"""Counts that vary as Poisson's do, or more. A negative binomial of size r has the variance e + e²/r."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, xlogy

POISSON = np.inf
_SIZES = 1.0, 100_000.0  # the ECDC tool's limits


def deviance(observed: np.ndarray, expected: np.ndarray, size: np.ndarray | float = POISSON) -> np.ndarray:
    """Return the negative binomial deviance of each count."""
    excess, finite = observed - expected, np.where(np.isfinite(size), size, 1.0)
    spread = (observed + finite) * np.log1p(excess / (expected + finite))
    return 2 * (xlogy(observed, observed / expected) - np.where(np.isfinite(size), spread, excess))


def variance(expected: np.ndarray, size: np.ndarray | float = POISSON) -> np.ndarray:
    return expected + expected**2 / size


def fitted_size(observed: np.ndarray, expected: np.ndarray) -> float:
    def score(log_size: float) -> float:
        size = np.exp(log_size)
        shrinking = -np.log1p(expected / size) + (expected - observed) / (size + expected)
        return float(np.sum(digamma(observed + size) - digamma(size) + shrinking))

    low, high = np.log(_SIZES)
    if score(high) >= 0:
        return _SIZES[1]
    return _SIZES[0] if score(low) <= 0 else float(np.exp(brentq(score, low, high)))


def draw_counts(expected: np.ndarray, size: float, random: np.random.Generator) -> np.ndarray:
    expected = np.maximum(expected, 0)
    return random.poisson(expected if size == POISSON else random.gamma(size, expected / size))
