"""Run every replicate and summarise them, in memory that does not grow with their number."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from abm.faults import InputError
from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.parallel.checkpoints import Progress, run_blocks
from abm.parallel.percentiles import STATISTICS, Histograms, summarise
from abm.parallel.workers import Workers
from abm.study.indicators import DISCOUNTED_COST, DISCOUNTED_QALYS, causes_of
from abm.study.schema import Study

_MOST_IN_BLOCK, _FEWEST_BLOCKS = 24, 8
_BLOCK_BYTES = 30 * 2**20  # under 32 MiB, the C library hands the same memory out again
_BYTES_IN_MEMORY = 2**26
_BYTES_FOR_EACH_FIGURE = 200  # generous, for its row of results.csv and its histogram in two checkpoints


class Summaries(NamedTuple):
    """By [table, statistic, year, series, region]: each scenario, and then each one less the baseline."""

    counts: np.ndarray
    ratios: np.ndarray
    sums: np.ndarray  # by [replicate, scenario, each of `summed_over_years`]


def summed_over_years(study: Study) -> list[str]:
    return (
        [DISCOUNTED_COST, DISCOUNTED_QALYS, "deaths", *causes_of(study).values()] if study.economics else []
    )


def first_reported(study: Study) -> int:
    return max((study.run.report_from or 0) - study.run.years[0], 0)


def blocks_of(engine: Engine) -> list[range]:
    """They follow from the study alone, so a run can be resumed on any workers."""
    n_replicates, room = engine.study.run.replicates, _BLOCK_BYTES // engine.new_figures(1)[0].nbytes
    size = max(1, min(room, _MOST_IN_BLOCK, n_replicates // _FEWEST_BLOCKS))
    return [range(first, min(first + size, n_replicates)) for first in range(0, n_replicates, size)]


def _simulate_block(shared: tuple[Engine, list[range]], block: int) -> tuple[np.ndarray, ...]:
    """Counts and ratios by [scenario, replicate, year, cell], and the sums."""
    engine, replicates, layout = shared[0], shared[1][block], shared[0].layout
    counts, ratios = engine.new_figures(len(replicates))
    for replicate in engine.start_each(replicates, counts, ratios):
        replicate.advance(0, engine.n_years)
    priced, names = np.array(layout.years) >= engine.inputs.first_priced_year, summed_over_years(engine.study)
    sums = np.empty((*counts.shape[:2], len(names)))
    for at, name in enumerate(names):
        yearly = (
            counts[..., layout.series.index(Series(name)), 0]
            if name in layout.counts
            else ratios[..., layout.ratios.index(name), 0]
        )
        sums[..., at] = yearly[..., priced].sum(axis=-1)
    reported = (figures.swapaxes(0, 1)[:, :, first_reported(engine.study) :] for figures in (counts, ratios))
    return *(np.ascontiguousarray(figures).reshape(*figures.shape[:3], -1) for figures in reported), sums


class _Totals:
    """Counts go into histograms. The rest go into a file, by [block, year, scenario, replicate, cell]."""

    def __init__(self, engine: Engine, blocks: list[range], file: IO[bytes]) -> None:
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
        self._histograms = [Histograms(n_cells, self._n_replicates) for _ in range(n_tables * self._n_years)]
        self.sums = np.zeros((self._n_replicates, self._n_scenarios, len(summed_over_years(engine.study))))

    def _seek(self, block: range, year: int) -> None:
        self._file.seek(
            (block.start * self._n_years + year * len(block)) * self._n_scenarios * self._n_ratios * 8
        )

    def add(self, block: int, result: tuple[np.ndarray, ...]) -> None:
        (counts, ratios, sums), replicates = result, self._blocks[block]
        self._seek(replicates, 0)
        self._file.write(np.ascontiguousarray(ratios.transpose(2, 0, 1, 3)).data)
        self.sums[replicates.start : replicates.stop] = sums
        tables = (*counts, *(counts[1:] - counts[0]))
        for number, histograms in enumerate(self._histograms):
            histograms.add(tables[number // self._n_years], number % self._n_years)

    def state(self) -> dict[str, np.ndarray]:
        self._file.flush()
        os.fsync(self._file.fileno())
        by_year = {
            f"{year}.{name}": array
            for year, h in enumerate(self._histograms)
            for name, array in h.state().items()
        }
        return by_year | {"sums": self.sums, "file_bytes": np.array(self._file.seek(0, io.SEEK_END))}

    def restore(self, state: Mapping[str, np.ndarray]) -> bool:
        if self._file.seek(0, io.SEEK_END) < state["file_bytes"]:
            return False
        self.sums = state["sums"]
        for year, histograms in enumerate(self._histograms):
            histograms.restore({name: state[f"{year}.{name}"] for name in histograms.state()})
        return True

    def counts(self) -> np.ndarray:
        found = np.array([histograms.summarise() for histograms in self._histograms])
        return found.reshape(-1, self._n_years, *found.shape[1:]).swapaxes(1, 2)

    def ratios(self) -> np.ndarray:
        n_scenarios, n_ratios = self._n_scenarios, self._n_ratios
        found = np.empty((2 * n_scenarios - 1, len(STATISTICS), self._n_years, n_ratios))
        width = min(max(1, _BYTES_IN_MEMORY // 8 // self._n_replicates // (2 * n_scenarios - 1)), n_ratios)
        values, memory = (
            np.empty((n_scenarios, width, self._n_replicates)),
            np.empty(n_scenarios * self.block_sizes[0] * n_ratios),
        )
        for year, first in product(range(self._n_years), range(0, n_ratios, width)):
            cells = slice(first, min(first + width, n_ratios))
            own = values[:, : cells.stop - first]
            for block in self._blocks:
                part = memory[: n_scenarios * len(block) * n_ratios]
                self._seek(block, year)
                self._file.readinto(part.data.cast("B"))  # type: ignore[attr-defined]
                own[..., block.start : block.stop] = part.reshape(n_scenarios, len(block), -1)[
                    ..., cells
                ].swapaxes(1, 2)
            # Where neither has anyone, and so neither has a mean age, they do not differ.
            differences = np.where(np.isnan(own[1:]) & np.isnan(own[0]), 0, own[1:] - own[0])
            for table, figures in enumerate((*own, *differences)):
                found[table, :, year, cells] = summarise(figures.T)
        return found


@contextmanager
def _file_for_ratios(engine: Engine, work: Path | None) -> Iterator[IO[bytes]]:
    counts, ratios = (figures[:, :, first_reported(engine.study) :] for figures in engine.new_figures(1))
    n_bytes = ratios.nbytes * engine.study.run.replicates
    if work is None and n_bytes <= _BYTES_IN_MEMORY:
        yield io.BytesIO()
        return
    folder, path = work or Path(tempfile.gettempdir()), work and work / "ratios"
    needed = n_bytes + _BYTES_FOR_EACH_FIGURE * counts.size * bool(work)
    needed -= path.stat().st_size if path and path.exists() else 0
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{folder}: the run needs about {needed / 1e6:,.0f} MB of disk space, and {free / 1e6:,.0f} MB "
            "is free. Make room, choose a folder on another disk, or report fewer levels, years or "
            "replicates."
        )
    with path.open("r+b" if path.exists() else "w+b") if path else tempfile.TemporaryFile() as file:
        yield file


def simulate(engine: Engine, workers: Workers, work: Path | None, on_progress: Progress) -> Summaries:
    """With a work folder, it can be resumed."""
    blocks, first = blocks_of(engine), engine.layout.years[first_reported(engine.study)]
    engine = engine.counting_from(
        min(first, engine.inputs.first_priced_year) if engine.study.economics else first
    )
    with _file_for_ratios(engine, work) as file:
        totals = _Totals(engine, blocks, file)
        run_blocks(
            _simulate_block, (engine, blocks), totals, workers, work and work / "projection.npz", on_progress
        )
        with ThreadPoolExecutor(1) as other:
            of_counts, of_ratios = other.submit(totals.counts), totals.ratios()
        summaries = of_counts.result(), of_ratios
    counts, ratios = (found.reshape(*found.shape[:3], -1, len(engine.layout.regions)) for found in summaries)
    return Summaries(counts, ratios, totals.sums)
