"""The back-calculation of everyone and of each group, with ranges from the parametric bootstrap."""

import numpy as np
import pandas as pd
from scipy.stats import chi2

from abm.faults import Findings, year_span
from abm.jobs.backcalc.curves import UNDER_200_RATIO
from abm.jobs.backcalc.design import FIRST_TESTS, design_for
from abm.jobs.backcalc.fitting import Fit, fit, refit
from abm.jobs.backcalc.observations import SERIES, Observations
from abm.jobs.backcalc.outputs import figures_of
from abm.jobs.surveillance.bootstrap import Bootstrap
from abm.jobs.surveillance.data_window import first_year, warnings_about_first_year
from abm.jobs.surveillance.diagnostics import converged, fit_strata, warn_if_ranges_are_wide
from abm.jobs.surveillance.notifications import Notifications
from abm.jobs.surveillance.tables import (
    EVERYONE,
    EstimateTables,
    Figures,
    Stratum,
    estimate_rows,
    fit_rows,
    joined,
    with_ranges,
)

_NEED_DEATHS = ("diagnosed", "living_with_hiv", "first_95")
_TOO_SPREAD = 1.5  # the deviance for each degree of freedom
_POOR_SIZE = 10  # of the negative binomial: the counts then miss by about a third


def back_calculate(notifications: Notifications, bootstrap: Bootstrap, findings: Findings) -> EstimateTables:
    def estimate(stratum: Stratum) -> EstimateTables:
        main, counts = fitted(notifications, stratum, findings), notifications.of(stratum)
        deaths = _deaths(counts, main)
        refits = bootstrap.run(_bootstrap_figures, (main, deaths), stratum, notifications.n_bootstraps)
        figures = with_ranges(figures_of(main, deaths), converged(refits, stratum, findings))
        _drop_the_impossible(figures, main, stratum, findings)
        reported = slice(main.design.years.index(main.design.reported_years[0]), None)
        figures = {name: by_year[:, reported] for name, by_year in figures.items()}
        warn_if_ranges_are_wide(figures, stratum, findings)
        return EstimateTables(
            estimate_rows(stratum, main.design.reported_years, figures), _beside_the_data(main, stratum)
        )

    return joined(fit_strata(notifications.strata, estimate, findings))


def fitted(notifications: Notifications, stratum: Stratum, findings: Findings) -> Fit:
    counts, given = notifications.of(stratum), notifications.backcalc
    design = design_for(counts, given)
    main = fit(Observations.of(counts, design), design)
    findings.warnings += warnings_about_first_year(counts["diagnoses"])
    if design.years[-1] < (given.until or counts.index[-1]):
        findings.warnings.append(
            f"No count after {design.years[-1]} is fitted, so the estimates end there. To go on, extend the "
            "years of each series."
        )
    settings = main.design.describe()
    for how, is_chosen in (("as given", False), ("chosen from the data", True)):
        if listed := [
            f"{key}: {text}" for key, text in settings.items() if (getattr(given, key) is None) == is_chosen
        ]:
            findings.notes.append(f"Back-calculation for {stratum}, {how}. {'. '.join(listed)}.")
    findings.notes.append(
        f"Back-calculation for {stratum}: deviance {main.deviance:,.1f} on {main.degrees_of_freedom} degrees "
        "of freedom."
    )
    if main.design.knots < design.knots:
        findings.warnings.append(
            f"For {stratum}, the fit does not converge with {design.knots} knots, so it has "
            f"{main.design.knots}."
        )
    if not design.knows_aids and stratum == EVERYONE:
        findings.notes.append(
            "No diagnosis is marked as AIDS, so those people are taken to be among the CD4 counts under 200, "
            f"where the rate of diagnosis is assumed to be {UNDER_200_RATIO:g} times that at 200 to 349."
        )
    _warn_if_fit_is_poor(main, stratum, findings)
    return main


def bootstrap_fit(main: Fit, random: np.random.Generator) -> Fit | None:
    return refit(main, main.observations.resampled(main.solution, main.sizes, random))


def _bootstrap_figures(shared: tuple[Fit, np.ndarray], random: np.random.Generator) -> Figures | None:
    main, deaths = shared
    other = bootstrap_fit(main, random)
    return figures_of(other, deaths) if other else None


def _deaths(counts: pd.DataFrame, main: Fit) -> np.ndarray:
    """Return the yearly deaths; or NaN throughout, unless they are known from the start."""
    years = main.design.years
    if first_year(counts["diagnoses"]) > max(years.start, FIRST_TESTS) + 1 or not counts["deaths"].any():
        return np.full(len(years), np.nan)
    return counts["deaths"].reindex(years, fill_value=0.0).to_numpy()


def _drop_the_impossible(figures: Figures, main: Fit, stratum: Stratum, findings: Findings) -> None:
    diagnosed = figures["diagnosed"][0]
    for name in _NEED_DEATHS:
        figures[name] = np.where(diagnosed >= 0, figures[name].clip(0), np.nan)
    if len(years := np.array(main.design.years)[diagnosed < -0.02 * np.nanmax([1, *diagnosed])]):
        findings.warnings.append(
            f"For {stratum}, more deaths than diagnoses have built up in {year_span(years[0], years[-1])}. "
            "So the deaths are not those of these people, and the numbers diagnosed and living with HIV are "
            "too low. Infections and the undiagnosed do not depend on deaths."
        )


def _warn_if_fit_is_poor(main: Fit, stratum: Stratum, findings: Findings) -> None:
    spread = main.deviance / (n_free := main.degrees_of_freedom)
    if main.sizes.min() < _POOR_SIZE:
        findings.warnings.append(
            f"For {stratum}, the model fits some of the counts poorly. Look at the fit in the report, and "
            "leave out of [backcalc] any years whose counts are incomplete."
        )
    elif np.isinf(main.sizes).all() and spread > _TOO_SPREAD and chi2.sf(main.deviance, n_free) < 0.001:
        findings.warnings.append(
            f"For {stratum}, the counts vary {spread:.1f} times as much as Poisson counts do, so the ranges "
            'are too narrow. To widen them, set backcalc.distribution = "negative binomial".'
        )


def _beside_the_data(main: Fit, stratum: Stratum) -> pd.DataFrame:
    """Return the fitted counts beside the observed ones.

    Once there is treatment, the model's AIDS means nothing.
    """
    seen, years = main.observations, np.array(main.design.years)
    is_shown = (seen.is_fitted.any(axis=0) & (np.array(SERIES) != "aids")) | seen.is_fitted
    is_shown[:, SERIES.index("diagnoses")] = True
    expected = np.where(
        is_shown & np.isin(years, main.design.reported_years)[:, None], seen.expected(main.solution), np.nan
    )
    is_fitted = seen.is_fitted.copy()
    is_fitted[:, SERIES.index("diagnoses")] |= is_fitted[:, 0]  # through their CD4 counts
    series = {name: (seen.counts[:, n], expected[:, n], is_fitted[:, n]) for n, name in enumerate(SERIES)}
    return fit_rows(stratum, main.design.years, {"diagnoses": series["diagnoses"]} | series)
