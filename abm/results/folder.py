"""Putting a run's files into a folder: all of them or none, and never over someone else's."""

import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from abm.faults import InputError
from abm.results.lock import remove_unfinished
from abm.results.record import RECORD, Record, fingerprint, read_record
from abm.study.schema import Study
from abm.study.settings import tables

# What the first release's calibration wrote for studies to read. Later records list such files themselves.
_FEEDING_STUDIES = ("posterior.csv", "calibrated.toml")
_IN_USE_ON_WINDOWS = (5, 32)  # access denied, and a sharing violation
_PAUSES_SECONDS = (0.1, 0.4, 1.5, 3)


def _listed(record: Record | None) -> dict[str, str]:
    """Return the fingerprint of each file that plhiv has written into a folder."""
    return {**record.get("kept_files", {}), **record["files"]} if record else {}


def files_to_keep(folder: Path, names: Collection[str]) -> dict[str, str]:
    """Return the earlier files that a study may read, and that are not among the new `names`."""
    record = read_record(folder) or {"files": {}}
    feeding = record.get("kept_files", _FEEDING_STUDIES)
    return {
        name: sha256
        for name, sha256 in _listed(record).items()
        if name in feeding and name not in names and (folder / name).is_file()
    }


def check_folder(folder: Path, names: Collection[str], study: Study, kept: Collection[str]) -> None:
    """Raise an error if writing these files would lose someone else's, or an input of the study."""
    record = read_record(folder)
    ours = {RECORD, *_listed(record)} if record else set()
    inputs, faults = {table.path.resolve() for table in tables(study).values()}, []
    earlier = sorted(name for name in ours if name == Path(name).name and name not in kept)
    for path in (folder / name for name in dict.fromkeys([*names, *earlier])):
        if os.path.lexists(path) and path.name in names and (path.name not in ours or path.is_dir()):
            faults.append(f"{path}: plhiv did not write this, so will not replace it. Choose another folder.")
        elif path.resolve() in inputs:
            faults.append(f"{path}: is an input of this study, and would be lost. Choose another folder.")
    if faults:
        raise InputError(*faults)


def check_not_open(folder: Path, names: Collection[str]) -> None:
    """Raise the system's error if a program such as Excel holds one of these files, as it can on Windows."""
    for path in (folder / name for name in names):
        if path.is_file():
            _move(path, path)


@contextmanager
def publishing(work: Path, names: list[str], study: Study, kept: Collection[str]) -> Iterator[Path]:
    """Yield a place to write the named files. They move up beside `work` only if the block succeeds.

    The files of an earlier run then go, apart from those to be `kept`.
    """
    check_folder(folder := work.parent, names, study, kept)
    new = Path(tempfile.mkdtemp(prefix="plhiv-new-", dir=work))
    try:
        yield new
        for name in names:
            with (new / name).open("rb+") as file:
                os.fsync(file.fileno())
        places = _places_for_earlier_files(folder, new, names, kept)
        with _signals_held():
            _swap(folder, new, sorted(names, key=RECORD.__ne__), places)
        remove_unfinished(work)
    finally:
        if not any(new.glob("earlier/*")):  # else putting them back failed, and this is the only copy
            shutil.rmtree(new, ignore_errors=True)


def _places_for_earlier_files(
    folder: Path, new: Path, names: list[str], kept: Collection[str]
) -> dict[Path, Path]:
    """Return where each earlier file goes: into `new`, to be discarded, or aside if it was edited."""
    listed, places = _listed(read_record(folder)), {}
    for path in folder.iterdir():
        if path.name in listed and path.is_file() and (path.name in names or path.name not in kept):
            if (now := fingerprint(path)) == listed[path.name]:
                places[path] = new / "earlier" / path.name
            elif path.name in names:
                places[path] = path.with_stem(f"{path.stem}.edited-{now[:8]}")
    # run.json leaves last and arrives first, so that it always vouches for the files beside it.
    return places | ({folder / RECORD: new / "earlier" / RECORD} if listed else {})


def _swap(folder: Path, new: Path, names: list[str], places: dict[Path, Path]) -> None:
    earlier, moves = new / "earlier", list(places.items())
    earlier.mkdir()
    moves += [(new / name, folder / name) for name in names]
    with ExitStack() as undo:
        for source, target in moves:
            _move(source, target)
            undo.callback(_move, target, source)
        undo.pop_all()
    shutil.rmtree(earlier, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    """Rename a file, with a few seconds' patience for a virus scanner that has it open."""
    for pause in _PAUSES_SECONDS:
        try:
            source.replace(target)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE_ON_WINDOWS:
                raise
        time.sleep(pause)
    source.replace(target)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Make Ctrl-C wait until the block is over."""
    caught: list[int] = []
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                earlier = signal.signal(number, lambda received, _: caught.append(received))
                restore.callback(signal.signal, number, earlier or signal.SIG_DFL)
        yield
    for received in caught:
        signal.raise_signal(received)
