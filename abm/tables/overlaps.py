"""Age groups that overlap, as when 15-49 is listed beside 15-19, 20-24 and the rest."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from abm.faults import FaultKind
from abm.tables.ages import age_range_or_nan
from abm.tables.sheet import Sheet

_OLDEST = 150


def repeated_ages(sheet: Sheet, key: str, stratum: np.ndarray, figures: np.ndarray) -> np.ndarray:
    """Return the rows to leave out so that each stratum counts every age once. A stratum of -1 is skipped."""
    codes, texts = sheet.peek(key)
    ends = np.array([age_range_or_nan(text) for text in texts]).reshape(-1, 2).clip(max=_OLDEST)
    bands = np.unique(ends[~np.isnan(ends[:, 0])], axis=0)
    left_out, unclear, unproved = (np.zeros(len(sheet), bool) for _ in range(3))
    if np.all(bands[1:, 0] > np.maximum.accumulate(bands[:, 1])[:-1]):
        return left_out
    low, high = ends[codes].T
    aged = np.flatnonzero(~np.isnan(low) & (stratum >= 0))
    aged = aged[np.lexsort((low[aged], (high - low)[aged]))]  # narrowest first
    for members in pd.Series(aged).groupby(stratum[aged]).indices.values():
        kept = np.zeros(0, int)
        for row in aged[members]:
            met = kept[(low[kept] <= high[row]) & (high[kept] >= low[row])]
            inside = (low[met] >= low[row]) & (high[met] <= high[row])
            n_covered = np.sum(np.minimum(high[met], high[row]) - np.maximum(low[met], low[row]) + 1)
            is_covered, parts = n_covered > high[row] - low[row], figures[met].sum()
            if not len(met) or np.all((low[met] == low[row]) & (high[met] == high[row])):
                kept = np.append(kept, row)
            elif inside.all() and abs(parts - figures[row]) <= 0.002 * parts + (parts > 100) * len(met) / 2:
                left_out[row] = True
            elif np.all(low[met] == high[met]) and not is_covered:  # people whose exact age is not known
                kept, unproved[row] = np.append(kept, row), True
            elif is_covered and not (inside.all() and abs(parts - figures[row]) > 0.05 * parts + 5):
                left_out[row] = True
            elif inside.all() and parts < figures[row] and not is_covered:  # "of whom"
                kept, left_out[met] = np.append(np.setdiff1d(kept, met), row), True
            else:
                unclear[row] = True
    problem = "overlaps another age group of the same people. Leave one of them out with the option `where`."
    sheet.fault(unclear, key, problem, FaultKind.GAPS)
    problem = (
        "this age group is added to single ages that lie within it. If it holds them, leave them out with "
        "the option `where`."
    )
    sheet.warn(unproved, key, problem)
    sheet.note_left_out(left_out, "as their ages are counted in other rows")
    return left_out


def extra_labels(sheet: Sheet, key: str, is_total: np.ndarray) -> np.ndarray:
    """Return the rows whose label is no age, such as "Working age", where the others cover every age."""
    codes, texts = sheet.peek(key)
    ends = np.array([age_range_or_nan(text) for text in texts]).reshape(-1, 2)
    youngest, oldest = np.unique(ends[~np.isnan(ends[:, 0])], axis=0).T
    has_gap = np.any(youngest[1:] > np.maximum.accumulate(oldest)[:-1] + 1)
    if not len(youngest) or youngest[0] > 0 or np.isfinite(oldest.max()) or has_gap:
        return np.zeros(len(sheet), bool)
    is_extra = np.isnan(ends[:, 0])[codes] & sheet.filled(key) & ~is_total
    problem = (
        "this label is no age, and the others cover every age, so it is left out. If it counts other "
        f'people, give the file the option add_over = ["{key}"].'
    )
    sheet.warn(is_extra, key, problem)
    return is_extra


def without_overlap(
    order: Iterable[int], cells: Mapping[int, np.ndarray] | np.ndarray, is_counted: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """Return the rows, in this order, that count nobody twice; and who is then counted.

    `cells` has for each row which groups of people it counts, and `is_counted` those that already are.
    """
    taken: list[int] = []
    for row in order:
        if not (cells[row] & is_counted).any():
            taken, is_counted = [*taken, row], is_counted | cells[row]
    return taken, is_counted
