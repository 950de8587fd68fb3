"""Run every replicate, on threads, and summarise them."""

from collections.abc import Callable
from queue import SimpleQueue
from threading import Event

import joblib
import numpy as np

from abm.model.engine import Engine
from abm.model.events import advance
from abm.runs.percentiles import STATISTICS, Histograms, summarise

_MOST_IN_BLOCK = 16
_BYTES_FOR_BLOCKS = 2**27  # shared among all workers


def simulate(engine: Engine, jobs: int | None, on_progress: Callable[[int], None]) -> list[np.ndarray]:
    """The counts and the ratios, each by [statistic, year, series, region]."""
    layout, n_replicates = engine.layout, engine.study.run.replicates
    n_workers = min(jobs or joblib.cpu_count(), n_replicates)
    n_cells = len(layout.series) * len(layout.regions)
    room = _BYTES_FOR_BLOCKS // (n_workers * layout.new_counts().nbytes)
    block_size = max(1, min(room, _MOST_IN_BLOCK, n_replicates // n_workers))
    histograms = [Histograms(n_cells, n_replicates) for _ in layout.years]
    ratios, abandoned = layout.new_ratios(n_replicates), Event()
    buffers: SimpleQueue[np.ndarray] = SimpleQueue()
    for _ in range(n_workers):
        buffers.put(layout.new_counts(block_size))

    def run_block(replicates: range) -> int:
        counts, world = buffers.get(), None
        try:
            for place, replicate in enumerate(replicates):
                if abandoned.is_set():
                    return 0
                advance(
                    world := engine.start(replicate, counts[place], ratios[replicate], world),
                    0,
                    engine.n_years,
                )
            block = counts[: len(replicates)].reshape(len(replicates), engine.n_years, n_cells)
            for year, of_year in enumerate(histograms):
                of_year.add(block, year)
        finally:
            buffers.put(counts)
        return len(replicates)

    blocks = (range(n_replicates)[first : first + block_size] for first in range(0, n_replicates, block_size))
    with joblib.Parallel(n_workers, backend="threading", return_as="generator") as parallel:
        try:
            for n_done in parallel(map(joblib.delayed(run_block), blocks)):
                on_progress(n_done)
        finally:
            abandoned.set()
        counts = list(parallel(joblib.delayed(of_year.summarise)() for of_year in histograms))
        by_year = ratios.reshape(n_replicates, engine.n_years, -1).swapaxes(0, 1)
        shares = list(parallel(map(joblib.delayed(summarise), by_year)))
    shape = (len(STATISTICS), engine.n_years, -1, len(layout.regions))
    return [np.stack(summaries, axis=1).reshape(shape) for summaries in (counts, shares)]
