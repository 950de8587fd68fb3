"""How often ranges hold the truth, in synthetic histories. Run: `python -m benchmarks.range_coverage`."""

import argparse
import tempfile
import warnings
from pathlib import Path

import joblib
import pandas as pd

import abm
from calibration import histories

N_KNOWN, N_AHEAD, PEOPLE_BY_REGION = 9, 4, [12_000, 6_000, 4_000, 2_000, 1_000, 500]
CASES = {
    "usual": histories.Sizes(),
    "three times as large": histories.Sizes(0.012, 0.018, 0.036, 0.03),
    "none": histories.Sizes(0, 0, 0, 0),
}


def trial(seed: int, sizes: histories.Sizes) -> pd.DataFrame:
    truth = histories.simulate(seed, N_KNOWN + N_AHEAD, PEOPLE_BY_REGION, sizes)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        study = histories.write_study(Path(folder), truth, N_KNOWN, "backtest.replicates = 1\n[discrepancy]")
        return histories.held(abm.run(study, replicates=200, seed=seed, jobs=1).table, truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", type=int, nargs="?", default=60)
    parser.add_argument("--cases", nargs="*", default=list(CASES), choices=list(CASES))
    given = parser.parse_args()
    for name in given.cases:
        rows = pd.concat(
            joblib.Parallel(-1)(joblib.delayed(trial)(seed, CASES[name]) for seed in range(given.trials))
        )
        rows["years ahead"] = rows["year"] - histories.FIRST_YEAR - N_KNOWN + 1
        table = rows.pivot_table("held", ["level", "by_age"], "years ahead", margins=True)
        print(
            f"A discrepancy that is {name}, in {given.trials} trials:\n{table.map('{:.1%}'.format)}\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
