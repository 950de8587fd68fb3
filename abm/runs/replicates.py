"""Run every replicate and summarise them, in memory that does not grow with their number."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from abm.faults import InputError
from abm.model.engine import Engine
from abm.model.events import advance
from abm.model.layout import RATIOS
from abm.runs.checkpoints import Progress, run_blocks
from abm.runs.percentiles import STATISTICS, Histograms, summarise
from abm.runs.workers import Workers

_MOST_IN_BLOCK, _FEWEST_BLOCKS = 24, 8
_BLOCK_BYTES = 30 * 2**20  # under 32 MiB, the C library hands the same memory out again
_BYTES_IN_MEMORY = 2**26
_BYTES_FOR_EACH_FIGURE = 200  # generous, for its row of results.csv and its histogram in two checkpoints


def blocks_of(engine: Engine) -> list[range]:
    """They follow from the study alone, so a run can be resumed on any workers."""
    n_replicates, room = engine.study.run.replicates, _BLOCK_BYTES // engine.layout.new_counts().nbytes
    size = max(1, min(room, _MOST_IN_BLOCK, n_replicates // _FEWEST_BLOCKS))
    return [range(first, min(first + size, n_replicates)) for first in range(0, n_replicates, size)]


def _simulate_block(shared: tuple[Engine, list[range]], block: int) -> tuple[np.ndarray, np.ndarray]:
    engine, replicates = shared[0], shared[1][block]
    counts, ratios = engine.layout.new_counts(len(replicates)), engine.layout.new_ratios(len(replicates))
    for world in engine.start_each(replicates, counts, ratios):
        advance(world, 0, engine.n_years)
    return counts.reshape(len(counts), engine.n_years, -1), ratios.reshape(len(ratios), engine.n_years, -1)


class _Totals:
    """Counts go into histograms. Ages and shares are kept, in a file, by [block, year, replicate, cell]."""

    def __init__(self, engine: Engine, blocks: list[range], file: IO[bytes]) -> None:
        layout, self._n_replicates = engine.layout, engine.study.run.replicates
        self.block_sizes, self._blocks, self._file = list(map(len, blocks)), blocks, file
        self._n_years, self._n_ratios = engine.n_years, len(RATIOS) * len(layout.regions)
        n_cells = len(layout.series) * len(layout.regions)
        self._histograms = [Histograms(n_cells, self._n_replicates) for _ in layout.years]

    def _seek(self, block: range, year: int) -> None:
        self._file.seek((block.start * self._n_years + year * len(block)) * self._n_ratios * 8)

    def add(self, block: int, result: tuple[np.ndarray, np.ndarray]) -> None:
        self._seek(self._blocks[block], 0)
        self._file.write(np.ascontiguousarray(result[1].swapaxes(0, 1)).data)
        for year, histograms in enumerate(self._histograms):
            histograms.add(result[0], year)

    def state(self) -> dict[str, np.ndarray]:
        self._file.flush()
        os.fsync(self._file.fileno())
        by_year = {
            f"{year}.{name}": array
            for year, h in enumerate(self._histograms)
            for name, array in h.state().items()
        }
        return by_year | {"file_bytes": np.array(self._file.seek(0, io.SEEK_END))}

    def restore(self, state: Mapping[str, np.ndarray]) -> bool:
        if self._file.seek(0, io.SEEK_END) < state["file_bytes"]:
            return False
        for year, histograms in enumerate(self._histograms):
            histograms.restore({name: state[f"{year}.{name}"] for name in histograms.state()})
        return True

    def counts(self) -> np.ndarray:
        return np.stack([histograms.summarise() for histograms in self._histograms], axis=1)

    def ratios(self) -> np.ndarray:
        found = np.empty((len(STATISTICS), self._n_years, self._n_ratios))
        width = min(max(1, _BYTES_IN_MEMORY // 8 // self._n_replicates), self._n_ratios)
        values, part = np.empty((width, self._n_replicates)), np.empty((self.block_sizes[0], self._n_ratios))
        for year, first in (
            (y, cell) for y in range(self._n_years) for cell in range(0, self._n_ratios, width)
        ):
            cells = slice(first, min(first + width, self._n_ratios))
            for block in self._blocks:
                self._seek(block, year)
                self._file.readinto(part[: len(block)].data.cast("B"))  # type: ignore[attr-defined]
                values[: cells.stop - first, block.start : block.stop] = part[: len(block), cells].T
            found[:, year, cells] = summarise(values[: cells.stop - first].T)
        return found


@contextmanager
def _file_for_ratios(engine: Engine, work: Path | None) -> Iterator[IO[bytes]]:
    n_bytes = engine.layout.new_ratios().nbytes * engine.study.run.replicates
    if work is None and n_bytes <= _BYTES_IN_MEMORY:
        yield io.BytesIO()
        return
    folder, path = work or Path(tempfile.gettempdir()), work and work / "ratios"
    needed = n_bytes + _BYTES_FOR_EACH_FIGURE * engine.layout.new_counts().size * bool(work)
    needed -= path.stat().st_size if path and path.exists() else 0
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{folder}: the run needs about {needed / 1e6:,.0f} MB of disk space, and {free / 1e6:,.0f} MB "
            "is free. Make room, choose a folder on another disk, or report fewer levels or replicates."
        )
    with path.open("r+b" if path.exists() else "w+b") if path else tempfile.TemporaryFile() as file:
        yield file


def simulate(engine: Engine, workers: Workers, work: Path | None, on_progress: Progress) -> list[np.ndarray]:
    """Counts and ratios, by [statistic, year, series, region]. With a work folder, it can be resumed."""
    blocks = blocks_of(engine)
    with _file_for_ratios(engine, work) as file:
        totals = _Totals(engine, blocks, file)
        run_blocks(
            _simulate_block, (engine, blocks), totals, workers, work and work / "projection.npz", on_progress
        )
        summaries = totals.counts(), totals.ratios()
    return [
        found.reshape(len(STATISTICS), engine.n_years, -1, len(engine.layout.regions)) for found in summaries
    ]
