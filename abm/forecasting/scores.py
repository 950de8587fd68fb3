"""How near forecasts came to the counts that were then observed. Each score is a share of their sum."""

import numpy as np

SCORES = ("error", "coverage", "width", "wis")
_ALPHA = 0.05


def scores_of(
    observed: np.ndarray, mean: np.ndarray, median: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> dict[str, float]:
    """Return the SCORES of some cells. Those of the range are NaN where there is none.

    `wis` is the weighted interval score with one interval (Bracher et al. 2021, PLoS Comput Biol
    17:e1008618). Coverage alone would reward a wide range, and this does not.
    """
    total = observed.sum() or np.nan
    outside = (lower - observed).clip(0) + (observed - upper).clip(0)
    interval_score = upper - lower + 2 / _ALPHA * outside
    return {
        "error": abs(mean - observed).sum() / total,
        "coverage": np.where(np.isnan(outside), np.nan, outside < 1e-9).mean(),
        "width": (upper - lower).sum() / total,
        "wis": (abs(median - observed) / 2 + _ALPHA / 2 * interval_score).sum() / (1.5 * total),
    }
