"""The back-projection of everyone and of each group."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.faults import Findings, year_span
from abm.jobs.backproject.cohorts import Cohort, fit_cohorts, infections_of, mean_age_at_infection
from abm.jobs.backproject.epidemic import SERIES, Epidemic
from abm.jobs.backproject.smoothing import Smoothed
from abm.jobs.surveillance.bootstrap import Bootstrap
from abm.jobs.surveillance.data_window import warnings_about_first_year
from abm.jobs.surveillance.diagnostics import converged, fit_strata, warn_if_ranges_are_wide
from abm.jobs.surveillance.notifications import Notifications
from abm.jobs.surveillance.tables import (
    COHORT,
    EVERYONE,
    EstimateTables,
    Figures,
    Stratum,
    estimate_rows,
    fit_rows,
    joined,
    with_ranges,
)
from abm.study.surveillance import Backproject

_FEWEST_FOR_AGE = 5  # diagnoses in a year; the mean age of fewer would describe them
_POOR_DISPERSION = 25


class _BackProjection(NamedTuple):
    epidemic: Epidemic
    total: Smoothed
    cohorts: list[Cohort]

    def figures(self) -> Figures:
        epidemic, parameters = self.epidemic, self.total.parameters
        figures = {
            "infections": epidemic.infections(parameters),
            "share_tested_without_symptoms": epidemic.tested_without_symptoms(parameters),
        }
        if self.cohorts:
            figures["mean_age_at_infection"] = mean_age_at_infection(self.cohorts, epidemic, parameters)
            names = (COHORT + cohort.name for cohort in self.cohorts)
            figures |= dict(zip(names, infections_of(self.cohorts, epidemic, parameters), strict=True))
        return {name: by_year[-len(epidemic.reported_years) :] for name, by_year in figures.items()}


def back_project(
    notifications: Notifications, given: Backproject, bootstrap: Bootstrap, findings: Findings
) -> EstimateTables:
    by_birth = notifications.by_birth()
    if not by_birth:
        findings.notes.append("Yearly counts have no births, so there are no cohorts and no ages.")

    def estimate(stratum: Stratum) -> EstimateTables:
        counts, births = notifications.of(stratum), by_birth.get(stratum)
        findings.warnings += warnings_about_first_year(counts["diagnoses"])
        epidemic = Epidemic.of(counts, given)
        total = epidemic.fitted(counts, given)
        cohorts = (
            [] if births is None else fit_cohorts(births, given.cohort_years, epidemic, total.parameters)
        )
        main, years = _BackProjection(epidemic, total, cohorts), epidemic.reported_years
        _describe(main, given, stratum, findings)
        refits = bootstrap.run(_bootstrap_figures, main, stratum, notifications.n_bootstraps)
        figures = with_ranges(main.figures(), converged(refits, stratum, findings))
        warn_if_ranges_are_wide(figures, stratum, findings)
        by_cohort = {name: figures.pop(name) for name in list(figures) if name.startswith(COHORT)}
        figures["diagnoses"] = np.tile(counts["diagnoses"].reindex(years, fill_value=0.0), (3, 1))
        if births is not None:
            figures["mean_age_at_diagnosis"] = _mean_age_at_diagnosis(births.reindex(years, fill_value=0.0))
        rows = [estimate_rows(stratum, years, figures)]
        if stratum == EVERYONE:
            rows += [
                estimate_rows(Stratum(group=name), years, {"infections": of_cohort})
                for name, of_cohort in by_cohort.items()
            ]
        return EstimateTables(pd.concat(rows), _beside_the_data(main, counts, stratum))

    return joined(fit_strata(notifications.strata, estimate, findings))


def _bootstrap_figures(main: _BackProjection, random: np.random.Generator) -> Figures | None:
    if not (total := main.total.bootstrap_fit(main.epidemic, random)):
        return None
    cohorts = [cohort.bootstrap_fit(main.epidemic, total.parameters, random) for cohort in main.cohorts]
    return (
        _BackProjection(main.epidemic, total, list(filter(None, cohorts))).figures() if all(cohorts) else None
    )


def _mean_age_at_diagnosis(diagnoses: pd.DataFrame) -> np.ndarray:
    """Return the mean age at diagnosis by year, with a 95% interval from its standard error."""
    age, people = (
        np.subtract.outer(diagnoses.index.to_numpy(), diagnoses.columns.to_numpy()),
        diagnoses.to_numpy(),
    )
    total = np.where(people.sum(axis=1) >= _FEWEST_FOR_AGE, people.sum(axis=1), np.nan)
    mean = (people * age).sum(axis=1) / total
    error = np.sqrt((people * (age - mean[:, None]) ** 2).sum(axis=1) / (total - 1) / total)
    return mean + np.outer([0, -1.96, 1.96], error)


def _describe(main: _BackProjection, given: Backproject, stratum: Stratum, findings: Findings) -> None:
    spans = [np.array(main.epidemic.years)[is_fitted] for is_fitted in main.epidemic.is_fitted]
    names = ("diagnoses", "newly acquired infections", "AIDS")
    used = [
        f"{name} in {year_span(*span[[0, -1]])}" for name, span in zip(names, spans, strict=True) if len(span)
    ]
    findings.notes.append(f"Back-projection for {stratum} is fitted to {', and '.join(used)}.")
    if stratum == EVERYONE and not len(spans[1]) and None in (given.pi, given.delta, given.gamma):
        findings.warnings.append(
            "No diagnosis is marked as newly acquired, so how soon people test rests largely on an "
            "assumption. If you know who was, add a column newly_acquired."
        )
    if stratum == EVERYONE and not len(spans[2]) and main.epidemic.reported_years.start < given.tests_from:
        findings.warnings.append(
            f"Without dates of AIDS up to {given.aids_until}, little tells when the early infections "
            f"happened. Take those before {given.aids_until + 2} as rough."
        )
    if main.total.dispersion.max() > _POOR_DISPERSION:
        findings.warnings.append(
            f"For {stratum}, the model fits some of the counts poorly. Look at the fit in the report."
        )


def _beside_the_data(main: _BackProjection, counts: pd.DataFrame, stratum: Stratum) -> pd.DataFrame:
    epidemic, parameters = main.epidemic, main.total.parameters
    observed = epidemic.observed(counts)
    expected = np.tensordot(epidemic.infections(parameters), epidemic.delays(parameters), 1)
    expected[0] = np.where(
        epidemic.pooling[:, 0], _as_observed(expected[0], observed[0], epidemic), expected[0]
    )
    expected[~epidemic.is_fitted] = np.nan
    series = {name: (observed[n], expected[n], epidemic.is_fitted[n]) for n, name in enumerate(SERIES)}
    rows = [fit_rows(stratum, epidemic.years, series)]
    if stratum == EVERYONE and main.cohorts:
        by_cohort = infections_of(main.cohorts, epidemic, parameters) @ epidemic.delays(parameters)[:, 0]
        for cohort, of_cohort in zip(main.cohorts, by_cohort, strict=True):
            of_cohort = np.where(
                epidemic.pooling[:, 0], _as_observed(of_cohort, cohort.diagnoses, epidemic), of_cohort
            )
            fit = cohort.diagnoses, np.where(epidemic.is_fitted[0], of_cohort, np.nan), epidemic.is_fitted[0]
            rows.append(fit_rows(Stratum(group=COHORT + cohort.name), epidemic.years, {"diagnoses": fit}))
    return pd.concat(rows)


def _as_observed(expected: np.ndarray, observed: np.ndarray, epidemic: Epidemic) -> np.ndarray:
    """Return the expected counts, as they can be compared with the observed.

    The first years are fitted only as a sum, which is shared among them as their diagnoses are.
    """
    pooled = epidemic.pooling[:, 0]
    return (expected @ pooled) * (observed + 1e-9) / ((observed + 1e-9) @ pooled)
