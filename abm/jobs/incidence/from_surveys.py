"""Fit each population to its surveys and clinics, and add them up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from abm.aim.stored import LIVING_WITH_HIV, POPULATION
from abm.epidemics.curves import EpidemicCurves
from abm.epidemics.populations import added_up, shifted_to, with_leavers
from abm.epidemics.prevalence_likelihood import SURVEY
from abm.epidemics.survey_model import SurveyModel
from abm.faults import counted, listing
from abm.jobs.incidence.fits import FittedIncidence, PosteriorFit, fit_each
from abm.jobs.incidence.projected import ADULTS_TO_49, matched_to_prevalence
from abm.jobs.incidence.survey_inputs import FEWEST_YEARS, SurveyInputs
from abm.jobs.national.country import Country
from abm.jobs.national.publication import on_prevalence_trend
from abm.jobs.national.random import random_for
from abm.jobs.national.tables import FITTED, beside_data, by_year, share_in_range
from abm.parallel.executor import Executor
from abm.study.national import BY_AGE_AND_SEX, POOLED

SHARE_OF_INFECTIONS = "share_of_infections"
_ART_SHARED_AS_IN, _ROUGH_DRAWS = 2010, 100


def group_of(population: str) -> str:
    return f"population={population}"


def survey_models(
    inputs: SurveyInputs, country: Country, shares_of_art: np.ndarray | None = None
) -> list[SurveyModel]:
    """Return each population's. By default ART is shared by their sizes times their mean prevalence."""
    sizes, years = np.array([population.size for population in inputs.populations]), country.years
    if shares_of_art is None:
        data = map(inputs.data_of, inputs.populations)
        means = np.array(
            [
                (own[own["source"] == SURVEY] if SURVEY in set(own["source"]) else own)["prevalence"].mean()
                for own in data
            ]
        )
        living = sizes[:, np.clip(_ART_SHARED_AS_IN - years[0], 0, len(years) - 1)] * (means + 1e-6)
        shares_of_art = living / living.sum()
    return [
        SurveyModel(
            inputs.pooled_rates.inputs_of(population, share_of_art)
            if inputs.pooled_rates
            else country.grouped.of_part(share_of_people, float(share_of_art)),
            years,
            population,
            inputs.data_of(population),
        )
        for population, share_of_people, share_of_art in zip(
            inputs.populations, sizes / sizes.sum(axis=0), shares_of_art, strict=True
        )
    ]


def _curves(models: list[SurveyModel], fits: list[PosteriorFit], seed: int) -> list[EpidemicCurves]:
    return [
        model.curves(fit.points, random_for(seed, 1, n))
        for n, (model, fit) in enumerate(zip(models, fits, strict=True))
    ]


def _calibrated(model: SurveyModel, curves: EpidemicCurves) -> EpidemicCurves:
    surveys = model.data[model.data["source"] == SURVEY]
    if not (model.population.meets_last_survey and len(surveys)):
        return curves
    last = surveys.sort_values("year", kind="stable").iloc[-1]
    return shifted_to(
        curves, model.at_mid_year(curves.prevalence)[:, last["year"] - model.years[0]], last["prevalence"]
    )


def _to_calendar_years(curves: EpidemicCurves) -> EpidemicCurves:
    """Return curves that are counted at mid-year as they would be half a year later."""
    return EpidemicCurves(*((x + np.c_[x[:, 1:], (2 * x[:, -1] - x[:, -2]).clip(0)]) / 2 for x in curves))


def fit_surveys(
    inputs: SurveyInputs, country: Country, n_draws: int, seed: int, executor: Executor
) -> FittedIncidence:
    models, is_by_calendar_year = (
        survey_models(inputs, country),
        country.inputs.demography.is_by_calendar_year,
    )
    if inputs.pooled_rates and len(models) > 1:
        rough = _curves(
            models, fit_each("First fits, to share out ART", models, _ROUGH_DRAWS, seed, executor), seed
        )
        living = (
            np.median([_calibrated(*pair).living for pair in zip(models, rough, strict=True)], axis=1) + 1e-9
        )
        models = survey_models(inputs, country, living / living.sum(axis=0))
    fits = fit_each("Populations fitted", models, n_draws, seed, executor)
    as_fitted = _curves(models, fits, seed)
    calibrated = list(map(_calibrated, models, as_fitted))
    parts = with_leavers(inputs.populations, calibrated)
    parts = list(map(_to_calendar_years, parts)) if inputs.pooled_rates and is_by_calendar_year else parts
    whole, names = added_up(parts), [population.name for population in inputs.populations]
    shares = {
        name: part.infections / whole.infections.clip(1e-100) for name, part in zip(names, parts, strict=True)
    }
    last_year = int(inputs.data["year"].max())
    latest = max(last_year, country.file.last_year_of_data)
    main = max(names, key=lambda name: np.median(shares[name][:, latest - country.years[0]]))
    incidence = whole.incidence()
    if inputs.pooled_rates:
        incidence = incidence * matched_to_prevalence(
            country, *np.median([incidence, whole.prevalence], axis=1)
        )
    estimates = list(_estimates(whole, country))
    for name, part in zip(names, parts, strict=True) if len(parts) > 1 else ():
        figures = {
            LIVING_WITH_HIV: part.living,
            POPULATION: part.population,
            SHARE_OF_INFECTIONS: shares[name],
        }
        estimates += _estimates(part, country, figures, group=group_of(name))
    return FittedIncidence(
        incidence,
        all(fit.has_converged for fit in fits),
        estimates,
        _tables(models, fits, as_fitted, calibrated, seed),
        on_prevalence_trend(main, inputs.data["year"][inputs.data["population"] == main].tolist(), latest),
        list(_cautions(models)),
        {"model": POOLED if inputs.pooled_rates else BY_AGE_AND_SEX, "last_year": last_year},
        shares if len(parts) > 1 else {},
    )


def _estimates(
    curves: EpidemicCurves, country: Country, more: dict[str, np.ndarray] | None = None, **keys: str
) -> Iterator[pd.DataFrame]:
    incidence = curves.incidence(of_mean=country.inputs.demography.is_by_calendar_year)
    for name, draws in ({"prevalence": curves.prevalence, "incidence": incidence} | (more or {})).items():
        yield by_year(draws, country.years, indicator=name, age_group=ADULTS_TO_49, source=FITTED, **keys)


def _tables(
    models: list[SurveyModel],
    fits: list[PosteriorFit],
    as_fitted: list[EpidemicCurves],
    calibrated: list[EpidemicCurves],
    seed: int,
) -> dict[str, pd.DataFrame]:
    tables: dict[str, list[pd.DataFrame]] = {"fit": [], "curves": [], "diagnostics": [], "posterior": []}
    for model, fit, curves, shifted in zip(models, fits, as_fitted, calibrated, strict=True):
        name, data = model.population.name, model.data
        rows = data[["source", "site", "year", "n", "prevalence"]].rename(
            columns={"source": "series", "prevalence": "observed"}
        )
        rows = beside_data(rows, model.replicated_data(fit.points, curves, random_for(seed, 2)))
        rows.insert(0, "fit", name)
        expected = model.expected_probits(fit.points, curves) | {
            SURVEY: model.expected_probits(fit.points, shifted)[SURVEY]
        }
        tables["fit"].append(rows)
        tables["curves"] += [
            by_year(ndtr(probits).round(10), model.years, fit=name, series=source)
            for source, probits in expected.items()
            if source in {SURVEY, *data["source"]}
        ]
        tables["diagnostics"].append(pd.DataFrame([fit.diagnostics(name, share_in_range(rows))]))
        tables["posterior"].append(fit.posterior(name))
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def _cautions(models: list[SurveyModel]) -> Iterator[str]:
    n_years = {model.population.name: model.data["year"].nunique() for model in models}
    if thin := [f"{name} ({counted(n, 'year')})" for name, n in n_years.items() if n < FEWEST_YEARS]:
        yield f"These have so few data that their trends rest mostly on the priors: {listing(thin)}."
    has_survey = {model.population: SURVEY in set(model.data["source"]) for model in models}
    if unsurveyed := [population.name for population, has in has_survey.items() if not has]:
        yield (
            f"With no household survey of {listing(unsurveyed)}, the level rests on sites alone, which may "
            "not be typical."
        )
    if shifted := [
        population.name for population, has in has_survey.items() if has and population.meets_last_survey
    ]:
        yield (
            f"As the file asks, every curve of {listing(shifted)} is shifted to meet the last survey. So "
            "their prevalence has no range in that year, and near it the ranges are too narrow, the "
            "country's too."
        )
