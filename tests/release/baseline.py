"""A few figures from every job. To store them again: python -m tests.release.baseline"""

from functools import partial
from pathlib import Path

import pandas as pd

import abm

RELEASE, BASELINE = Path(__file__).with_name("33c173c"), Path(__file__).with_name("baseline.csv")
JOBS = {
    "run": abm.run,
    "sensitivity": partial(abm.sensitivity, samples=12),
    "oneway": partial(abm.sensitivity, method="oneway", samples=2),
    "calibrate": abm.calibrate,
    "backcalc": abm.backcalc,
    "backproject": abm.backproject,
    "cascade": abm.cascade,
}


def tables_of(folder):
    """Return the name of each CSV file's attribute in the results, and the file."""
    main = {"results": "table", "estimates": "table"}
    return {main.get(path.stem, path.stem): path for path in sorted(folder.glob("*.csv"))}


def figures_of(job, results):
    """Return the sum of the sizes of each column of figures, in each table that the release wrote."""
    rows = [
        (job, name, column, float(f"{values.abs().sum():.9g}"))
        for name in tables_of(RELEASE / job)
        for column, values in getattr(results, name).select_dtypes(float).items()
    ]
    return pd.DataFrame(rows, columns=["job", "table", "column", "sum"])


def run(job):
    return JOBS[job](RELEASE / "studies" / f"{job}.toml")


if __name__ == "__main__":
    pd.concat(figures_of(job, run(job)) for job in JOBS).to_csv(BASELINE, index=False)
