"""The time from diagnosis to AIDS, by a Weibull curve for each CD4 band."""

import math
from functools import cache

import numpy as np

from abm.model.chance import uniform_from
from abm.model.compiling import inlined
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


def progression(curves: tuple[AidsCurve, ...], scale: float, until: float) -> Progression:
    cd4_from, a, b, years = _tables(curves)
    stretch = max(scale, 1e-9) ** (-1 / b)
    return Progression(cd4_from, a * scale, b, years, stretch, until if scale else 0.0)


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
    onset = np.float32(entry + years)
    return float(onset) if onset < curves.until else NEVER
