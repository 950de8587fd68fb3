"""Calibrate, emulate, sample (Cleary et al. 2021): waves of runs close in on the posterior."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigvalsh
from scipy.special import ndtri
from scipy.stats import qmc

from abm.jobs.calibration.chains import Chains, sample
from abm.jobs.calibration.errors import TargetErrors
from abm.jobs.calibration.likelihood import Likelihood, Wave
from abm.jobs.calibration.priors import Priors

_EXPLORING = 0.25  # the likelihood's power, which makes a wave twice as wide as the posterior
# A wave has settled when the next would be much the same, and the emulator fits it.
_LARGEST_SHIFT, _LEAST_WIDTH, _MOST_ROUGHNESS = 0.5, 0.55, 0.5
_RUNS_FOR_EACH_TWIN = 5


class Posterior(NamedTuple):
    chains: Chains
    likelihood: Likelihood
    waves: pd.DataFrame
    has_settled: bool


def find_posterior(
    priors: Priors,
    errors: TargetErrors,
    simulate: Callable[[int, np.ndarray], Wave],
    n_runs: int,
    max_waves: int,
    n_draws: int,
    rng: np.random.Generator,
) -> Posterior:
    """Return the posterior, from waves of simulation and emulation.

    `simulate` takes a wave's number and its scores. Wave 0 is a pilot.
    """

    def from_prior() -> np.ndarray:
        return ndtri(qmc.LatinHypercube(len(priors), rng=rng).random(n_runs))

    earlier, scores, record = simulate(0, from_prior()), from_prior(), []
    power, n_twins = _EXPLORING, n_runs // _RUNS_FOR_EACH_TWIN
    for number in range(1, max_waves + 1):
        wave = simulate(number, np.concatenate([scores[n_twins:], scores[-n_twins:]]))
        likelihood = Likelihood(priors, errors, earlier, wave)
        scores = sample(partial(likelihood.log_density, power=power), scores, n_runs, rng, False).draws
        shift, width = _change(wave.scores, scores)
        record.append(
            {
                "wave": number,
                "runs": n_runs,
                "shift": shift,
                "width": width,
                "roughness": likelihood.roughness,
            }
        )
        is_still = shift < _LARGEST_SHIFT and width > _LEAST_WIDTH
        if has_settled := is_still and likelihood.roughness < _MOST_ROUGHNESS:
            break
        if is_still:  # only the emulator's own error keeps the wave wide, and a narrower one is easier to fit
            power = min(4 * power, 2.0)
        earlier = Wave(*map(np.concatenate, zip(earlier, wave, strict=True)))
    chains = sample(likelihood.log_density, scores, n_draws, rng, True)
    return Posterior(chains, likelihood, pd.DataFrame(record).round(3), has_settled)


def _change(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """Return a mean's largest move, in SDs, and the least ratio of widths in any direction."""
    shift = abs(after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0)
    n_runs, n_settings = after.shape
    ratios = eigvalsh(*(np.cov(scores.T) + 1e-12 * np.eye(n_settings) for scores in (after, before)))
    by_chance = 1 - np.sqrt(n_settings / n_runs)  # the least of many ratios is below 1 even with no change
    return float(shift.max()), float(min(np.sqrt(ratios[0]) / by_chance, 1))
