"""Run every replicate and summarise them, in memory that does not grow with their number."""

import io
import os
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from abm.jobs.projection.kept import KeptFigures
from abm.jobs.projection.long_table import with_rates
from abm.jobs.projection.totals import summed_over_years, sums_over_years
from abm.model.engine import Engine
from abm.model.replicate import Runner
from abm.parallel.executor import Executor
from abm.parallel.percentiles import STATISTICS, Histograms, summarise
from abm.results.draws import KeptDraws
from abm.study.schema import Study

_MOST_IN_BLOCK, _FEWEST_BLOCKS = 24, 8
_BLOCK_BYTES = 30 * 2**20  # under 32 MiB, the C library hands the same memory out again
_BYTES_IN_MEMORY = 2**26
RATIOS = "ratios"  # the name of their file among the checkpoints


class Summaries(NamedTuple):
    """The statistics of each scenario, and then of each one less the baseline."""

    figures: list[list[np.ndarray]]  # by [table][year][statistic, series, region]
    sums: np.ndarray  # by [replicate, scenario, each of `summed_over_years`]
    draws: KeptDraws | None


def first_reported(study: Study) -> int:
    """Return the number of simulated years that come before the first in the results."""
    return max((study.run.report_from or 0) - study.run.years[0], 0)


def replicate_blocks(engine: Engine) -> list[range]:
    """Return the replicates of each block.

    They follow from the study alone, so a run can be resumed on any workers.
    """
    n_replicates, room = engine.study.run.replicates, _BLOCK_BYTES // engine.new_figures(1)[0].nbytes
    size = max(1, min(room, _MOST_IN_BLOCK, n_replicates // _FEWEST_BLOCKS))
    return [range(first, min(first + size, n_replicates)) for first in range(0, n_replicates, size)]


def _simulate_block(shared: tuple[Engine, list[range], Any], block: int) -> tuple[np.ndarray, ...]:
    """Return counts and ratios by [scenario, replicate, year, cell], and the sums."""
    engine, replicates = shared[0], shared[1][block]
    counts, ratios = engine.new_figures(len(replicates))
    run = partial(shared[2]._run_replicate, engine) if shared[2] else Runner(engine).run
    for row, replicate in enumerate(replicates):
        run(replicate, counts[row], ratios[row])
    sums = sums_over_years(engine, list(summed_over_years(engine.study).values()), counts, ratios)
    reported = (figures.swapaxes(0, 1)[:, :, first_reported(engine.study) :] for figures in (counts, ratios))
    return *(np.ascontiguousarray(figures).reshape(*figures.shape[:3], -1) for figures in reported), sums


class _Totals:
    """The replicates so far.

    Counts go into histograms. The rest go into a file, by [block, year, scenario, replicate, cell].
    """

    def __init__(
        self, engine: Engine, blocks: list[range], file: IO[bytes], kept: KeptFigures | None
    ) -> None:
        self._kept = kept
        layout, self._n_replicates = engine.layout, engine.study.run.replicates
        self.block_sizes, self._blocks, self._file = list(map(len, blocks)), blocks, file
        self._n_years, self._n_scenarios = (
            engine.n_years - first_reported(engine.study),
            len(engine.scenarios),
        )
        n_cells, self._n_ratios = (
            len(names) * len(layout.regions) for names in (layout.series, layout.ratios)
        )
        n_tables = 2 * self._n_scenarios - 1
        self._layout = layout
        self._histograms = {
            n: Histograms(n_cells, self._n_replicates) for n in range(n_tables * self._n_years)
        }
        self._sums = np.zeros((self._n_replicates, self._n_scenarios, len(summed_over_years(engine.study))))

    def _seek(self, block: range, year: int) -> None:
        self._file.seek(
            (block.start * self._n_years + year * len(block)) * self._n_scenarios * self._n_ratios * 8
        )

    def add(self, block: int, result: tuple[np.ndarray, ...]) -> None:
        (counts, ratios, sums), replicates = result, self._blocks[block]
        self._seek(replicates, 0)
        self._file.write(np.ascontiguousarray(ratios.transpose(2, 0, 1, 3)).data)
        self._sums[replicates.start : replicates.stop] = sums
        if self._kept:
            self._kept.add(replicates, counts, ratios)
        for table, values in enumerate(chain(counts, (other - counts[0] for other in counts[1:]))):
            for year in range(self._n_years):
                self._histograms[table * self._n_years + year].add(values, year)

    def state(self) -> dict[str, np.ndarray]:
        self._file.flush()
        os.fsync(self._file.fileno())
        arrays = {
            f"{number}.{name}": array
            for number, histograms in self._histograms.items()
            for name, array in histograms.state().items()
        }
        arrays |= self._kept.state() if self._kept else {}
        return arrays | {"sums": self._sums, "file_bytes": np.array(self._file.seek(0, io.SEEK_END))}

    def restore(self, state: Mapping[str, np.ndarray]) -> bool:
        if self._file.seek(0, io.SEEK_END) < state["file_bytes"]:
            return False
        self._sums = state["sums"]
        if self._kept:
            self._kept.restore(state)
        for number, histograms in self._histograms.items():
            histograms.restore({name: state[f"{number}.{name}"] for name in histograms.state()})
        return True

    def summarise(self) -> Summaries:
        """Return the statistics. Each histogram's memory is freed as its own are worked out."""
        layout, tables = self._layout, [list[np.ndarray]() for _ in range(2 * self._n_scenarios - 1)]
        shape = len(STATISTICS), 1, -1, len(layout.regions)
        with ThreadPoolExecutor(1) as other:
            for year in range(self._n_years):
                of_counts, ratios = other.submit(self._counts, year), self._ratios(year)
                at = np.array([len(layout.years) - self._n_years + year])
                for table, *figures in zip(tables, of_counts.result(), ratios, strict=True):
                    counts, others = (part.reshape(shape) for part in figures)
                    table.append(with_rates(layout, counts, others, at)[1][:, 0])
        return Summaries(tables, self._sums, self._kept.draws() if self._kept else None)

    def _counts(self, year: int) -> list[np.ndarray]:
        numbers = [number for number in self._histograms if number % self._n_years == year]
        return [self._histograms.pop(number).summarise() for number in numbers]

    def _ratios(self, year: int) -> np.ndarray:
        """Return one year's statistics, by [table, statistic, cell]."""
        n_scenarios, n_ratios = self._n_scenarios, self._n_ratios
        found = np.empty((2 * n_scenarios - 1, len(STATISTICS), n_ratios))
        width = min(max(1, _BYTES_IN_MEMORY // 8 // self._n_replicates // (2 * n_scenarios - 1)), n_ratios)
        memory = np.empty(n_scenarios * self.block_sizes[0] * n_ratios)
        for first in range(0, n_ratios, width):
            cells = slice(first, min(first + width, n_ratios))
            values = np.empty((n_scenarios, cells.stop - first, self._n_replicates))
            for block in self._blocks:
                part = memory[: n_scenarios * len(block) * n_ratios]
                self._seek(block, year)
                self._file.readinto(part.data.cast("B"))  # type: ignore[attr-defined]
                by_replicate = part.reshape(n_scenarios, len(block), -1)[..., cells]
                values[..., block.start : block.stop] = by_replicate.swapaxes(1, 2)
            # Where neither has anyone, and so neither has a mean age, they do not differ.
            differences = np.where(np.isnan(values[1:]) & np.isnan(values[0]), 0, values[1:] - values[0])
            for table, figures in enumerate((*values, *differences)):
                found[table, :, cells] = summarise(figures.T)
        return found


def bytes_of_ratios(engine: Engine) -> int:
    """Return the size of the file that keeps every replicate's ratios."""
    return engine.new_figures(1)[1][:, :, first_reported(engine.study) :].nbytes * engine.study.run.replicates


def _file_for_ratios(engine: Engine, folder: Path | None) -> IO[bytes]:
    if folder:
        return (folder / RATIOS).open("r+b" if (folder / RATIOS).exists() else "w+b")
    return io.BytesIO() if bytes_of_ratios(engine) <= _BYTES_IN_MEMORY else tempfile.TemporaryFile()


def simulate(engine: Engine, executor: Executor, model: type | None = None) -> Summaries:
    """Run every replicate of every scenario, by any subclass of `HIVModel`. It is a job's last long step."""
    blocks, first = replicate_blocks(engine), engine.layout.years[first_reported(engine.study)]
    kept = KeptFigures(engine, first_reported(engine.study))
    if not model:  # whose rules may look at any year's figures
        engine = engine.counting_from(
            min(first, engine.inputs.first_priced_year) if summed_over_years(engine.study) else first
        )
    with _file_for_ratios(engine, executor.folder) as file:
        totals = _Totals(engine, blocks, file, kept if kept.has_any else None)
        executor.accumulate(
            "Replicates",
            _simulate_block,
            (engine, blocks, model),
            totals,
            holds_gil=bool(model),
            is_last=True,
        )
        return totals.summarise()
