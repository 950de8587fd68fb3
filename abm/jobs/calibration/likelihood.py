"""How likely the targets are under any settings near a wave of runs: a synthetic likelihood (Wood 2010).

The targets, however many, are reduced to one weighted sum for each setting (Alsing and Wandelt 2018).
The runs then show how those sums vary by chance, with every correlation between years and regions in it.
"""

from typing import NamedTuple

import numpy as np

from abm.jobs.calibration.emulator import Emulator, n_terms
from abm.jobs.calibration.errors import TargetErrors, directions
from abm.jobs.calibration.priors import Priors

_STEP_BEYOND_RUNS = 0.5  # in their standard deviations


class Wave(NamedTuple):
    scores: np.ndarray  # [run, setting]
    logs: np.ndarray  # [run, target]


class Likelihood:
    def __init__(self, priors: Priors, errors: TargetErrors, earlier: Wave, wave: Wave) -> None:
        """Build the likelihood of weighted sums of the targets.

        The weights come from earlier runs, or a setting with no effect would be fitted to their noise.
        """
        self._priors, features = priors, priors.features(wave.scores)
        centre, each = features.mean(axis=0, keepdims=True), Emulator(features, wave.logs)
        simulation_variance = np.sum(each.misses**2, axis=0)
        self.misfit = errors.misfit(
            errors.scale.values - each(centre)[0], each.slopes(centre), simulation_variance
        )
        sd = np.sqrt(errors.variance(simulation_variance, self.misfit.sd))[:, None]
        slopes = Emulator(priors.features(earlier.scores), earlier.logs).slopes(centre)
        weights = directions(slopes / sd) / sd

        misses = each.misses @ weights
        covariance = misses.T @ misses + errors.covariance(weights, self.misfit)
        self._weights = weights @ _whitening(covariance)
        self._sums, self._observed = (
            Emulator(features, wave.logs @ self._weights),
            errors.scale.values @ self._weights,
        )

        self.roughness = _lack_of_fit(wave.scores, each.misses @ self._weights)

        self._centre, self._to_round = wave.scores.mean(axis=0), _whitening(np.cov(wave.scores.T))
        self._radius = self._distance(wave.scores).max()

    def log_density(self, scores: np.ndarray, power: float = 1.0) -> np.ndarray:
        """Return the log posterior, up to a constant. A power below 1 widens it, for exploring."""
        misses = self._sums(self._priors.features(scores)) - self._observed
        # Far from the runs, the surface could only invent a fit.
        beyond = np.maximum(self._distance(scores) - self._radius, 0) / _STEP_BEYOND_RUNS
        return -(power * np.sum(misses**2, axis=1) + np.sum(scores**2, axis=1)) / 2 - beyond**4

    def share_from_prior(self, scores: np.ndarray) -> np.ndarray:
        """Return the share of each setting's posterior variance that only the prior limits."""
        slopes = self._sums.slopes(self._priors.features(scores).mean(axis=0, keepdims=True))
        covariance = np.linalg.inv(np.eye(len(self._priors)) + slopes.T @ slopes)
        return np.diag(covariance @ covariance) / np.diag(covariance)

    def emulator_error(self, check: Wave) -> float:
        """Return the mean miss of new runs, in standard errors, for the sum where it is largest."""
        misses = check.logs @ self._weights - self._sums(self._priors.features(check.scores))
        return float(abs(misses.mean(axis=0)).max())

    def _distance(self, scores: np.ndarray) -> np.ndarray:
        return np.linalg.norm((scores - self._centre) @ self._to_round, axis=1)


def _lack_of_fit(scores: np.ndarray, misses: np.ndarray) -> float:
    """Return the largest share of a sum's variance that is the emulator's error, and not chance.

    Runs with equal settings show how much is chance.
    """
    order = np.lexsort(scores.T)
    is_twin = (scores[order[1:]] == scores[order[:-1]]).all(axis=1)
    if not is_twin.any():
        return 0.0
    n_free = len(scores) - n_terms(scores.shape[1])
    by_chance = np.mean(np.diff(misses[order], axis=0)[is_twin] ** 2, axis=0) / 2 * n_free
    return float(np.max(np.sum(misses**2, axis=0) - by_chance).clip(0))


def _whitening(covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(np.atleast_2d(covariance))
    return axes / np.sqrt(variances.clip(1e-12 * variances.max()))
