"""Each country's people at each stage, with any gaps imputed, and their totals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.aim.agreement import ADULTS, CHILDREN
from abm.aim.projection import project
from abm.aim.stored import LIVING_WITH_HIV, PEOPLE_ON_ART, POPULATION
from abm.epidemics.imputation import imputed_shares
from abm.inputs.spectrum import SpectrumFile
from abm.jobs.national import publication, reported
from abm.jobs.national.cascade import KNOW_STATUS, SUPPRESSED, TARGETS, share, with_targets
from abm.jobs.national.random import random_for
from abm.jobs.national.tables import as_estimates, by_year, withhold
from abm.jobs.progress.inputs import ProgressInputs
from abm.jobs.surveillance.bootstrap import single_thread_blas
from abm.parallel.executor import Executor
from abm.tables.values import ALL

REPORTED, ASSUMED, IMPUTED, PARTLY_IMPUTED = "reported", "assumed", "imputed", "partly imputed"
TOTAL, REGION, COUNTRY = "total", "region", "country"
SHARES_IMPUTED = {KNOW_STATUS: "imputed:know_status", SUPPRESSED: "imputed:suppressed"}
_N_DRAWS, _N_PROJECTED = 1000, 100
# Which of children, men and women each sex and age group is_member.
_GROUPS = {
    (ALL, ALL): [0, 1, 2],
    (ALL, ADULTS): [1, 2],
    ("male", ADULTS): [1],
    ("female", ADULTS): [2],
    (ALL, CHILDREN): [0],
}

_Stages = dict[str, np.ndarray]  # people by [draw, country, year, each of PEOPLE]


def _ratios_of_living(
    job: tuple[list[SpectrumFile | None], range, int], number: int
) -> dict[str, np.ndarray]:
    """Return the people living with HIV under a file's draws of incidence, over their median."""
    files, years, seed = job
    if (
        not ((file := files[number]) and file.inputs and file.draws)
        or years[-1] > file.years[-1]
        or years[0] < file.years[0]
    ):
        return {"ratios": np.ones((_N_PROJECTED, len(years), len(reported.PEOPLE)))}
    adults, living = file.inputs.adults, []
    for ratios in random_for(seed, 3, number).choice(file.draws.ratios, _N_PROJECTED, p=file.draws.weights):
        projection = project(
            file.inputs._replace(adults=adults._replace(incidence=adults.incidence * ratios))
        )
        living.append(reported.by_people(projection.living[file.in_years(years)].sum(axis=1)))
    return {"ratios": np.array(living) / np.median(living, axis=0).clip(1e-9)}


def estimate(inputs: ProgressInputs, seed: int, executor: Executor) -> dict[str, pd.DataFrame]:
    rows, countries, random = inputs.rows, list(inputs.regions), random_for(seed)
    shape = len(countries), len(inputs.years), len(reported.PEOPLE)
    reasons = {KNOW_STATUS: publication.on_knowledge(rows), SUPPRESSED: publication.on_suppression(rows)}
    fails = {name: np.array(reason != "").reshape(shape) for name, reason in reasons.items()}
    living, on_art, known = (
        rows[name].to_numpy().reshape(shape) for name in (LIVING_WITH_HIV, PEOPLE_ON_ART, KNOW_STATUS)
    )
    known = np.where(fails[KNOW_STATUS], np.nan, known)
    # Where children's knowledge is not known, it is taken to be that of those on ART.
    is_assumed = fails[KNOW_STATUS][..., 0].copy()
    known[..., 0], fails[KNOW_STATUS][..., 0] = np.fmax(known[..., 0], on_art[..., 0]), False
    suppression = np.where(
        fails[SUPPRESSED], np.nan, reported.suppressed_shares(rows, _N_DRAWS, random).reshape(-1, *shape)
    )
    job = list(map(inputs.files.get, countries)), inputs.years, seed
    ratios = np.stack(
        [one["ratios"] for one in executor.map("Countries", _ratios_of_living, job, len(countries)) if one],
        axis=1,
    )
    drawn = np.maximum(living * np.resize(ratios, (_N_DRAWS, *shape)), np.fmax(known, on_art))
    stages = {
        LIVING_WITH_HIV: drawn,
        KNOW_STATUS: np.tile(known, (_N_DRAWS, 1, 1, 1)),
        PEOPLE_ON_ART: np.broadcast_to(on_art, drawn.shape),
    }
    if len(countries) > 1:
        regions = pd.factorize(pd.Series(inputs.regions))[0]
        with single_thread_blas():
            of_untreated = imputed_shares(
                share(known - on_art, living - on_art)[..., 1:], regions, _N_DRAWS, random
            )
            of_treated = imputed_shares(np.median(suppression, axis=0), regions, _N_DRAWS, random)
        imputed = on_art[..., 1:] + of_untreated * (drawn - on_art)[..., 1:]
        stages[KNOW_STATUS][..., 1:] = np.where(fails[KNOW_STATUS][..., 1:], imputed, known[..., 1:])
        suppression = np.where(fails[SUPPRESSED], of_treated, suppression)
    stages[SUPPRESSED] = suppression * on_art
    table = as_estimates(
        [part for place in _places(inputs) for part in _rows_of(*place, stages, fails, inputs.years)],
        inputs.years,
    )
    is_of_children = (table["age_group"] == CHILDREN) & table["indicator"].isin(
        [KNOW_STATUS, "first_95", "second_95"]
    )
    for keys, members in _places(inputs):
        in_place = (table["level"] == keys["level"]) & (table["region"] == keys["region"])
        years = np.array(inputs.years)[is_assumed[members].any(axis=0)]
        table.loc[is_of_children & in_place & table["year"].isin(years), "source"] = ASSUMED
    withhold(table, table["value"].isna())
    return {"estimates": table, "publication": _with_rulings(table, inputs, reasons)}


def _places(inputs: ProgressInputs) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    """Yield the keys of each total, region and country, and which of the countries it has."""
    countries, regions = (np.array(list(names)) for names in (inputs.regions, inputs.regions.values()))
    yield {"level": TOTAL, "region": ALL}, np.ones(len(countries), bool)
    for level, names in ((REGION, regions), (COUNTRY, countries)) if len(countries) > 1 else ():
        yield from (
            ({"level": level, "region": name}, names == name)
            for name in dict.fromkeys(names.tolist())
            if name
        )


def _rows_of(
    keys: dict[str, str], is_member: np.ndarray, stages: _Stages, fails: dict[str, np.ndarray], years: range
) -> Iterator[pd.DataFrame]:
    """Yield a place's figures. People are added up within each draw, and only then divided."""
    in_place = {name: people[:, is_member] for name, people in stages.items()}
    for (sex, ages), members in _GROUPS.items():
        figures = with_targets(
            {name: people[..., members].sum(axis=(1, 3)) for name, people in in_place.items()}
        )
        imputed = {}
        for name, whole in (KNOW_STATUS, LIVING_WITH_HIV), (SUPPRESSED, PEOPLE_ON_ART):
            people = np.median(in_place[whole][..., members], axis=0)
            imputed[name] = share(
                (people * fails[name][is_member][..., members]).sum(axis=(0, 2)), people.sum(axis=(0, 2))
            )
        for name, draws in figures.items():
            share_imputed = next(
                (imputed[stage] for stage in TARGETS.get(name, [name]) if stage in imputed),
                np.zeros(len(years)),
            )
            source = np.select(
                [share_imputed > 1 - 1e-9, share_imputed > 0], [IMPUTED, PARTLY_IMPUTED], REPORTED
            )
            rows = by_year(draws, years, indicator=name, sex=sex, age_group=ages, source=source, **keys)
            rows.loc[rows["lower"] == rows["upper"], ["lower", "upper"]] = np.nan
            yield rows
        for name, shares in imputed.items() if is_member.size > 1 else ():
            rows = by_year(
                shares[None],
                years,
                indicator=SHARES_IMPUTED[name],
                sex=sex,
                age_group=ages,
                source=REPORTED,
                **keys,
            )
            yield rows.assign(
                value=rows["value"].where(~np.isnan(figures[name][0])), lower=np.nan, upper=np.nan
            )


def _with_rulings(table: pd.DataFrame, inputs: ProgressInputs, reasons: dict[str, pd.Series]) -> pd.DataFrame:
    """Return publication.csv, and withhold the countries' own figures that fail. Totals still have them."""
    parts = []
    for name in inputs.regions:
        rulings, is_its = [], (table["region"] == name) | (len(inputs.regions) == 1)
        if file := inputs.files.get(name):
            year = int(np.clip(inputs.years[-1] - file.years[0], 0, len(file.file_years) - 1))
            if POPULATION in (results := file.results):
                rulings.append(publication.on_population(results[POPULATION][year].sum()))
                withhold(table, is_its & (not rulings[-1].may_be_published))
            if file.inputs:
                rulings.append(publication.on_children(file.projection.births_to_women_with_hiv[year]))
                withhold(
                    table, is_its & (table["age_group"] == CHILDREN) & (not rulings[-1].may_be_published)
                )
        rulings += publication.on_reported(publication.KNOWLEDGE, reasons[KNOW_STATUS].loc[[name]])
        rulings += publication.on_reported(publication.SUPPRESSION, reasons[SUPPRESSED].loc[[name]])
        parts.append(publication.as_rows(rulings).assign(country=name))
    return pd.concat(parts, ignore_index=True)[["country", *publication.Ruling._fields]]
