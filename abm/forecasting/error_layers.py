"""A forecast's errors in four layers, and how large each is: the total, ages, regions, and their cells.

After h years, a layer's log error in a count of n is Student's t with the squared scale

    (sigma^2 + kappa / n) * ((1 - rho) * h + rho * h^2)

so a share rho of each year's error lasts, and the rest is new in each year. In a yearly flow, such as
diagnoses, kappa / n does not grow with h.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

DEGREES_OF_FREEDOM = 4
LONGEST_HORIZON_YEARS = 6  # beyond it, the part that lasts is assumed to fade
_FADING = 0.8  # a year
_MOST_STEPS, _TOLERANCE = 200, 1e-4


class ErrorLayer(NamedTuple):
    """One layer's size: ln sigma, ln kappa and logit rho, and the covariance of what is known of them."""

    parameters: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, sigma: float, kappa: float, rho: float, sd: float = 0.0) -> "ErrorLayer":
        return cls(np.array([np.log(sigma), np.log(kappa), logit(rho)]), sd**2 * np.eye(3))

    @property
    def sigma_kappa_rho(self) -> tuple[float, float, float]:
        return np.exp(self.parameters[0]), np.exp(self.parameters[1]), expit(self.parameters[2])

    def drawn(self, rng: np.random.Generator) -> "ErrorLayer":
        """Return one of the sizes that the data allow."""
        spread = np.linalg.cholesky(self.covariance + 1e-12 * np.eye(3))
        return ErrorLayer(self.parameters + spread @ rng.normal(size=3).clip(-2, 2), np.zeros((3, 3)))


class ErrorLayers(NamedTuple):
    total: ErrorLayer
    age: ErrorLayer
    region: ErrorLayer
    cell: ErrorLayer


class Miss(NamedTuple):
    """A past forecast beside what was then observed, both by [region, age band]."""

    horizon_years: int
    forecast: np.ndarray
    observed: np.ndarray


def lasting_part(horizon_years: int) -> float:
    """Return how much of the lasting error is left in a year."""
    return _FADING ** max(horizon_years - LONGEST_HORIZON_YEARS, 0)


def _log_ratio(observed: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    return np.log((observed + 1) / (forecast + 1))


def _left_by_centring(people: np.ndarray) -> np.ndarray:
    """Return the share of each unit's variance that is left once the weighted mean of all is taken off."""
    shares = people / max(people.sum(), 1e-9)
    return 1 - 2 * shares + shares @ shares


def _split(miss: Miss) -> list[np.ndarray]:
    """Return each layer's units, by [error, people, share of the variance that shows, horizon]."""
    _, forecast, observed = miss
    by_band, by_region = forecast.sum(axis=0), forecast.sum(axis=1)
    total = _log_ratio(observed.sum(), forecast.sum())
    with_bands = forecast * (observed.sum(axis=0) + 1) / (by_band + 1)
    with_regions = with_bands * ((observed.sum(axis=1) + 1) / (with_bands.sum(axis=1) + 1))[:, None]
    of_bands, of_regions = _left_by_centring(by_band), _left_by_centring(by_region)
    layers = (
        (total, forecast.sum(), 1.0),
        (_log_ratio(observed.sum(axis=0), by_band) - total, by_band, of_bands),
        (_log_ratio(observed.sum(axis=1), with_bands.sum(axis=1)), by_region, of_regions),
        (_log_ratio(observed, with_regions), forecast, np.outer(of_regions, of_bands)),
    )
    return [np.reshape(np.broadcast_arrays(*layer, miss.horizon_years), (4, -1)) for layer in layers]


def fit_layers(
    misses: Sequence[Miss], n_years: int, priors: ErrorLayers, otherwise: ErrorLayers, is_a_flow: bool = False
) -> ErrorLayers:
    """Return the layers that fit these misses, which between them have `n_years` years of observations.

    A layer that they say nothing of, such as that of regions where there is one, is as in `otherwise`.
    """
    if not misses:
        return otherwise
    layers = []
    for parts, prior, fallback in zip(zip(*map(_split, misses), strict=True), priors, otherwise, strict=True):
        units = np.hstack(parts)
        units = units[:, (units[1] >= 1) & (units[2] > 1e-3)]
        # Forecasts from different origins share years, and each year must count only once.
        layers.append(_fitted(units, n_years / len(misses), prior, is_a_flow) if units.size else fallback)
    return ErrorLayers(*layers)


def _fitted(units: np.ndarray, weight: float, prior: ErrorLayer, is_a_flow: bool) -> ErrorLayer:
    """Return the posterior's mode and curvature, by Fisher scoring."""
    (errors, people, shown, horizon), nu = units, DEGREES_OF_FREEDOM
    layer, precision = prior, np.linalg.inv(prior.covariance)
    for _ in range(_MOST_STEPS):
        sigma, kappa, rho = layer.sigma_kappa_rho
        growth = horizon + rho * horizon * (horizon - 1)
        of_sigma, of_kappa = sigma**2 * growth, kappa / (people + 1) * (1 if is_a_flow else growth)
        squared_scale = of_sigma + of_kappa
        of_rho = (of_sigma if is_a_flow else squared_scale) * (1 - rho) * (1 - horizon / growth)
        slopes = np.array([2 * of_sigma, of_kappa, of_rho]) / squared_scale  # of its log
        squares = errors**2 / (squared_scale * shown)
        score = weight * slopes @ ((nu + 1) * squares / (nu + squares) - 1) / 2
        information = weight * nu / (2 * (nu + 3)) * slopes @ slopes.T + precision
        step = np.linalg.solve(information, score - precision @ (layer.parameters - prior.parameters))
        layer = ErrorLayer(layer.parameters + step.clip(-1, 1) / 2, np.linalg.inv(information))
        if abs(step).max() < _TOLERANCE:
            break
    return layer
