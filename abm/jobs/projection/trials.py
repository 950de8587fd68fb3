"""Many runs, each with settings of its own, of which only a few figures are kept."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.faults import InputError
from abm.jobs.projection.long_table import all_series, with_rates
from abm.model.engine import Engine
from abm.model.output_index import OutputIndex
from abm.model.replicate import Runner
from abm.parallel.executor import Executor

_RUNS_IN_BLOCK = 32


class Term(NamedTuple):
    measure: int
    year: int
    series: int
    region: int
    weight: float
    scenario: int = 0


class Measures:
    """Weighted sums of a replicate's figures."""

    def __init__(self, layout: OutputIndex, terms: list[Term]) -> None:
        measure, year, series, region, weight, scenario = map(np.array, zip(*terms, strict=True))
        self._layout, (self._years, year) = layout, np.unique(year - layout.years[0], return_inverse=True)
        shape = (len(self._years), len(all_series(layout)), len(layout.regions))
        cells = np.ravel_multi_index((year, series, region), shape)
        self._weights = [
            sparse.csr_array(
                (weight[is_its], (measure[is_its], cells[is_its])), (measure.max() + 1, np.prod(shape))
            )
            for is_its in scenario == np.arange(scenario.max() + 1)[:, None]
        ]
        self.first_year = layout.years[self._years[0]]  # the earlier ones need not be counted
        self.n_years = int(self._years[-1]) + 1  # the later ones need not be simulated

    def __len__(self) -> int:
        return self._weights[0].shape[0]

    def of(self, counts: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        wanted = slice(len(self._weights)), self._years
        figures = with_rates(self._layout, counts[wanted], ratios[wanted], self._years)[1]
        # Each scenario is summed apart, so that one which changes nothing differs by exactly zero.
        return np.sum(
            [weights @ values.ravel() for weights, values in zip(self._weights, figures, strict=True)], axis=0
        )


class Trials:
    """Each run's measures, or why it failed."""

    def __init__(self, n_runs: int, n_measures: int) -> None:
        self.block_sizes = [min(_RUNS_IN_BLOCK, n_runs - first) for first in range(0, n_runs, _RUNS_IN_BLOCK)]
        self.values, self.failures = np.full((n_runs, n_measures), np.nan), dict[int, str]()

    def add(self, block: int, result: tuple[np.ndarray, dict[int, str]]) -> None:
        self.values[block * _RUNS_IN_BLOCK :][:_RUNS_IN_BLOCK] = result[0]
        self.failures |= result[1]

    def state(self) -> dict[str, np.ndarray]:
        failed, why = np.array(list(self.failures), int), np.array(list(self.failures.values()), str)
        return {"values": self.values, "failed": failed, "why": why}

    def restore(self, state: Mapping[str, np.ndarray]) -> bool:
        self.values = state["values"]
        self.failures = dict(zip(state["failed"].tolist(), state["why"].tolist(), strict=True))
        return True


def run_trials(executor: Executor, title: str, engine: Engine, measures: Measures) -> Trials:
    """Return the measures of each of the engine's replicates."""
    trials = Trials(engine.parameters.n_replicates, len(measures))
    executor.accumulate(title, _run_block, (engine.counting_from(measures.first_year), measures), trials)
    return trials


def _run_block(shared: tuple[Engine, Measures], block: int) -> tuple[np.ndarray, dict[int, str]]:
    engine, measures = shared
    runs = range(engine.parameters.n_replicates)[block * _RUNS_IN_BLOCK :][:_RUNS_IN_BLOCK]
    counts, ratios = engine.new_figures(1)
    values, failures, runner = np.full((len(runs), len(measures)), np.nan), {}, Runner(engine)
    for at, run in enumerate(runs):
        try:
            runner.run(run, counts[0], ratios[0], measures.n_years)
            values[at] = measures.of(counts[0], ratios[0])
        except (InputError, ArithmeticError, MemoryError) as error:
            failures[run] = str(error) or type(error).__name__
    return values, failures
