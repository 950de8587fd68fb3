"""Transmission beside published results, and Australia's past. Run: `python -m calibration.transmission`."""

import tempfile
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import abm
from abm.inputs.loader import load_inputs
from abm.inputs.transmission import PUBLISHED_WEIGHTS
from abm.jobs.backcalc.stages import AIDS_DIAGNOSIS
from abm.jobs.projection.engines import StartOfTransmission, engine_for, fit_undiagnosed
from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.model.replicate import Runner
from abm.model.transmission.start import BackCalculated
from abm.parallel.executor import Executor
from abm.parallel.local import LocalWorkers
from calibration.australia import official

GRAY, USA = (Path(__file__).with_name(name) for name in ("gray-2023.toml", "usa-care.toml"))
GRAY_INFECTIONS = {"baseline": 5696, "treatment-held": 7320}
SCHNURE = 0.68  # more infections over 2025 to 2030 if Ryan White ends: Am J Public Health 116:732
_GRAY_INPUTS = "other-cascades/hiv-transmission/Impact_Tasp_parameters_variable.csv"
_FIT = "kirby/All_ECDC_exclude.csv"
_STAGES = ["N_Und_PrimInf", *(f"N_Und_CD4_{band}_M" for band in range(1, 5)), "N_Und_HIVAIDS_M"]
_PREP_OVER_COVER = 0.7  # assumed: the share of all risk that gay and bisexual men have
_REPLICATES = 40


def gray_scales() -> dict[str, pd.DataFrame]:
    """Return the two tables of calibration/gray-2023.toml, by name."""
    given = official.read(_GRAY_INPUTS)

    def scale(treated: pd.Series) -> pd.DataFrame:
        suppressed = given["prop_diagnosed"] * treated * given["prop_vs"]
        return given[["year"]].assign(
            scale=((1 - 0.95 * suppressed) * (1 - 0.7 * given["prop_condom"])).round(4)
        )

    held = given["prop_art"].where(given["year"] < 2011, 0.72)
    return {"scale.csv": scale(given["prop_art"]), "scale_with_treatment_held.csv": scale(held)}


def gray_infections(replicates: int | None = None) -> dict[str, float]:
    rows = abm.run(GRAY, replicates=replicates).select("infections", scenario=None)
    return rows.groupby("scenario")["mean"].sum().to_dict()


class Hindsight(StartOfTransmission):
    """The undiagnosed and their rates of diagnosis at the end of a year, in the Institute's 2022 fit."""

    def __init__(self, n_records: int, year: int) -> None:
        self.is_local, self.back_calculation = np.ones(n_records, bool), None
        fit = official.read(_FIT).set_index("year").loc[year - 5 : year]
        rates = np.r_[
            0, fit.loc[year, [f"delta{band}" for band in range(1, 5)]].astype(float), AIDS_DIAGNOSIS
        ]
        self._fit = BackCalculated(fit["N_Inf_M"].to_numpy()[1:], fit[_STAGES].to_numpy(), rates, 4, True)

    def back_calculated(self, stream_id: int) -> BackCalculated:
        return self._fit


def _study_from(base: int, last: int, weights: str, has_prep: bool, folder: Path) -> dict[str, Any]:
    """Return a study that is given only the later shares in care, and net changes other than diagnoses."""
    stages = official.read("kirby/HIVcascadeEstimates-2022.csv").pivot(
        index="year", columns="stage", values="value"
    )
    years, weight, diagnoses = (
        range(base - 4, last + 1),
        PUBLISHED_WEIGHTS[weights],
        official.read(_FIT).set_index("year")["N_HIV_D"],
    )
    living, on_new_year = stages["pldhiv"], stages.shift().bfill()
    untreated, unsuppressed = (
        on_new_year["pldhiv"] - on_new_year["numART"],
        on_new_year["numART"] - on_new_year["suppressed"],
    )
    net = living.diff() - diagnoses
    cover = (
        official.read(_GRAY_INPUTS).set_index("year")["prop_prep"].loc[2016:].reindex(years).ffill().fillna(0)
    )
    tables = {
        "prevalent": pd.DataFrame({"age": [40], "sex": "male", "count": round(living[base - 5])}),
        "registry": pd.DataFrame(
            {"diagnosis_year": years[:5], "age": 35, "sex": "male", "count": diagnoses[years[:5]].round()}
        ),
    }
    by_year = {
        "weight": (weight["untreated"] * untreated + weight["unsuppressed"] * unsuppressed)
        / on_new_year["pldhiv"],
        "arrivals": net.clip(lower=0),
        "exits": -net.clip(upper=0) / living.rolling(2).mean(),
        "prep": cover * _PREP_OVER_COVER * has_prep,
    }
    tables |= {name: pd.DataFrame({"year": years, "value": x[years].abs()}) for name, x in by_year.items()}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    of_undiagnosed = {stage: weight[stage] for stage in ("acute", "undiagnosed") if stage in weight}
    return {
        "run": {"years": [years[0], last], "replicates": _REPLICATES},
        "prevalent": {"file": "prevalent.csv"},
        "diagnoses": {"file": "registry.csv", "until": base},
        "surveillance": {"counts": str(official.path(_FIT)), "bootstraps": 0},
        "mortality": {"life_table": 0, "excess": "exits.csv"},
        "immigration": {"number": "arrivals.csv"},
        "transmission": {
            "weights": of_undiagnosed | {"diagnosed": "weight.csv"},
            "prep_coverage": "prep.csv",
            "mortality_ratio": 0,
        },
    }


def _level_in_hindsight(base: int, weights: dict[str, Any], folder: Path) -> float:
    """Return the level that gives the Institute's infections in the base year."""
    fit, living = (
        official.read(_FIT).set_index("year"),
        official.read("kirby/pldhiv-2022-all.csv").set_index("year")["pldhiv"],
    )
    acute, *later = fit.loc[base - 1 : base, _STAGES].mean()
    force = weights.get("acute", weights["undiagnosed"]) * acute + weights["undiagnosed"] * sum(later)
    force += pd.read_csv(folder / "weight.csv").set_index("year")["value"][base] * living[base - 1]
    return float(fit["N_Inf_M"][base] / force)


def forecast(base: int, last: int, weights: str, has_prep: bool, in_hindsight: bool) -> pd.DataFrame:
    """Return mean infections and diagnoses by year, from five years before the base year's end."""
    with tempfile.TemporaryDirectory() as name:
        study = _study_from(base, last, weights, has_prep, folder := Path(name))
        if in_hindsight:
            study["transmission"]["level"] = _level_in_hindsight(
                base, study["transmission"]["weights"], folder
            )
        (folder / "study.toml").write_text(tomli_w.dumps(study))
        inputs = load_inputs(abm.load_study(folder))
    engine = (
        Engine(inputs, transmission=Hindsight(len(inputs.registry), base))
        if in_hindsight
        else engine_for(inputs)
    )
    fit_undiagnosed(engine, Executor(LocalWorkers(1)))
    (counts, ratios), runner = engine.new_figures(_REPLICATES), Runner(engine)
    for replicate in range(_REPLICATES):
        runner.run(replicate, counts[replicate], ratios[replicate])
    means = counts[:, 0, ..., 0].mean(axis=0)
    series = {
        name: means[:, engine.layout.series.index(Series(name))] for name in ("infections", "diagnoses")
    }
    return pd.DataFrame(series, engine.layout.years)


def backtest(base: int, last: int, in_hindsight: bool) -> pd.DataFrame:
    """Return each method's errors, and its change in infections over the years, in per cent."""
    observed = (
        official.read(_FIT)
        .set_index("year")[["N_Inf_M", "N_HIV_D"]]
        .set_axis(["infections", "diagnoses"], axis=1)
    )
    ours = {
        f"{weights.title()}{', with PrEP' * has_prep}": forecast(base, last, weights, has_prep, in_hindsight)
        for weights, has_prep in product(PUBLISHED_WEIGHTS, (False, True))
    }
    past, years = ours["Li"].loc[:base], ours["Li"].index
    simple = {
        "Constant": past.reindex(years).ffill(),
        "Constant, at five years' mean": past.reindex(years).fillna(past.mean()),
        "Line through five years": past.apply(
            lambda x: pd.Series(np.polyval(np.polyfit(x.index, x, 1), years), years).clip(lower=0)
        ),
    }
    later = observed.loc[base + 1 : last]
    rows = {
        method: [
            *(abs(of.loc[later.index] - later).sum() / later.sum()),
            of["infections"][last] / past["infections"][base] - 1,
        ]
        for method, of in (simple | ours).items()
    }
    rows["The Institute's"] = [
        np.nan,
        np.nan,
        observed["infections"][last] / observed["infections"][base] - 1,
    ]
    return (100 * pd.DataFrame(rows, ["infections", "diagnoses", "change"]).T).round()


def usa() -> None:
    """Print each cut's effect, and that of deeper ones, over 2025 to 2030."""
    lost = [f"processes.care.rates.{state}.out_of_care" for state in ("unsuppressed", "suppressed")]
    deeper = {
        f"scenarios.times-{n}": {"from_year": 2025, "multiply": dict.fromkeys(lost, n)} for n in (3, 4, 5, 7)
    }
    results = abm.run(
        abm.load_study(USA, deeper | {"discrepancy": False, "regions.report": []}), replicates=60
    )
    for name in ("living", "undiagnosed", "infections", "diagnoses", "share_suppressed"):
        print(name, results.select(name, year=[2022, 2023, 2030])["mean"].round(3).tolist())
    averted = results.averted.set_index(["measure", "scenario"])[["mean", "lower", "upper"]]
    table = -averted.loc["infections_averted"] / averted["mean"]["infections", "baseline"]
    table = table.set_axis(["mean", "upper", "lower"], axis=1)
    suppressed = results.select("share_suppressed", scenario=None, year=range(2025, 2031)).groupby(
        "scenario"
    )["mean"]
    table = table.assign(suppressed=suppressed.mean(), in_2030=suppressed.last())
    print(averted.round().to_string(), table.round(3).to_string(), sep="\n")
    lasting = table.filter(like="times", axis=0)
    for name in ("suppressed", "in_2030"):
        print(f"For +{SCHNURE:.0%}, {name}: {np.interp(SCHNURE, lasting['mean'], lasting[name]):.1%}")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name, table in gray_scales().items():
            table.to_csv(GRAY.with_suffix("") / name, index=False, lineterminator="\n")
        print("Gray 2023:", gray_infections(), "beside", GRAY_INFECTIONS)
        for span in (
            (2005, 2012, True),
            (2012, 2022, True),
            (2015, 2022, True),
            (2012, 2022, False),
            (2015, 2022, False),
        ):
            print("\n{} to {}, in hindsight: {}".format(*span), backtest(*span).to_string(), sep="\n")
        usa()
