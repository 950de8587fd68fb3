"""The back-tests in docs/validation.md. Run: `python -m calibration.forecasts`, with the name of any one."""

import sys
import warnings
from typing import Any

import pandas as pd

import abm
from abm.inputs.loader import load_inputs
from abm.jobs.projection.report.trust import how_often_held
from calibration.bundle import HERE

USA, BLACK_WOMEN = HERE / "usa.toml", HERE / "usa-black-women.toml"
# Georgia, and the first and the last in the alphabet of each half of the states by size.
STATES = ("Georgia", "Alabama", "Washington", "Alaska", "Wyoming")
SMALL_STATES = ("Vermont", "Wyoming", "Idaho", "Iowa")


def backtests() -> None:
    for study in (USA, BLACK_WOMEN):
        scores = abm.backtest(study, progress=True).table
        scores[["error", "coverage", "width", "wis"]] *= 100
        in_2016 = scores.query(
            "indicator == 'living' and origin + horizon == 2016 and origin in (2012, 2013)"
        )
        print(study.name, in_2016.round(2).to_string(index=False), sep="\n")
        means = scores.query("origin > 2010").groupby(["indicator", "level", "by_age", "method"])
        print(
            "From 2011 on, at all horizons:",
            means[["error", "coverage", "width", "wis"]].mean().round(2).to_string(),
            sep="\n",
        )


def alone(state: str, has_moves: bool) -> abm.Study:
    """Return one state's study from 2012, with the nation's moves or with nothing but its own counts."""
    settings: dict[str, Any] = {
        "regions.only.state": state,
        "regions.population": False,
        "run.years": [2013, 2016],
        "run.replicates": 400,
        "backtest.replicates": 1,
        "diagnoses.until": 2012,
        "mortality.life_table.where.year": "2009-2012",
        "mortality.compare_forms": False,
    }
    return abm.load_study(
        USA, settings | ({"migration.file.where.year": "2010-2012"} if has_moves else {"migration": False})
    )


def states() -> None:
    observed = load_inputs(abm.load_study(USA)).observed
    assert observed
    counts = dict(zip(observed.living.level.regions, observed.living.people[-1].sum(axis=1), strict=True))
    for state in STATES:
        for has_moves in (True, False):
            results = abm.run(alone(state, has_moves))
            row, immigrants = (results.select(name, year=2016).iloc[0] for name in ("living", "immigrants"))
            print(
                f"{state}, {'with' if has_moves else 'without'} moves: {row['median']:,.0f} "
                f"({row['lower']:,.0f} to {row['upper']:,.0f}), with {immigrants['mean']:,.0f} immigrants; "
                f"counted {counts[state]:,.0f}.",
                flush=True,
            )


def small_states() -> None:
    for state in SMALL_STATES:
        settings = {"regions.only.state": state, "regions.population": False, "migration": False}
        scores = abm.backtest(abm.load_study(USA, settings)).table
        print(state, how_often_held(scores.query("indicator == 'living' and method == 'plhiv'")), flush=True)


def new_south_wales() -> None:
    plain = {"mortality.compare_forms": False}
    in_nation = abm.run(abm.load_study("australia", plain)).select("living", level="state", region="NSW")
    by_itself = abm.run(abm.load_study("australia", plain | {"regions.only.state": "NSW"})).select("living")
    both = pd.concat(
        {"in the nation": in_nation.set_index("year")["mean"], "alone": by_itself.set_index("year")["mean"]},
        axis=1,
    )
    both["difference, %"] = 100 * (both["alone"] / both["in the nation"] - 1)
    print(
        both.loc[[1990, 2000, 2010, 2022, 2030, 2040]].round(1),
        both["difference, %"].loc[1985:].abs().max().round(1),
        sep="\n",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (backtests, states, small_states, new_south_wales):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
