"""The declaration of `plhiv backtest`."""

from collections.abc import Iterator

import pandas as pd

from abm.faults import InputError, listing
from abm.indicators import Indicator
from abm.inputs.history import ObservedHistory
from abm.inputs.loader import InputLoader, Inputs
from abm.jobs.backtest.baselines import baseline_forecasts
from abm.jobs.backtest.report import BacktestReport
from abm.jobs.declaration import Job, Plan
from abm.jobs.projection.fitting.forecast_rows import SCORE_COLUMNS, disclose_scores, scored
from abm.jobs.projection.fitting.rolling_origins import (
    OURS,
    OURS_WITH_DIAGNOSES,
    RollingOrigins,
    possible_origins,
)
from abm.parallel.executor import Executor
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.rules import Disclosure
from abm.results.outputs import Output
from abm.tables.values import ALL

_MOST_REPLICATES = 200
_KEYS = ["method", "origin", "indicator", "year", "level", "region", "age_group"]
_FIGURES = ["observed", *STATISTICS]
_INDICATORS = Indicator("living"), Indicator("deaths", is_flow=True), Indicator("diagnoses", is_flow=True)


def _disclose_totals(forecasts: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return only the whole area's people living, rounded."""
    rows = forecasts[
        (forecasts["level"] == "total")
        & (forecasts["age_group"] == ALL)
        & (forecasts["indicator"] == "living")
    ]
    return rows.assign(**{name: disclosure.rounding.counts(rows[name].to_numpy(float)) for name in _FIGURES})


_OUTPUTS = (
    Output(
        "scores.csv",
        "Each method's error, coverage, width and weighted interval score (wis), as shares.",
        disclose_scores,
        SCORE_COLUMNS,
        label="Scores",
        sheet="Scores",
    ),
    Output(
        "forecasts.csv",
        "Each forecast, with its 95% range, beside the count that was then observed.",
        _disclose_totals,
        {"method": str, "origin": int},
        label="Forecasts",
    ),
)


def _history_of(inputs: Inputs) -> ObservedHistory:
    """Return the counts to score on, or raise an error if they do not allow the back-tests asked for."""
    if not inputs.study.history:
        raise InputError(
            "The study has no section [history], so nothing to compare forecasts with. Add one, with "
            "living = "
            '"prevalence.csv": the people living at the end of each year.'
        )
    if not (inputs.observed and (possible := possible_origins(inputs.observed))):
        raise InputError(
            "history.living: a back-test needs counts for at least four years that the diagnoses cover too, "
            "with none of history.breaks before the last. `plhiv check` shows which years are read."
        )
    if wrong := set(inputs.study.backtest.origins) - set(possible):
        raise InputError(
            f"backtest.origins: no forecast can be made and scored from {listing(sorted(wrong))}. Choose "
            f"among {listing(possible, 30)}."
        )
    return inputs.observed


def _caveats(inputs: Inputs) -> Iterator[str]:
    if inputs.study.uncertain.draws:
        yield (
            "uncertain.draws may have been fitted to the very years that are scored, which would flatter the "
            "scores. For a fair test, calibrate with --until, to the first origin."
        )
    if inputs.study.undiagnosed or inputs.study.transmission:
        section = "transmission" if inputs.study.transmission else "undiagnosed"
        yield f"[{section}] is not back-tested. Diagnoses are forecast as diagnoses.future says."
    if not inputs.study.discrepancy:
        yield "The study has no section [discrepancy], so its ranges leave out the model's own errors."


def _prepare(loader: InputLoader) -> Plan:
    inputs = loader.inputs()
    history, study = _history_of(inputs), inputs.study
    # Each origin has its own first forecast year, so what this run's leaves unused is no matter.
    inputs.findings.warnings[:] = [
        text for text in inputs.findings.warnings if "the forecast begins" not in text
    ]
    inputs.findings.warnings += _caveats(inputs)
    n_replicates = study.backtest.replicates or min(study.run.replicates, _MOST_REPLICATES)

    def run(executor: Executor) -> dict[str, pd.DataFrame]:
        origins = RollingOrigins(inputs, history, study.backtest.origins)
        if not (ours := list(origins.forecasts(executor, (OURS_WITH_DIAGNOSES, OURS), n_replicates))):
            origin, error = origins.failures.popitem()
            raise InputError(f"The study cannot be run from the end of {origin}:", *error.faults)
        inputs.findings.warnings += origins.warnings()
        simple = baseline_forecasts(history, origins.observed, inputs.geography)
        forecasts = pd.concat([*ours, simple[simple["origin"].isin(origins.wanted)]], ignore_index=True)
        return {"scores": scored(forecasts), "forecasts": forecasts[[*_KEYS, *_FIGURES]].round(3)}

    return Plan(run, details={"replicates": n_replicates})


JOB = Job(_prepare, _OUTPUTS, lambda _: _INDICATORS, BacktestReport)
