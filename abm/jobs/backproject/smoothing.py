"""Fitting a smooth curve to counts, by penalised quasi-Poisson likelihood."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from abm.jobs.surveillance.negative_binomial import deviance

_LEAST_EXPECTED, _SETTLED, _MOST_STEPS, _MOST_ROUNDS = 1e-9, 1e-4, 200, 25
_TUNED = 0.02  # the change in a weight or a dispersion from one round to the next
# A weight is 1 / variance. A log curve bends by 0.03 to 1 in a year, and by about 0.2 where it is steep.
_WEIGHTS, _STEEP_WEIGHT, _HELD_WEIGHT = (1.0, 1000.0), 25.0, 1e8
_RISE, _RISE_WEIGHT = 0.5, 7.0  # assumed of a new epidemic: it grows by about two thirds a year


class CountModel(Protocol):
    def expected(self, parameters: np.ndarray) -> np.ndarray: ...
    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return the derivatives of the expected counts, by [parameter, count]."""


@dataclass(frozen=True)
class Smoothed:
    """A penalised fit of a curve to counts. Each penalty is weight * (row @ parameters - centre)²."""

    model: CountModel
    counts: np.ndarray
    series: np.ndarray  # the counts of one series share a dispersion
    dispersion: np.ndarray
    rows: np.ndarray
    centres: np.ndarray
    weights: np.ndarray
    is_tuned: np.ndarray  # these penalties share a weight, which is estimated
    is_held: np.ndarray  # these are met exactly, and their weights say only how they vary between fits
    parameters: np.ndarray

    def fitted(self) -> Self | None:
        """Return the fitted model, or None if the fit does not converge.

        Weights and dispersions are set in turn with the curve (Wood and Fasiolo's Fellner-Schall step).
        """
        found = self._minimised()
        for _ in range(_MOST_ROUNDS):
            if not found:
                return None
            before, found = found, found._reweighted()._minimised()
            if found and abs(np.log(found._tuning / before._tuning)).max() < _TUNED:
                break
        return found

    def bootstrap_fit(self, model: CountModel, random: np.random.Generator) -> Self | None:
        """Return a fit to resampled counts.

        The penalties get noise too, so that ranges allow for what smoothing hides.
        """
        expected = self._expected(self.parameters)
        noise = self.dispersion * random.poisson(expected / self.dispersion) - expected
        centres = self.centres + random.standard_normal(len(self.centres)) / np.sqrt(self.weights)
        return replace(
            self, model=model, counts=np.maximum(self.counts + noise, 0), centres=centres
        )._minimised()

    @property
    def _tuning(self) -> np.ndarray:
        return np.r_[self.weights, self.dispersion]

    @property
    def _strengths(self) -> np.ndarray:
        return np.where(self.is_held, _HELD_WEIGHT, self.weights)

    def _expected(self, parameters: np.ndarray) -> np.ndarray:
        return np.maximum(self.model.expected(parameters), _LEAST_EXPECTED)

    def _cost(self, parameters: np.ndarray) -> float:
        with np.errstate(all="ignore"):  # a trial step may be wild
            misfit = deviance(self.counts, self._expected(parameters)) / self.dispersion
        return float(misfit.sum() + self._strengths @ (self.rows @ parameters - self.centres) ** 2)

    def _derivatives(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return half the gradient of the cost, and half its expected curvature."""
        expected, slopes = self._expected(parameters), self.model.slopes(parameters)
        weighted, pulls = slopes / (expected * self.dispersion), self.rows.T * self._strengths
        gradient = weighted @ (expected - self.counts) + pulls @ (self.rows @ parameters - self.centres)
        return gradient, weighted @ slopes.T + pulls @ self.rows

    def _minimised(self) -> Self | None:
        parameters, cost = self.parameters, self._cost(self.parameters)
        for _ in range(_MOST_STEPS):
            gradient, curvature = self._derivatives(parameters)
            step = np.linalg.solve(curvature, -gradient)
            step /= max(1, abs(step).max() / 2)
            while not (lower := self._cost(parameters + step)) <= cost and abs(step).max() > 1e-8:
                step /= 2
            if not np.isfinite(lower):
                return None
            parameters, fall, cost = parameters + step, cost - lower, lower
            if fall < _SETTLED:
                return replace(self, parameters=parameters)
        return None

    def _reweighted(self) -> Self:
        expected, slopes = self._expected(self.parameters), self.model.slopes(self.parameters)
        covariance = np.linalg.inv(self._derivatives(self.parameters)[1])
        free_bends = 1 - self.weights * (self.rows @ covariance * self.rows).sum(axis=1)
        free_counts = 1 - (slopes * (covariance @ slopes)).sum(axis=0) / (expected * self.dispersion)
        bends, misfit = self.rows @ self.parameters - self.centres, deviance(self.counts, expected)
        weights, dispersion = self.weights.copy(), self.dispersion.copy()
        bent = max(np.sum(bends[self.is_tuned] ** 2), 1e-12)
        weights[self.is_tuned] = np.clip(free_bends[self.is_tuned].sum() / bent, *_WEIGHTS)
        for in_series in (self.series == series for series in set(self.series)):
            dispersion[in_series] = max(misfit[in_series].sum() / max(free_counts[in_series].sum(), 1), 1)
        return replace(self, weights=weights, dispersion=dispersion)


def smooth_curve(
    model: CountModel,
    counts: np.ndarray,
    series: np.ndarray,
    first_guess: np.ndarray,
    is_steep: np.ndarray,
    smoothing: float | None = None,
    n_rising: int = 0,
    priors: tuple[np.ndarray, np.ndarray] = (np.empty(0), np.empty(0)),
    holds_priors: bool = False,
) -> Smoothed:
    """Return a penalised model of a smooth curve.

    The parameters are a log curve by year, and then those with `priors`, which are centres and spreads. The
    curve's bends are penalised, and it is expected to rise in its first `n_rising` years. Loose limits on its
    slope and level keep it finite where the counts say nothing.
    """
    n_years, (centres, spreads) = len(first_guess), priors
    unit = np.eye(n_years + len(centres))
    curve, is_rising, is_steep = unit[:n_years], np.arange(n_years - 1) < n_rising, is_steep[1:-1]
    penalties = [  # rows, centres, weights
        (
            np.diff(curve, 2, axis=0),
            0.0 * is_steep,
            np.where(is_steep, _STEEP_WEIGHT, smoothing or _STEEP_WEIGHT),
        ),
        (np.diff(curve, axis=0), _RISE * is_rising, np.where(is_rising, _RISE_WEIGHT, 1.0)),
        (curve.mean(axis=0)[None], [first_guess.mean()], [0.01]),
        (unit[n_years:], centres, spreads**-2),
    ]
    rows, all_centres, weights = map(np.concatenate, zip(*penalties, strict=True))
    is_tuned = np.pad(~is_steep & (smoothing is None), (0, len(rows) - len(is_steep)))
    is_held = (np.arange(len(rows)) >= len(rows) - len(centres)) & holds_priors
    parameters = np.r_[first_guess, centres]
    return Smoothed(
        model, counts, series, np.ones(len(counts)), rows, all_centres, weights, is_tuned, is_held, parameters
    )
