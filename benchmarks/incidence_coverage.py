"""How often each model's 95% ranges hold the truth, over data sets that are simulated from that model.

Run: `python -m benchmarks.incidence_coverage`.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from abm.epidemics.case_model import CaseCounts, CaseModel, Dispersion
from abm.epidemics.grouped_state import WITH_HIV
from abm.epidemics.imputation import imputed_shares
from abm.epidemics.pooled_inputs import rates_of_projection
from abm.epidemics.prevalence_likelihood import (
    ROUTINE_ALL,
    SENTINEL,
    SITE_LOG_WEIGHTS,
    SITE_VARIANCES,
    SURVEY,
)
from abm.epidemics.survey_model import ALL_CLINICS_VARIANCE, SITE_VARIANCE, SurveyModel
from abm.epidemics.testing_model import ModelOfTesting
from abm.jobs.incidence.fits import fit_each
from abm.jobs.incidence.from_cases import best_curves, mixed_draws
from abm.jobs.incidence.survey_inputs import whole_country
from abm.jobs.knowledge.estimation import draw_rates
from abm.parallel.executor import Executor
from abm.parallel.local import LocalWorkers
from abm.study.national import Incidence
from calibration import simulated_surveillance as simulated

YEARS = np.array([1995, 2000, 2005, 2010, 2015, 2020, 2024])
Held = dict[str, float]  # for each figure, the share of its years whose range holds the truth


def _held(years: np.ndarray = YEARS, **figures: np.ndarray) -> Held:
    """Each figure is by [the truth and then each draw, year]."""
    found = {}
    for name, values in figures.items():
        truth, *draws = values[:, years - simulated.example_country().years[0]]
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        found[name] = float(np.mean((lower <= truth) & (truth <= upper)))
    return found


def surveys(seed: int, n_draws: int, *, is_by_age: bool) -> Held:
    """The truth is drawn from the priors, until the data look like a generalised epidemic's."""
    country, random = simulated.example_country(), np.random.default_rng(seed)
    population = whole_country(country, None)
    rates = rates_of_projection(country.years, country.inputs, country.file.projection, country.grouped, True)
    if not is_by_age:
        population = replace(population, duration_years=15)
    inputs = country.grouped if is_by_age else rates.inputs_of(population, np.array(0.3))
    model = SurveyModel(inputs, country.years, population, simulated.prevalence_design())
    while True:
        truth = model.priors.draw(1, random)
        expected = {
            source: own[0] for source, own in model.expected_probits(truth, model.curves(truth)).items()
        }
        extra = {SENTINEL: SITE_VARIANCE, ROUTINE_ALL: ALL_CLINICS_VARIANCE}
        variances = {
            source: np.exp(model.priors.column(truth, name).item()) for source, name in extra.items()
        }
        site_sd = np.sqrt(random.choice(SITE_VARIANCES, p=softmax(SITE_LOG_WEIGHTS)))
        data = simulated.simulated_prevalence(expected, site_sd, variances, random)
        means = data.groupby("source")["prevalence"].mean()
        if means[SURVEY] > 0.02 and means.between(0.01, 0.4).all():
            break
    model = SurveyModel(inputs, country.years, population, data)
    (fit,) = fit_each("", [model], n_draws, seed, Executor(LocalWorkers(1)))
    curves = model.curves(np.vstack([truth, fit.points]))
    return {"converged": fit.has_converged} | (
        _held(prevalence=curves.prevalence, incidence=curves.incidence()) if fit.has_converged else {}
    )


def cases(seed: int, n_draws: int, curves: tuple[str, ...] = Incidence().curves) -> Held:
    """The truth is a spline that rises and falls. Every curve is fitted and ranked, as in the job."""
    country, random, sizes = simulated.example_country(), np.random.default_rng(seed), Dispersion(100, 10)
    n_years = simulated.LAST_YEAR + 1 - country.years[0]

    def model_of(curve: str, counts: CaseCounts) -> CaseModel:
        return CaseModel(country.grouped, country.years, 1982, curve, counts, sizes)

    ones = np.ones(n_years)
    source = model_of("spline", CaseCounts(ones, ones, np.ones((n_years, 4)), ones, ones))
    usual = [-8.5, 1.5, 2, 1, -0.3, -0.6, -0.5, -0.4, -0.3, 1.4, -3.2, -1.2, -3.2]
    true_curves, truth = source.project(random.normal(usual, 0.2)[None], country.years)
    counts = simulated.simulated_cases(
        truth.diagnoses[0, :n_years], truth.aids_deaths[0, :n_years], sizes, random
    )
    models = [model_of(curve, counts) for curve in curves]
    fits = fit_each("", models, n_draws, seed, Executor(LocalWorkers(1)))
    if not (used := best_curves(models, fits)):
        return {"converged": False}
    fitted, reports = mixed_draws(used)
    living = np.vstack([truth.living, reports.living])
    aware = np.vstack([truth.aware, reports.aware]) / living.clip(1e-9)
    return {"converged": True} | _held(
        infections=np.vstack([true_curves.infections, fitted.infections]), living=living, first_95=aware
    )


def knowledge(seed: int, n_draws: int) -> Held:
    """The truth is a usual rise in testing, with its ratios and each year's rate varied at random."""
    design, random = simulated.design_of_testing(), np.random.default_rng(seed)
    is_yearly = np.char.startswith(design.priors.names, "log_testing") | np.char.startswith(
        design.priors.names, "diagnosed"
    )
    is_of_two_years = np.char.startswith(design.priors.names, "male") | np.char.startswith(
        design.priors.names, "retesting"
    )
    truth = random.normal(
        simulated.usual_rates_of_testing(), np.where(is_yearly | is_of_two_years, 0.14, 0.5)
    )
    model = ModelOfTesting(design.epidemic, design.years, *simulated.simulated_testing(truth, random))
    points, has_converged = draw_rates(model, n_draws, random)
    tested = model.tested(np.vstack([truth, points]))
    living = model.epidemic.yearly.people[: tested.aware.shape[1], WITH_HIV].sum(axis=1).clip(1e-9)
    return {"converged": has_converged} | _held(
        YEARS[2:], first_95=tested.aware.sum(axis=2) / living, ever_tested=tested.ever_tested.sum(axis=(2, 3))
    )


def imputation(seed: int, n_draws: int) -> Held:
    """Six of 30 countries are hidden. Each spread is drawn anew, from half to twice its prior's typical."""
    random, regions, decades = np.random.default_rng(seed), np.arange(30) % 4, np.arange(-4, 5)[:, None] / 10
    sds = np.array([0.5, 0.5, 0.7, 0.7, 0.25]) * 2 ** random.uniform(-1, 1, 5)
    level, slope = (random.normal(0, sds[n], 4)[regions] + random.normal(0, sds[n + 2], 30) for n in (0, 1))
    lines = 1.5 + level[:, None, None] + (1 + slope[:, None, None]) * decades + np.array([0, 0.3])
    truth = expit(random.normal(lines, sds[-1]))
    given = np.where((np.arange(30) < 6)[:, None, None], np.nan, truth)
    lower, upper = np.quantile(imputed_shares(given, regions, n_draws, random), [0.025, 0.975], axis=0)
    return {"converged": True, "share": float(np.mean(((lower <= truth) & (truth <= upper))[:6]))}


MODELS: dict[str, Callable[[int, int], Held]] = {
    "age-sex": partial(surveys, is_by_age=True),
    "15-49": partial(surveys, is_by_age=False),
    "cases": cases,
    "knowledge": knowledge,
    "imputation": imputation,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS), help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--sets", type=int, default=60)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    for name in given.models:
        tasks = (joblib.delayed(MODELS[name])(seed, given.draws) for seed in range(given.sets))
        held = pd.DataFrame(joblib.Parallel(given.jobs)(tasks)).astype(float)
        figures = (
            f"{figure} {own.mean():.1%} ± {own.sem():.1%}"
            for figure, own in held.drop(columns="converged").items()
        )
        print(
            f"{name}: {held['converged'].sum():.0f} of {given.sets} converged; {', '.join(figures)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
