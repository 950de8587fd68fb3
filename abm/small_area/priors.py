"""The effects' normal priors, and the priors of their spreads and correlations: the hyperparameters.

A hyperparameter is a log spread, a logit of the share that is spatial, or twice a correlation's artanh.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, toeplitz
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, log_expit

from abm.small_area.effects import Effect, EffectLayout, Variation

_N_HYPERPARAMETERS = {Variation.NONE: 0, Variation.DISTRICT: 1, Variation.SPATIAL: 2, Variation.AGE: 2}
_CORRELATION_SD, _SUM_SD, _FIRST_SPREAD = 2.582, 0.001, 0.5
_STEP = 1e-5


def spatial_precision(are_neighbours: np.ndarray) -> np.ndarray:
    """Return that of BYM2's spatial part, scaled so that a district's is typically 1, and summing near 0.

    An island's is 1. Each further group of districts that touches no other sums near 0 by itself.
    """
    precision = np.diag(are_neighbours.sum(axis=1)) - 1.0 * are_neighbours
    _, group_of = connected_components(are_neighbours)
    groups = sorted((group_of == group for group in np.unique(group_of)), key=np.sum, reverse=True)
    for group in groups:
        own = precision[block := np.ix_(group, group)]
        precision[block] = (
            own * np.exp(np.log(np.diag(np.linalg.pinv(own, 1e-10))).mean()) if len(own) > 1 else 1
        )
    for group in (np.ones(len(precision), bool), *(group for group in groups[1:] if group.sum() > 1)):
        precision[np.ix_(group, group)] += (_SUM_SD * group.sum()) ** -2
    return precision


class _NormalPrior(NamedTuple):
    precision: np.ndarray
    cost: float  # minus the log of its constant, and of its hyperparameters' prior


class EffectPriors:
    """BYM2's spatial part is integrated out, which is exact. The days of recency are not among these."""

    def __init__(self, layout: EffectLayout, are_neighbours: np.ndarray) -> None:
        self._places = dict(list(layout.places.items())[:-1])
        self._spatial, self._directions = np.linalg.eigh(spatial_precision(are_neighbours))
        self.owners = [effect for effect in self._places for _ in range(_N_HYPERPARAMETERS[effect.variation])]
        self.is_spread = np.array([self.owners.index(effect) == n for n, effect in enumerate(self.owners)])
        self.start = np.log(_FIRST_SPREAD) * self.is_spread

    def _of(self, effect: Effect, hyperparameters: np.ndarray) -> _NormalPrior:
        own, size = (
            hyperparameters[[owner is effect for owner in self.owners]],
            self._places[effect].stop - self._places[effect].start,
        )
        if effect.variation is Variation.NONE:
            return _NormalPrior(np.eye(1) / effect.scale**2, 0)
        variance = np.exp(2 * own[0])
        cost = variance / effect.scale**2 / 2 + (size - 1) * own[0]
        if effect.variation is Variation.DISTRICT:
            return _NormalPrior(np.eye(size) / variance, cost)
        if effect.variation is Variation.SPATIAL:
            mixed = expit(own[1]) + expit(-own[1]) * self._spatial
            cost += (np.log(mixed).sum() - log_expit(own[1]) - log_expit(-own[1])) / 2
            return _NormalPrior(
                self._directions * (self._spatial / mixed / variance) @ self._directions.T, cost
            )
        correlation = np.tanh(own[1].clip(-15, 15) / 2)
        cost += ((size - 1) * np.log1p(-(correlation**2)) + (own[1] / _CORRELATION_SD) ** 2) / 2
        return _NormalPrior(np.linalg.inv(toeplitz(correlation ** np.arange(size))) / variance, cost)

    def precision_and_cost(self, hyperparameters: np.ndarray) -> tuple[np.ndarray, float]:
        precisions, costs = zip(*(self._of(effect, hyperparameters) for effect in self._places), strict=True)
        return block_diag(*precisions), sum(costs)

    def slopes(self, hyperparameters: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Return the gradient of the cost plus half the sum of the precision times these `moments`."""

        def value(effect: Effect, at: np.ndarray) -> float:
            (precision, cost), place = self._of(effect, at), self._places[effect]
            return cost + np.sum(precision * moments[place, place]) / 2

        steps = zip(self.owners, _STEP * np.eye(len(self.owners)), strict=True)
        rises = [
            value(effect, hyperparameters + step) - value(effect, hyperparameters - step)
            for effect, step in steps
        ]
        return np.array(rises) / (2 * _STEP)

    def as_natural(self, hyperparameters: np.ndarray) -> np.ndarray:
        """Return each spread, each share that is spatial, and each correlation."""
        is_spatial = np.array([effect.variation is Variation.SPATIAL for effect in self.owners])
        others = np.where(is_spatial, expit(hyperparameters), np.tanh(hyperparameters / 2))
        return np.where(self.is_spread, np.exp(hyperparameters), others)
