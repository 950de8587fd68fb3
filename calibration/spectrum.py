"""The projection beside real files' stored results, leapfrog's, and its own agents.

Run: `python -m calibration.spectrum`. It needs $PLHIV_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import abm

MALAWI = "demo_mwi2024_v6.36.PJNZ"
FILES = ("france_default.PJNZ", MALAWI, "mwi-example.pjnz", "demo_mwi2019_central_small.PJNZ")
FIGURES = [
    (ages, name)
    for ages in ("15+", "0 to 14")
    for name in ("living_with_hiv", "infections", "aids_deaths", "on_art")
]
# FIGURES for Zimbabwe in 2030, from leapfrog-py 1.0.20. Each change holds from 2025.
LEAPFROG = {
    "baseline": (985_042, 12_221, 9_988, 933_189, 15_998, 879, 531, 10_240),
    "half-incidence": (948_507, 6_129, 9_685, 899_167, 14_998, 633, 442, 9_597),
    "interruption": (958_144, 12_221, 13_386, 878_301, 16_003, 874, 531, 10_243),
    "lower-goal": (937_282, 12_221, 21_071, 550_258, 16_095, 893, 534, 10_302),
    "half-the-mothers": (985_055, 12_221, 9_987, 933_202, 27_734, 3_457, 1_665, 17_788),
}
_CHANGES = {
    "half-incidence": {"multiply": {"spectrum.incidence_scale": 0.5}},
    "interruption": {"set": {"spectrum.interruption": 0.3}},
    "lower-goal": {"set": {"spectrum.interruption": 0.3, "spectrum.art_coverage": 0.6}},
    "half-the-mothers": {"multiply": {"spectrum.pmtct_scale": 0.5}},
}


def largest_gaps(path: Path) -> pd.Series:
    """Return them by FIGURES, as shares of the stored results."""
    study = abm.load_study(path, {"spectrum.use_draws": False})
    return abm.spectrum(study).agreement.set_index(["age_group", "indicator"])["gap"].abs()[FIGURES]


def gaps_from_leapfrog(folder: Path) -> pd.DataFrame:
    scenarios = {f"scenarios.{name}": {"from_year": 2025, **change} for name, change in _CHANGES.items()}
    study = abm.load_study(folder / "Zimbabwe.PJNZ", {"spectrum.rules": "leapfrog", **scenarios})
    rows = abm.spectrum(study).select(year=2030, scenario=None, age_group=["15+", "0 to 14"])
    ours = rows.pivot(index="scenario", columns=["age_group", "indicator"], values="value")
    return ours.loc[list(LEAPFROG), FIGURES] / np.array(list(LEAPFROG.values())) - 1


def gaps_of_agents(path: Path, n_replicates: int) -> pd.Series:
    """Return the agents' means in 2030 over the projection, less 1: the totals, and the living by age."""
    settings = {"spectrum.use_draws": False, "run.replicates": n_replicates, "run.report_from": 2030}
    study, keys = abm.load_study(path, settings), ["indicator", "age_group"]
    agents, projected = (
        job(study).select(None, year=2030, age_group=None).set_index(keys) for job in (abm.run, abm.spectrum)
    )
    gaps = (agents["mean"] / projected["value"] - 1).dropna()
    return gaps[[ages == "all" or name == "living_with_hiv" for name, ages in gaps.index]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    files = Path(os.environ["PLHIV_DATA"], "spectrum")
    for title, gaps in {
        "Largest gaps from the stored results": pd.DataFrame(
            {name: largest_gaps(files / name) for name in FILES}
        ),
        "Gaps from leapfrog": gaps_from_leapfrog(files).T,
        "Malawi's agents in 2030": gaps_of_agents(files / MALAWI, 40),
    }.items():
        print(f"\n{title}, per cent\n{(100 * gaps).round(2).to_string()}")
