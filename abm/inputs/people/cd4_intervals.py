"""CD4 counts that are known only to lie in an interval, such as "<350"."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from abm.inputs.clinical import HIGHEST_CD4

# An assumption, for intervals that hold few exact counts: at diagnosis the square root of a count is about
# normal, with a median of 360 cells/mm3 and a quarter under 200. It has the weight of this many records.
_ROOT_MEAN, _ROOT_SD, _WEIGHT_IN_RECORDS = 19.0, 7.0, 10.0


@dataclass(frozen=True)
class Cd4Distribution:
    below: np.ndarray  # for each whole count from 0, the weight of the counts under it

    @classmethod
    def of(
        cls, lowest: np.ndarray, highest: np.ndarray, people: np.ndarray | None = None
    ) -> "Cd4Distribution":
        """Return the distribution of the exact counts, among intervals of which blanks are NaN."""
        is_exact = lowest == highest
        exact = np.bincount(
            lowest[is_exact].astype(int), None if people is None else people[is_exact], HIGHEST_CD4 + 1
        )
        counts = np.arange(HIGHEST_CD4 + 2)
        assumed = _WEIGHT_IN_RECORDS * ndtr((np.sqrt(counts) - _ROOT_MEAN) / _ROOT_SD) + 1e-9 * counts
        return cls(np.append(0, np.cumsum(exact)) + assumed)

    def quantile(self, lowest: np.ndarray, highest: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        """Return the count that has a share of each interval's people below it."""
        start, stop = self.below[lowest.astype(int)], self.below[highest.astype(int) + 1]
        return (np.searchsorted(self.below, start + share * (stop - start), "right") - 1).clip(
            lowest, highest
        )

    def share_under(self, lowest: np.ndarray, highest: np.ndarray, bound: int) -> np.ndarray:
        start, stop = self.below[lowest.astype(int)], self.below[highest.astype(int) + 1]
        return ((self.below[bound] - start) / (stop - start)).clip(0, 1)


def probability_under(lowest: np.ndarray, highest: np.ndarray, people: np.ndarray, bound: int) -> np.ndarray:
    """Return each record's chance of a count under a bound: 0 or 1, unless its interval spans the bound."""
    probability = (highest < bound).astype(float)
    if (spans := (lowest < bound) & (highest >= bound)).any():
        probability[spans] = Cd4Distribution.of(lowest, highest, people).share_under(
            lowest[spans], highest[spans], bound
        )
    return probability
