"""Future diagnoses by a damped trend in each region and age band, with the errors of its own past."""

import numpy as np

from abm.forecasting.drift import Drift, Spread, Tier
from abm.forecasting.error_layers import LONGEST_HORIZON_YEARS, ErrorLayer, ErrorLayers, Miss, fit_layers
from abm.forecasting.trends import YEARS_IN_TREND, diagnoses_behind_level, diagnosis_trend
from abm.inputs.geography import state_level
from abm.inputs.history import band_of
from abm.inputs.loader import Inputs
from abm.model.imputed_once import area_and_age
from abm.model.spread import AGE_EDGES

_PRIORS = ErrorLayers(*[ErrorLayer.of(sigma=0.02, kappa=1, rho=0.27, sd=1)] * 4)
_FEWEST_YEARS_TO_TEST, _MOST_ORIGINS = 3, 10


class DiagnosisTrend:
    """The trend of some `records`' diagnoses. A *cell* is a region's age band, and `cells` has each one's."""

    def __init__(self, inputs: Inputs, records: np.ndarray, like_years: range) -> None:
        level = inputs.history.living.level if inputs.history else inputs.geography.total
        level = level if level.regions[1:] else state_level(inputs.geography)
        area, age = area_and_age(inputs, records)
        shape = len(level.regions), len(AGE_EDGES) - 1
        bands = band_of(age, AGE_EDGES)
        self.cells = np.ravel_multi_index((level.region_of_area[area.clip(0)], bands), shape)
        self.n_cells = shape[0] * shape[1]
        years = inputs.registry.entry_year[records]
        first = int(years.min(initial=like_years[0]))
        counts = np.zeros((like_years.stop - first, *shape))
        np.add.at(counts.reshape(len(counts), -1), (years - first, self.cells), 1)
        self._trend, self._last_year = diagnosis_trend(counts[like_years.start - first :]), like_years[-1]
        self._spread = _spread_of(counts)
        self._behind_level = diagnoses_behind_level(counts[like_years.start - first :])[:, None] + 0.5

    def draw(self, rng: np.random.Generator, years: np.ndarray) -> np.ndarray:
        """Return one replicate's diagnoses by [year, cell], for some of the years after the trend's own."""
        ahead = np.arange(1, years[-1] - self._last_year + 1)
        # The level rests on a few years' counts, and their chance lasts.
        means = self._trend.at(ahead) * rng.gamma(self._behind_level, 1 / self._behind_level)
        factors = np.ones(self._trend.level.shape)
        drift, numbers = Drift(self._spread, len(AGE_EDGES) - 1, rng), []
        for mean in means:
            factors *= drift.next_factors(mean * factors, kappa_of_chance=np.inf)
            numbers.append(rng.poisson(mean * factors).ravel())
        return np.array(numbers)[years - self._last_year - 1]


def _spread_of(counts: np.ndarray) -> Spread:
    """Return the spread of the trend's forecasts from the earlier years of counts by [year, region, band]."""
    origins, misses = range(_FEWEST_YEARS_TO_TEST, len(counts))[-_MOST_ORIGINS:], list[Miss]()
    for n_known in origins:
        later = counts[n_known:][:LONGEST_HORIZON_YEARS]
        trend, horizons = diagnosis_trend(counts[:n_known][-YEARS_IN_TREND:]), np.arange(1, len(later) + 1)
        misses += map(Miss, horizons.tolist(), trend.at(horizons), later)
    layers = fit_layers(misses, len(origins), _PRIORS, _PRIORS, is_a_flow=True)
    regions = np.arange(counts.shape[1])
    tiers = [Tier(0 * regions, layers.total, layers.age), Tier(regions, layers.region, layers.cell)]
    return Spread(tiers, tested_years=0, untested_sigma=0.0)
