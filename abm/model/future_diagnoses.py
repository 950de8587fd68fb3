"""How many enter in each year, and whom those of the future resemble."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaincinv
from scipy.stats import poisson

from abm.faults import InputError
from abm.inputs.loader import Inputs
from abm.inputs.people.records import MAX_PEOPLE
from abm.model.chance import Decision, fill_yearly
from abm.model.entrants import records_entering
from abm.model.rate_arrays import RateArray, compounded
from abm.model.settings import Settings
from abm.model.state import POOL

_NO_LIMITS = np.zeros((0, 0, 0), np.int64)
# The last three fields of POOL. An even spread within each band is assumed, and so is the top of the first.
_STAGES = (500, 500, 0), (350, 150, 0), (200, 150, 0), (0, 200, 0), (0, 200, 1)


class UndiagnosedForecast(NamedTuple):
    """The diagnoses that the undiagnosed will give in one replicate, and their own indicators.

    A region's diagnoses are those that the whole study area would have if it were like that region.
    """

    diagnoses: np.ndarray  # expected, by [year, stage, region]; none until the registry ends
    region_of_area: np.ndarray | None
    figures: dict[str, np.ndarray]  # by indicator: [cell, year]


class UndiagnosedSource(Protocol):
    """A model of the undiagnosed, from which future diagnoses come."""

    is_local: np.ndarray  # by record: whether it was first diagnosed in the study area

    def forecast(self, settings: Settings, stream_id: int) -> UndiagnosedForecast: ...


class EntrantCounts(NamedTuple):
    """How many enter in each year of a replicate, and from which records: these fields of `Entrants`."""

    like_records: np.ndarray
    pools: np.ndarray
    pool_starts: np.ndarray
    limits: np.ndarray


class FutureDiagnoses:
    """Draws the number of future entrants, who resemble the records of `like_years`.

    With [undiagnosed], the records that are `is_local` stand for those who come from there.
    """

    def __init__(self, inputs: Inputs, like_years: range, is_local: np.ndarray | None = None) -> None:
        def yearly(records: np.ndarray, years: range) -> np.ndarray:
            return np.diff(
                np.searchsorted(inputs.registry.entry[records], np.arange(years.start, years.stop + 1))
            )

        self._recorded, records = (
            yearly(records_entering(inputs), inputs.coverage.years),
            inputs.registry.diagnosed_in(like_years),
        )
        others, local = (
            (records, records[:0])
            if is_local is None
            else (records[~is_local[records]], records[is_local[records]])
        )
        if is_local is not None and not len(local):
            raise InputError(
                "diagnoses.future.like_years has nobody who was first diagnosed here. Choose others."
            )
        self._like_records = np.r_[others, local].astype(np.uint32)
        self._pools = np.array(
            [(0, len(others), 0, 0, 0), *((len(others), len(local), *own) for own in _STAGES)], POOL
        )
        self._years_ahead = np.maximum(np.array(inputs.coverage.years) - inputs.last_known_year, 0)
        basis, self._n_areas = yearly(others, like_years), inputs.geography.n_areas
        self._mean, self._variance = basis.mean(), basis.var(ddof=1) if len(basis) > 1 else 0.0

    def draw(
        self, key: np.uint64, scale: RateArray, trend: RateArray, forecast: UndiagnosedForecast | None = None
    ) -> EntrantCounts:
        """Return a replicate's entrants. Where regions differ, the most are drawn and each keeps its own."""
        parts = [
            self._like_the_past(key, scale, trend),
            *([_from_the_undiagnosed(key, forecast)] if forecast else []),
        ]
        most = np.hstack([numbers.max(axis=2) for numbers, _ in parts])
        if not most.sum() <= MAX_PEOPLE:
            cause = (
                f"diagnoses.future, with scale = {scale.values.max():g} and trend = {trend.values.max():g},"
            )
            raise InputError(
                f"{cause if most[:, 0].sum() > MAX_PEOPLE / 2 else 'The section [undiagnosed]'} "
                f"takes the study past the limit of {MAX_PEOPLE:,} people. Lower them: a trend of 0.02 is a "
                "rise of 2% a year."
            )
        limits, anywhere = _NO_LIMITS, np.zeros(self._n_areas, int)
        if any(regions is not None for _, regions in parts):
            limits = np.hstack([n.take(anywhere if regions is None else regions, 2) for n, regions in parts])
        starts = np.zeros((len(most), most.shape[1] + 1), np.int64)
        starts[:, 1:] = most.cumsum(axis=1)
        return EntrantCounts(
            self._like_records, self._pools[: most.shape[1]], starts, np.ascontiguousarray(limits, np.int64)
        )

    def _like_the_past(
        self, key: np.uint64, scale: RateArray, trend: RateArray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """By [year, pool, region], with each area's region."""
        future = self._years_ahead > 0
        if not (future.any() and scale.values.any()):
            return self._recorded[:, None, None], None
        number_draws, rounding_draws = np.empty((2, len(future)))
        fill_yearly(number_draws, key, Decision.FUTURE_NUMBER)
        fill_yearly(rounding_draws, key, Decision.FUTURE_ROUNDING)
        growth = compounded(scale, trend, self._years_ahead)
        expected = growth.values[future, :, 0, 0, 0]
        if self._variance:  # a gamma keeps the mean and the spread, and needs no floor at zero
            shape = self._mean**2 / self._variance
            expected *= gammaincinv(shape, number_draws[future, None]) / shape
        numbers = self._recorded[:, None] + np.zeros(expected.shape[1])
        numbers[future] += np.floor(self._mean * expected + rounding_draws[future, None])
        return numbers[:, None], growth.region_of_area


def _from_the_undiagnosed(
    key: np.uint64, forecast: UndiagnosedForecast
) -> tuple[np.ndarray, np.ndarray | None]:
    """By the inverse of Poisson's distribution, so that a small change in a scenario changes little."""
    expected = np.minimum(forecast.diagnoses, 2 * MAX_PEOPLE)
    draws, numbers, is_any = np.empty((*expected.shape[:2], 1)), np.zeros(expected.shape), expected > 0
    fill_yearly(draws.reshape(-1), key, Decision.DIAGNOSES_AT_STAGE)
    numbers[is_any] = poisson.ppf(np.broadcast_to(draws, expected.shape)[is_any], expected[is_any])
    return numbers, forecast.region_of_area
