"""Fit the districts' model, warn of what it cannot explain, and calibrate its draws."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError
from abm.inputs.districts.loading import DistrictStudy, by_calibrated_region
from abm.inputs.fitted import DistrictPosterior
from abm.jobs.districts.beside_data import beside_data, suspects, warnings_about_fit
from abm.jobs.national.random import random_for
from abm.parallel.executor import Executor
from abm.small_area.counts import Counts, DistrictDraws, calibrated, draws_by_time
from abm.small_area.model import DistrictModel
from abm.study.districts import Districts
from abm.study.schema import Study

NOW = 1  # among the times
_MOST_GRADIENT = 0.2  # slope, in any hyperparameter, of a fit that has converged
_TARGETS = {
    "plhiv": "living",
    "art_current_residents": "on_art",
    "infections": "infections",
    "unaware_plhiv_num": "unaware",
}


class DistrictFit(NamedTuple):
    vectors: np.ndarray  # of effects: the mode, and then each draw
    parameters: pd.DataFrame
    beside_data: pd.DataFrame
    cautions: list[str]


def require_jax() -> None:
    if not find_spec("jax"):
        raise InputError("Fitting [districts] needs JAX. Install it with: pip install 'plhiv-abm[districts]'")


def fit_districts(
    districts: DistrictStudy, study: Study, executor: Executor, findings: Findings
) -> DistrictFit:
    require_jax()
    from abm.small_area.laplace import Laplace, NoMode

    assert study.districts
    model, random = districts.model, random_for(study.run.seed, 7)
    with executor.counting("Steps of the districts' fit (the first is slow)") as advance:
        try:
            fit = Laplace(model).best(lambda: advance(1))
        except NoMode as failure:
            raise InputError(
                "The districts' model cannot be fitted to these data. Those furthest from it are of "
                f"{suspects(districts, failure.vector)}. Check their counts and their populations."
            ) from None
    draws = fit.draws(study.districts.draws, random, corrects_skew=study.districts.centre == "corrected")
    vectors = np.vstack([fit.mode, draws])
    cautions = list(warnings_about_fit(districts, fit.mode))
    if abs(fit.slopes).max() > _MOST_GRADIENT:
        cautions.insert(
            0,
            "The fit did not converge, so do not rely on it. The data furthest from it are of "
            f"{suspects(districts, fit.mode)}.",
        )
    findings.warnings += cautions
    return DistrictFit(
        vectors,
        _parameters(districts, fit.hyperparameters, vectors),
        beside_data(districts, vectors, random),
        cautions,
    )


def _parameters(districts: DistrictStudy, hyperparameters: np.ndarray, vectors: np.ndarray) -> pd.DataFrame:
    layout, priors, rows = (
        districts.model.layout,
        districts.model.priors,
        list[tuple[str, str, float, float]](),
    )
    for effect, place in layout.places.items():
        own = vectors[:, place]
        of = (
            districts.areas.districts.index
            if effect.is_by_district
            else map(str, effect.ages)
            if own.shape[1] > 1
            else [""]
        )
        rows += zip([effect.name] * own.shape[1], of, own[0], own[1:].std(axis=0), strict=True)
    for effect, is_spread, value in zip(
        priors.owners, priors.is_spread, priors.as_natural(hyperparameters[:-1]), strict=True
    ):
        rows.append((effect.name, "sigma" if is_spread else "phi", value, np.nan))
    return pd.DataFrame(rows, columns=["effect", "of", "mode", "sd"]).round(6)


def calibrated_draws(
    model: DistrictModel, settings: Districts, vectors: np.ndarray
) -> Iterator[tuple[DistrictDraws, Counts]]:
    """Yield each time's draws as they were fitted, and their counts after calibration."""
    for time, draws in enumerate(draws_by_time(model, vectors)):
        if settings.calibration == "none":
            yield draws, draws.counts
            continue
        targets = {}
        for name, theirs in _TARGETS.items():
            by_region = np.array([getattr(figures, theirs)[time] for figures in model.national])
            regions, targets[name] = by_calibrated_region(model, settings, by_region)
        yield draws, calibrated(draws.counts, targets, regions, settings.calibration_strata)


def posterior_for_agents(
    districts: DistrictStudy, study: Study, executor: Executor, findings: Findings
) -> DistrictPosterior:
    assert study.districts
    if study.districts.calibration == "none":
        findings.warnings.append(
            "The agents follow Spectrum's totals, and take only the districts' shares from estimates that "
            "are not calibrated."
        )
    if study.run.replicates > study.districts.draws:
        findings.warnings.append(
            "There are more replicates than districts.draws, so draws are used again. Raise it."
        )
    vectors = fit_districts(districts, study, executor, findings).vectors
    by_time = calibrated_draws(districts.model, study.districts, vectors)
    draws, counts = next(pair for time, pair in enumerate(by_time) if time == NOW)
    people = np.stack(
        [
            counts["plhiv"] - counts["art_current_residents"],
            counts["art_current_residents"],
            counts["infections"],
        ],
        axis=1,
    )
    ratios = people.sum(axis=2) / people.sum(axis=2).mean(axis=0).clip(1e-9)
    kept = slice(1, 1 + study.run.replicates)
    return DistrictPosterior(
        people[kept].clip(1e-12).astype(np.float32), ratios[kept], draws.attendance[kept]
    )
