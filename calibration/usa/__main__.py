"""Rewrite the tables beside this file from the US Census Bureau's, using no year after 2016."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent


def _read(name: str) -> pd.DataFrame:
    if "PLHIV_DATA" not in os.environ:
        raise SystemExit("Set PLHIV_DATA to the folder of official files that docs/usa.md lists.")
    return pd.read_csv(Path(os.environ["PLHIV_DATA"], "usa/migration", name)).query("year <= 2016")


def states() -> pd.DataFrame:
    """The people at risk of moving, to the nearest thousand."""
    people = _read("derived_state_population_at_risk_2010_2016.csv").groupby("state")["population_at_risk"]
    return people.mean().round(-3).astype(int).reset_index(name="population")


def moves_by_age() -> pd.DataFrame:
    """Each age band's rate of changing state, as a multiple of everyone's."""
    bands = _read("derived_interstate_movers_by_age_2010_2018.csv")
    starts = np.array([0, 18, 25, 35, 45, 55, 65])
    youngest = bands["age_band"].str.extract(r"(\d+)", expand=False).astype(int)
    sums = bands.groupby(starts[np.searchsorted(starts, youngest, "right") - 1]).sum(numeric_only=True)
    movers, people = sums["moved_from_different_state"], sums["population"]
    ratio = (movers / people / (movers.sum() / people.sum())).round(2).to_numpy()
    return pd.DataFrame({"age_from": starts, "age_to": pd.array([*starts[1:] - 1, None]), "value": ratio})


def derived_tables() -> dict[str, pd.DataFrame]:
    return {"states.csv": states(), "moves_by_age.csv": moves_by_age()}


if __name__ == "__main__":
    for name, table in derived_tables().items():
        table.to_csv(FOLDER / name, index=False, lineterminator="\n")
