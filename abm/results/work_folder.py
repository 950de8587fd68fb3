"""`.work`, where one run at a time keeps what it has done so far."""

import errno
import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from abm.compiling import source_fingerprint
from abm.faults import InputError

_WORK = ".work"
_OURS = re.compile(r"plhiv-(run|new)-\w{8,16}")


@contextmanager
def lock_folder(folder: Path) -> Iterator[Path]:
    """Give the folder's `.work`, which no other run may use until the block ends."""
    work = folder / _WORK
    with explained(folder):
        made = [path for path in work.parents if not path.exists()]
        try:
            work.mkdir(parents=True, exist_ok=True)
            with _locked(work / "plhiv.lock", folder):
                yield work
        finally:
            for path in (work, *made):
                with suppress(OSError):  # only if it is empty
                    path.rmdir()


@contextmanager
def _locked(path: Path, folder: Path) -> Iterator[None]:
    """The system lets go of the lock if the run is killed."""
    lock = FileLock(path, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another run is using this folder. Wait for it, or choose another."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # while it is still held, so that nobody else's is removed
            path.unlink()
        lock.release()


@contextmanager
def resumable(work: Path, *what_is_run: object) -> Iterator[Path]:
    """A place that outlives a failure, and is found again only by the same job on the same inputs."""
    description = json.dumps([source_fingerprint(), *what_is_run], sort_keys=True)
    own = work / f"plhiv-run-{hashlib.sha256(description.encode()).hexdigest()[:16]}"
    for other in work.iterdir():
        if other != own and _OURS.fullmatch(other.name) and not any(other.glob("earlier/*")):
            shutil.rmtree(other, ignore_errors=True)
    own.mkdir(exist_ok=True)
    try:
        yield own
    except BaseException:
        if not any(own.glob("*.npz")):  # nothing to carry on from
            shutil.rmtree(own, ignore_errors=True)
        raise
    shutil.rmtree(own, ignore_errors=True)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "The disk is full: make room, and the same command will carry on."
        else:
            fix = (
                "Choose a folder that you may write to, and close any of its files that another program has "
                "open."
            )
        raise InputError(
            f"{folder}: cannot write the results there ({error.strerror or error}). {fix}"
        ) from None
