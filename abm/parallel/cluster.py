"""Running blocks on a Dask cluster."""

import pickle
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker, Security, WorkerPlugin, get_worker, wait

from abm.compiling import source_fingerprint
from abm.faults import InputError
from abm.parallel.local import Take, Task

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER, _SECONDS_BETWEEN_LOOKS = 10, 120, 1
_BLOCKS_FOR_EACH_THREAD = 4  # at a time, so that results cannot pile up faster than they are taken


class _Shared(WorkerPlugin):
    """What the blocks share, as a plugin: the scheduler also gives that to a worker that joins later."""

    def __init__(self, shared: Any) -> None:
        self.name, self._packed, self._fingerprint = (
            f"plhiv-{uuid.uuid4()}",
            cloudpickle.dumps(shared),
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


class ClusterWorkers:
    """The workers of a Dask cluster. Dask runs a lost worker's blocks again elsewhere."""

    n_local_threads = 1

    def __init__(self, client: Client) -> None:
        self._client = client

    def each(self, task: Task, shared: Any, blocks: Sequence[int], take: Take, holds_gil: bool) -> None:
        client, waiting, running = self._client, list(reversed(blocks)), dict[Future, int]()
        client.register_plugin(plugin := _Shared(shared))
        try:
            while waiting or running:
                room = _BLOCKS_FOR_EACH_THREAD * max(1, sum(client.nthreads().values()))
                while waiting and len(running) < room:
                    block = waiting.pop()
                    running[client.submit(_run_there, task, plugin.name, block, pure=False)] = block
                for future in self._first_done(list(running)):
                    try:
                        result = future.result(timeout=_SECONDS_TO_CONNECT)
                    except TimeoutError:  # it was lost with its worker, and is to be run again
                        continue
                    take(running.pop(future), result)
        finally:
            with suppress(Exception):  # the records leave the cluster, if it is still there
                client.cancel(list(running))
                client.unregister_worker_plugin(plugin.name)

    def _first_done(self, futures: list[Future]) -> set[Future]:
        """Return the futures that finish first. Dask itself would wait for ever once no worker is left."""
        last_seen = time.monotonic()
        while True:
            with suppress(TimeoutError), self._client.as_current():
                return wait(futures, _SECONDS_BETWEEN_LOOKS, "FIRST_COMPLETED").done
            if self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _SECONDS_FOR_A_WORKER:
                raise TimeoutError(f"it has had no worker for {_SECONDS_FOR_A_WORKER:g} seconds")


@contextmanager
def connected(scheduler: str) -> Iterator[ClusterWorkers]:
    """Yield the workers at an address, once there is one. A failure of the cluster is an InputError."""
    try:
        if (
            scheduler.startswith(("tls:", "wss:"))
            and not Security().get_connection_args("client")["ssl_context"]
        ):
            raise InputError(
                f"--scheduler {scheduler}: TLS needs certificates. Name them in Dask's configuration, under "
                "distributed.comm.tls: ca-file, client.cert and client.key."
            )
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, _SECONDS_FOR_A_WORKER)
            yield ClusterWorkers(client)
        except (KilledWorker, TimeoutError, CancelledError, ConnectionError, ModuleNotFoundError) as error:
            raise InputError(
                f"--scheduler {scheduler}: the cluster failed ({error}). See that it has workers with "
                "plhiv-abm and enough memory, and run the same command again to carry on."
            ) from None
