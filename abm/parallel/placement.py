"""Whether replicates run on this machine or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from abm.faults import InputError
from abm.parallel.workers import Threads, Workers


@contextmanager
def workers_for(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs = {jobs}. Give 1 or more, or leave it out to use every core.")
    if scheduler is None:
        yield Threads(jobs)
        return
    try:
        from abm.parallel.cluster import connected
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'plhiv-abm[cluster]'"
        ) from None
    with connected(scheduler) as cluster:
        yield cluster
