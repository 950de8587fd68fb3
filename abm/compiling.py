"""Compiling kernels with numba, and keeping the result for the next run."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.experimental import structref
from numba.extending import register_jitable

Kernel = Callable[..., Any]

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_WITHOUT_ALLOCATION = {"_nrt": False, "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def kernel(function: Kernel, **options: Any) -> Kernel:
    """Compile a function that Python calls."""
    folder, users_choice = _cache_folder(_part_of(function)), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def _part_of(function: Kernel) -> str:
    """Return the folder whose source a kernel can depend on: its own, or else its part of the package."""
    _, part, *inner = function.__module__.split(".")
    return f"{part}/{inner[0]}" if part in ("jobs", "model") else part


def subroutine(function: Kernel) -> Kernel:
    """Compile a function that only kernels call.

    It needs no entrance from Python, and so compiles sooner.
    """
    return register_jitable(error_model="numpy")(function)


def kernel_without_allocation(function: Kernel) -> Kernel:
    """Compile a kernel that makes no array, and so can pass tuples of them without counting references."""
    return kernel(function, **_WITHOUT_ALLOCATION)


def inlined(function: Kernel) -> Kernel:
    """Compile a subroutine of a `kernel_without_allocation`."""
    return register_jitable(error_model="numpy", forceinline=True, **_WITHOUT_ALLOCATION)(function)


@contextmanager
def when_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` once if, within the block, a kernel is not in the cache and starts to compile."""
    calls = count()

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if next(calls) == 0:
                tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def reference_to(arrays: Any) -> Any:
    """Return a class with a named tuple's fields, which kernels pass to one another as a single pointer.

    Passing the tuple would count a reference to each of its arrays at every call.
    """
    name = f"{arrays.__name__}Reference"
    kind, proxy = (type(name, (base,), {}) for base in (numba.types.StructRef, structref.StructRefProxy))
    structref.define_constructor(proxy, structref.register(kind), arrays._fields)
    return proxy


@cache
def source_fingerprint(part: str = "") -> str:
    """Return a hash of the package's source, or of one part's. Results may differ wherever this does."""
    here = Path(__file__)
    parts = [part, "microsim"] if part.startswith("model/") else [part]  # whose random numbers it calls
    sources = sorted(
        {here, *(p for one in parts for p in (here.parent / one).rglob("*.py"))}, key=Path.as_posix
    )
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()[:16]


@cache
def _cache_folder(part: str) -> Path | None:
    """Return where to keep a part's kernels, named by its source: numba misses edits to a callee's file."""
    here, name = Path(__file__).parent, f"kernels-{source_fingerprint(part)}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in (numba.config.CACHE_DIR, here / "__pycache__", Path(user_cache, "plhiv-abm")):
        if parent and (folder := Path(parent, name)).is_absolute() and _is_writable(folder):
            return folder
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # One fixed name: on Windows, tempfile tries new names almost for ever where an ACL denies writing.
        (folder / "writable").write_bytes(b"")
    except OSError:
        return False
    return True
