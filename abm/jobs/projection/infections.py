"""The infections and deaths that each scenario averts, and how much those rest on the weights."""

from collections.abc import Iterator
from copy import copy

import numpy as np
import pandas as pd

from abm.jobs.projection.economics import NOT_GIVEN
from abm.jobs.projection.totals import sums_over_years
from abm.model.engine import Engine
from abm.model.output_index import OutputIndex
from abm.model.replicate import Runner
from abm.parallel.executor import Executor
from abm.parallel.percentiles import STATISTICS, summarise
from abm.study import indicators as names
from abm.study.planning import BASELINE
from abm.study.transmission import ACUTE, UNDIAGNOSED

AS_STUDIED = "as studied"
# Gray's undiagnosed weigh five times as much as Li's, beside the untreated.
_MULTIPLES = {"the undiagnosed a fifth": 0.2, "the undiagnosed five times": 5.0}
_FEWEST_REPLICATES, _MOST_REPLICATES = 8, 20  # on the same random numbers, few are needed
_MOST_JUMP, _MOST_SKEW = 1.5, 1.25
_YEARS_IN_TREND, _RISE_A_YEAR, _MOST_YEARS = 5, 0.01, 25


def averted_table(replicates: pd.DataFrame, reasons: dict[str, str]) -> pd.DataFrame:
    """Return averted.csv, from each replicate's sums."""
    of = {name: rows.set_index("replicate") for name, rows in replicates.groupby("scenario", sort=False)}
    rows = []
    for name, sums in of.items():
        measures = {names.INFECTIONS: sums[names.INFECTIONS]}
        if name != BASELINE:
            measures |= {f"{m}_averted": of[BASELINE][m] - sums[m] for m in (names.INFECTIONS, "deaths")}
        for measure, values in measures.items():
            note = f"{NOT_GIVEN}, since {reasons[name]}" if values.isna().all() else ""
            rows.append((name, measure, *summarise(values.to_numpy(copy=True)[:, None])[:, 0] + 0.0, note))
    return pd.DataFrame(rows, columns=["scenario", "measure", *STATISTICS, "note"]).round(6)


def n_replicates_of_weights(n_replicates: int) -> int:
    return min(max(n_replicates // 20, _FEWEST_REPLICATES), _MOST_REPLICATES, n_replicates)


def compare_weights(engine: Engine, executor: Executor, averted: pd.DataFrame) -> pd.DataFrame:
    """Return weights.csv: mean infections under other weights, each with its level fitted again.

    A few replicates tell how much each choice of weights adds to the whole run's infections, in `averted`.
    """
    inputs, n_runs = engine.inputs, n_replicates_of_weights(engine.parameters.n_replicates)
    engine = engine.reporting(OutputIndex(inputs, [inputs.geography.total], (0,), ()))
    engine, variants = engine.counting_from(inputs.first_priced_year), {AS_STUDIED: 1.0, **_MULTIPLES}
    runs = executor.map("Other weights", _run_each_variant, (engine, list(variants.values())), n_runs)
    means = np.mean([run["sums"] for run in runs if run], axis=0)
    in_run = averted.loc[averted["measure"] == names.INFECTIONS, "mean"].to_numpy()
    infections = (in_run + means[..., 0] - means[0, :, 0]).clip(0)
    shares = means[..., 1] / means[..., 0].clip(1e-9)
    rows = [
        (weights, scenario, infections[v, s], infections[v, 0] - infections[v, s], shares[v, s])
        for v, weights in enumerate(variants)
        for s, scenario in enumerate(engine.scenarios)
    ]
    columns = ["weights", "scenario", names.INFECTIONS, names.INFECTIONS_AVERTED, "share_from_undiagnosed"]
    return pd.DataFrame(rows, columns=columns).round(6)


def _run_each_variant(shared: tuple[Engine, list[float]], replicate: int) -> dict[str, np.ndarray]:
    """Return infections, and those from the undiagnosed, by [variant, scenario]."""
    engine, sums = copy(shared[0]), []
    counts, ratios = engine.new_figures(1)
    for multiple in shared[1]:
        engine.multiples_of_weights = dict.fromkeys((ACUTE, UNDIAGNOSED), multiple)
        Runner(engine).run(replicate, counts[0], ratios[0])
        sums.append(sums_over_years(engine, [names.INFECTIONS, names.FROM_UNDIAGNOSED], counts[0], ratios[0]))
    return {"sums": np.array(sums)}


def warnings_about_first_year(engine: Engine, diagnoses: float) -> Iterator[str]:
    """Yield a warning if the first future year's mean `diagnoses` are unlike the registry's last."""
    inputs, per_agent = engine.inputs, engine.study.run.people_per_agent
    records = len(inputs.registry.diagnosed_in(range(inputs.last_known_year - 1, inputs.last_known_year + 1)))
    fewer, more = sorted((diagnoses, recent := records * per_agent / 2))
    if engine.study.diagnoses.file and more > _MOST_JUMP * fewer + 3 * np.sqrt(more * per_agent):
        yield (
            f"Diagnoses in {inputs.first_future_year} are far {'above' if diagnoses > recent else 'below'} "
            "those of the registry's last two years. Check that transmission.undiagnosed and "
            "transmission.infections are for this study's area alone, and that the first, times "
            "transmission.diagnosis_rate, is about a year's diagnoses."
        )


def warnings_about_growth(engine: Engine, infections: pd.Series, medians: pd.Series) -> Iterator[str]:
    """Yield the warnings that the baseline's mean and median infections, by future year, call for."""
    if len(infections) and infections.sum() > _MOST_SKEW * medians.sum() + len(medians):
        yield (
            "Infections grow fast in a few replicates, which raises the means, and so the infections averted "
            "and the value for money. Read the medians too. The last years of a back-calculation are its "
            "least sure: if you have better figures, give transmission.infections and "
            "transmission.undiagnosed. A wide interval for transmission.trend has the same effect."
        )
    if len(infections) > _MOST_YEARS:
        yield (
            f"Transmission is followed for {len(infections)} years. Behaviour is fixed and nobody at risk is "
            "used up, so do not rely on it beyond about 20."
        )
    if len(recent := infections.iloc[-_YEARS_IN_TREND - 1 :]) < 2:
        return
    by_chance = 3 * np.sqrt(
        recent.mean() * engine.study.run.people_per_agent / engine.parameters.n_replicates
    )
    if recent.iloc[-1] > recent.iloc[0] * (1 + _RISE_A_YEAR) ** (len(recent) - 1) + by_chance:
        yield (
            f"The baseline's infections are still rising in {recent.index[-1]}, so each may be leading to "
            "more than one other (R is 1 or more). The model puts no limit on such growth, and so may "
            "overstate the infections that a scenario averts."
        )
