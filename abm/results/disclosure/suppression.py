"""Secondary suppression: hiding further counts where the sums would give a hidden one away.

A reader's bounds on each count are found by passing bounds round the sums until none changes, which is
the shuttle algorithm (Buzzigoli and Giusti 1999). Only rounded counts decide what is hidden.
"""

import numpy as np

from abm.results.disclosure.rounding import Rounding
from abm.results.disclosure.sums import Sums

_FEWEST_VALUES = 3  # that must fit each hidden count
_UNBOUNDED = 2.0**36  # more than any count, and small enough for sums of it to be exact


def further_counts_to_hide(shown: np.ndarray, sums: Sums, rounding: Rounding) -> np.ndarray:
    """Return which counts must be withheld, given the rounded counts with NaN for the small ones."""
    is_small, is_withheld = np.isnan(shown), np.zeros(len(shown), bool)
    narrowest = min(_FEWEST_VALUES, rounding.least) - 1
    while len(sums.rows) and is_small.any():
        is_hidden = is_small | is_withheld
        low = np.where(
            is_hidden, rounding.least * is_withheld, np.ceil(shown - rounding.step / 2).clip(rounding.least)
        )
        high = np.where(is_small, rounding.least - 1, np.ceil(shown + rounding.step / 2) - 1)
        high[is_withheld] = _UNBOUNDED
        has_shown = np.bincount(sums.equations, ~is_hidden[sums.rows]) > 0
        can_be_helped = is_hidden[sums.rows] & has_shown[sums.equations]
        widths = np.subtract(*_bounds_from_each_sum(sums, low, high)[::-1])
        # One sum alone gives most away. Only when none does is it worth following chains of them.
        if not (is_exposed := can_be_helped & (widths < narrowest)).any():
            is_narrow = np.subtract(*_shuttle(sums, low, high)[::-1]) < narrowest
            if not (is_exposed := can_be_helped & is_narrow[sums.rows]).any():
                break
            if (is_of_withheld := is_exposed & is_withheld[sums.rows]).any():
                is_exposed = is_of_withheld
        tightest = _first_by(sums.rows, widths, np.flatnonzero(is_exposed))
        candidates = np.isin(sums.equations, sums.equations[tightest]) & ~is_hidden[sums.rows]
        smallest = _first_by(sums.equations, shown[sums.rows], np.flatnonzero(candidates))
        is_withheld[sums.rows[smallest]] = True
    return is_withheld


def total_gives_away(parts: np.ndarray, rounding: Rounding) -> bool:
    """Whether showing the rounded total of these counts would narrow down a small one among them."""
    rows = np.arange(len(parts) + 1)
    sums = Sums(np.zeros_like(rows), rows, np.where(rows < len(parts), 1, -1))
    return bool(further_counts_to_hide(rounding.counts(np.append(parts, parts.sum())), sums, rounding).any())


def _first_by(groups: np.ndarray, ranks: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return, of these terms, the one with the lowest rank in each group."""
    terms = terms[np.lexsort((ranks[terms], groups[terms]))]
    return terms[np.unique(groups[terms], return_index=True)[1]]


def _bounds_from_each_sum(sums: Sums, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds on each term's count that follow from its own and from the others in its sum."""
    low, high, is_added = low[sums.rows], high[sums.rows], sums.signs > 0
    least, most = np.where(is_added, low, -high), np.where(is_added, high, -low)
    others_least, others_most = (
        np.bincount(sums.equations, ends)[sums.equations] - ends for ends in (least, most)
    )
    return (
        np.maximum(low, np.where(is_added, -others_most, others_least)),
        np.minimum(high, np.where(is_added, -others_least, others_most)),
    )


def _shuttle(sums: Sums, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds on each count once no sum can narrow them further."""
    active = sums
    while len(active.rows):
        new_low, new_high = low.copy(), high.copy()
        lows, highs = _bounds_from_each_sum(active, low, high)
        np.maximum.at(new_low, active.rows, lows)
        np.minimum.at(new_high, active.rows, highs)
        has_changed = (new_low > low) | (new_high < high)
        low, high = new_low, new_high
        active = sums.where(np.bincount(sums.equations, has_changed[sums.rows]) > 0)
    return low, high
