"""Why a target may differ from the model, apart from chance: its own error, and the model's misfit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm.inputs.targets import KEYS
from abm.model.output_index import COUNTS
from abm.study.distributions import Z_95

SERIES = [key for key in KEYS if key not in ("year_from", "year")]
KIND = ["indicator", "level"]  # targets that share a size of misfit
_HIGHEST_CORRELATION = 0.95


class LogScale:
    """The scale on which targets are compared: logarithms, after adding a little so that zero has one."""

    def __init__(self, targets: pd.DataFrame) -> None:
        self._least = np.where(targets["indicator"].isin(COUNTS), 1.0, 0.001)
        self.values = self.onto(targets["value"].to_numpy())
        width = self.onto(targets["upper"].to_numpy()) - self.onto(targets["lower"].to_numpy())
        self.stated_sd = np.nan_to_num(width) / (2 * Z_95)
        self.rounding_sd = self._least / np.exp(self.values) / np.sqrt(12)

    def onto(self, figures: np.ndarray) -> np.ndarray:
        return np.log(figures + self._least)

    def back(self, logs: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(logs) - self._least, 0)


@dataclass(frozen=True)
class Misfit:
    sd: np.ndarray  # for each target, on the log scale
    correlation: float  # between one year and the next in a series


class TargetErrors:
    def __init__(self, targets: pd.DataFrame, stated_correlation: float) -> None:
        self.scale, self._stated_correlation = LogScale(targets), stated_correlation
        self._years = ((targets["year_from"] + targets["year"]) / 2).to_numpy()
        self._kinds = list(targets.groupby(KIND).indices.values())
        self._series = [
            rows[np.argsort(self._years[rows])] for rows in targets.groupby(SERIES).indices.values()
        ]

    def variance(self, simulation_variance: np.ndarray, misfit_sd: np.ndarray) -> np.ndarray:
        return simulation_variance + self.scale.stated_sd**2 + self.scale.rounding_sd**2 + misfit_sd**2

    def misfit(self, gaps: np.ndarray, slopes: np.ndarray, simulation_variance: np.ndarray) -> Misfit:
        """Return the misfit that no values of the settings could remove, beyond chance and stated errors.

        This is Paule and Mandel's estimator (1982). Priors play no part, or one that shut out the truth would
        pass for misfit.
        """
        sd = np.zeros(len(gaps))
        known = self.variance(simulation_variance, sd)
        for _ in range(5):
            total_sd = np.sqrt(known + sd**2)
            basis = directions(slopes / total_sd[:, None])
            left = gaps - total_sd * (basis @ (basis.T @ (gaps / total_sd)))
            freedom = 1 - np.sum(basis**2, axis=1)
            for rows in self._kinds:
                sd[rows] = _excess_sd(left[rows], known[rows], freedom[rows].sum())
        return Misfit(sd, self._correlation(left / total_sd * (sd > 0)))

    def covariance(self, weights: np.ndarray, misfit: Misfit) -> np.ndarray:
        """Return the covariance of the errors in weighted sums of targets. Weights are by [target, sum]."""
        rounding = weights * self.scale.rounding_sd[:, None]
        found = rounding.T @ rounding
        for sd, correlation in (
            (self.scale.stated_sd, self._stated_correlation),
            (misfit.sd, misfit.correlation),
        ):
            for rows in self._series if sd.any() else ():
                years_apart = abs(self._years[rows] - self._years[rows, None])
                scaled = weights[rows] * sd[rows, None]
                found += scaled.T @ correlation**years_apart @ scaled
        return found

    def _correlation(self, misses: np.ndarray) -> float:
        earlier, later = (np.concatenate([rows[part] for rows in self._series]) for part in np.s_[:-1, 1:])
        size = np.linalg.norm(misses[earlier]) * np.linalg.norm(misses[later])
        if not size:
            return 0.0
        years_apart = max(np.median(self._years[later] - self._years[earlier]), 1)
        found = max(misses[earlier] @ misses[later] / size, 0) ** (1 / years_apart)
        return float(min(found, _HIGHEST_CORRELATION))


def directions(slopes: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis for the ways in which the settings can move the targets."""
    basis, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    return basis[:, : max(1, np.sum(sizes > 1e-9 * sizes[0]))]


def _excess_sd(misses: np.ndarray, known_variance: np.ndarray, freedom: float) -> float:
    def excess(sd: float) -> float:
        return float(np.sum(misses**2 / (known_variance + sd**2))) - freedom

    if freedom < 0.5 or excess(0) <= 0:
        return 0.0
    return float(brentq(excess, 0, 2 * np.linalg.norm(misses) / np.sqrt(freedom)))
