"""Fit the rates of testing, and work out who knows their status, by sex and age."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.aim import agreement
from abm.aim.arrays import ON_ART
from abm.aim.stored import LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.epidemics.grouped_inputs import N_GROUPS
from abm.epidemics.grouped_state import WITH_HIV, WITHOUT_HIV
from abm.epidemics.pooled_inputs import AGES
from abm.epidemics.sampling import mode_of
from abm.epidemics.testing import FixedEpidemic, TestedPeople
from abm.epidemics.testing_model import BASE_FROM, BOTH, ModelOfTesting, cells_of
from abm.jobs.national import publication, reported
from abm.jobs.national.cascade import KNOW_STATUS, SUPPRESSED, share, with_targets
from abm.jobs.national.country import Country
from abm.jobs.national.random import random_for
from abm.jobs.national.tables import (
    FITTED,
    as_estimates,
    beside_data,
    by_year,
    misfits,
    share_in_range,
    significant,
    withhold,
)
from abm.jobs.surveillance.bootstrap import single_thread_blas
from abm.model.output_index import age_label
from abm.tables.values import ALL

EVER_TESTED = "ever_tested"
BY_STATUS = {WITHOUT_HIV: "ever_tested:without_hiv", WITH_HIV: "ever_tested:with_hiv"}
SEXES = {BOTH: ALL, 0: "male", 1: "female"}
_AGE_GROUPS = {agreement.ADULTS: (15, np.inf), "50+": (50, np.inf)} | {
    f"{first} to {last}": (first, last)
    for first, last in ((15, 49), (15, 24), (25, 34), (35, 49), *((age, age + 4) for age in range(15, 50, 5)))
}
_MOST_SHORTFALL, _SURVEY_IS_OLD_AFTER = 0.1, 5


def model_of_testing(country: Country, surveys: pd.DataFrame, tests: pd.DataFrame) -> ModelOfTesting:
    epidemic = FixedEpidemic.with_infections(
        country.grouped, country.file.projection.infections[..., AGES].sum(axis=(1, 2))
    )
    return ModelOfTesting(epidemic, country.years, surveys, tests)


def draw_rates(model: ModelOfTesting, n_draws: int, random: np.random.Generator) -> tuple[np.ndarray, bool]:
    """Return draws from the normal distribution at the mode, and whether the search reached a mode."""
    with single_thread_blas():
        mode = mode_of(model, random)
        points = random.multivariate_normal(mode.point, mode.covariance, n_draws, method="cholesky")
    return points, bool(mode.shortfall < _MOST_SHORTFALL and mode.log_density > -1e20)


def estimate(
    model: ModelOfTesting,
    country: Country,
    viral_loads: pd.DataFrame,
    n_draws: int,
    seed: int,
    details: dict[str, Any],
) -> dict[str, pd.DataFrame]:
    """Return the job's tables, and add to the run's `details`. `viral_loads` has each year's viral loads."""
    points, has_converged = draw_rates(model, n_draws, random := random_for(seed))
    years = range(
        country.years[0], max(min(country.reported_years.stop, model.last_year + 11), model.last_year + 1)
    )
    tested, viral_loads = model.tested(points, years), viral_loads[: len(years) * len(reported.PEOPLE)].copy()
    treated = model.epidemic.yearly.on_art[: len(years)].reshape(len(years), 2, N_GROUPS).sum(axis=2)
    children = reported.by_people(country.file.projection.living[: len(years)])[..., 0]
    viral_loads[PEOPLE_ON_ART] = np.c_[children[:, ON_ART], treated].ravel()
    reasons = publication.on_suppression(viral_loads)
    suppression = np.where(reasons == "", reported.suppressed_shares(viral_loads, n_draws, random), np.nan)
    rows = list(_estimates(model, tested, years, children, suppression.reshape(n_draws, len(years), -1)))
    table = as_estimates(
        rows, range(max(BASE_FROM, country.reported_years.start), country.reported_years.stop)
    )
    withhold(table, table["value"].isna() | (not has_converged))
    fit, curves = _beside_data(model, tested, years, random)
    in_file, last_survey = model.last_year - years[0], int(model.surveys["year"].max())
    cautions = list(misfits(fit))
    if not has_converged:
        cautions.insert(
            0,
            "The fit did not converge, so every estimate is withheld. Look for data that contradict each "
            "other.",
        )
    if (latest := max(model.last_year, country.file.last_year_of_data)) - last_survey > _SURVEY_IS_OLD_AFTER:
        cautions.append(
            f"The last survey, of {last_survey}, is over {_SURVEY_IS_OLD_AFTER} years older than the other "
            f"data ({latest}). Recent knowledge of status rests mostly on the numbers on ART and of tests."
        )
    details |= {"last_year": model.last_year, "has_converged": has_converged, "cautions": cautions}
    rulings = [
        publication.on_population(country.population[in_file].sum()),
        publication.on_children(country.file.projection.births_to_women_with_hiv[in_file]),
        *publication.on_reported(publication.SUPPRESSION, reasons),
    ]
    diagnostics = {
        "fit": "testing",
        "converged": has_converged,
        "parameters": points.shape[1],
        "share_in_range": share_in_range(fit),
    }
    tables = {
        "estimates": table,
        "fit": fit,
        "curves": curves,
        "diagnostics": pd.DataFrame([diagnostics]),
        "publication": publication.as_rows(rulings),
    }
    if has_converged:
        tables["posterior"] = pd.DataFrame(
            significant(points), pd.RangeIndex(1, n_draws + 1, name="draw"), model.priors.names
        ).reset_index()
        aware = np.median(tested.aware.reshape(n_draws, len(years), 2, N_GROUPS).sum(axis=3), axis=0)
        known = reported.rows_for(
            viral_loads.index[0][0], years, know_status=np.c_[children[:, ON_ART], aware].round()
        )
        known = known[[KNOW_STATUS]].reset_index()
        tables["know_status"] = known[
            known["year"].between(BASE_FROM, model.last_year) & (known["people"] != reported.CHILDREN)
        ]
    return tables


def _estimates(
    model: ModelOfTesting, tested: TestedPeople, years: range, children: np.ndarray, suppression: np.ndarray
) -> Iterator[pd.DataFrame]:
    """Yield every group's rows. `children` are by [year, off or on ART], and know their status if on it."""
    yearly, n_years = model.epidemic.yearly, len(years)
    people, on_art = yearly.people[None, :n_years], yearly.on_art[None, :n_years]
    suppressed = on_art * suppression[..., 1:].repeat(N_GROUPS, axis=2)
    stages = {
        LIVING_WITH_HIV: people[:, :, WITH_HIV],
        KNOW_STATUS: tested.aware,
        PEOPLE_ON_ART: on_art,
        SUPPRESSED: suppressed,
    }
    treated = children[None, :, ON_ART]
    of_children = {
        LIVING_WITH_HIV: children.sum(axis=1)[None],
        KNOW_STATUS: treated,
        PEOPLE_ON_ART: treated,
        SUPPRESSED: treated * suppression[..., 0],
    }
    groups = {
        (ALL, agreement.CHILDREN): with_targets(of_children),
        (ALL, ALL): with_targets({name: own + stages[name].sum(axis=2) for name, own in of_children.items()}),
    }
    for sex, sex_label in SEXES.items():
        for label, ages in _AGE_GROUPS.items():
            cells = cells_of(sex, *ages)
            figures = with_targets({name: own[..., cells].sum(axis=2) for name, own in stages.items()})
            if label != agreement.ADULTS:  # suppression is not reported by age
                del figures[SUPPRESSED], figures["third_95"]
            ever, everyone = tested.ever_tested[..., cells].sum(axis=3), people[..., cells].sum(axis=3)
            figures[EVER_TESTED] = share(ever.sum(axis=2), everyone.sum(axis=2))
            groups[sex_label, label] = figures | {
                name: share(ever[..., status], everyone[..., status]) for status, name in BY_STATUS.items()
            }
    for (sex_label, label), figures in groups.items():
        for name, draws in figures.items():
            rows = by_year(draws, years, indicator=name, sex=sex_label, age_group=label, source=FITTED)
            yield rows.assign(lower=np.nan, upper=np.nan, source="projected") if len(draws) == 1 else rows


def _beside_data(
    model: ModelOfTesting, tested: TestedPeople, years: range, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return fit.csv and curves.csv. The column `site` names each row's sex and ages."""
    (shares, counts), surveys, programme = model.expected(tested), model.surveys, model.programme
    n, status = (
        surveys["n"].round().clip(lower=1).to_numpy(int),
        {BOTH: "", 0: ", without HIV", 1: ", with HIV"},
    )
    who = [
        f"{SEXES[row.sex]}, {age_label(row.age_from, row.age_to)}{status[row.hiv_status]}"
        for row in surveys.itertuples()
    ]
    keys = {
        "fit": "testing",
        "series": EVER_TESTED,
        "site": who,
        "year": surveys["year"],
        "n": n,
        "observed": surveys[EVER_TESTED],
    }
    fits, curves = [beside_data(pd.DataFrame(keys), random.binomial(n, shares) / n)], []
    by_kind = tested.tests.sum(axis=2), tested.tests[:, :, WITH_HIV]
    for kind, name in enumerate(("tests", "positive_tests")):
        keys = {
            "fit": "testing",
            "series": name,
            "site": programme["sex"].map(SEXES),
            "year": programme["year"].astype(int),
            "n": np.nan,
            "observed": programme[name],
        }
        replicated = random.normal(counts[:, kind], np.nan_to_num(model.count_sds[kind])).clip(0)
        fits += [beside_data(pd.DataFrame(keys), replicated).dropna(subset="observed")] * bool(len(programme))
        curves.append(by_year(by_kind[kind].sum(axis=2), years, fit="testing", series=name))
    lines = pd.concat(curves, ignore_index=True)
    return pd.concat(fits, ignore_index=True), lines[lines["year"].between(BASE_FROM, model.last_year)]
