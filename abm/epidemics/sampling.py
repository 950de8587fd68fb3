"""Draws from a posterior, by adaptive importance sampling from its mode.

After Cornuet et al. 2012, Scand J Stat 39:798: every point so far is weighed against all the proposals.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from abm.epidemics.mode import Mode, find_mode
from abm.epidemics.priors import IndependentPriors

_N_FROM_PRIOR, _IN_ROUND, _MOST_ROUNDS, _IN_BATCH = 500, 2000, 25, 250
_DEGREES_OF_FREEDOM, _EFFECTIVE_PER_PARAMETER = 5, 10


class BayesianModel(ABC):
    """Its methods take points by [point, parameter]."""

    priors: IndependentPriors
    n_starts = 1  # of the search for its mode

    @abstractmethod
    def log_likelihood(self, points: np.ndarray) -> np.ndarray: ...

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        return self.priors.log_density(points)

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        batches = (points[first : first + _IN_BATCH] for first in range(0, len(points), _IN_BATCH))
        with np.errstate(all="ignore"):
            found = np.concatenate([np.zeros(0), *map(self.log_likelihood, batches)])
            found += self.log_prior(points)
        return np.where(np.isfinite(found), found, -np.inf)

    def starts(self, random: np.random.Generator) -> np.ndarray:
        """Return points among which the best are where the search for the mode begins."""
        return self.priors.draw(_N_FROM_PRIOR, random)

    def straightened(self, points: np.ndarray) -> np.ndarray:
        """Return the points in variables whose posterior is nearer to normal."""
        return points

    def unstraightened(self, straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the points again, and the log of the Jacobian but for a constant: NaN if out of range."""
        return straight, np.zeros(len(straight))


class PosteriorSample(NamedTuple):
    points: np.ndarray  # [draw, parameter], equally likely
    mode: Mode
    effective_size: float  # the independent draws that they are worth
    n_tried: int


def effective_size(log_weights: np.ndarray) -> float:
    return float(1 / np.sum(softmax(log_weights) ** 2)) if np.isfinite(log_weights).any() else 0.0


def mode_of(model: BayesianModel, random: np.random.Generator) -> Mode:
    starts = model.starts(random)
    best = np.argsort(-model.log_posterior(starts))[: model.n_starts]
    return find_mode(model.log_posterior, starts[best], model.priors.spreads)


def _carried_across(model: BayesianModel, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
    """Return the mode and its covariance in the straightened variables."""
    steps, centre = 1e-6 * model.priors.spreads, model.straightened(mode.point[None])[0]
    jacobian = (model.straightened(mode.point + np.diag(steps)) - centre).T / steps
    return centre, jacobian @ mode.covariance @ jacobian.T


def _flattened(log_weights: np.ndarray, least_size: float) -> np.ndarray:
    """Return weights, raised to a power below 1 if they would otherwise be worth too few points."""
    if effective_size(log_weights) >= least_size:
        return softmax(log_weights)

    def excess(log_power: float) -> float:
        return effective_size(np.exp(log_power) * log_weights) - least_size

    return softmax(np.exp(brentq(excess, -80, 0) if excess(-80) > 0 else -80) * log_weights)


def sample_posterior(
    model: BayesianModel, mode: Mode, n_draws: int, random: np.random.Generator
) -> PosteriorSample:
    """Return so many draws, having tried to make them worth as many independent ones."""
    n_parameters, (centre, covariance) = len(mode.point), _carried_across(model, mode)
    in_round, least_size = min(_IN_ROUND, max(2 * n_draws, 600)), _EFFECTIVE_PER_PARAMETER * n_parameters
    proposals, straight, log_posterior, log_proposals = (
        [],
        np.zeros((0, n_parameters)),
        np.zeros(0),
        np.zeros(0),
    )
    while True:
        proposals.append(_Proposal(centre, covariance))
        new = proposals[-1].draw(in_round, random)
        points, log_density = model.unstraightened(new)
        is_inside = np.isfinite(log_density) & np.isfinite(points).all(axis=1)
        log_density[is_inside] += model.log_posterior(points[is_inside])
        log_posterior = np.r_[log_posterior, np.where(is_inside, log_density, -np.inf)]
        log_proposals = np.r_[
            np.logaddexp(log_proposals, proposals[-1].log_density(straight)),
            logsumexp([proposal.log_density(new) for proposal in proposals], axis=0),
        ]
        straight, log_weights = np.vstack([straight, new]), log_posterior - log_proposals
        if not (size := effective_size(log_weights)):
            return PosteriorSample(np.tile(mode.point, (n_draws, 1)), mode, 0, len(straight))
        if size >= n_draws or len(straight) >= _MOST_ROUNDS * max(_IN_ROUND, 2 * n_draws):
            break
        weights = _flattened(log_weights, least_size)
        centre = weights @ straight
        covariance = (weights * (straight - centre).T) @ (straight - centre) + 1e-4 * covariance
    # Evenly spaced along the running total, which adds less noise than choosing at random.
    chosen = np.searchsorted(softmax(log_weights).cumsum(), (random.random() + np.arange(n_draws)) / n_draws)
    draws = straight[random.permutation(chosen.clip(max=len(straight) - 1))]
    return PosteriorSample(model.unstraightened(draws)[0], mode, size, len(straight))


class _Proposal:
    """A multivariate t distribution, worked with in standard units since the variables' own differ widely."""

    def __init__(self, centre: np.ndarray, covariance: np.ndarray) -> None:
        self._centre, self._scales = centre, np.sqrt(np.diag(covariance)).clip(1e-12)
        shape = covariance / np.outer(self._scales, self._scales) + 1e-7 * np.eye(len(centre))
        self._standard = multivariate_t(shape=shape, df=_DEGREES_OF_FREEDOM)

    def draw(self, n: int, random: np.random.Generator) -> np.ndarray:
        return self._centre + self._scales * self._standard.rvs(n, random)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.zeros(0)
        return self._standard.logpdf((points - self._centre) / self._scales) - np.log(self._scales).sum()
