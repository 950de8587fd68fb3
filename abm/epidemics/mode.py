"""The mode of a posterior, and its curvature there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

LogDensity = Callable[[np.ndarray], np.ndarray]  # of each row

_SLOPE_STEP, _CURVE_STEP = 1e-5, 1e-3  # in units of each parameter's scale
_LEAST_CURVATURE = 0.25  # so that no direction is over twice as wide as the scales
_LOWEST = -1e30  # stands for a density of 0, which the search could not step back from


class Mode(NamedTuple):
    point: np.ndarray
    log_density: float
    covariance: np.ndarray  # of the normal distribution that has the same curvature
    shortfall: float  # how much higher a step of Newton's method expects the log density to go


def find_mode(log_density: LogDensity, starts: np.ndarray, scales: np.ndarray) -> Mode:
    """Return the highest mode that BFGS finds from any of the `starts`."""
    steps = np.eye(len(scales))

    def cost(scaled: np.ndarray) -> np.ndarray:
        return -np.fmax(log_density(scaled * scales), _LOWEST)

    def cost_and_slope(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        here, *around = cost(np.vstack([scaled, scaled + _SLOPE_STEP * steps, scaled - _SLOPE_STEP * steps]))
        above, below = np.reshape(around, (2, -1))
        return here, (above - below) / (2 * _SLOPE_STEP)

    with np.errstate(over="ignore", invalid="ignore"):
        options = {"maxiter": 500, "gtol": 1e-2}
        searches = (
            minimize(cost_and_slope, x / scales, jac=True, method="BFGS", options=options) for x in starts
        )
        best = min(searches, key=lambda search: search.fun)
        curvatures, directions = np.linalg.eigh(np.nan_to_num(_hessian(cost, best.x)))
    covariance = directions / curvatures.clip(_LEAST_CURVATURE, 1e10) @ directions.T
    shortfall = best.jac @ covariance @ best.jac / 2
    return Mode(best.x * scales, -best.fun, covariance * np.outer(scales, scales), float(shortfall))


def _hessian(cost: LogDensity, at: np.ndarray) -> np.ndarray:
    steps, (rows, columns) = _CURVE_STEP * np.eye(len(at)), np.triu_indices(len(at))
    corners = (
        first * second * cost(at + first * steps[rows] + second * steps[columns])
        for first in (1, -1)
        for second in (1, -1)
    )
    hessian = np.zeros_like(steps)
    hessian[rows, columns] = hessian[columns, rows] = sum(corners) / (4 * _CURVE_STEP**2)
    return hessian
