"""Are known values recovered, and do 95% intervals hold them 95% of the time?

Each trial draws true values from the priors, takes one replicate of a synthetic study as the observed
figures, and calibrates to them. Run: `python benchmarks/recovery.py [TRIALS]`.
"""

import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import abm

STUDY = """
run = { years = [2001, 2010], replicates = 1, age_groups = [0, 35, 45, 55], split = ["deaths"] }
regions.file = "regions.csv"
diagnoses = { file = { path = "registry.csv", synthetic = true } }
mortality = { life_table = 0.01, smr = "smr.csv" }
migration.file = "moves.csv"
emigration.rate = 0.01

[uncertain]
"mortality.smr[2001,0]" = { dist = "lognormal", median = 3, sigma = 0.5 }
"mortality.smr[2001,45]" = { dist = "lognormal", median = 3, sigma = 0.5 }
"mortality.smr[2006,0]" = { dist = "lognormal", median = 3, sigma = 0.5 }
"mortality.smr[2006,45]" = { dist = "gamma", shape = 4, scale = 0.75 }
"migration.scale" = { dist = "uniform", low = 0, high = 2 }
"emigration.scale" = { dist = "triangular", low = 0, mode = 1, high = 4 }
"""
TABLES = {
    "regions": "area,population\nA,1000\nB,3000\nC,6000\n",
    "moves": "origin,destination,people\nA,B,50\nA,C,30\nB,A,20\nB,C,60\nC,A,30\nC,B,40\n",
    "smr": "year_from,year_to,age_from,age_to,smr\n"
    "2001,2005,0,44,3\n2001,2005,45,,3\n2006,,0,44,3\n2006,,45,,3\n",
    "registry": "diagnosis_year,age,sex,area,count\n"
    + "".join(
        f"{year},{age},male,{area},{150 if year == 2001 else 15}\n"
        for year, age, area in product(range(2001, 2011), range(25, 65, 5), "ABC")
    ),
}
# Which of the replicate's figures are observed, and the standard deviation of the logarithm of their error.
TARGETS = {
    "few, exact": ("year in [2005, 2010] and (region == 'all' or age_group == 'all')", 0.0),
    "many, exact": ("region != 'all' and age_group != 'all'", 0.0),
    "many, with errors": ("region != 'all' and age_group != 'all'", 0.1),
}


def trial(targets: str, seed: int, folder: Path) -> pd.DataFrame:
    """The calibration's table of settings, with the truth beside it."""
    for name, table in TABLES.items():
        (folder / f"{name}.csv").write_text(table)
    (study := folder / "study.toml").write_text(STUDY)
    truth, (observed, error_sd) = abm.run(study, seed=10**6 + seed, jobs=1), TARGETS[targets]
    rows = truth.table.query(f"indicator in ['living', 'deaths'] and sex == 'all' and {observed}")
    value = rows["mean"] * np.random.default_rng(seed).lognormal(0, error_sd, len(rows))
    reach = np.exp(1.96 * error_sd)
    rows.assign(value=value, lower=value / reach, upper=value * reach).to_csv(
        folder / "targets.csv", index=False
    )
    settings = {"calibrate.targets": folder / "targets.csv", "run.seed": seed}
    with warnings.catch_warnings(action="ignore"):
        fitted = abm.calibrate(abm.load_study(study, settings), jobs=1)
    assert fitted.calibration is not None
    return fitted.calibration.assign(
        truth=truth.parameters.loc[0, fitted.calibration["parameter"]].to_numpy(),
        converged=not any("converged" in warning for warning in fitted.warnings),
    )


def _in_scratch(targets: str, seed: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        return trial(targets, seed, Path(folder))


def main(n_trials: int) -> None:
    for targets in TARGETS:
        trials = pd.concat(
            joblib.Parallel(-1)(joblib.delayed(_in_scratch)(targets, n) for n in range(n_trials))
        )
        trials["held"] = trials["truth"].between(trials["lower"], trials["upper"])
        trials["width"] = (trials["upper"] - trials["lower"]) / (
            trials["prior_upper"] - trials["prior_lower"]
        )
        summary = trials.groupby("parameter", sort=False)[["held", "width"]].mean()
        print(
            f"Targets: {targets}. Held {trials['held'].mean():.1%}; converged "
            f"{trials['converged'].mean():.0%}."
        )
        print(f"{summary.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
