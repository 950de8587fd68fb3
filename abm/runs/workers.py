"""Where blocks of replicates are run: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Event, Lock
from typing import Any, Protocol

import joblib

from abm.faults import InputError

Task = Callable[[Any, int], Any]  # from what every block shares, and a block's number, to its result


class Workers(Protocol):
    def each(self, task: Task, shared: Any, blocks: Sequence[int], take: Callable[[int, Any], None]) -> None:
        """Run the task for each block, and hand its result to `take`, one at a time and in any order."""


class Threads:
    """The kernels release Python's lock, so threads use every core and share one copy of the study."""

    def __init__(self, jobs: int | None = None) -> None:
        self._n_threads = jobs or joblib.cpu_count()

    def each(self, task: Task, shared: Any, blocks: Sequence[int], take: Callable[[int, Any], None]) -> None:
        turn, stopped = Lock(), Event()

        def run(block: int) -> None:
            result = None if stopped.is_set() else task(shared, block)
            with turn:
                if not stopped.is_set():
                    take(block, result)

        try:
            parallel = joblib.Parallel(max(1, min(self._n_threads, len(blocks))), backend="threading")
            parallel(map(joblib.delayed(run), blocks))
        finally:
            stopped.set()
            with turn:  # whatever is being taken is taken whole, and nothing after it
                pass


@contextmanager
def workers_for(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs = {jobs}. Give 1 or more, or leave it out to use every core.")
    if scheduler is None:
        yield Threads(jobs)
        return
    try:
        from abm.runs.cluster import connected
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'plhiv-abm[cluster]'"
        ) from None
    with connected(scheduler) as cluster:
        yield cluster
