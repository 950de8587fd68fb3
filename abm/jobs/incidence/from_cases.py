"""Fit each curve to the case reports, and draw from those whose AIC is near the lowest."""

import numpy as np
import pandas as pd

from abm.aim.agreement import ADULTS
from abm.aim.stored import INFECTIONS
from abm.epidemics.case_model import CaseCounts, CaseModel, Dispersion
from abm.epidemics.case_reports import CaseReports
from abm.epidemics.curves import EpidemicCurves
from abm.epidemics.workset import USUAL_START_YEAR
from abm.faults import InputError, listing
from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.incidence.case_table import AIDS_DEATHS, DIAGNOSES
from abm.jobs.incidence.fits import FittedIncidence, PosteriorFit, fit_each
from abm.jobs.national.country import Country
from abm.jobs.national.publication import on_case_trend
from abm.jobs.national.random import random_for
from abm.jobs.national.tables import FITTED, beside_data, by_year, share_in_range, withhold
from abm.jobs.surveillance.negative_binomial import draw_counts
from abm.parallel.executor import Executor
from abm.study.national import Incidence

YEARLY_DRIFT_SD = 0.1  # of log incidence, in the years that the data say nothing of
MOST_AIC_GAP = 10  # beyond it a model has next to no support: Burnham and Anderson 2002
_UNIDENTIFIED_YEARS = 4  # the last of the data, without CD4 counts
_FEWEST_CD4_YEARS, _RECENT_YEARS = 3, 5
_YEARS_BEFORE_REPORTS = 3


def case_models(counts: CaseCounts, country: Country, settings: Incidence) -> list[CaseModel]:
    first_report = country.years[int(np.argmax(np.fmax(counts.diagnoses, counts.aids_deaths) > 0))]
    usual = min(country.first_year_with_hiv or USUAL_START_YEAR, first_report - _YEARS_BEFORE_REPORTS)
    if (settings.start_year or 0) >= first_report:
        raise InputError(
            f"incidence.start_year is not before the first reports, of {first_report}. Make it earlier."
        )
    start_year, dispersion = (
        settings.start_year or usual,
        Dispersion(settings.diagnoses_size, settings.deaths_size),
    )
    return [
        CaseModel(
            country.grouped, country.years, max(start_year, country.years[0]), curve, counts, dispersion
        )
        for curve in dict.fromkeys(settings.curves)
    ]


def best_curves(models: list[CaseModel], fits: list[PosteriorFit]) -> list[tuple[CaseModel, PosteriorFit]]:
    """Return the curves that converged and whose AIC is near the lowest of those, from the best."""
    usable = sorted(
        (pair for pair in zip(models, fits, strict=True) if pair[1].has_converged),
        key=lambda pair: pair[1].aic,
    )
    return [pair for pair in usable if pair[1].aic <= usable[0][1].aic + MOST_AIC_GAP]


def mixed_draws(used: list[tuple[CaseModel, PosteriorFit]]) -> tuple[EpidemicCurves, CaseReports]:
    """Return draws that come from each curve in turn, since one curve's own ranges are too narrow."""
    parts = [model.project(fit.points[n :: len(used)], model.years) for n, (model, fit) in enumerate(used)]
    order = np.argsort(np.concatenate([np.arange(len(curves.living)) for curves, _ in parts]), kind="stable")
    curves, reports = (
        [np.concatenate(own)[order] for own in zip(*kind, strict=True)] for kind in zip(*parts, strict=True)
    )
    return EpidemicCurves(*curves), CaseReports(*reports)


def fit_cases(models: list[CaseModel], n_draws: int, seed: int, executor: Executor) -> FittedIncidence:
    fits = fit_each("Curves fitted", models, n_draws, seed, executor)
    ranked = sorted(zip(models, fits, strict=True), key=lambda pair: pair[1].aic)
    used = best_curves(models, fits) or ranked[:1]
    (model, fit), (curves, reports) = used[0], mixed_draws(used)
    counts, years, names = model.counts, model.years, [one.curve_name for one, _ in used]
    data_years = np.array(years[: len(counts.diagnoses)])
    with_diagnoses, with_deaths = (
        data_years[~np.isnan(one)].tolist() for one in (counts.diagnoses, counts.aids_deaths)
    )
    last_year, with_cd4 = with_diagnoses[-1], data_years[counts.has_cd4]
    is_identified = len(with_cd4) >= _FEWEST_CD4_YEARS and bool(with_cd4[-1] > last_year - _RECENT_YEARS)
    known_until = last_year - _UNIDENTIFIED_YEARS * (not is_identified)
    drift = random_for(seed, 1).normal(0, YEARLY_DRIFT_SD, curves.living.shape) * (
        np.array(years) > known_until
    )
    first_95 = by_year(
        (reports.aware / reports.living.clip(1e-9)).clip(max=1),
        years,
        indicator="first_95",
        age_group=ADULTS,
        source=FITTED,
    )
    first_95 = first_95[first_95["year"].between(with_diagnoses[0], last_year)].copy()
    tables = _tables(ranked, names, seed)
    cautions = []
    if not is_identified:
        withhold(first_95)
        withhold(rows := tables["curves"], (rows["series"] == INFECTIONS) & (rows["year"] > known_until))
        cautions.append(
            "Without recent CD4 counts, the share diagnosed is not identified, and nor is incidence after "
            f"{known_until}: fewer infections and slower diagnosis would look the same. So the fit's "
            f"estimates withhold both, and everything after {last_year}."
        )
    if fit.has_converged and (better := [other.curve_name for other, its in ranked if its.aic < fit.aic]):
        cautions.append(
            f"These curves fit better than those that are used, but did not converge: {listing(better)}."
        )
    return FittedIncidence(
        (curves.incidence() * np.exp(drift.cumsum(axis=1))).clip(max=0.5),
        fit.has_converged,
        [first_95],
        tables,
        on_case_trend(with_diagnoses, with_deaths),
        cautions,
        {
            "curves": names,
            "last_year": last_year,
            "known_until": None if is_identified else known_until,
        },
        {},
    )


def _beside_reports(
    model: CaseModel, fit: PosteriorFit, seed: int
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Return a curve's rows of fit.csv and of curves.csv."""
    (curves, reports), counts, random = model.project(fit.points), model.counts, random_for(seed, 2)
    (diagnoses, deaths, shares), years = model.expected(reports), model.years[: len(counts.diagnoses)]
    with_cd4 = np.where(counts.has_cd4, counts.by_cd4.sum(axis=1), np.nan)
    n, noisy_shares = (
        np.nan_to_num(with_cd4, nan=1).round().clip(1),
        random.gamma(model.dispersion.diagnoses * shares) + 1e-100,
    )
    by_cd4 = (
        random.multinomial(n.astype(int), noisy_shares / noisy_shares.sum(axis=2, keepdims=True)) / n[:, None]
    )
    series = {
        DIAGNOSES: (
            counts.diagnoses,
            np.nan,
            diagnoses,
            draw_counts(diagnoses, model.dispersion.diagnoses, random),
        ),
        AIDS_DEATHS: (
            counts.aids_deaths,
            np.nan,
            deaths,
            draw_counts(deaths, model.dispersion.aids_deaths, random),
        ),
    } | {
        band: (counts.by_cd4[:, k] / with_cd4, with_cd4, shares[..., k], by_cd4[..., k])
        for k, band in enumerate(CD4_BANDS)
        if counts.has_cd4.any()
    }
    rows, lines = [], [by_year(curves.infections, years, fit=model.curve_name, series=INFECTIONS)]
    for name, (observed, people, expected, replicated) in series.items():
        keys = {
            "fit": model.curve_name,
            "series": name,
            "site": "",
            "year": years,
            "n": people,
            "observed": observed,
        }
        rows.append(beside_data(pd.DataFrame(keys), replicated).dropna(subset="observed"))
        lines.append(by_year(expected, years, fit=model.curve_name, series=name))
    return pd.concat(rows, ignore_index=True), lines


def _tables(
    ranked: list[tuple[CaseModel, PosteriorFit]], used: list[str], seed: int
) -> dict[str, pd.DataFrame]:
    """Return the tables of the fits. The data are set beside the best curve that is used."""
    tables: dict[str, list[pd.DataFrame]] = {"fit": [], "curves": [], "diagnostics": [], "posterior": []}
    for model, fit in ranked:
        name, (rows, lines) = model.curve_name, _beside_reports(model, fit, seed)
        more = {"aic": round(fit.aic, 1), "is_used": name in used}
        tables["diagnostics"].append(pd.DataFrame([fit.diagnostics(name, share_in_range(rows)) | more]))
        tables["fit"] += [rows] * (name == used[0])
        tables["curves"] += lines * (fit.has_converged or name in used)
        tables["posterior"] += [fit.posterior(name)] * (name in used)
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
