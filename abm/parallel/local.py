"""What any set of workers must do, and the workers of this machine."""

import time
from collections.abc import Callable, Sequence
from threading import Event, Lock
from typing import Any, Protocol

import joblib

Task = Callable[[Any, int], Any]  # from what every block shares, and a block's number, to its result
Take = Callable[[int, Any], None]  # receives a block's number and its result

_MOST_PROCESSES, _WORTH_PROCESSES_SECONDS = 20, 5.0


class Workers(Protocol):
    n_local_threads: int  # the blocks that this machine may hold at once

    def each(self, task: Task, shared: Any, blocks: Sequence[int], take: Take, holds_gil: bool) -> None:
        """Run the task for each block, and hand its result to `take`, one at a time and in any order."""


class LocalWorkers:
    """This machine's cores, through joblib: threads, or processes for a task that holds Python's lock."""

    def __init__(self, jobs: int | None = None) -> None:
        self.n_local_threads = jobs or joblib.cpu_count()
        self._seconds_on_one_core = 0.0  # of all the tasks so far that hold the lock

    def each(self, task: Task, shared: Any, blocks: Sequence[int], take: Take, holds_gil: bool) -> None:
        if blocks:
            (self._in_processes if holds_gil else self._in_threads)(task, shared, blocks, take)

    def _in_threads(self, task: Task, shared: Any, blocks: Sequence[int], take: Take) -> None:
        turn, stopped = Lock(), Event()

        def run(block: int) -> None:
            result = None if stopped.is_set() else task(shared, block)
            with turn:
                if not stopped.is_set():
                    take(block, result)

        try:
            parallel = joblib.Parallel(min(self.n_local_threads, len(blocks)), backend="threading")
            parallel(map(joblib.delayed(run), blocks))
        finally:
            stopped.set()
            with turn:  # whatever is being taken is taken whole, and nothing after it
                pass

    def _in_processes(self, task: Task, shared: Any, blocks: Sequence[int], take: Take) -> None:
        """Time the first block here, and start processes only if the rest would repay that."""
        (first, *rest), start = blocks, time.perf_counter()
        result = task(shared, first)
        self._seconds_on_one_core += (time.perf_counter() - start) * len(rest)
        take(first, result)
        is_worth_it = self._seconds_on_one_core >= _WORTH_PROCESSES_SECONDS
        n_processes = min(self.n_local_threads, _MOST_PROCESSES) if is_worth_it else 1
        parallel = joblib.Parallel(n_processes, return_as="generator")
        for block, result in zip(rest, parallel(joblib.delayed(task)(shared, n) for n in rest), strict=True):
            take(block, result)
