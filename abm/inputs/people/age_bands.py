"""Single ages from age groups, by a penalised composite link model (Rizzi et al. 2015)."""

import numpy as np
import pandas as pd

from abm.inputs.splines import roughness, spline_basis

_AGES = np.arange(121)
_OPEN_BAND_ENDS = 99
_CHILDHOOD_ENDS = 14
_FEWEST_FOR_OWN_CURVE = 200
_PEOPLE_IN_FIT = (
    10_000  # each curve is fitted at this size, so that its smoothness does not depend on the count
)
_PENALTY = 10.0
_GOLDEN_RATIO = (5**0.5 - 1) / 2

Band = tuple[float, float]


def evenly_spread(n: int, start: int = 0, step: float = _GOLDEN_RATIO) -> np.ndarray:
    """Return numbers from 0 to 1, any run of which covers that range more evenly than random draws."""
    multiples = (np.arange(n) + start + 0.5) * step
    return multiples - np.floor(multiples)  # several times faster than % 1


def single_ages(
    youngest: np.ndarray, oldest: np.ndarray, stratum: np.ndarray, is_pooled: np.ndarray | bool = True
) -> np.ndarray:
    """Return a single year of age for each person.

    Everyone stays in their own band. Large strata have a curve of their own, and the rest share one,
    which is that of the people marked by `is_pooled`.
    """
    oldest = np.where(oldest > _OPEN_BAND_ENDS, np.maximum(youngest, _OPEN_BAND_ENDS), oldest)
    ages = youngest.copy()
    band_of, distinct = pd.factorize(youngest * 1000 + oldest, sort=True)
    bands = [divmod(code, 1000) for code in distinct]
    for system in _systems(bands):
        people = np.flatnonzero(np.isin(band_of, system))
        band = np.searchsorted(system, band_of[people])
        _, stratum_codes, sizes = np.unique(stratum[people], return_inverse=True, return_counts=True)
        curve = np.where(sizes >= _FEWEST_FOR_OWN_CURVE, np.cumsum(sizes >= _FEWEST_FOR_OWN_CURVE), 0)[
            stratum_codes
        ]
        counts = np.bincount(curve * len(system) + band, minlength=(curve.max() + 1) * len(system))
        counts = counts.reshape(-1, len(system))
        pooled = np.bincount(band, np.broadcast_to(is_pooled, len(ages))[people], len(system))
        counts[0] = pooled if pooled.any() else counts.sum(axis=0)
        curves = _curves(counts, [bands[number] for number in system])
        for (c, b), members in pd.Series(people).groupby([curve, band]).indices.items():
            low, high = map(int, bands[system[b]])
            shares = evenly_spread(len(members), c)
            running = np.cumsum(curves[c, low : high + 1])
            ages[people[members]] = low + np.searchsorted(running, shares * running[-1])
    return ages


def smooth_split(counts: np.ndarray, age_edges: np.ndarray) -> np.ndarray:
    """Return people by [region, age], from counts by [region, band] whose bands have these edges."""
    ends = np.minimum(age_edges[1:] - 1, np.maximum(age_edges[:-1], _OPEN_BAND_ENDS))
    bands, counts = list(zip(age_edges[:-1], ends, strict=True)), counts + 1e-3
    curves = _curves(np.vstack([counts.sum(axis=0), counts]), bands)
    curves = np.where(counts.sum(axis=1, keepdims=True) >= _FEWEST_FOR_OWN_CURVE, curves[1:], curves[0])
    people = np.zeros((len(counts), len(_AGES) + 1))
    for (low, high), in_band in zip(bands, counts.T, strict=True):
        part = curves[:, low : high + 1]
        people[:, low : high + 1] = in_band[:, None] * part / part.sum(axis=1, keepdims=True)
    return people


def _systems(bands: list[Band]) -> list[list[int]]:
    """Return sets of bands that do not overlap: one, unless the groups were changed at some time."""
    systems: list[list[int]] = []
    for number, (low, _) in enumerate(bands):
        free = [system for system in systems if bands[system[-1]][1] < low]
        if free:
            max(free, key=lambda system: bands[system[-1]][1]).append(number)
        else:
            systems.append([number])
    return systems


def _curves(counts: np.ndarray, bands: list[Band]) -> np.ndarray:
    """Return people by [curve, age]. The first curve is everyone's, and the others lean towards it."""
    # Next to nobody is over 100; and a table that starts in childhood, such as at 13, has few at its edge.
    empty: list[Band] = [(bands[-1][1] + 1, _AGES[-1])] if _OPEN_BAND_ENDS <= bands[-1][1] < _AGES[-1] else []
    empty += [(0, bands[0][0] - 1)] if 0 < bands[0][0] <= _CHILDHOOD_ENDS and len(bands) > 2 else []
    link = np.array([(low <= _AGES) & (high >= _AGES) for low, high in bands + empty], float)
    sizes = counts.sum(axis=1, keepdims=True)
    observed = np.pad(counts / sizes * _PEOPLE_IN_FIT, ((0, 0), (0, len(empty))))
    penalties = _PENALTY * np.maximum(_PEOPLE_IN_FIT / sizes[:, 0] / 50, 1)
    pooled = _fit(
        observed[:1], link, np.full(len(_AGES), np.log(_PEOPLE_IN_FIT / link.sum())), penalties[:1], 1e-4
    )
    stratum_curves = [
        _fit(observed[n : n + 500], link, pooled[0], 10 * penalties[n : n + 500], 0.1)
        for n in range(1, len(counts), 500)
    ]
    return np.exp(np.concatenate([pooled, *stratum_curves]))


def _fit(
    observed: np.ndarray, link: np.ndarray, offset: np.ndarray, penalties: np.ndarray, on_slope: float
) -> np.ndarray:
    """Return log counts by age whose sums over the bands are near those observed, by Fisher scoring."""
    basis = spline_basis(_AGES, 3)
    n_splines = basis.shape[1]
    penalty = penalties[:, None, None] * (roughness(n_splines, 2) + on_slope * roughness(n_splines, 1))
    coefficients = np.zeros((len(observed), n_splines, 1))
    for _ in range(100):
        people = np.exp((offset[:, None] + basis @ coefficients).clip(-200, 30))
        expected, slopes = link @ people + 1e-12, link @ (people * basis)
        gradient = slopes.mT @ (observed[..., None] / expected - 1) - penalty @ coefficients
        step = np.linalg.solve(slopes.mT @ (slopes / expected) + penalty, gradient)
        largest = abs(step).max(axis=1, keepdims=True)
        coefficients += step / np.maximum(largest / 2, 1)
        if largest.max() < 1e-3:
            break
    return (offset + (basis @ coefficients)[..., 0]).clip(-200, 30)
