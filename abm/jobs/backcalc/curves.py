"""The curves of incidence and of diagnosis rates. Both are linear in the parameters that are fitted."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from abm.jobs.backcalc.design import FitDesign
from abm.jobs.backcalc.equations import TIMES_OF_YEAR, solve

# Without AIDS on record, nothing tells a diagnosis under 200 from one at AIDS. So the rate there is assumed
# to be this many times that in the band above, as it is in fits to the ECDC's two test sets (2.0 and 2.4).
UNDER_200_RATIO = 2.0


@dataclass(frozen=True)
class Curves:
    """The parameters are the steps and slopes of the rates, and then the spline's free weights."""

    rate_basis: np.ndarray  # [year, start or end, CD4 band, parameter]
    fixed_rates: np.ndarray
    incidence_basis: np.ndarray  # [year, time of year, free weight]
    free_weights: tuple[int, ...]

    @property
    def n_rates(self) -> int:
        return self.rate_basis.shape[-1]

    def rates(self, parameters: np.ndarray) -> np.ndarray:
        return np.tensordot(parameters[..., : self.n_rates], self.rate_basis, (-1, -1)) + self.fixed_rates

    def incidence(self, parameters: np.ndarray) -> np.ndarray:
        return np.tensordot(parameters[..., self.n_rates :], self.incidence_basis, (-1, -1))

    def solve(self, parameters: np.ndarray) -> np.ndarray:
        """Return the solved epidemic for each row of parameters."""
        return solve(self.incidence(parameters), self.rates(parameters))


def curves_of(design: FitDesign, zeros: Collection[int] = ()) -> Curves:
    """Return the design's curves of incidence and diagnosis.

    `zeros` are the spline's weights that are held at zero, numbered from 0.
    """
    first, end, n_weights = design.years.start, design.years.stop, design.knots + 4
    knots = np.r_[[first] * 3, np.linspace(first, end, design.knots + 2), [end] * 3]
    times = np.add.outer(design.years, TIMES_OF_YEAR)
    weights = np.eye(n_weights)
    if design.end_correction:
        weights[-1] = 2 * weights[-2] - weights[-3]
    held = {*zeros, *[0] * design.start_at_zero, *[n_weights - 1] * design.end_correction}
    free = tuple(j for j in range(n_weights) if j not in held)
    return Curves(*_rate_basis(design), BSpline(knots, weights[:, free], 3)(times), free)


def _rate_basis(design: FitDesign) -> tuple[np.ndarray, np.ndarray]:
    years, intervals = np.array(design.years)[:, None], design.intervals
    ends = [*(interval.start for interval in intervals[1:]), design.years.stop]
    separate, shared = np.eye(4), np.ones((1, 4))
    if not design.knows_aids:
        separate[2, 3] = shared[0, 3] = UNDER_200_RATIO
        separate = separate[:3]
    columns = []
    for interval, end in zip(intervals, ends, strict=True):
        step = np.repeat(years >= interval.start, 2, axis=1)
        slope = np.clip((years + np.arange(2) - interval.start) / (end - interval.start), 0, 1)
        for shape in [step] * interval.jump + [slope] * interval.changing:
            columns += [shape[..., None] * bands for bands in (separate if interval.by_cd4 else shared)]
    extra_from = intervals[0].start if intervals[0].jump else ends[0]
    fixed = np.zeros((len(years), 2, 4))
    fixed[..., 3] = design.extra_rate_under_200 * (years >= extra_from)
    return np.stack(columns, axis=-1), fixed
