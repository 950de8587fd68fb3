"""Surveillance data that are simulated for the invented country, from an epidemic that is known.

Run `python -m calibration.simulated_surveillance` to write the tables of spectrum-example.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr

import abm
from abm.aim.arrays import FEMALE, ON_ART
from abm.epidemics.case_model import BAND_OF_STAGE, CaseCounts
from abm.epidemics.case_reports import DiagnosisRates, case_reports
from abm.epidemics.curves import ForceOfInfection
from abm.epidemics.pooled_inputs import AGES
from abm.epidemics.populations import probit
from abm.epidemics.prevalence_likelihood import COLUMNS, ROUTINE_ALL, SENTINEL, SURVEY
from abm.epidemics.testing_model import BOTH, ModelOfTesting
from abm.inputs.loader import InputLoader
from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.knowledge.estimation import model_of_testing
from abm.jobs.national.country import Country, read_country
from abm.jobs.national.reported import PEOPLE, by_people
from abm.jobs.surveillance.negative_binomial import draw_counts
from calibration.spectrum_example import FILE

LAST_YEAR = 2024
_N_SITES, _AT_SITE, _AT_ALL_CLINICS, _IN_SURVEY = 8, 500, 60_000, 5_000  # the last allows for clustering


@cache
def example_country() -> Country:
    return read_country(InputLoader(abm.load_study(FILE)))


def prevalence_design() -> pd.DataFrame:
    """Return the rows of a usual country's data, with a prevalence that is yet to be simulated."""
    rows = [
        (SENTINEL, f"Clinic {n + 1}", year, _AT_SITE)
        for n in range(_N_SITES)
        for year in range(1990 + n, 2015, 3)
    ]
    rows += [(ROUTINE_ALL, "", year, _AT_ALL_CLINICS) for year in range(2015, LAST_YEAR + 1)]
    rows += [(SURVEY, "", year, _IN_SURVEY) for year in (2005, 2010, 2016, 2021)]
    design = pd.DataFrame(rows, columns=["source", "site", "year", "n"])
    return design.assign(population="everyone", prevalence=0.1, se=0.01).reindex(columns=list(COLUMNS))


def simulated_prevalence(
    expected: dict[str, np.ndarray],
    site_sd: float,
    extra_variances: dict[str, float],
    random: np.random.Generator,
) -> pd.DataFrame:
    """Return binomial counts around each source's `expected` probit by year."""
    rows, first_year = prevalence_design(), example_country().years[0]
    probits = np.array([expected[row.source][row.year - first_year] for row in rows.itertuples()])
    probits += (
        random.normal(0, site_sd, _N_SITES + 1)[pd.factorize(rows["site"])[0]]
        * (rows["source"] == SENTINEL).to_numpy()
    )
    probits += random.normal(0, np.sqrt(rows["source"].map(extra_variances).fillna(0)))
    found, is_survey = random.binomial(rows["n"], ndtr(probits)) / rows["n"], rows["source"] == SURVEY
    se = np.sqrt(found * (1 - found) / rows["n"])
    return rows.assign(prevalence=found, se=se.where(is_survey), n=rows["n"].mask(is_survey))


def simulated_cases(
    diagnoses: np.ndarray, deaths: np.ndarray, sizes: tuple[float, float], random: np.random.Generator
) -> CaseCounts:
    """Return counts around diagnoses by [year, stage] and deaths by year. From 2005, 60% have a CD4 count."""
    years = np.array(example_country().years[: len(deaths)])
    found = draw_counts(diagnoses.sum(axis=1), sizes[0], random), draw_counts(deaths, sizes[1], random)
    shares = diagnoses @ BAND_OF_STAGE + 1e-3
    by_cd4 = [
        random.multinomial(round(0.6 * n), random.dirichlet(sizes[0] * own / own.sum()))
        for n, own in zip(found[0], shares, strict=True)
    ]
    reported = (np.where(years >= 1990, counts, np.nan) for counts in found)
    return CaseCounts(
        next(reported),
        next(reported),
        np.where(years[:, None] >= 2005, by_cd4, np.nan),
        *np.ones((2, len(years))),
    )


@cache
def design_of_testing() -> ModelOfTesting:
    """Return a model with a usual country's rows of data, whose figures are yet to be simulated."""
    keys = [(2005, 2010, 2016, 2021), (0, 1), (0, 1), (15, 25, 35)]
    surveys = pd.MultiIndex.from_product(keys, names=["year", "sex", "hiv_status", "age_from"]).to_frame(
        index=False
    )
    surveys["age_to"], surveys["n"] = (
        surveys["age_from"].map({15: 24, 25: 34, 35: 49}),
        np.where(surveys["hiv_status"], 150, 1000),
    )
    tests = pd.DataFrame(
        {"year": range(2008, LAST_YEAR + 1), "sex": BOTH, "tests": 1.0, "positive_tests": 1.0}
    )
    return model_of_testing(example_country(), surveys.assign(ever_tested=0.5), tests)


def usual_rates_of_testing() -> np.ndarray:
    """Return parameters under which testing rises from 2000, and levels off at 0.3 a year."""
    priors = design_of_testing().priors
    point, is_base = priors.centres.copy(), np.char.startswith(priors.names, "log_testing")
    point[is_base] = np.log(np.interp(range(is_base.sum()), [0, 5, 12, 18], [0.005, 0.03, 0.15, 0.3]))
    point[priors.names.index("undiagnosed_ratio")] = logit(0.7)
    return point


def simulated_testing(point: np.ndarray, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    model = design_of_testing()
    (shares,), (counts,) = model.expected(model.tested(point[None]))
    tests, positive = random.normal(counts, counts * np.array([[0.05], [0.1]])).round()
    surveys = model.surveys.assign(
        ever_tested=random.binomial(model.surveys["n"], shares) / model.surveys["n"]
    )
    return surveys, model.programme.assign(tests=tests, positive_tests=positive)


def example_tables() -> dict[str, pd.DataFrame]:
    """Return data that follow the file's own incidence, which is none of the curves that are fitted."""
    country, random = example_country(), np.random.default_rng(1)
    projection, years = country.file.projection, np.array(range(country.years[0], LAST_YEAR + 1))
    births = (country.inputs.demography.fertility * projection.population[:, FEMALE, AGES]).sum(axis=1)
    of_adults = projection.living[..., AGES].sum(axis=(1, 2, 3)) / projection.population[..., AGES].sum(
        axis=(1, 2)
    )
    pregnant, everyone = (
        probit((x + np.roll(x, 1)) / 2) for x in (projection.births_to_women_with_hiv / births, of_adults)
    )
    expected = {SENTINEL: pregnant + 0.15, ROUTINE_ALL: pregnant, SURVEY: everyone}
    prevalence = simulated_prevalence(expected, 0.15, {SENTINEL: 0.004, ROUTINE_ALL: 0.0005}, random)

    rising = -np.expm1(-0.03 * (years[None] - years[0]))
    incidence = ForceOfInfection.of_incidence(country.inputs.adults.incidence[None, : len(years)])
    _, reports = case_reports(country.grouped, incidence, DiagnosisRates(4 * rising, 0.3 * rising))
    counts = simulated_cases(reports.diagnoses[0], reports.aids_deaths[0], (300, 50), random)
    cases = pd.DataFrame(
        {"diagnoses": counts.diagnoses, "aids_deaths": counts.aids_deaths}
        | dict(zip(CD4_BANDS, counts.by_cd4.T, strict=True)),
        years,
    )

    surveys, tests = simulated_testing(usual_rates_of_testing(), random)
    surveys = surveys.replace({"sex": {0: "male", 1: "female"}, "hiv_status": {0: "negative", 1: "positive"}})
    surveys["age_group"] = surveys["age_from"].astype(str) + " to " + surveys["age_to"].astype(str)

    recent = years[-6:]
    tested = (
        by_people(projection.living[recent - years[0], ON_ART]) * np.linspace(0.4, 0.8, len(recent))[:, None]
    )
    suppressed = tested * (np.array([0.75, 0.88, 0.9]) + np.linspace(0, 0.05, len(recent))[:, None])
    aware = (
        design_of_testing()
        .tested(usual_rates_of_testing()[None])
        .aware[0, recent - years[0]]
        .reshape(-1, 2, 9)
        .sum(axis=2)
    )
    reported = {
        "know_status": np.c_[np.full(len(recent), np.nan), aware],
        "tested": tested,
        "suppressed": suppressed,
    }
    by_year = pd.MultiIndex.from_product([recent, PEOPLE], names=["year", "people"])
    return {
        "prevalence": prevalence[["source", "site", "year", "prevalence", "n", "se"]].round(4),
        "cases": cases.dropna(how="all").reset_index(names="year"),
        "ever_tested": surveys[["year", "age_group", "sex", "hiv_status", "ever_tested", "n"]].round(3),
        "tests": tests.drop(columns="sex"),
        "reported": pd.DataFrame(
            {name: own.ravel().round() for name, own in reported.items()}, by_year
        ).reset_index(),
    }


if __name__ == "__main__":
    for name, table in example_tables().items():
        table.to_csv(Path(FILE.parent, f"{name}.csv"), index=False, float_format="%.10g", lineterminator="\n")
