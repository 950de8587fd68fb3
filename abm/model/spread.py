"""How far a study's counts may drift from its forecast: by its own back-tests, or else by borrowed ones."""

from collections.abc import Sequence

import numpy as np

from abm.forecasting.drift import Spread, Tier, by_region
from abm.forecasting.error_layers import ErrorLayer, ErrorLayers, Miss, fit_layers
from abm.inputs.geography import Level, state_level
from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES

AGE_EDGES = np.array([0, 25, 35, 45, 55, 65, N_AGES])  # of the bands, where a history gives none
# Those of a US state and of its age bands, in forecasts from 2011 to 2015. They serve any study area too,
# since most are more like one state than like the whole country.
_OF_A_STATE, _OF_ITS_AGES = ErrorLayer.of(0.0088, 0.40, 0.22), ErrorLayer.of(0.0047, 0.20, 0.03)
BORROWED = ErrorLayers(_OF_A_STATE, _OF_ITS_AGES, _OF_A_STATE, _OF_ITS_AGES)
_BORROWED_TESTED_YEARS = 3
_PRIORS = ErrorLayers(*[ErrorLayer.of(sigma=0.005, kappa=0.1, rho=0.27, sd=1)] * 4)
# One place has a single total in each year, which says little. So its own fit starts from the borrowed one.
_PRIORS_OF_ONE_PLACE = ErrorLayers(*(layer._replace(covariance=np.eye(3)) for layer in BORROWED))
_UNTESTED_SIGMA = 0.005  # assumed: as large as a layer is expected to be before any back-test


def age_edges_of(inputs: Inputs) -> np.ndarray:
    """Return the edges of the age bands that drift apart."""
    return (
        inputs.history.living.age_edges
        if inputs.history and inputs.history.living.age_edges[2:].size
        else AGE_EDGES
    )


def spread_of(inputs: Inputs, misses: Sequence[Miss] = (), n_years: int = 0) -> Spread:
    """Return the spread that fits these forecasts of the history's counts, from `n_years` of back-tests.

    Regions that are finer than the history's, and all of them if there are no misses, borrow theirs.
    """
    geography, discrepancy = inputs.geography, inputs.study.discrepancy
    counted = inputs.history.living.level if inputs.history else geography.total
    priors = _PRIORS if counted.regions[1:] else _PRIORS_OF_ONE_PLACE
    top, above = fit_layers(misses, n_years, priors, BORROWED), geography.total
    tiers = [Tier(above.region_of_area, top.total, top.age)]
    for level in sorted((state_level(geography), counted, geography.areas), key=lambda lv: len(lv.regions)):
        if len(level.regions) > len(above.regions):
            within = _within(misses, counted, level, above)
            layers = fit_layers(within, n_years * len(above.regions), _PRIORS, BORROWED)
            tiers.append(Tier(level.region_of_area, layers.region, layers.cell))
            above = level
    tested_years = (n_years + 1) // 2 if misses else _BORROWED_TESTED_YEARS
    return Spread(tiers, tested_years, _UNTESTED_SIGMA, discrepancy.scale if discrepancy else 1, n_years)


def _within(misses: Sequence[Miss], counted: Level, level: Level, above: Level) -> list[Miss]:
    """Return the misses of a level's regions, apart for each region above it; or none, if it is too fine."""
    regions, parents = counted.parents_in(level), level.parents_in(above)
    if regions is None or parents is None:
        return []
    return [
        Miss(horizon, *(by_region(counts, regions)[parents == parent] for counts in both))
        for horizon, *both in misses
        for parent in range(len(above.regions))
    ]
