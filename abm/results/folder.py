"""Putting a run's files into a folder: all of them or none, and never over someone else's."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from abm.faults import InputError
from abm.results.stored import RECORD, fingerprint, read_record
from abm.study.schema import Study
from abm.study.settings import tables


def check_folder(folder: Path, names: list[str], study: Study) -> None:
    """Refuse before the run, rather than after it."""
    record = read_record(folder)
    ours = {RECORD, *record["files"]} if record else set()
    inputs, faults = {table.path.resolve() for table in tables(study).values()}, []
    earlier = sorted(name for name in ours if name == Path(name).name)
    for path in (folder / name for name in dict.fromkeys([*names, *earlier])):
        if os.path.lexists(path) and path.name in names and (path.name not in ours or path.is_dir()):
            faults.append(f"{path}: plhiv did not write this, so will not replace it. Choose another folder.")
        elif path.resolve() in inputs:
            faults.append(f"{path}: is an input of this study, and would be lost. Choose another folder.")
    if faults:
        raise InputError(*faults)


@contextmanager
def publishing(work: Path, names: list[str], study: Study, *, keeps_the_rest: bool = False) -> Iterator[Path]:
    """Give a place to write the named files. They move up beside `work` only if the block succeeds."""
    check_folder(folder := work.parent, names, study)
    new = Path(tempfile.mkdtemp(prefix="plhiv-new-", dir=work))
    try:
        yield new
        for name in names:
            with (new / name).open("rb+") as file:
                os.fsync(file.fileno())
        places = _places_for_earlier_files(folder, new, names)
        places = {old: place for old, place in places.items() if old.name in names or not keeps_the_rest}
        with _signals_held():
            _swap(folder, new, names, places)
    finally:
        if not any(new.glob("earlier/*")):  # else putting them back failed, and this is the only copy
            shutil.rmtree(new, ignore_errors=True)


def _places_for_earlier_files(folder: Path, work: Path, names: list[str]) -> dict[Path, Path]:
    """They are discarded with the work folder, except that one which someone has edited is kept."""
    listed, places = (read_record(folder) or {}).get("files", {}), {}
    for path in (path for path in folder.iterdir() if path.name in listed and path.is_file()):
        if (now := fingerprint(path)) == listed[path.name]:
            places[path] = work / "earlier" / path.name
        elif path.name in names:
            places[path] = path.with_stem(f"{path.stem}.edited-{now[:8]}")
    # run.json leaves last and arrives first, so that it always vouches for the files beside it.
    return places | ({folder / RECORD: work / "earlier" / RECORD} if listed else {})


def _swap(folder: Path, work: Path, names: list[str], places: dict[Path, Path]) -> None:
    earlier, moves = work / "earlier", list(places.items())
    earlier.mkdir()
    moves += [(work / name, folder / name) for name in names]
    with ExitStack() as undo:
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C waits until the block is over."""
    caught: list[int] = []
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                earlier = signal.signal(number, lambda received, _: caught.append(received))
                restore.callback(signal.signal, number, earlier or signal.SIG_DFL)
        yield
    for received in caught:
        signal.raise_signal(received)
