"""How people living with HIV pass between age groups from one time to the next, as they do in Spectrum."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.linalg import block_diag

from abm.small_area.cells import FEMALE, N_AGE_GROUPS, OLDEST, SexAndAges, log_linear, ratio
from abm.small_area.national import SpectrumExtract

_AGES = np.r_[0 : OLDEST + 1, 100] * 4  # in quarters: where each single age begins, and the last ends
_QUARTER_AGES = np.arange(_AGES[-1])
_YOUNGEST_INFECTED, _QUARTERS_AROUND = 10, 8
_MOTHERS = SexAndAges(FEMALE, 15, 44).cells


class CohortMatrices(NamedTuple):
    """Each is by [cell at the end, cell at the start]."""

    survival: np.ndarray  # of those living with HIV
    infections: np.ndarray  # for each infection a year at the start
    births: np.ndarray  # children living with HIV, for each woman who is


def split_evenly(edges: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return counts between whole `edges`, along the first axis, as counts in each unit.

    They are the rises of a monotone spline through the running total: that of Forsythe, Malcolm and Moler,
    with Hyman's filter. Other splines give other cohorts than Naomi's.
    """
    totals = np.concatenate([np.zeros_like(counts[:1]), counts.cumsum(axis=0)])
    flat = totals.reshape(len(edges), -1)
    # The spline is linear in its two end slopes, so three trials give those with the right third derivatives.
    wanted = [np.polyfit(edges[end] - edges[end][0], flat[end], 3)[0] for end in (slice(4), slice(-4, None))]

    def with_slopes(values: np.ndarray, slopes: np.ndarray) -> CubicSpline:
        return CubicSpline(edges, values, bc_type=((1, slopes[0]), (1, slopes[1])))

    level = with_slopes(flat, np.zeros((2, flat.shape[1]))).c[0, [0, -1]]
    for_each_slope = with_slopes(np.zeros((len(edges), 2)), np.eye(2)).c[0, [0, -1]]
    slopes = with_slopes(flat, np.linalg.solve(for_each_slope, wanted - level))(edges, 1)
    chords = np.diff(flat, axis=0) / np.diff(edges)[:, None]
    slopes = slopes.clip(0, 3 * np.minimum(np.r_[chords[:1], chords], np.r_[chords, chords[-1:]]))
    rises = np.diff(CubicHermiteSpline(edges, flat, slopes)(np.arange(edges[0], edges[-1] + 1)), axis=0)
    return rises.clip(0).reshape(-1, *counts.shape[1:])


def _in_group(quarter_ages: np.ndarray) -> np.ndarray:
    """Return [age group, each of these]. Those not yet born are in none."""
    return (np.arange(N_AGE_GROUPS)[:, None] == (quarter_ages // 20).clip(max=N_AGE_GROUPS - 1)).astype(float)


def cohort_matrices(extract: SpectrumExtract, start: int, end: int) -> CohortMatrices:
    quarters, n_quarters = extract.quarters(2), end - start  # Naomi puts every year's figures in June here
    is_near = (quarters >= start - _QUARTERS_AROUND) & (quarters <= end + _QUARTERS_AROUND)
    is_near[np.argsort(abs(quarters - start))[:3]] = True  # as many as a cubic needs
    quarters, of_adults = quarters[is_near], np.arange(OLDEST + 1) >= _YOUNGEST_INFECTED
    living, infected = (
        np.moveaxis(split_evenly(_AGES, np.moveaxis(counts[is_near], 2, 0)), 0, 2)
        for counts in (extract.living, extract.infections * of_adults)
    )
    before, after = log_linear([start, end], quarters, living)
    infected = split_evenly(np.r_[quarters[0] - 4, quarters], infected)
    infected = infected[(np.arange(start - 4, end) - quarters[0] + 4).clip(0, len(infected) - 1)]
    now, born_since = _in_group(_QUARTER_AGES), n_quarters > _QUARTER_AGES
    survival, infections = [], []
    for sex in range(2):
        lasting = now * after[sex] @ _in_group(_QUARTER_AGES - n_quarters).T
        caught = np.zeros_like(lasting)
        for since, new in enumerate(infected[4:, sex]):
            at_end = _in_group(_QUARTER_AGES + n_quarters - since) * new
            lasting -= at_end @ _in_group(_QUARTER_AGES - since).T
            caught += at_end @ now.T
        survival.append(ratio(lasting, now @ before[sex]))
        infections.append(ratio(caught, now @ infected[:4, sex].sum(axis=0)))
    children, mothers = ((people @ now.T).ravel() for people in (after * born_since, before))
    return CohortMatrices(
        block_diag(*survival),
        block_diag(*infections),
        np.outer(ratio(children, mothers @ _MOTHERS), _MOTHERS),
    )
