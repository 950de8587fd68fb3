"""A fitted incidence as the job's tables: its projection, what is withheld, and what may be published."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.aim.agreement import ADULTS
from abm.aim.arrays import FIRST_ADULT_AGE
from abm.aim.projection import project, with_incidence
from abm.aim.stored import INFECTIONS, LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.faults import listing
from abm.jobs.incidence.fits import FittedIncidence
from abm.jobs.incidence.from_surveys import group_of
from abm.jobs.incidence.projected import ADULTS_TO_49, among_adults_to_49, projected_draws, projected_rows
from abm.jobs.national import publication
from abm.jobs.national.country import Country
from abm.jobs.national.report import about, matching
from abm.jobs.national.tables import as_estimates, by_year, misfits, missed_wholly, significant, withhold
from abm.jobs.spectrum.tables import PROJECTED
from abm.parallel.executor import Executor

_MOST_RATIO_TO_FILE = 2


def tables_of(
    fitted: FittedIncidence, country: Country, executor: Executor, details: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Return the job's tables by name, and add to the `details` of the run."""
    draws, years, tables = projected_draws(country, fitted.incidence, executor), country.years, fitted.tables
    infections = among_adults_to_49(draws[INFECTIONS])
    by_population = [
        by_year(
            share[: len(infections)] * infections,
            years,
            indicator=INFECTIONS,
            group=group_of(name),
            age_group=ADULTS_TO_49,
            source=PROJECTED,
        )
        for name, share in fitted.shares.items()
    ]
    every_year = as_estimates([*fitted.estimates, *by_population, *projected_rows(draws, years)], years)
    last_year, cautions = fitted.details["last_year"], [*misfits(tables["fit"]), *fitted.cautions]
    if known_until := fitted.details.get("known_until"):
        is_recent = every_year["indicator"].isin(["incidence", INFECTIONS]) & (
            every_year["year"] > known_until
        )
        withhold(every_year, is_recent | (every_year["year"] > last_year))
    missed = missed_wholly(tables["fit"])
    if is_usable := fitted.has_converged and not missed:
        cautions = [*_disagreements_with_file(country, every_year, last_year), *cautions]
        tables["incidence_draws"] = _as_long_table(fitted.incidence, years)
        tables["publication"] = publication.as_rows(rulings := list(_rulings(fitted, country, every_year)))
        cautions += [
            f"{one.result} would not be published by UNAIDS, which asks for {one.rule}. Here: {one.found}."
            for one in rulings
            if not one.may_be_published and one.result in (publication.ESTIMATES, publication.TREND)
        ]
    else:
        withhold(every_year)
        failed = tables["diagnostics"]["fit"][~tables["diagnostics"]["converged"]]
        problem = (
            f"is far from much of its data ({listing(missed)})"
            if fitted.has_converged
            else f"did not converge ({listing(failed)})"
        )
        cautions.insert(
            0,
            f"The fit {problem}, so every estimate is withheld and no draws are "
            "written. The curves beside the data serve only to find the cause. Look for data that "
            "contradict each other, and check the year in which the epidemic began.",
        )
        del tables["posterior"]
    details |= fitted.details | {"cautions": cautions, "has_converged": is_usable}
    return {
        "estimates": every_year[every_year["year"].isin(country.reported_years)].reset_index(drop=True)
    } | tables


def _disagreements_with_file(country: Country, estimates: pd.DataFrame, last_year: int) -> Iterator[str]:
    """Yield a caution if the fitted epidemic is not the size of the file's, whose ART it is given."""
    year, results = min(last_year, country.file.last_year_of_data), country.file.results
    fitted = matching(estimates, indicator=LIVING_WITH_HIV, year=year, age_group=ADULTS)["value"].item()
    living, on_art = (
        results[name][year - country.years[0], ..., FIRST_ADULT_AGE:].sum()
        for name in (LIVING_WITH_HIV, PEOPLE_ON_ART)
    )
    if (
        fitted * _MOST_RATIO_TO_FILE < living
        or fitted > living * _MOST_RATIO_TO_FILE > 0
        or fitted < 1.02 * on_art < 0.98 * living
    ):
        yield (
            f"The fit has {about(fitted)} adults living with HIV in {year}, but the Spectrum file has "
            f"{about(living)}, with {about(on_art)} on ART. Do not use these estimates until you have "
            "checked that the data are of the file's whole area, and that any per cents have % in their "
            "heading."
        )


def _as_long_table(incidence: np.ndarray, years: range) -> pd.DataFrame:
    keys = pd.MultiIndex.from_product([range(1, len(incidence) + 1), years], names=["draw", "year"])
    return keys.to_frame(index=False).assign(incidence=significant(incidence.ravel().clip(0, 0.5), 4))


def _rulings(
    fitted: FittedIncidence, country: Country, estimates: pd.DataFrame
) -> Iterator[publication.Ruling]:
    last_year = fitted.details["last_year"]
    in_file = last_year - country.years[0]
    yield publication.on_population(country.population[in_file].sum())
    yield fitted.trend
    yield publication.on_ranking(
        matching(estimates, indicator=INFECTIONS, year=last_year, age_group=ADULTS)["value"].item()
    )
    median = project(with_incidence(country.inputs, np.median(fitted.incidence, axis=0)))
    yield publication.on_children(median.births_to_women_with_hiv[in_file])
