"""All that is fitted before a study's replicates can run."""

from dataclasses import replace

import pandas as pd

from abm.inputs.loader import Inputs
from abm.jobs.projection.engines import fit_undiagnosed
from abm.jobs.projection.fitting.forecast_rows import scored
from abm.jobs.projection.fitting.rates import with_fitted_rates
from abm.jobs.projection.fitting.rolling_origins import OURS, OURS_WITH_DIAGNOSES, RollingOrigins
from abm.model.engine import Engine
from abm.parallel.executor import Executor

_MOST_REPLICATES = 100


def makes_backtests(inputs: Inputs) -> bool:
    return bool(inputs.history and inputs.study.discrepancy)


def fitted_engine(
    engine: Engine, executor: Executor, *, scores_ranges: bool = False
) -> tuple[Engine, pd.DataFrame | None]:
    """Return an engine that is ready to run, and with `scores_ranges` the scores of any back-tests."""
    fit_undiagnosed(engine, executor)
    inputs, scores = with_fitted_rates(engine.inputs), None
    if inputs.districts:
        from abm.jobs.districts.fitting import posterior_for_agents  # only these studies need Shapely

        posterior = posterior_for_agents(inputs.districts, inputs.study, executor, inputs.findings)
        inputs = replace(inputs, fitted=replace(inputs.fitted, districts=posterior))
    if inputs.history and makes_backtests(inputs):
        origins, study = RollingOrigins(inputs, inputs.history), inputs.study
        # The ranges that are scored are made as this run's first are: with the diagnoses, if it has them.
        method = OURS_WITH_DIAGNOSES if inputs.last_known_year >= inputs.first_forecast_year else OURS
        n_replicates = study.backtest.replicates or min(study.run.replicates, _MOST_REPLICATES)
        if forecasts := list(origins.forecasts(executor, [method] if scores_ranges else [], n_replicates)):
            scores = scored(pd.concat(forecasts))
        inputs.findings.warnings += origins.warnings()
        inputs = replace(inputs, fitted=replace(inputs.fitted, spread=origins.spread()))
    return engine if inputs is engine.inputs else Engine(
        inputs, engine.undiagnosed, engine.transmission
    ), scores
