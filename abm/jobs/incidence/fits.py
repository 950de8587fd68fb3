"""Fitting several models at once, and what any fit of incidence gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.epidemics.sampling import BayesianModel, mode_of, sample_posterior
from abm.jobs.national.publication import Ruling
from abm.jobs.national.random import random_for
from abm.jobs.national.tables import significant
from abm.jobs.surveillance.bootstrap import single_thread_blas
from abm.parallel.executor import Executor

_LEAST_EFFECTIVE_SHARE = 0.2  # of the draws that were asked for


class PosteriorFit(NamedTuple):
    names: list[str]
    points: np.ndarray  # [draw, parameter]
    log_likelihood: float  # at the mode
    effective_size: float
    n_tried: int

    @property
    def has_converged(self) -> bool:
        return self.effective_size >= max(_LEAST_EFFECTIVE_SHARE * len(self.points), 25)

    @property
    def aic(self) -> float:
        return 2 * (len(self.names) - self.log_likelihood)

    def diagnostics(self, name: str, share_in_range: float) -> dict[str, Any]:
        return {
            "fit": name,
            "converged": self.has_converged,
            "effective_draws": round(self.effective_size),
            "curves_tried": self.n_tried,
            "parameters": len(self.names),
            "log_likelihood": round(self.log_likelihood, 2),
            "share_in_range": share_in_range,
        }

    def posterior(self, name: str) -> pd.DataFrame:
        draws = pd.DataFrame(significant(self.points), columns=self.names)
        return pd.concat([pd.DataFrame({"fit": name, "draw": draws.index + 1}), draws], axis=1)


@dataclass
class FittedIncidence:
    """Its `incidence` is by [draw, year], as the projection takes it."""

    incidence: np.ndarray
    has_converged: bool
    estimates: list[pd.DataFrame]  # those of the fit itself, which come before the projection's
    tables: dict[str, pd.DataFrame]  # fit, curves, diagnostics and posterior
    trend: Ruling
    cautions: list[str]
    details: dict[str, Any]  # with the `last_year` of the data
    shares: dict[str, np.ndarray]  # of new infections, by population; likewise by [draw, year]


def _fit_one(job: tuple[Sequence[BayesianModel], int, int], number: int) -> dict[str, np.ndarray]:
    models, n_draws, seed = job
    model, random = models[number], random_for(seed, 0, number)
    mode = mode_of(model, random)
    sample = sample_posterior(model, mode, n_draws, random)
    padding = max(len(one.priors.names) for one in models) - len(mode.point)  # a checkpoint needs one shape
    log_likelihood = mode.log_density - model.log_prior(mode.point[None])[0]
    return {
        "points": np.pad(sample.points, ((0, 0), (0, padding))),
        "figures": np.array([log_likelihood, sample.effective_size, sample.n_tried]),
    }


def fit_each(
    title: str, models: Sequence[BayesianModel], n_draws: int, seed: int, executor: Executor
) -> list[PosteriorFit]:
    with single_thread_blas():
        found = executor.map(title, _fit_one, (models, n_draws, seed), len(models))
    fits = []
    for names, arrays in zip((model.priors.names for model in models), found, strict=True):
        assert arrays
        log_likelihood, size, n_tried = arrays["figures"].tolist()
        fits.append(
            PosteriorFit(names, arrays["points"][:, : len(names)], log_likelihood, size, int(n_tried))
        )
    return fits
