"""Damped trends in death rates and in diagnoses, and the net flow that the accounts leave unexplained."""

from typing import NamedTuple

import numpy as np

YEARS_IN_TREND = 5
_MORTALITY_DAMPING, _DIAGNOSES_DAMPING = 0.8, 0.6
_SD_OF_SLOPES, _SD_OF_REGIONAL_SLOPES = 0.05, 0.03  # a year, before any data are seen
_SD_OF_A_REGIONS_YEAR = 0.05  # of its diagnoses, beyond chance
_FEW_DIAGNOSES = 100  # a year; with so many, chance is about as large as a real change
_PRIOR_DEATHS_IN_BAND, _PRIOR_DEATHS_IN_REGION = 2, 50
_MOST_NET_FLOW, _PRIOR_YEARS_OF_NET_FLOW = 0.02, 3


class DampedTrend(NamedTuple):
    """A level by [region, age band] whose log changes by `slope` in a year, and by less in each next one."""

    level: np.ndarray
    slope: np.ndarray
    damping: float

    def at(self, years_ahead: np.ndarray) -> np.ndarray:
        """Return its values by [year, region, age band]."""
        steps = self.damping * (1 - self.damping ** np.asarray(years_ahead)) / (1 - self.damping)
        return self.level * np.exp(self.slope * steps[:, None, None])


def _shrunken_slopes(
    years: np.ndarray, observed: np.ndarray, expected: np.ndarray, prior_sd: float, yearly_sd: float = 0.0
) -> np.ndarray:
    """Return the slopes of log(observed / expected) by [year, ...], nearer 0 where the counts are few."""
    centred = years - years.mean()
    spread, variance = centred @ centred, 1 / (expected.mean(axis=0) + 0.5) + yearly_sd**2
    logs = np.log((observed + 0.5) / (expected + 0.5))
    return np.tensordot(centred, logs, 1) / (spread + variance / prior_sd**2)


def _scaled_to(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the expected counts, with each series scaled to its observed sum over the years."""
    return expected * observed.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-9)


def mortality_trend(years: np.ndarray, deaths: np.ndarray, expected: np.ndarray) -> DampedTrend:
    """Return the ratio of deaths to those expected, both by [year, region, band], from the last year on."""
    years, by_band, expected_by_band = years - years[-1], deaths.sum(axis=1), expected.sum(axis=1)
    own, common = (
        _shrunken_slopes(years, counts, _scaled_to(counts, reference), _SD_OF_SLOPES)
        for counts, reference in (
            (by_band, expected_by_band),
            (by_band.sum(axis=1), _scaled_to(by_band, expected_by_band).sum(axis=1)),
        )
    )
    slope = (own + common) / 2
    trended = expected * np.exp(years[:, None, None] * slope)
    overall = (deaths.sum() + 0.5) / (trended.sum() + 0.5)
    level = (by_band.sum(axis=0) + _PRIOR_DEATHS_IN_BAND) / (
        trended.sum(axis=(0, 1)) + _PRIOR_DEATHS_IN_BAND / overall
    )
    in_region = (trended * level).sum(axis=(0, 2))
    regional = (deaths.sum(axis=(0, 2)) + _PRIOR_DEATHS_IN_REGION) / (in_region + _PRIOR_DEATHS_IN_REGION)
    regional *= (deaths.sum() + 0.5) / (in_region @ regional + 0.5)
    return DampedTrend(np.outer(regional, level), slope, _MORTALITY_DAMPING)


def yearly_death_ratios(deaths: np.ndarray, expected: np.ndarray, trend: DampedTrend) -> np.ndarray:
    """Return the same ratio in each past year: that year's own by age, with the trend's regional pattern."""
    regional = trend.level[:, :1] / trend.level[:, :1].mean()
    by_band, expected_by_band = deaths.sum(axis=1), (expected * regional).sum(axis=1)
    overall = (by_band.sum(axis=1, keepdims=True) + 0.5) / (expected_by_band.sum(axis=1, keepdims=True) + 0.5)
    ratios = (by_band + _PRIOR_DEATHS_IN_BAND) / (expected_by_band + _PRIOR_DEATHS_IN_BAND / overall)
    return ratios[:, None] * regional


def diagnosis_trend(diagnoses: np.ndarray) -> DampedTrend:
    """Return the trend of consecutive years' diagnoses by [year, region, band], from the last year on."""
    years, by_band = np.arange(1 - len(diagnoses), 1), diagnoses.sum(axis=1)
    totals = by_band.sum(axis=1)
    common = _shrunken_slopes(years, totals, np.full(len(years), totals.mean()), 2 * _SD_OF_SLOPES)
    in_step = _scaled_to(by_band, np.exp(common * years)[:, None])
    slope = common + _shrunken_slopes(years, by_band, in_step, _SD_OF_SLOPES)
    with_fixed_shares = _scaled_to(diagnoses, by_band[:, None]).sum(axis=2)
    regional = _shrunken_slopes(
        years, diagnoses.sum(axis=2), with_fixed_shares, _SD_OF_REGIONAL_SLOPES, _SD_OF_A_REGIONS_YEAR
    )
    slope, weights = slope + regional[:, None], _weights_of_years(totals)
    level = np.tensordot(weights, diagnoses, 1) / np.tensordot(
        weights, np.exp(years[:, None, None] * slope), 1
    )
    return DampedTrend(level, slope, _DIAGNOSES_DAMPING)


def _weights_of_years(totals: np.ndarray) -> np.ndarray:
    """Return each year's weight in the level: twice the last one's, or nearly equal where counts are few."""
    mean = totals.mean()
    return (1 + mean / (mean + _FEW_DIAGNOSES)) ** np.arange(1 - len(totals), 1)


def diagnoses_behind_level(diagnoses: np.ndarray) -> np.ndarray:
    """Return for each region the Poisson count that is as precise as the level of `diagnosis_trend`."""
    weights = _weights_of_years(diagnoses.sum(axis=(1, 2)))
    return weights @ diagnoses.sum(axis=2) * weights.sum() / (weights @ weights)


def net_flow_rates(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return each region's lasting net inflow per person-year, from one-year forecasts by [year, region].

    A year's is capped, since a registry that is cleaned jumps once and not for ever.
    """
    yearly = ((observed + 1) / (predicted + 1) - 1).clip(-_MOST_NET_FLOW, _MOST_NET_FLOW)
    return yearly.sum(axis=0) / (len(yearly) + _PRIOR_YEARS_OF_NET_FLOW)
