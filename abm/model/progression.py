"""The time from diagnosis to AIDS, by a Weibull curve for each CD4 band."""

import math
from functools import cache

import numpy as np

from abm.compiling import inlined, loop
from abm.model.chance import uniform_from
from abm.model.state import NEVER, Progression
from abm.study.schema import AidsCurve

_STEP_BITS = 10
_EXACT_STEPS = 24  # at each end, where the curve bends too sharply; between, times are right to 1 in 5,000


@cache
def _tables(curves: tuple[AidsCurve, ...]) -> tuple[np.ndarray, ...]:
    cd4_from, a, b = np.array([(curve.cd4_from, curve.a, curve.b) for curve in curves]).T.copy()
    shares_free = (np.arange(2**_STEP_BITS + 1) / 2**_STEP_BITS).clip(0.01, 0.99)
    years = np.minimum((-np.log(shares_free) / a[:, None]) ** (1 / b[:, None]), 1e30)
    return cd4_from.astype(np.int32), a, b, years.astype(np.float32)


def progression(
    curves: tuple[AidsCurve, ...], scale: float, by_year: np.ndarray, until: float
) -> Progression:
    """`scale` is the baseline's, and `by_year` the scenario's."""
    cd4_from, a, b, years = _tables(curves)
    least = max(scale, 1e-9)
    pace = np.zeros(0) if (by_year == scale).all() else by_year.astype(float) / least
    return Progression(
        cd4_from, a * least, b, years, least ** (-1 / b), until if by_year.any() else 0.0, pace
    )


@inlined
def onset_of_aids(
    curves: Progression, cd4: int, entry: float, years_diagnosed: float, bits: np.uint32
) -> float:
    """Given that the person is free of AIDS at entry, which for an immigrant is after diagnosis."""
    band, step = np.uint64(0), np.uint64(bits >> np.uint32(32 - _STEP_BITS))
    for higher in range(1, len(curves.cd4_from)):
        band += np.uint64(cd4 >= curves.cd4_from[higher])
    if years_diagnosed or np.uint64(step - np.uint64(_EXACT_STEPS)) >= np.uint64(
        2**_STEP_BITS - 2 * _EXACT_STEPS
    ):
        to_b = -math.log(uniform_from(bits)) / curves.a[band] + years_diagnosed ** curves.b[band]
        years = max(to_b ** (1 / curves.b[band]) - years_diagnosed, 0)
    else:  # powers are slow, so nearly everyone's is read from a table
        below, above = curves.years[band, step], curves.years[band, step + np.uint64(1)]
        part = np.int32(bits & np.uint32(2 ** (32 - _STEP_BITS) - 1)) * 2.0 ** (_STEP_BITS - 32)
        years = (below + part * (above - below)) * curves.stretch[band]
    if len(curves.pace):
        years = _at_pace(curves.pace, curves.b[band], entry, years_diagnosed, years)
    onset = np.float32(entry + years)
    return float(onset) if onset < curves.until else NEVER


@loop
def _at_pace(pace: np.ndarray, b: float, entry: float, years_diagnosed: float, years: float) -> float:
    """The years in which as much hazard builds up as it would have in `years` at a pace of 1."""
    diagnosis, is_as_before = np.float64(entry) - years_diagnosed, True
    left = (years_diagnosed + years) ** b - years_diagnosed**b
    for year in range(int(entry), len(pace)):
        is_as_before &= pace[year] == 1
        if is_as_before and entry + years < year + 1:
            return years
        opening = (max(entry, year) - diagnosis) ** b
        step = pace[year] * ((year + 1 - diagnosis) ** b - opening)
        if step > left and not is_as_before:
            return (opening + left / pace[year]) ** (1 / b) - years_diagnosed
        left = max(left - step, 0)
    return NEVER
