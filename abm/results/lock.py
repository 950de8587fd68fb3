"""`.work`, the part of a results folder where one job at a time keeps what it has done so far."""

import errno
import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from abm.compiling import source_fingerprint
from abm.faults import InputError
from abm.parallel.checkpoints import DISK_IS_FULL

_WORK = ".work"
_CHECKPOINTS, _UNFINISHED = (re.compile(rf"plhiv-{kind}-\w{{8,16}}") for kind in ("run", "new"))
# What a network drive without locks answers: on Linux, on macOS and on Windows.
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)
_LONGEST_PATH_WITHIN_WORK = 70  # letters
_PATH_TOO_LONG_ON_WINDOWS = 206


@contextmanager
def lock_folder(folder: Path) -> Iterator[Path]:
    """Yield the folder's `.work`, which no other job may use until the block ends."""
    work = folder / _WORK
    with write_errors_explained(folder):
        made = [path for path in work.parents if not path.exists()]
        try:
            work.mkdir(parents=True, exist_ok=True)
            _check_length(work, folder)
            lock = _acquired(work, folder)
            try:
                yield work
            finally:
                with suppress(OSError):  # while it is still held, so that nobody else's is removed
                    Path(lock.lock_file).unlink()
                lock.release()
        finally:
            for path in (work, *made):
                with suppress(OSError):  # only if it is empty
                    path.rmdir()


def _check_length(work: Path, folder: Path) -> None:
    """Raise an error now if a job's longest path would be refused, as on Windows beyond 260 letters."""
    try:
        (trial := work / ("x" * _LONGEST_PATH_WITHIN_WORK)).touch()
    except OSError as error:
        if error.errno in (errno.ENAMETOOLONG, errno.ENOENT):
            raise _too_long(folder) from None
        raise
    trial.unlink(missing_ok=True)


def _too_long(folder: Path) -> InputError:
    return InputError(
        f"{folder}: its full path is too long for this system. Choose a folder with a shorter one."
    )


def _acquired(work: Path, folder: Path) -> BaseFileLock:
    """Return the system's lock, which ends if the job is killed; or a marker file, if the disk has none."""
    busy = f"{folder}: another run is using this folder. Wait for it, or choose another."
    try:
        (lock := FileLock(work / "plhiv.lock", blocking=False, fallback_to_soft=False)).acquire()
        return lock
    except Timeout:
        raise InputError(busy) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    with suppress(OSError):
        (work / "plhiv.lock").unlink()
    try:
        (marker := SoftFileLock(work / "plhiv.marker", blocking=False)).acquire()
        return marker
    except Timeout:
        raise InputError(f"{busy} If it was killed, delete {marker.lock_file}.") from None


@contextmanager
def checkpoint_folder(work: Path, *what_is_run: object) -> Iterator[Path]:
    """Yield a place that outlives a failure, and is found again only by the same job on the same inputs."""
    description = json.dumps([source_fingerprint(), *what_is_run], sort_keys=True)
    folder = work / f"plhiv-run-{hashlib.sha256(description.encode()).hexdigest()[:16]}"
    for other in work.iterdir():
        if other != folder and _CHECKPOINTS.fullmatch(other.name):
            shutil.rmtree(other, ignore_errors=True)
    remove_unfinished(work, but_earlier_results=True)
    folder.mkdir(exist_ok=True)
    try:
        yield folder
    except BaseException:
        if not any(folder.glob("*.npz")):  # nothing to carry on from
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def remove_unfinished(work: Path, *, but_earlier_results: bool = False) -> None:
    """Delete the files that a killed job was writing. It may have held the only copy of the earlier ones."""
    for folder in work.iterdir():
        if _UNFINISHED.fullmatch(folder.name) and not (but_earlier_results and any(folder.glob("earlier/*"))):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def write_errors_explained(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write into an error that names the file, if it can, and the fix."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG or getattr(error, "winerror", None) == _PATH_TOO_LONG_ON_WINDOWS:
            raise _too_long(folder) from None
        named = (Path(name) for name in (error.filename, error.filename2) if isinstance(name, str | Path))
        if error.errno in DISK_IS_FULL:
            fix = "The disk is full: make room, and the same command will carry on."
        elif file := next((path for path in named if path.parent == folder and path.is_file()), None):
            fix = f"Close {file.name} in any program that has it open, and give the same command again."
        else:
            fix = "Choose a folder that you may write to, and close any of its files that are open."
        raise InputError(
            f"{folder}: cannot write the results there ({error.strerror or error}). {fix}"
        ) from None
