"""Each process alone, and all together, against `exact.py`."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytest

import abm
from tests.model import exact
from tests.studies import THREE_AREAS

YEARS, REPLICATES, EACH = range(2000, 2008), 400, 150
AREAS, STATES, SEXES = ["A", "B", "C"], ["North", "North", "South"], ["male", "female"]
REGIONS = {"all": [0, 1, 2], "A": [0], "B": [1], "C": [2], "North": [0, 1], "South": [2]}
MOVES = np.array([[700, 200, 100], [30, 900, 70], [100, 50, 850]])
PEOPLE = [
    (year + 0.5, birth_year, sex, area, cd4)
    for year, birth_year, sex, area, cd4 in [
        (2000, 1958, "male", 0, 120),
        (2000, 1975, "female", 1, 350),
        (2001, 1949, "male", 2, 349),
        (2002, 1961, "female", 0, 700),
        (2003, 1940, "male", 1, 200),
        (2006, 1962, "female", 2, 30),
    ]
]


def qx(year, age, sex, state):
    return round(
        0.002
        * 1.05**age
        * 0.96 ** (year - 2000)
        * (1.3 if state == "South" else 1)
        / (1 + (sex == "female")),
        8,
    )


def smr(year, age, has_aids):
    return (8 if has_aids else 1.5) * (0.5 if year >= 2004 else 1) * (0.6 if age >= 45 else 1)


def emigration_rate(year, age, sex, area, has_aids):
    return [0.08, 0.02, 0.04][area] * (2 if age < 45 else 1)


def by_age(age):
    return 1.6 if age < 45 else 0.5


TABLES = {
    "regions": THREE_AREAS,
    "registry": pd.DataFrame(
        [(int(entry), born, sex, AREAS[area], cd4, EACH) for entry, born, sex, area, cd4 in PEOPLE],
        columns=["diagnosis_year", "birth_year", "sex", "area", "cd4", "count"],
    ),
    "life": pd.DataFrame(
        [(*key, qx(*key)) for key in product(YEARS, range(101), SEXES, ["North", "South"])],
        columns=["year", "age", "sex", "state", "qx"],
    ),
    "smr": pd.DataFrame(
        [
            (status, *era, *band, smr(era[0], band[0], status == "aids"))
            for status, era, band in product(["hiv", "aids"], [(2000, 2003), (2004, "")], [(0, 44), (45, "")])
        ],
        columns=["status", "year_from", "year_to", "age_from", "age_to", "smr"],
    ),
    "leaving": pd.DataFrame(
        [
            (AREAS[a], *band, emigration_rate(0, band[0], "", a, 0))
            for a in range(3)
            for band in [(0, 44), (45, "")]
        ],
        columns=["area", "age_from", "age_to", "rate"],
    ),
    "moves": pd.DataFrame(
        [(AREAS[i], AREAS[j], MOVES[i, j]) for i, j in np.ndindex(3, 3)],
        columns=["origin", "destination", "people"],
    ),
    "by_age": f"age_from,age_to,value\n0,44,{by_age(0)}\n45,,{by_age(45)}\n",
}
MORTALITY = 'mortality = {{ life_table = "life.csv", smr = "smr.csv", smr_scale = 1.2, rule = "{}" }}'
SECTIONS = {
    "hazard": MORTALITY.format("hazard"),
    "multiply": MORTALITY.format("multiply"),
    "aids": "aids.until = 2004",
    "emigration": 'emigration = { rate = "leaving.csv", scale = 0.5 }',
    "migration": 'migration = { file = "moves.csv", by_age = "by_age.csv", scale = 0.8 }',
}


def expected_counts(on):
    """The mean and the variance of each cell, which is a sum of independent yes-or-no outcomes."""

    def death(year, age, sex, area, has_aids):
        chance, ratio = qx(year, age, sex, STATES[area]), 1.2 * smr(year, age, has_aids)
        return (
            -np.log(1 - chance * ratio)
            if "multiply" in on
            else -np.log(1 - chance) * ratio * ("hazard" in on)
        )

    def emigration(*who):
        return 0.5 * emigration_rate(*who) * ("emigration" in on)

    def moving(year, age, sex, area, has_aids):
        return -np.log(MOVES[area, area] / MOVES[area].sum()) * by_age(age) * 0.8 * ("migration" in on)

    elsewhere = MOVES - np.diag(MOVES.diagonal())
    destinations, cells = elsewhere / elsewhere.sum(axis=1, keepdims=True), defaultdict(lambda: np.zeros(2))
    for person in PEOPLE:
        found = exact.chances(
            person, YEARS, 3, death, emigration, moving, destinations, 2004 if "aids" in on else None
        )
        for ((indicator, year), chances), (region, inside) in product(found.items(), REGIONS.items()):
            if indicator == "moves":
                beyond = np.setdiff1d(range(3), inside)
                parts = {"departures": chances[inside][:, beyond], "arrivals": chances[beyond][:, inside]}
            else:
                parts = {indicator: chances[inside]}
            group = "45+" if year - person[1] >= 45 else "0 to 44"
            for (name, part), sex, ages in product(parts.items(), ("all", person[2]), ("all", group)):
                cells[name, year, region, sex, ages] += EACH * part.sum() * np.array([1, 1 - part.sum()])
    return cells


def z_scores(study, on, **settings):
    split = ["living_with_aids", "deaths", "emigrants", "arrivals", "departures"]
    text = "\n".join(
        [f"run.years = [2000, 2007]\nrun.age_groups = [0, 45]\nrun.split = {split}", *map(SECTIONS.get, on)]
    )
    table = abm.run(abm.load_study(study(text, **TABLES), settings), replicates=REPLICATES).table
    got = table[table["indicator"].isin(["living", *split])].set_index(
        ["indicator", "year", "region", "sex", "age_group"]
    )
    cells = expected_counts(on)
    mean, variance = np.array([cells[key] for key in got.index]).T
    is_certain = variance < 1e-9
    assert got["mean"][is_certain].to_numpy() == pytest.approx(mean[is_certain], abs=1e-6)
    return (got["mean"] - mean)[~is_certain] / np.sqrt(variance[~is_certain] / REPLICATES)


ALL_TOGETHER = ("hazard", "aids", "emigration", "migration")


@pytest.mark.parametrize(
    "on",
    [*((name,) for name in SECTIONS), ("multiply", "aids"), ALL_TOGETHER, ("multiply", *ALL_TOGETHER[1:])],
    ids="+".join,
)
def test_every_cell_is_within_chance_of_its_expected_value(study, on):
    z = z_scores(study, on)
    assert len(z) > 100
    assert z.abs().max() < 4.5
    assert 0.6 < np.sqrt((z**2).mean()) < 1.4


@pytest.mark.parametrize(
    "wrong",
    [
        {"mortality.smr_scale": 1.26},
        {"emigration.scale": 0.55},
        {"migration.scale": 0.84},
        {"aids.scale": 1.05},
    ],
    ids=str,
)
def test_the_comparison_notices_a_rate_that_is_slightly_wrong(study, wrong):
    assert z_scores(study, ALL_TOGETHER, **wrong).abs().max() > 4.5
