"""Fit NSW's and Victoria's shares of diagnoses to the numbers living there, by Newton's method.

Run: `python -m calibration.australia.shares`, and then `python -m calibration.australia`.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from calibration.australia import population, registry

FILE = Path(__file__).with_name("state_shares.csv")
# NSW: Kirby Institute, 2016 estimates. Victoria: Fast-Track Cities.
LIVING = {
    ("NSW", 1990): 5265,
    ("NSW", 2000): 5619,
    ("NSW", 2010): 7718,
    ("NSW", 2016): 9226,
    ("VIC", 2020): 7155,
}
# Straight between these years. Victoria's first share stays as AIDS notifications have it.
_START = {("NSW", 1988): 62, ("NSW", 1995): 50, ("NSW", 2005): 40, ("NSW", 2013): 36, ("VIC", 2010): 27}
_KEPT = {("VIC", 1991): 21}
_STEP_PERCENT = 3


def living_by_state(results: abm.Results) -> pd.Series:
    rows = results.table.query("indicator == 'living' and level == 'state' and sex == age_group == 'all'")
    return rows.set_index(["region", "year"])["mean"][list(LIVING)]


def _table(percents: np.ndarray) -> pd.DataFrame:
    shares = pd.Series(dict(zip(_START, percents.round(1), strict=True)) | _KEPT, name="percent")
    return shares.sort_index().rename_axis(["state", "year"]).reset_index()


def fit(scratch: Path) -> pd.DataFrame:
    regions, people = population.regions(), population.fit()
    settings = {"diagnoses.file": scratch, "run.years": [1980, 2020], "regions.report": ["state"]}

    def misses(percents: np.ndarray) -> np.ndarray:
        registry.draw(regions, people, _table(percents)).to_csv(scratch, index=False)
        results = abm.run(abm.load_study("australia", settings), replicates=200)
        return living_by_state(results).to_numpy() - list(LIVING.values())

    percents = np.array(list(_START.values()), float)
    first = misses(percents)
    slopes = [
        (misses(percents + _STEP_PERCENT * step) - first) / _STEP_PERCENT for step in np.eye(len(percents))
    ]
    for _ in range(4):
        percents -= np.linalg.solve(np.transpose(slopes), misses(percents))
    return _table(percents)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        fit(Path(folder, "registry.csv")).to_csv(FILE, index=False, lineterminator="\n")
