"""Fitting again to counts that are drawn again, on several cores."""

import hashlib
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from abm.jobs.surveillance.tables import Stratum

T = TypeVar("T")
Task = Callable[[Any, np.random.Generator], T]

_FITS_AT_ONCE, _MOST_PROCESSES, _WORTH_PROCESSES_SECONDS = 5, 20, 5.0


def single_thread_blas() -> threadpool_limits:
    """Threads add up in an order that depends on their number, and an optimiser magnifies the difference."""
    return threadpool_limits(1, "blas")


def bootstrap_rng(seed: int, stratum: Stratum, number: int) -> np.random.Generator:
    """Each fit has its own, so that neither the cores nor the other groups change a result."""
    name = int.from_bytes(hashlib.sha256(str(stratum).encode(errors="replace")).digest()[:8])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(5, name, number)))


@dataclass
class Bootstrap:
    seed: int
    jobs: int | None
    progress_bar: Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
    _seconds_alone: float = 0.0  # that all its fits so far would take on one core

    def run(self, task: Task[T], shared: Any, stratum: Stratum, n_fits: int) -> list[T]:
        """In processes, since the optimiser holds Python's lock; unless starting them would take longer."""
        if not n_fits:
            return []
        first, *rest = (range(n_fits)[at : at + _FITS_AT_ONCE] for at in range(0, n_fits, _FITS_AT_ONCE))
        with self.progress_bar(f"Fits for {stratum}", n_fits) as advance:
            start = time.perf_counter()
            advance(len(found := _each(task, shared, self.seed, stratum, first)))
            self._seconds_alone += (time.perf_counter() - start) * len(rest)
            jobs = (self.jobs or joblib.cpu_count()) if self._seconds_alone >= _WORTH_PROCESSES_SECONDS else 1
            tasks = (joblib.delayed(_each)(task, shared, self.seed, stratum, block) for block in rest)
            for results in joblib.Parallel(min(jobs, _MOST_PROCESSES), return_as="generator")(tasks):
                found += results
                advance(len(results))
        return found


def _each(task: Task[T], shared: Any, seed: int, stratum: Stratum, numbers: range) -> list[T]:
    with single_thread_blas():
        return [task(shared, bootstrap_rng(seed, stratum, number)) for number in numbers]
