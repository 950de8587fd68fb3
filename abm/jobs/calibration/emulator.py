"""A quadratic surface through a wave of runs, which stands in for the model near them."""

from functools import cache

import numpy as np

_MOST_WITH_INTERACTIONS = 24  # settings; their pairs would outnumber any affordable wave beyond this


@cache
def _pairs(n_settings: int) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.triu_indices(n_settings)
    is_kept = (first == second) | (n_settings <= _MOST_WITH_INTERACTIONS)
    return first[is_kept], second[is_kept]


def n_terms(n_settings: int) -> int:
    return 1 + n_settings + len(_pairs(n_settings)[0])


class Emulator:
    def __init__(self, features: np.ndarray, figures: np.ndarray) -> None:
        """Fit the emulator to features and figures, both by run."""
        self._centre, self._spread = features.mean(axis=0), features.std(axis=0) + 1e-12
        terms = self._terms(features)
        self._coefficients = np.linalg.pinv(terms) @ figures
        # A new run differs from the surface by chance, by the surface's wrong shape, and by its own error.
        n_runs, n_fitted = terms.shape
        widening = np.sqrt((1 + n_fitted / n_runs) / (n_runs - n_fitted))
        self.misses = (figures - terms @ self._coefficients) * widening  # their products sum to a covariance

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return self._terms(features) @ self._coefficients

    def slopes(self, features: np.ndarray) -> np.ndarray:
        """Return the gradient at one point, by [figure, setting]. A central difference suits a quadratic."""
        steps = np.diag(self._spread)
        return (self(features + steps) - self(features - steps)).T / (2 * self._spread)

    def _terms(self, features: np.ndarray) -> np.ndarray:
        plain, (first, second) = (features - self._centre) / self._spread, _pairs(len(self._centre))
        return np.column_stack([np.ones(len(plain)), plain, plain[:, first] * plain[:, second]])
