"""The parametric bootstrap: fitting again to counts that are drawn from the fitted model."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from abm.jobs.surveillance.tables import Figures, Stratum
from abm.parallel.executor import Executor

Refit = Callable[[Any, np.random.Generator], Figures | None]  # None if the fit does not converge

_FITS_IN_BLOCK = 5


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller knows only the libraries that are loaded by now)

    return ThreadpoolController()


def single_thread_blas() -> AbstractContextManager[object]:
    """Return a context in which sums keep one order. An optimiser would magnify the threads' differences."""
    return _thread_pools().limit(limits=1, user_api="blas")


class Bootstrap(NamedTuple):
    """Where a job's bootstrap fits are run, and the seed of their random numbers."""

    executor: Executor
    seed: int

    def run(self, refit: Refit, shared: Any, stratum: Stratum, n_fits: int) -> list[Figures | None]:
        """Return `refit(shared, rng)` for each fit. Neither the cores nor the other strata change its rng."""
        name = int.from_bytes(hashlib.sha256(str(stratum).encode(errors="replace")).digest()[:8])
        job, title = (refit, shared, self.seed, name), f"Fits for {stratum}"
        return self.executor.map(title, _refit, job, n_fits, block_size=_FITS_IN_BLOCK, holds_gil=True)


def _refit(job: tuple[Refit, Any, int, int], number: int) -> Figures | None:
    refit, shared, seed, stratum = job
    with single_thread_blas():
        return refit(
            shared, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(5, stratum, number)))
        )
