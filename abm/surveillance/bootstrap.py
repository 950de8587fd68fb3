"""Fitting again to counts that are drawn again, on several cores."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from abm.surveillance.tables import EVERYONE, Stratum

T = TypeVar("T")
Task = Callable[[Any, np.random.Generator], T]

_FITS_AT_ONCE = 5


def steady_sums() -> threadpool_limits:
    """Threads add up in an order that depends on their number, and an optimiser magnifies the difference."""
    return threadpool_limits(1, "blas")


def random_for(seed: int, stratum: Stratum, number: int) -> np.random.Generator:
    """Each fit has its own, so that neither the cores nor the other groups change a result."""
    name = int.from_bytes(hashlib.sha256(str(stratum).encode(errors="replace")).digest()[:8])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(5, name, number)))


@dataclass(frozen=True)
class Bootstrap:
    seed: int
    jobs: int | None
    progress_bar: Callable[[str, int], AbstractContextManager[Callable[[int], None]]]

    def run(self, task: Task[T], shared: Any, stratum: Stratum, n_fits: int) -> list[T]:
        """In processes, since the optimiser holds Python's lock."""
        if not n_fits:
            return []
        blocks = [range(n_fits)[first : first + _FITS_AT_ONCE] for first in range(0, n_fits, _FITS_AT_ONCE)]
        parallel = joblib.Parallel(min(self.jobs or joblib.cpu_count(), len(blocks)), return_as="generator")
        found: list[T] = []
        tasks = (joblib.delayed(_each)(task, shared, self.seed, stratum, block) for block in blocks)
        with self.progress_bar("Bootstrap fits" if stratum == EVERYONE else "For a group", n_fits) as advance:
            for results in parallel(tasks):
                found += results
                advance(len(results))
        return found


def _each(task: Task[T], shared: Any, seed: int, stratum: Stratum, numbers: range) -> list[T]:
    with steady_sums():
        return [task(shared, random_for(seed, stratum, number)) for number in numbers]
