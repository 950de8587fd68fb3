"""The figures that formulas take from the study's projection."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.faults import InputError, suggest
from abm.jobs.cascade.arithmetic import YEAR, BoundedFigures
from abm.jobs.projection.fitting.fit import fitted_engine
from abm.jobs.projection.long_table import ProjectionTable
from abm.jobs.projection.plan import warnings_about_unmet_numbers
from abm.jobs.projection.replicates import first_reported, simulate
from abm.jobs.projection.resources import check_memory
from abm.model.engine import Engine
from abm.parallel.executor import Executor
from abm.parallel.percentiles import STATISTICS
from abm.results.long_tables import rows_of
from abm.study.formulas import Operation
from abm.study.planning import BASELINE
from abm.tables.values import ALL, heading


def check_projected(engine: Engine, calls: Sequence[Operation]) -> None:
    """Raise an error if `projected` names a column that the projection is not by."""
    places = pd.DataFrame(engine.layout.regions)
    columns = {*places["level"], *places["group"].str.partition("=")[0]} - {"total", ALL}
    for indicator, column in (call.words for call in calls if call.words[1:]):
        if heading(column) not in columns:
            raise InputError(
                f"cascade.stages has projected({indicator}, {column}), but {column!r} is neither a level of "
                f"regions that is reported nor one of run.groups. {suggest(column, sorted(columns))}"
            )


def projected_figures(
    engine: Engine, calls: Sequence[Operation], executor: Executor
) -> dict[Operation, BoundedFigures]:
    """Run the baseline, and return what each use of `projected` gives."""
    check_memory(engine, executor.workers.n_local_threads)
    engine = fitted_engine(engine, executor)[0].with_scenarios()
    figures, first_year = (
        simulate(engine, executor, None).figures,
        engine.layout.years[first_reported(engine.study)],
    )
    engine.inputs.findings.warnings += warnings_about_unmet_numbers(engine, figures, first_year)
    rows = rows_of(
        ProjectionTable(engine.layout, STATISTICS, {BASELINE: figures[0]}, first_year),
        lambda block: (
            block["indicator"].isin([call.words[0] for call in calls])
            & (block["sex"] == ALL)
            & (block["age_group"] == ALL)
        ),
    )
    return {call: _of(rows[rows["indicator"] == call.words[0]], *call.words) for call in calls}


def _of(rows: pd.DataFrame, indicator: str, column: str = "") -> BoundedFigures:
    """Return the median and the 95% range by year; or by a column too, with means, which add up."""
    column, name = heading(column), f"projected({indicator})"
    groups = rows["group"].astype(str).str.partition("=")
    if not column:
        rows = rows[(rows["level"] == "total") & (rows["group"] == ALL)]
    elif (rows["level"] == column).any():
        rows = rows.assign(label=rows["region"].astype(str))[
            (rows["level"] == column) & (rows["group"] == ALL)
        ]
    else:
        rows = rows.assign(label=groups[2])[(rows["level"] == "total") & (groups[0] == column)]
    labels = {YEAR: tuple(rows[YEAR].unique().tolist())} | (
        {column: tuple(rows["label"].unique())} if column else {}
    )
    values = rows[["mean" if column else "median", "lower", "upper"]].to_numpy(float).T
    return BoundedFigures(np.reshape(values, (3, *map(len, labels.values()))), "count", labels, name)
