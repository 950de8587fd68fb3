"""What the study's death rates must be multiplied by, to give the deaths of its history and their trend."""

from collections.abc import Mapping

import numpy as np

from abm.forecasting.ages import aged
from abm.forecasting.trends import YEARS_IN_TREND, mortality_trend, yearly_death_ratios
from abm.inputs.history import ObservedCounts


def in_band_at_death(deaths: ObservedCounts) -> np.ndarray:
    """Return by [band, age at the year's end] the share of deaths in each: half come before a birthday."""
    return (deaths.in_band + aged(deaths.in_band)) / 2


def death_ratios(deaths: ObservedCounts, expected: Mapping[int, np.ndarray], years: range) -> np.ndarray:
    """Return the ratios in these years by [year, region, age], which are 1 before the first with deaths.

    `expected` has for each year with deaths those that the study's rates give, by [region, age at its end].
    """
    in_cells = np.array([expected[year] for year in deaths.years]) @ in_band_at_death(deaths).T
    recent = slice(-YEARS_IN_TREND, None)
    trend = mortality_trend(deaths.years[recent], deaths.people[recent], in_cells[recent])
    years_ahead = np.array(years) - deaths.years[-1]
    past = np.concatenate([np.ones_like(in_cells[:1]), yearly_death_ratios(deaths.people, in_cells, trend)])
    latest = np.searchsorted(deaths.years, years, "right")
    ratios = np.where(years_ahead[:, None, None] > 0, trend.at(years_ahead.clip(0)), past[latest])
    return ratios[..., deaths.nearest_band].astype(np.float32)
