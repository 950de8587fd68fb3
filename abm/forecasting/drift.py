"""One replicate's random drift away from a forecast, drawn year by year from the layers of its errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.compiling import kernel, subroutine
from abm.forecasting.error_layers import DEGREES_OF_FREEDOM, ErrorLayer, lasting_part

_MOST_IN_A_YEAR, _MOST_IN_ALL = 0.7, 1.1  # on the log scale: about twice, and three times
_FEW = 1e-9  # people


class Tier(NamedTuple):
    """The regions of one level, with the layers of error in their totals and in their age bands."""

    region_of_area: np.ndarray
    by_region: ErrorLayer
    by_cell: ErrorLayer


class Spread(NamedTuple):
    """How far a forecast may drift.

    The `tiers` run from the whole area to the finest. After `tested_years`, `untested_sigma` is added to
    every layer, for what a short history cannot show.
    """

    tiers: Sequence[Tier]
    tested_years: int
    untested_sigma: float
    scale: float = 1.0  # multiplies every layer
    n_years_fitted: int = 0  # of back-tests; with none, the layers are borrowed


def by_region(values: np.ndarray, region_of_area: np.ndarray) -> np.ndarray:
    """Return values by [area, ...] added up by [region, ...]."""
    width = values[0].size
    cells = region_of_area[:, None] * width + np.arange(width)
    return np.bincount(cells.ravel(), values.ravel()).reshape(-1, *values.shape[1:])


class _Walks(NamedTuple):
    """The log errors of every unit, by [the regions of each tier in turn, their age bands and then total]."""

    sigma: np.ndarray
    kappa: np.ndarray
    so_far: np.ndarray


class Drift:
    """Gives each year's factors by [area, age band]. No tier changes the age bands of the one above it."""

    def __init__(self, spread: Spread, n_bands: int, rng: np.random.Generator) -> None:
        self._spread, self._rng, self._horizon_years = spread, rng, 0
        sizes = [tier.region_of_area.max() + 1 for tier in spread.tiers]
        self._first_rows = np.cumsum([0, *sizes])
        self._regions = np.array([tier.region_of_area for tier in spread.tiers], np.int64)
        drawn = [
            [layer.drawn(rng).sigma_kappa_rho for layer in (tier.by_cell, tier.by_region)]
            for tier in spread.tiers
        ]
        sigma, kappa, rho = np.moveaxis(np.repeat(drawn, sizes, 0).repeat([n_bands, 1], 1), 2, 0).copy()
        half = DEGREES_OF_FREEDOM / 2
        size = spread.scale * rng.gamma(half, 1 / half, rho.shape) ** -0.5  # which makes it Student's t
        self._lasting, self._new = size * rho**0.5 * rng.normal(size=rho.shape), size * (1 - rho) ** 0.5
        self._walks = _Walks(sigma, kappa, np.zeros(rho.shape))

    def next_factors(self, people: np.ndarray, kappa_of_chance: float) -> np.ndarray:
        """Return the next year's factors, less the part of kappa that the caller's own draws will add."""
        self._horizon_years += 1
        shocks = self._lasting * lasting_part(self._horizon_years)
        shocks += self._new * self._rng.normal(size=shocks.shape)
        untested = self._spread.untested_sigma if self._horizon_years > self._spread.tested_years else 0.0
        people = np.ascontiguousarray(people, float)
        return _factors(
            people, self._regions, self._first_rows, self._walks, shocks, untested, float(kappa_of_chance)
        )


@kernel
def _factors(
    people: np.ndarray,
    regions: np.ndarray,
    first_rows: np.ndarray,
    walks: _Walks,
    shocks: np.ndarray,
    untested: float,
    kappa_of_chance: float,
) -> np.ndarray:
    """Take every walk a step, and return the factors. As NumPy, this took as long as a whole replicate."""
    (n_areas, n_bands), factors = people.shape, np.ones(people.shape)
    counts, own = np.zeros(shocks.shape), np.empty(shocks.shape)
    for tier in range(len(regions)):
        rows = regions[tier] + first_rows[tier]
        for area, band in np.ndindex(n_areas, n_bands):
            counts[rows[area], band] += people[area, band]
            counts[rows[area], -1] += people[area, band]
        for row in range(first_rows[tier], first_rows[tier + 1]):
            moved = _FEW
            for unit in range(n_bands + 1):
                own[row, unit] = np.exp(
                    _step(walks, row, unit, counts[row, unit], shocks[row, unit], untested, kappa_of_chance)
                )
                moved += own[row, unit] * counts[row, unit] if unit < n_bands else 0
            for band in range(n_bands):  # so that only the total's own walk changes the total
                own[row, band] *= own[row, -1] * (counts[row, -1] + _FEW) / moved
        above, after = regions[max(tier - 1, 0)] + first_rows[max(tier - 1, 0)], np.zeros(shocks.shape)
        for area, band in np.ndindex(n_areas, n_bands):
            after[above[area], band] += people[area, band] * own[rows[area], band]
        for area, band in np.ndindex(n_areas, n_bands):
            back = (counts[above[area], band] + _FEW) / (after[above[area], band] + _FEW) if tier else 1.0
            factors[area, band] *= own[rows[area], band] * back
    return factors


@subroutine
def _step(
    walks: _Walks, row: int, unit: int, people: float, shock: float, untested: float, kappa_of_chance: float
) -> float:
    """Return one unit's log error in this year."""
    variance = (
        walks.sigma[row, unit] ** 2
        + untested**2
        + max(walks.kappa[row, unit] - kappa_of_chance, 0) / (people + 1)
    )
    error, before = (
        min(max(np.sqrt(variance) * shock, -_MOST_IN_A_YEAR), _MOST_IN_A_YEAR),
        walks.so_far[row, unit],
    )
    walks.so_far[row, unit] = min(max(before + error, -_MOST_IN_ALL), _MOST_IN_ALL)
    return walks.so_far[row, unit] - before
