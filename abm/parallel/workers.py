"""The workers that run blocks of replicates, and those of this machine."""

from collections.abc import Callable, Sequence
from threading import Event, Lock
from typing import Any, Protocol

import joblib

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
