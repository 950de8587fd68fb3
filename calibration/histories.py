"""Synthetic histories with a known discrepancy. They are made from counts, with none of the model's code."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_YEAR, EDGES = 2008, np.array([15, 25, 35, 45, 55, 65])
LABELS = ["15-24", "25-34", "35-44", "45-54", "55-64", "65+"]
_AGES = np.arange(111)
_BAND = np.searchsorted(EDGES[1:], _AGES, "right")
_IN_BAND = np.eye(len(EDGES))[_BAND]


class Sizes(NamedTuple):
    """The yearly scale of each layer's log errors, and the share of their variance that lasts."""

    total: float = 0.004
    age: float = 0.006
    region: float = 0.012
    cell: float = 0.01
    rho: float = 0.25


class Truth(NamedTuple):
    """Counts by [year from FIRST_YEAR, region, age band]."""

    living: np.ndarray
    deaths: np.ndarray
    diagnoses: np.ndarray
    by_age: np.ndarray  # the people living, by single age in place of bands


def death_rates(smr: float = 3.0) -> np.ndarray:
    return smr * (0.001 + 0.00005 * np.exp(0.085 * _AGES))


def _bell(mean: float, sd: float) -> np.ndarray:
    weights = np.exp(-(((_AGES - mean) / sd) ** 2) / 2) * (EDGES[0] < _AGES)
    return weights / weights.sum()


def simulate(
    seed: int, n_years: int, people_by_region: list[int], sizes: Sizes, inflow: float = 0.0
) -> Truth:
    """Return a history in which each region has 4% more diagnosed a year, and gains a further `inflow`."""
    rng, n_regions = np.random.default_rng(seed), len(people_by_region)
    shapes = (1, 1), (1, len(EDGES)), (n_regions, 1), (n_regions, len(EDGES))
    scales = [sigma / np.sqrt(rng.gamma(2, 0.5, shape)) for sigma, shape in zip(sizes, shapes, strict=False)]
    lasting = [rng.normal(size=shape) for shape in shapes]
    people = rng.poisson(np.outer(people_by_region, 0.6 * _bell(46, 6) + 0.4 * _bell(38, 12)))
    years = [(people @ _IN_BAND, *np.zeros((2, n_regions, len(EDGES))), people)]
    for _ in range(1, n_years):
        diagnosed = rng.poisson(0.04 * np.outer(people_by_region, _bell(33, 11)))
        # Half of each have their birthday first.
        dying = rng.binomial(people, -np.expm1(-(death_rates() + np.roll(death_rates(), -1)) / 2))
        older = rng.binomial(dying, 0.5)
        people = np.roll(people - dying, 1, axis=1) + diagnosed
        people += np.roll(later := rng.binomial(diagnosed, 0.5), 1, axis=1) - later
        people[:, :2] = 0
        errors = sum(
            scale * (sizes.rho**0.5 * z + (1 - sizes.rho) ** 0.5 * rng.normal(size=z.shape))
            for scale, z in zip(scales, lasting, strict=True)
        )
        change = np.expm1(np.clip(errors, -0.5, 0.5))[:, _BAND] + inflow
        people += np.sign(change).astype(int) * rng.binomial(people, abs(change))
        deaths = (dying - older + np.roll(older, 1, axis=1)) @ _IN_BAND
        years.append((people @ _IN_BAND, deaths, diagnosed @ _IN_BAND, people))
    return Truth(*map(np.array, zip(*years, strict=True)))


def as_table(counts: np.ndarray, column: str, first_year: int = FIRST_YEAR) -> pd.DataFrame:
    keys = [range(first_year, first_year + len(counts)), [f"R{n}" for n in range(counts.shape[1])], LABELS]
    rows = pd.MultiIndex.from_product(keys, names=["year", "state", "age_group"]).to_frame(index=False)
    return rows.assign(**{column: counts.ravel().astype(int)})


def write_study(folder: Path, truth: Truth, n_known: int, more: str = "") -> Path:
    """Write a study that has the first `n_known` years' counts and all the diagnoses, and no death rates."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {
        "regions": pd.DataFrame({"state": [f"R{n}" for n in range(truth.living.shape[1])]}),
        "living": as_table(truth.living[:n_known], "living").assign(sex="male"),
        "deaths": as_table(truth.deaths[1:n_known], "deaths", FIRST_YEAR + 1),
        "diagnoses": as_table(truth.diagnoses[1:], "diagnoses", FIRST_YEAR + 1).assign(sex="male"),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    lines = [
        f"run.years = [{FIRST_YEAR + n_known}, {FIRST_YEAR + len(truth.living) - 1}]",
        f"run.age_groups = {EDGES[1:].tolist()}",
        'regions.file = "regions.csv"',
        'diagnoses.file = { path = "diagnoses.csv", synthetic = true }',
        'history.living = "living.csv"',
        'history.deaths = "deaths.csv"',
        more,
    ]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def held(results: pd.DataFrame, truth: Truth) -> pd.DataFrame:
    """Return for each count of the people living whether its range `held` the truth."""
    rows = results.query("indicator == 'living' and sex == 'all'")
    with_margins = np.pad(truth.living, ((0, 0), (0, 1), (0, 1)))
    with_margins[:, -1] = with_margins.sum(axis=1)
    with_margins[:, :, -1] = with_margins.sum(axis=2)
    regions = [-1 if region == "all" else int(region[1:]) for region in rows["region"]]
    bands = [-1 if ages == "all" else _BAND[int(ages.split()[0].rstrip("+"))] for ages in rows["age_group"]]
    real = with_margins[rows["year"] - FIRST_YEAR, regions, bands]
    return rows[["level", "year"]].assign(
        by_age=rows["age_group"] != "all", held=(rows["lower"] <= real) & (real <= rows["upper"])
    )
