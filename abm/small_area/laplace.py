"""The Laplace approximation: the effects are taken as normal about their mode, at the best hyperparameters.

The last hyperparameter is the days of recency, in standard deviations from its prior's mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize

from abm.small_area.derivatives import CostOfData
from abm.small_area.model import DistrictModel

_MOST_NEWTON_STEPS, _MOST_ITERATIONS = 150, 250
_AT_MODE, FLAT_SLOPE = 1e-9, 0.01


class NoMode(Exception):
    """Newton's method found none. `vector` is where it stopped."""

    def __init__(self, vector: np.ndarray) -> None:
        self.vector = vector


class LaplaceFit(NamedTuple):
    hyperparameters: np.ndarray
    mode: np.ndarray  # the whole vector, with the days of recency last
    root: np.ndarray  # the lower Cholesky factor of the effects' precision
    skew: np.ndarray  # the mode less the mean, to first order
    cost: float  # minus the log of the marginal posterior, but for a constant
    slopes: np.ndarray  # of that

    def draws(self, n: int, random: np.random.Generator, *, corrects_skew: bool) -> np.ndarray:
        """Return whole vectors. They come in opposite pairs, so that even a few average near the centre."""
        scores = random.normal(size=(len(self.root), (n + 1) // 2))
        steps = solve_triangular(self.root, scores, trans="T", lower=True).T
        steps = np.stack([steps, -steps], axis=1).reshape(-1, len(self.root))[:n] - corrects_skew * self.skew
        return self.mode + np.pad(steps, ((0, 0), (0, 1)))


def _root_of(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the Cholesky factor, with what it needs added to the diagonal; and whether that is nothing."""
    for added in (0, *10.0 ** np.arange(16)):
        try:
            return cholesky(matrix + added * np.eye(len(matrix)), lower=True), not added
        except (LinAlgError, ValueError):
            continue
    return np.eye(len(matrix)) * 1e8, False


class Laplace:
    def __init__(self, model: DistrictModel) -> None:
        self._priors, self._data = model.priors, CostOfData(model)
        self._effects, self._root = np.zeros(model.layout.size - 1), np.zeros(0)

    def _mode(
        self, precision: np.ndarray, recency: float
    ) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """Return the vector at the mode, its cost, and the data's slope and Hessian there."""

        def at(effects: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
            (cost, slope), pull = self._data.with_slope(np.r_[effects, recency]), precision @ effects
            return effects, cost + effects @ pull / 2, slope[:-1] + pull, slope

        (effects, cost, slope, of_data), last_gain, is_exact = at(self._effects), np.inf, False
        for _ in range(_MOST_NEWTON_STEPS):
            gain = (
                slope @ cho_solve((self._root, True), slope, check_finite=False)
                if len(self._root)
                else np.inf
            )
            is_fresh = (
                not _AT_MODE / 100 < gain < last_gain / 4
            )  # an older factor serves while it makes headway
            if is_fresh:
                hessian = self._data.hessian(np.r_[effects, recency])
                self._root, is_exact = _root_of(hessian[:-1, :-1] + precision)
            step = cho_solve((self._root, True), slope, check_finite=False)
            if (last_gain := slope @ step) < _AT_MODE and is_fresh and is_exact:
                self._effects = effects
                return np.r_[effects, recency], cost, of_data, hessian
            trials = (at(effects - step / 2**halvings) for halvings in range(30))
            # Near the mode, rounding can hide a fall.
            if better := next(
                (one for one in trials if one[1] <= cost + 1e-13 * abs(cost) and np.isfinite(one[2]).all()),
                None,
            ):
                effects, cost, slope, of_data = better
            elif is_fresh:
                break
        self._root = np.zeros(0)
        raise NoMode(np.r_[effects, recency])

    def at(self, hyperparameters: np.ndarray) -> LaplaceFit:
        """Return the approximation at these. Its slopes need third derivatives, but none through the mode."""
        (precision, prior_cost), recency = (
            self._priors.precision_and_cost(hyperparameters[:-1]),
            hyperparameters[-1],
        )
        vector, cost, of_data, hessian = self._mode(precision, recency)
        directions = lapack.dtrtri(self._root, lower=True)[0]
        covariance = directions.T @ directions
        of_width = self._data.slope_of_curvature(vector, np.pad(directions, ((0, 0), (0, 1)))) / 2
        skew, effects = covariance @ of_width[:-1], vector[:-1]
        slopes = self._priors.slopes(hyperparameters[:-1], covariance + np.outer(effects, effects - 2 * skew))
        of_recency = recency + of_data[-1] + of_width[-1] - skew @ hessian[:-1, -1]
        cost += prior_cost + recency**2 / 2 + np.log(np.diag(self._root)).sum()
        return LaplaceFit(hyperparameters, vector, self._root, skew, float(cost), np.r_[slopes, of_recency])

    def best(self, after_trial: Callable[[], None]) -> LaplaceFit:
        """Return the approximation at the best hyperparameters that L-BFGS finds."""
        best = self.at(np.r_[self._priors.start, 0])

        def cost_and_slopes(hyperparameters: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            try:
                with np.errstate(all="ignore"):
                    fit = self.at(hyperparameters.copy())
            except (NoMode, LinAlgError):  # too long a step: a wall sends the search back
                return best.cost + 1e3, hyperparameters - best.hyperparameters
            finally:
                after_trial()
            best = fit if fit.cost <= best.cost else best
            return fit.cost, fit.slopes

        options = {"gtol": FLAT_SLOPE, "ftol": 0, "maxiter": _MOST_ITERATIONS, "maxcor": 30}
        minimize(cost_and_slopes, best.hyperparameters, jac=True, method="L-BFGS-B", options=options)
        return best
