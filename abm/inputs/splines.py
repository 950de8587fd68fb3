"""Penalised B-splines."""

import numpy as np


def spline_basis(at: np.ndarray, knot_spacing: float) -> np.ndarray:
    """Return cubic B-splines on even knots, by [point, spline]; a constant if all the points are one."""
    if at.min() == at.max():
        return np.ones((len(at), 1))
    n_spans = int(np.ceil(np.ptp(at) / knot_spacing))
    distance = abs(((at - at.min()) / np.ptp(at) * n_spans)[:, None] - np.arange(-1, n_spans + 2))
    return ((2 - distance).clip(0) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6


def roughness(n_splines: int, order: int) -> np.ndarray:
    """Return the matrix whose quadratic form is the sum of the coefficients' squared differences."""
    differences = np.diff(np.eye(n_splines), order, axis=0)
    return differences.T @ differences
