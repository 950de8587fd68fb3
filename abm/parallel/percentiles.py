"""Exact means and percentiles over replicates, as `numpy.percentile` would give them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.compiling import kernel, subroutine

STATISTICS = ("mean", "median", "lower", "upper")
_QUANTILES = (0.5, 0.025, 0.975)
_LISTED = -1


def _percentiles(at_rank: Callable[[np.ndarray], np.ndarray], n_values: np.ndarray) -> list[np.ndarray]:
    found = []
    for quantile in _QUANTILES:
        position = np.maximum(n_values - 1, 0) * quantile
        below, above = (at_rank(end(position).astype(np.int64)) for end in (np.floor, np.ceil))
        found.append(below + position % 1 * (above - below))
    return found


def summarise(values: np.ndarray) -> np.ndarray:
    """Return STATISTICS by [statistic, cell], from values by [replicate, cell]. NaNs are left out."""
    ordered = np.ascontiguousarray(values.T, dtype=float)  # which may be sorted in place
    ordered.sort()
    n_values, cells, sums = np.full(len(ordered), len(values)), np.arange(len(ordered)), ordered.sum(axis=1)
    has_gaps = np.isnan(sums)
    n_values[has_gaps], sums[has_gaps] = (
        np.isfinite(ordered[has_gaps]).sum(axis=1),
        np.nansum(ordered[has_gaps], axis=1),
    )
    mean = sums / np.where(n_values, n_values, np.nan)
    return np.array([mean, *_percentiles(lambda rank: ordered[cells, rank], n_values)])


class _Windows(NamedTuple):
    """A histogram for each cell.

    Cell `c` counts its values from `low[c]` up in `pool[start[c] : start[c] + width[c]]`.
    """

    start: np.ndarray
    low: np.ndarray
    width: np.ndarray  # or _LISTED, once a plain list of the cell's values is the shorter
    pool_used: np.ndarray  # one number
    least: np.ndarray  # scratch
    most: np.ndarray  # scratch


class Histograms:
    """How often each cell has held each count. Blocks of replicates may be added in any order."""

    def __init__(self, n_cells: int, n_replicates: int) -> None:
        self._n_replicates, self._n_added = n_replicates, 0
        (low, width), none = np.zeros((2, n_cells), np.int32), np.empty(0, np.int32)
        self._windows = _Windows(np.zeros(n_cells, np.int64), low, width, np.zeros(1, np.int64), none, none)
        self._pool = np.zeros(0, np.int32)

    def add(self, block: np.ndarray, year: int) -> None:
        """Add `block[:, year]`, from counts by [replicate, year, cell]."""
        least, most = np.empty((2, block.shape[2]), np.int32)
        windows = self._windows._replace(least=least, most=most)
        while needed := _add(windows, self._pool, block, year, self._n_added, self._n_replicates):
            self._pool = np.append(self._pool, np.zeros(needed * 5 // 4 - len(self._pool), np.int32))
        self._n_added += len(block)

    def state(self) -> dict[str, np.ndarray]:
        windows = dict(zip(_Windows._fields[:4], self._windows, strict=False))
        return windows | {
            "pool": self._pool[: self._windows.pool_used[0]],
            "n_added": np.array(self._n_added),
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._pool, self._n_added = state.pop("pool"), int(state.pop("n_added"))
        self._windows = self._windows._replace(**state)

    def summarise(self) -> np.ndarray:
        """Return STATISTICS by [statistic, cell]."""
        listed, n = self._windows.width == _LISTED, self._n_added
        start, low, width = (array[~listed] for array in self._windows[:3])
        before = np.append(0, np.cumsum(self._pool.clip(0)))  # a listed difference may be negative
        moments = np.append(0, np.cumsum(self._pool * np.arange(len(self._pool))))
        mean = (moments[start + width] - moments[start] + (low - start) * n) / n

        def at_rank(rank: np.ndarray) -> np.ndarray:
            return np.searchsorted(before, before[start] + rank, "right") - 1 - start + low

        found = np.empty((len(STATISTICS), len(listed)))
        found[:, ~listed] = mean, *_percentiles(at_rank, np.array(n))
        found[:, listed] = summarise(self._pool[self._windows.start[listed] + np.arange(n)[:, None]])
        return found


@kernel
def _add(windows: _Windows, pool: np.ndarray, block: np.ndarray, year: int, n_added: int, n_all: int) -> int:
    """Add a block to the histograms and return 0; or, if their pool is too small, only the size needed."""
    needed = _widen(windows, pool, block, year, n_all)
    if needed:
        return needed
    of_year, n_cells = block[:, year], block.shape[2]
    for cell in range(n_cells):
        zero = windows.start[cell] - windows.low[cell]
        if windows.width[cell] == _LISTED:
            for replicate in range(len(block)):
                pool[windows.start[cell] + n_added + replicate] = of_year[replicate, cell]
        elif windows.least[cell] == windows.most[cell]:
            pool[zero + windows.least[cell]] += len(block)
        else:
            for replicate in range(len(block)):
                pool[np.uint64(zero + of_year[replicate, cell])] += 1
    return 0


@subroutine
def _widen(windows: _Windows, pool: np.ndarray, block: np.ndarray, year: int, n_all: int) -> int:
    """Make each cell's histogram wide enough for the block, and return as `_add` does."""
    least, most = windows.least, windows.most
    for replicate in range(len(block)):
        values = block[replicate, year]
        for cell in range(len(values)):
            least[cell] = min(least[cell], values[cell]) if replicate else values[cell]
            most[cell] = max(most[cell], values[cell]) if replicate else values[cell]
    end = windows.pool_used[0]
    for cell in range(len(least)):
        low, high = windows.low[cell], windows.low[cell] + windows.width[cell]
        if windows.width[cell] == _LISTED or (low <= least[cell] and most[cell] < high):
            continue
        if low == high:
            low, high = least[cell] + 1, most[cell]
        margin = (max(high, most[cell]) - min(low, least[cell])) // 2 + 1
        if least[cell] < low:  # only a difference can be negative
            low = least[cell] - margin if least[cell] < 0 else max(least[cell] - margin, 0)
        high = most[cell] + margin + 1 if most[cell] >= high else high
        end += min(high - low, n_all)
        if end <= len(pool):
            _move_window(windows, pool, cell, low, high - low if high - low <= n_all else _LISTED)
            windows.pool_used[0] = end
    return end if end > len(pool) else 0


@subroutine
def _move_window(windows: _Windows, pool: np.ndarray, cell: int, low: int, width: int) -> None:
    """Copy a cell's histogram to the pool's free end, with a new range or as a list of values."""
    start = next_free = windows.pool_used[0]
    for offset in range(windows.width[cell]):
        value, times = windows.low[cell] + offset, pool[windows.start[cell] + offset]
        if width == _LISTED:
            for _ in range(times):
                pool[next_free] = value
                next_free += 1
        else:
            pool[start + value - low] = times
    windows.start[cell], windows.low[cell], windows.width[cell] = start, low, width
