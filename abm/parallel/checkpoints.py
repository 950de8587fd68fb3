"""Saving what has been done so far, so that a job that is stopped can carry on."""

import errno
import os
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

_FEWEST_SECONDS_BETWEEN = 2
_WORK_FOR_EACH_SAVE = 100  # times as long as the save took
DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Accumulator(Protocol):
    """What is kept of the blocks so far. The order in which they are added must not matter."""

    block_sizes: list[int]

    def add(self, block: int, result: Any) -> None: ...
    def state(self) -> dict[str, np.ndarray]: ...
    def restore(self, state: Mapping[str, np.ndarray]) -> bool:
        """Take up a saved state, and return whether that was possible."""


class Checkpoint:
    """An accumulator, which of its blocks are `done`, and the file that keeps both, if there is one."""

    def __init__(self, accumulator: Accumulator, path: Path | None) -> None:
        self._accumulator, self._path = accumulator, path
        self.done = self._restored()
        self._due, self._can_be_saved = time.monotonic() + _FEWEST_SECONDS_BETWEEN, False

    def add(self, block: int, result: Any) -> None:
        """Add a block's result, and save if it is time."""
        self._can_be_saved = False  # Ctrl-C may come halfway through adding it
        self._accumulator.add(block, result)
        self.done[block] = self._can_be_saved = True
        if (start := time.monotonic()) > self._due:
            self.save()
            self._due = start + max(_FEWEST_SECONDS_BETWEEN, _WORK_FOR_EACH_SAVE * (time.monotonic() - start))

    def save(self) -> None:
        """Write the file, if there is anything new. Only a full disk is an error."""
        if not (self._path and self._can_be_saved):
            return
        part = self._path.with_suffix(".part")
        try:
            with part.open("wb") as file:
                np.savez(file, **{"done": self.done, **self._accumulator.state()})  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            part.replace(self._path)
            self._can_be_saved = False
        except OSError as error:
            # A virus scanner or OneDrive may hold the file for a moment. The next checkpoint will do.
            if error.errno in DISK_IS_FULL:
                raise
        finally:
            with suppress(OSError):
                part.unlink()

    def _restored(self) -> np.ndarray:
        """Return which blocks are done: none, if there is no file or it is damaged."""
        n_blocks = len(self._accumulator.block_sizes)
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            if self._path and self._path.exists():
                with self._path.open("rb") as file, np.load(file) as saved:
                    state = dict(saved)
                if len(done := state.pop("done")) == n_blocks and self._accumulator.restore(state):
                    return done
        return np.zeros(n_blocks, bool)
