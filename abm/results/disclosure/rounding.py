"""How counts, changes in counts and amounts are rounded for sharing. A hidden figure is NaN."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from abm.indicators import Indicator, Unit
from abm.study.schema import Study

_FINE_SHARES_FROM = 1000  # people; a share of fewer is given in whole per cents
_DECIMALS = {Unit.YEARS: 1, Unit.PER_100K: 1, Unit.CLINICIANS: 1, Unit.PER_YEAR: 3}


def _half_up(values: np.ndarray, step: Any) -> np.ndarray:
    # A tie must not be decided by the last digits of single precision, which depend on the exact count.
    return np.sign(values) * np.floor((np.abs(values) / step).round(3) + 0.5) * step + 0.0


def three_figures(values: Any) -> np.ndarray:
    """Return values rounded to three significant figures, and at most three decimals."""
    step = 10 ** (np.floor(np.log10(np.maximum(np.abs(values), 0.1))) - 2)
    return _half_up(np.asarray(values), step).round(3)


def divided(top: Any, bottom: Any, otherwise: float = np.nan) -> np.ndarray:
    """Return a ratio, or `otherwise` where the bottom is zero."""
    return np.where(bottom == 0, otherwise, top / np.where(bottom == 0, 1, bottom))


class Rounding(NamedTuple):
    """A study's thresholds: counts under `least` are hidden, and the rest are rounded to `step`."""

    least: int
    step: int

    @classmethod
    def of(cls, study: Study) -> Self:
        """Return the study's, with a higher threshold where rounding would show some people as none."""
        hide_under, step = study.report.hide_under, study.report.round_to
        return cls(max(hide_under, math.ceil(step / 2)) if hide_under else 0, step)

    def nearest(self, values: Any) -> np.ndarray:
        return _half_up(np.asarray(values, float), self.step)

    def counts(self, values: Any) -> np.ndarray:
        """Return rounded counts, with NaN for those under the threshold."""
        return np.where(np.maximum(values, 0) < self.least, np.nan, self.nearest(values))

    def changes(self, values: Any) -> np.ndarray:
        """Return rounded differences between counts, with 0 for those that are too small."""
        return np.where(np.abs(values) < self.least, 0.0, self.nearest(values))

    def in_people(self, amounts: Any, per_person: Any) -> np.ndarray:
        """Return amounts that are turned into people, rounded as changes are, and turned back."""
        return np.where(per_person == 0, amounts, self.changes(divided(amounts, per_person)) * per_person)

    def to_precision(
        self, values: np.ndarray, indicator: Indicator, people: Any, *, are_changes: bool
    ) -> np.ndarray:
        """Return figures with no more digits than their unit is shown in. They describe so many `people`."""
        if indicator.is_headcount:  # rounded already, and perhaps to below the threshold
            return values
        if indicator.is_whole_number:
            return self.changes(values) if are_changes else self.counts(values)
        if indicator.unit is Unit.SHARE:
            step = np.where((people >= _FINE_SHARES_FROM) | (self.step == 1), 0.001, 0.01)
            return _half_up(values, step).round(3)
        if indicator.unit in _DECIMALS:
            decimals = _DECIMALS[indicator.unit]
            return _half_up(values, 10.0**-decimals).round(decimals)
        return three_figures(values)
