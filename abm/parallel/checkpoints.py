"""Running blocks so that a run that is stopped can carry on where it was."""

import os
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from abm.parallel.workers import Task, Workers

_FEWEST_SECONDS_BETWEEN = 2
_WORK_FOR_EACH_SAVE = 100  # times as long as the save took


class Totals(Protocol):
    """What is kept of the blocks so far. The order in which they are added must not matter."""

    block_sizes: list[int]

    def add(self, block: int, result: Any) -> None: ...
    def state(self) -> dict[str, np.ndarray]: ...
    def restore(self, state: Mapping[str, np.ndarray]) -> bool: ...


class Progress(Protocol):
    def __call__(self, n_done: int, resumed: bool = False) -> None: ...


def run_blocks(
    task: Task,
    shared: Any,
    totals: Totals,
    workers: Workers,
    checkpoint: Path | None,
    on_progress: Progress,
    keep: bool = False,
) -> None:
    """With `keep`, there is a checkpoint at the end too, for a job that has more to do."""
    done = _restore(totals, checkpoint)
    if done.any():
        on_progress(int(np.dot(done, totals.block_sizes)), resumed=True)
    due, is_whole, is_saved = time.monotonic() + _FEWEST_SECONDS_BETWEEN, True, True

    def take(block: int, result: Any) -> None:
        nonlocal due, is_whole, is_saved
        is_whole = is_saved = False
        totals.add(block, result)
        done[block] = is_whole = True
        on_progress(totals.block_sizes[block])
        if checkpoint and (now := time.monotonic()) > due:
            _save(totals, done, checkpoint)
            due, is_saved = (
                now + max(_FEWEST_SECONDS_BETWEEN, _WORK_FOR_EACH_SAVE * (time.monotonic() - now)),
                True,
            )

    try:
        workers.each(task, shared, np.flatnonzero(~done).tolist(), take)
    except BaseException:
        if checkpoint and is_whole and not is_saved:  # Ctrl-C may have come halfway through adding a block
            with suppress(OSError):
                _save(totals, done, checkpoint)
        raise
    if checkpoint and keep:
        _save(totals, done, checkpoint)


def _save(totals: Totals, done: np.ndarray, checkpoint: Path) -> None:
    part = checkpoint.with_suffix(".part")
    try:
        with part.open("wb") as file:
            np.savez(file, allow_pickle=False, done=done, **totals.state())
            file.flush()
            os.fsync(file.fileno())
        part.replace(checkpoint)
    finally:
        part.unlink(missing_ok=True)


def _restore(totals: Totals, checkpoint: Path | None) -> np.ndarray:
    """Which blocks are done: none, if there is no checkpoint or it is damaged."""
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        if checkpoint and checkpoint.exists():
            with checkpoint.open("rb") as file, np.load(file) as saved:
                state = dict(saved)
            if len(state["done"]) == len(totals.block_sizes) and totals.restore(state):
                return state["done"]
    return np.zeros(len(totals.block_sizes), bool)
