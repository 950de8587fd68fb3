"""Compiling kernels with numba, and keeping the result for the next run."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

Kernel = Callable[..., Any]

# In a kernel, int() keeps a number's width and sign, and signed plus unsigned makes a float.
index: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# Kernels never allocate, so they can do without numba's reference counts, which cost more than most events.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls."""
    folder, users_choice = _cache_folder(_part_of(function)), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def _part_of(function: Kernel) -> str:
    """Return the folder whose source a kernel can depend on: its job's, or else its part of the package."""
    _, part, *inner = function.__module__.split(".")
    return f"{part}/{inner[0]}" if part == "jobs" else part


def loop(function: Kernel) -> Kernel:
    """Compile a loop that only kernels call. Leaving out its entrance from Python halves the compiling."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Kernel) -> Kernel:
    """Compile a small step into each loop that takes it."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading `array[index]`."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [byte], kind),
            [address, *map(number, (0, 2, 1))],
        )

    return numba.void(array, numba.int64), write


@cache
def source_fingerprint(part: str = "") -> str:
    """Return a hash of the package's source, or of one part's. Results may differ wherever this does."""
    here = Path(__file__)
    sources = sorted({here, *(here.parent / part).rglob("*.py")}, key=Path.as_posix)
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
