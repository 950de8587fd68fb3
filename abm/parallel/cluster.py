"""Running blocks on a Dask cluster, through joblib."""

import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import joblib
from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from abm.compiling import source_fingerprint
from abm.faults import InputError
from abm.parallel.workers import Task

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 10, 120
_BLOCKS_FOR_EACH_THREAD = 4  # at a time, so that results cannot pile up faster than they are taken


class _Shared(WorkerPlugin):
    """The scheduler gives a plugin to every worker, also to one that joins later or replaces a lost one."""

    def __init__(self, shared: Any) -> None:
        self.name, self._packed, self._fingerprint = (
            f"plhiv-{uuid.uuid4()}",
            pickle.dumps(shared),
            source_fingerprint(),
        )

    def setup(self, worker: Any) -> None:
        self.is_same_version = self._fingerprint == source_fingerprint()
        self.shared = pickle.loads(self._packed) if self.is_same_version else None


def _run_there(task: Task, name: str, block: int) -> Any:
    plugin = get_worker().plugins[name]
    if not plugin.is_same_version:
        raise InputError(
            "A worker of the cluster has another version of plhiv-abm. Install this one on them all."
        )
    return task(plugin.shared, block)


class Cluster:
    def __init__(self, client: Client) -> None:
        self._client = client

    def each(
        self,
        task: Task,
        shared: Any,
        blocks: Sequence[int],
        take: Callable[[int, Any], None],
    ) -> None:
        self._client.register_plugin(plugin := _Shared(shared))
        try:
            while blocks:
                n_threads = max(2, sum(self._client.nthreads().values()))
                now, blocks = blocks[: (n := n_threads * _BLOCKS_FOR_EACH_THREAD)], blocks[n:]
                self._client.wait_for_workers(1, _SECONDS_FOR_A_WORKER)
                with joblib.parallel_config("dask", client=self._client) as config:
                    # With only one thread left on the cluster, joblib would run the blocks here instead.
                    config["backend"].effective_n_jobs = lambda n_jobs: n_jobs
                    parallel = joblib.Parallel(n_threads, batch_size=1, pre_dispatch="all")
                    results = parallel(joblib.delayed(_run_there)(task, plugin.name, block) for block in now)
                for block, result in zip(now, results, strict=True):
                    take(block, result)
        finally:
            with suppress(Exception):  # the records leave the cluster, if it is still there
                self._client.unregister_worker_plugin(plugin.name)


@contextmanager
def connected(scheduler: str) -> Iterator[Cluster]:
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, _SECONDS_FOR_A_WORKER)
            yield Cluster(client)
        except (KilledWorker, TimeoutError, CancelledError, ConnectionError, ModuleNotFoundError) as error:
            raise InputError(
                f"--scheduler {scheduler}: the cluster failed ({error}). See that it has workers with "
                "plhiv-abm and enough memory, and run the same command again to carry on."
            ) from None
