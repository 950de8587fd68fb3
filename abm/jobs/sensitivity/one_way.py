"""One setting at a time at its low and its high value, with the rest held still and on the same chance."""

from typing import Any

import numpy as np
import pandas as pd

from abm.faults import InputError, counted
from abm.inputs.loader import Inputs
from abm.inputs.uncertainty import Cell, CellFinder
from abm.jobs.projection.trials import run_trials
from abm.jobs.sensitivity.outcomes import Outcome, Outcomes
from abm.model.engine import Engine
from abm.model.parameters import Parameters
from abm.parallel.executor import Executor

ONE_WAY = "oneway"
_USUAL_REPLICATES, _MOST_SETTINGS = 10, 200
_ENDS = np.array([0.025, 0.975])


class OneWay:
    outputs = ("one_way",)

    def __init__(self, engine: Engine, n_replicates: int | None) -> None:
        self.details: dict[str, Any] = {}
        inputs, self._as_given, self._outcomes = engine.inputs, engine, Outcomes(engine)
        self._n_replicates = n = _USUAL_REPLICATES if n_replicates is None else n_replicates
        if n < 1:
            raise InputError(f"Too few samples: {ONE_WAY} needs at least 1, and is given {n}.")
        self._ranges = _ranges(inputs)
        self._central = {cell: _central(inputs, cell) for cell in (*inputs.uncertainty.cells, *self._ranges)}
        n_lots = 1 + 2 * len(self._ranges)
        drawn = {cell: np.full(n_lots, value) for cell, value in self._central.items()}
        for at, (cell, (_, *ends)) in enumerate(self._ranges.items()):
            drawn[cell][1 + 2 * at :][:2] = ends
        runs = {cell: values.repeat(n) for cell, values in drawn.items()}
        self._engine = self._outcomes.engine.with_parameters(
            Parameters(inputs, runs, n_lots * n, np.tile(np.arange(n), n_lots))
        )
        self.arguments = f"--method {ONE_WAY} --samples {n}"
        description = (
            f"{ONE_WAY}, {counted(len(self._ranges), 'setting')}, {counted(n, 'replicate')} at each end"
        )
        inputs.findings.notes.append(f"Sensitivity analysis: {description}.")

    def run(self, executor: Executor) -> tuple[dict[str, pd.DataFrame], Engine]:
        found = run_trials(executor, "Runs", self._engine, self._outcomes.measures)
        if found.failures:
            raise InputError(f"sensitivity.one_way: {found.failures[min(found.failures)]}")
        # Means come first, so that an ICER is a ratio of means.
        means = pd.DataFrame(found.values).groupby(np.arange(len(found.values)) // self._n_replicates).mean()
        verdicts = self._outcomes.verdicts(means.to_numpy())
        values, rows = np.where(verdicts == "", self._outcomes.of(means.to_numpy()), np.nan), []
        for n, outcome in enumerate(self._outcomes.all):
            for at, (cell, (name, low, high)) in enumerate(self._ranges.items()):
                lots = {"central": 0, "low": 1 + 2 * at, "high": 2 + 2 * at}
                note = "; ".join(
                    f"at {end}, {verdicts[lot, n]}" for end, lot in lots.items() if verdicts[lot, n]
                )
                rows.append(
                    (*outcome, name, self._central[cell], low, high, *values[list(lots.values()), n], note)
                )
        columns = [
            *Outcome._fields,
            "parameter",
            "central",
            "low",
            "high",
            "at_central",
            "at_low",
            "at_high",
            "note",
        ]
        return {"one_way": pd.DataFrame(rows, columns=columns).round(9)}, self._as_given


def _ranges(inputs: Inputs) -> dict[Cell, tuple[str, float, float]]:
    """Return the ranges in sensitivity.one_way, or else the central 95% of each uncertain setting."""
    uncertainty, finder, ranges, faults = inputs.uncertainty, CellFinder(inputs.rates), {}, []
    for given, (low, high) in inputs.study.sensitivity.one_way.items():
        try:
            found = finder.find(given)
        except InputError as error:
            faults.append(f"sensitivity.one_way: {error}")
            continue
        assert found
        (cell, name), valid = found, uncertainty.ranges[found[0].setting]
        if min(low, high) < valid.low or max(low, high) > valid.high:
            advice = f"Keep it {valid.describe_range()}."
            faults.append(f"sensitivity.one_way: {name} goes from {low:g} to {high:g}. {advice}")
        ranges[cell] = name, low, high
    if faults:
        raise InputError(*faults)
    for cell in () if ranges else uncertainty.cells:
        low, high = _quantiles(inputs, cell, _ENDS)
        ranges[cell] = uncertainty.names[cell], low, high
    if not 0 < len(ranges) <= _MOST_SETTINGS:
        raise InputError(
            f"A one-way analysis takes 1 to {_MOST_SETTINGS} settings, and this study has {len(ranges):,} "
            "that are uncertain. Name them in [sensitivity.one_way], with a line such as "
            '"mortality.smr_scale" = [0.5, 2].'
        )
    return ranges


def _quantiles(inputs: Inputs, cell: Cell, shares: np.ndarray) -> np.ndarray:
    joint = inputs.uncertainty.joint
    return np.quantile(joint[cell], shares) if cell in joint else inputs.uncertainty.at(cell, shares)


def _central(inputs: Inputs, cell: Cell) -> float:
    """Return the study's own value, unless its distribution makes that unlikely: then the median."""
    given = inputs.uncertainty.fixed.get(cell, inputs.rates[cell.setting].values[cell.row])
    if cell in inputs.uncertainty.fixed or not (
        cell in inputs.uncertainty.distributions or cell in inputs.uncertainty.joint
    ):
        return float(given)
    lowest, median, highest = _quantiles(inputs, cell, np.array([0.001, 0.5, 0.999]))
    return float(given if lowest <= given <= highest else median)
