"""One clean study, whose tables the tests write again in other forms."""

import numpy as np
import pandas as pd

import abm
from tests.studies import write_study

REGIONS = pd.DataFrame(
    {
        "area": ["101", "102", "201", "701"],
        "name": ["Côte Nord", "Inner Sydney", "Ballarat", "Darwin"],
        "state": ["NSW", "NSW", "VIC", "NT"],
        "population": [238000, 1250, 173000, 900],
    }
)
POSTCODES = pd.DataFrame({"postcode": ["2601", "2000", "3350", "0800"], "area": REGIONS["area"]})
LIFE = pd.DataFrame(
    [
        (age, sex, round(0.002 * 1.04**age / (1 + n), 5))
        for n, sex in enumerate(["male", "female"])
        for age in range(101)
    ],
    columns=["age", "sex", "qx"],
)
MOVES = pd.DataFrame(
    {"origin": ["101", "102", "201"], "destination": ["102", "701", "101"], "people": [24500, 130, 9100]}
)
TEXT = """
    run = { years = [1995, 2012], replicates = 3 }
    regions = { file = "regions.csv", postcodes = "postcodes.csv" }
    diagnoses = { file = "registry.csv", deaths_known_until = 2008, future.scale = 1 }
    mortality = { life_table = "life.csv", smr = 3 }
    migration.file = "moves.csv"
    aids.until = 2005
"""
DATES = ["diagnosis_date", "birth_date", "death_date"]


def _registry(n=120):
    rng = np.random.default_rng(3)
    diagnosis = pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(0, 14 * 365, n), "D")
    death = diagnosis + pd.to_timedelta(rng.integers(30, 4000, n), "D")
    area = rng.integers(0, 4, n)
    return pd.DataFrame(
        {
            "diagnosis_date": diagnosis,
            "birth_date": diagnosis - pd.to_timedelta(rng.integers(300, 75 * 365, n), "D"),
            "sex": pd.Series(rng.choice(["male", "female"], n)).where(rng.random(n) < 0.95),
            "state": REGIONS["state"].to_numpy()[area],
            "area": pd.Series(REGIONS["area"].to_numpy()[area]).where(rng.random(n) < 0.8),
            "cd4": pd.Series(rng.choice([25, 180, 250, 410, 640, 1020], n), dtype="Int64").where(
                rng.random(n) < 0.7
            ),
            "death_date": death.where(death.year < 2009),
        }
    )


REGISTRY = _registry()
SETTINGS = {
    "registry": "diagnoses.file",
    "regions": "regions.file",
    "postcodes": "regions.postcodes",
    "life": "mortality.life_table",
    "moves": "migration.file",
}
TABLES = {"registry": REGISTRY, "regions": REGIONS, "postcodes": POSTCODES, "life": LIFE, "moves": MOVES}


def study_with(folder, table=None, content=None, name="other.csv", **options):
    """`content` is a table, text or bytes, or a function that writes to a path."""
    path = write_study(folder, TEXT, **TABLES)
    if table is None:
        return abm.load_study(path)
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    if callable(content):
        content(folder / name)
    else:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return abm.load_study(path, {SETTINGS[table]: {"path": str(folder / name), **options}})


def with_dates(spell):
    def text(date):
        return "" if pd.isna(date) else date.strftime(spell) if isinstance(spell, str) else spell(date)

    return REGISTRY.assign(**{column: [text(date) for date in REGISTRY[column]] for column in DATES})
