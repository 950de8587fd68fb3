"""Calibrate, and commit the result to the study. Run: `python -m calibration.bundle australia`."""

import sys
from pathlib import Path

import pandas as pd

import abm
from abm.inputs.loader import load_inputs
from abm.jobs.calibration.priors import Priors
from abm.study.settings import tables

HERE = Path(__file__).parent
STUDIES = {
    "australia": (HERE / "australia.toml", HERE.parent / "scenarios/australia/posterior.csv"),
}


def bundle(fit: Path, destination: Path) -> None:
    """Tables also take their fitted cells' medians, for whoever switches the draws off."""
    study = abm.load_study(fit)
    posterior = abm.calibrate(study, progress=True).posterior
    assert posterior is not None
    posterior.to_csv(destination, index=False, lineterminator="\n")
    for cell, (name, median) in zip(
        Priors(load_inputs(study)).cells, posterior.median().items(), strict=True
    ):
        if table := tables(study).get(cell.setting):
            rows = pd.read_csv(table.path, dtype=str)
            rows.iloc[cell.row, -1] = f"{median:.3g}"
            rows.to_csv(table.path, index=False, lineterminator="\n")
        else:
            print(f"In the study file, set {name} = {median:.2g}")


if __name__ == "__main__":
    bundle(*STUDIES[sys.argv[1]])
