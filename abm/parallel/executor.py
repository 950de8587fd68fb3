"""The one way in which a job does long work: in blocks, with progress, able to resume, on any workers."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from abm.faults import InputError
from abm.parallel.checkpoints import Accumulator, Checkpoint
from abm.parallel.local import LocalWorkers, Task, Workers
from abm.parallel.progress import Progress, progress_bar

Arrays = dict[str, np.ndarray]


class Executor:
    """Runs a job's tasks. With a `folder` for checkpoints, the same calls in the same order resume."""

    def __init__(self, workers: Workers, folder: Path | None = None, shows_progress: bool = False) -> None:
        self.workers, self.folder, self._shows_progress = workers, folder, shows_progress
        self._calls = count(1)

    def counting(self, title: str, total: int | None = None) -> AbstractContextManager[Progress]:
        """Return a context that shows the progress of work which is done here, in one piece."""
        return progress_bar(title, total, self._shows_progress)

    def accumulate(
        self,
        title: str,
        task: Task,
        shared: Any,
        accumulator: Accumulator,
        *,
        holds_gil: bool = False,
        is_last: bool = False,
    ) -> None:
        """Add `task(shared, block)` to the accumulator, for each of its blocks.

        `holds_gil` says that threads would not help. Unless this `is_last` in its job, a checkpoint is kept
        of the finished work too.
        """
        sizes = accumulator.block_sizes
        checkpoint = Checkpoint(accumulator, self.folder and self.folder / f"{next(self._calls)}.npz")
        with progress_bar(title, sum(sizes), self._shows_progress) as advance:
            if checkpoint.done.any():
                advance(int(np.dot(checkpoint.done, sizes)), resumed=True)

            def take(block: int, result: Any) -> None:
                checkpoint.add(block, result)
                advance(sizes[block])

            try:
                self.workers.each(task, shared, np.flatnonzero(~checkpoint.done).tolist(), take, holds_gil)
            except BaseException:
                with suppress(OSError):
                    checkpoint.save()
                raise
        if not is_last:
            checkpoint.save()

    def map(
        self,
        title: str,
        function: Callable[[Any, int], Arrays | None],
        shared: Any,
        n_items: int,
        *,
        block_size: int = 1,
        holds_gil: bool = False,
    ) -> list[Arrays | None]:
        """Return `function(shared, n)` for each n below `n_items`: None, or arrays of the same shapes."""
        blocks = [range(n_items)[first : first + block_size] for first in range(0, n_items, block_size)]
        results = _ResultList(blocks)
        if blocks:
            self.accumulate(title, _map_block, (function, shared, blocks), results, holds_gil=holds_gil)
        return results.items


def _map_block(job: tuple[Callable[[Any, int], Arrays | None], Any, list[range]], block: int) -> list[Any]:
    function, shared, blocks = job
    return [function(shared, number) for number in blocks[block]]


class _ResultList:
    """An accumulator that keeps every result."""

    def __init__(self, blocks: list[range]) -> None:
        self._blocks, self.block_sizes = blocks, list(map(len, blocks))
        self.items: list[Arrays | None] = [None] * sum(self.block_sizes)

    def add(self, block: int, result: list[Arrays | None]) -> None:
        self.items[self._blocks[block].start : self._blocks[block].stop] = result

    def state(self) -> Arrays:
        found = {number: item for number, item in enumerate(self.items) if item}
        names = list(next(iter(found.values()), ()))
        stacks = {
            f"stack{n}": np.array([item[name] for item in found.values()]) for n, name in enumerate(names)
        }
        return {"numbers": np.array(list(found), int), "names": np.array(names, str), **stacks}

    def restore(self, state: Mapping[str, np.ndarray]) -> bool:
        stacks = {name: state[f"stack{n}"] for n, name in enumerate(state["names"].tolist())}
        for row, number in enumerate(state["numbers"]):
            self.items[number] = {name: stack[row] for name, stack in stacks.items()}
        return True


@contextmanager
def workers_for(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Yield so many of this machine's cores, by default all; or else the Dask cluster at `scheduler`."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs = {jobs}. Give 1 or more, or leave it out to use every core.")
    if scheduler is None:
        yield LocalWorkers(jobs)
        return
    try:
        from abm.parallel.cluster import connected
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'plhiv-abm[cluster]'"
        ) from None
    with connected(scheduler) as cluster:
        yield cluster
