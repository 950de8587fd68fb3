"""Does back-projection recover a known epidemic, and do its 95% ranges hold it?

Each trial simulates a registry person by person. Run: `python -m benchmarks.backprojection [TRIALS]`.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import pandas as pd

import abm
from calibration.epidemics import YEARS, with_wands_delays

REGISTRIES = {
    "diagnoses, AIDS and newly acquired": [],
    "diagnoses and AIDS": ["newly_acquired"],
    "diagnoses alone": ["newly_acquired", "aids_year"],
}


def trial(seed: int, without: list[str]) -> pd.DataFrame:
    registry, people = with_wands_delays(seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        registry.drop(columns=without).to_csv(Path(folder, "registry.csv"), index=False)
        Path(folder, "study.toml").write_text('run.years = [1980, 2007]\ndiagnoses.file = "registry.csv"')
        table = abm.backproject(folder, jobs=1).table.query("group == 'all'").set_index(["indicator", "year"])
    by_year = (people["infection_year"] - people["birth_year"]).groupby(people["infection_year"])
    infections, truth = table.loc["infections"], by_year.size()
    return pd.DataFrame(
        {
            "error": abs(infections["value"] / truth - 1),
            "bias": infections["value"] / truth - 1,
            "in range": truth.between(infections["lower"], infections["upper"]),
            "age error, years": abs(table.loc["mean_age_at_infection", "value"] - by_year.mean()),
        }
    )


if __name__ == "__main__":
    n_trials = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    spans = {
        "all but the last two": YEARS[:-2],
        "to 1984": YEARS[:5],
        "1985 to 1995": YEARS[5:16],
        "1996 on": YEARS[16:-2],
        "last two": YEARS[-2:],
    }
    for name, without in REGISTRIES.items():
        trials = pd.concat(
            joblib.Parallel(-1)(joblib.delayed(trial)(seed, without) for seed in range(n_trials))
        )
        means = pd.DataFrame({span: trials.loc[years].mean() for span, years in spans.items()}).T
        print(f"\nFrom {name}, the mean of {n_trials} trials:\n{means.round(3).to_string()}", flush=True)
