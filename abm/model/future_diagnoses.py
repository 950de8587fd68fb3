"""How many enter in each year, and whom those of the future resemble."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaincinv
from scipy.stats import poisson

from abm.faults import InputError
from abm.inputs.loader import Inputs
from abm.inputs.people.records import MAX_PEOPLE
from abm.microsim.kernels.random import keys_of, stream_of, uniforms
from abm.model.columns import AIDS, ELSEWHERE, HIV, STATUS
from abm.model.rate_arrays import RateArray, compounded
from abm.model.settings import Settings

# Future entrants come in pools: those who are like the past, and then the undiagnosed by their stage. A stage
# has its lowest CD4 count, a width and a status. An even spread in each band is assumed, and so is the
# first's top.
_STAGES = np.array([(500, 500, HIV), (350, 150, HIV), (200, 150, HIV), (0, 200, HIV), (0, 200, AIDS)])


def records_entering(inputs: Inputs) -> np.ndarray:
    """Return the records that enter as themselves, in order of entry."""
    registry = inputs.registry
    is_known = (registry.entry < inputs.last_known_year + 1) | registry.prevalent
    is_in_years = (registry.entry >= inputs.coverage.years.start) & (
        registry.entry < inputs.coverage.years.stop
    )
    return np.flatnonzero(is_in_years & is_known & ~registry.elsewhere)


def origins_of(years: np.ndarray | int, source: np.ndarray | int, positions: np.ndarray) -> np.ndarray:
    """Return a number for each entrant, from their place among those of their own year and source.

    So more or fewer entrants disturb nobody else's draws. Source 0 is the registry, and the pools follow.
    """
    return (np.int64(years) << 48) + (np.int64(source) << 32) + positions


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


class FutureEntrants(NamedTuple):
    """The entrants of one replicate's future, in order of year."""

    years: np.ndarray
    pools: np.ndarray
    positions: np.ndarray  # within their year and pool
    origins: np.ndarray
    records: np.ndarray  # whom each resembles
    limits: np.ndarray | None  # by [year, pool, area]: how many of the pool may enter there, if not all

    def adjust(self, people: dict[str, np.ndarray]) -> None:
        """Give these people their pool's stage, and leave elsewhere those over a region's limit."""
        if (staged := np.flatnonzero(self.pools)).size:
            lowest, width, people[STATUS][staged] = _STAGES[self.pools[staged] - 1].T
            people["cd4"][staged] = (
                lowest + uniforms(people["key"][staged], stream_of("CD4 at stage")) * width
            )
        if self.limits is not None:
            people["fate"][self.positions >= self.limits[self.years, self.pools, people["area"]]] = ELSEWHERE


_NOBODY = FutureEntrants._make([*np.zeros((5, 0), np.int64), None])


class FutureDiagnoses:
    """Draws the number of future entrants, who resemble the records of `like_years`.

    With [undiagnosed], the records that are `is_local` stand for those who come from there.
    """

    def __init__(self, inputs: Inputs, like_years: range, is_local: np.ndarray | None = None) -> None:
        def yearly(records: np.ndarray, years: range) -> np.ndarray:
            return np.diff(
                np.searchsorted(inputs.registry.entry[records], np.arange(years.start, years.stop + 1))
            )

        self._n_recorded, records = len(records_entering(inputs)), inputs.registry.diagnosed_in(like_years)
        others, local = (
            (records, records[:0])
            if is_local is None
            else (records[~is_local[records]], records[is_local[records]])
        )
        if is_local is not None and not len(local):
            raise InputError(
                "diagnoses.future.like_years has nobody who was first diagnosed here. Choose others."
            )
        self._like_records, self._n_others = np.r_[others, local], len(others)
        self._people_per_agent = inputs.study.run.people_per_agent
        self._years_ahead = np.maximum(np.array(inputs.coverage.years) - inputs.last_known_year, 0)
        basis, self._n_areas = yearly(others, like_years), inputs.geography.n_areas
        self._mean, self._variance = basis.mean(), basis.var(ddof=1) if len(basis) > 1 else 0.0

    def draw(
        self, key: np.uint64, scale: RateArray, trend: RateArray, forecast: UndiagnosedForecast | None = None
    ) -> FutureEntrants:
        """Return a replicate's entrants. Where regions differ, the most are drawn and each keeps its own."""
        if not self._years_ahead.any():
            return _NOBODY
        parts = [self._like_the_past(key, scale, trend)]
        if forecast:
            parts.append(self._from_the_undiagnosed(key, forecast))
        most = np.hstack([numbers.max(axis=2) for numbers, _ in parts])
        if not self._n_recorded + most.sum() <= MAX_PEOPLE:
            cause = (
                f"diagnoses.future, with scale = {scale.values.max():g} and trend = {trend.values.max():g},"
            )
            raise InputError(
                f"{cause if most[:, 0].sum() >= most.sum() / 2 else 'The section [undiagnosed]'} "
                f"takes the study past the limit of {MAX_PEOPLE:,} agents. Lower them: a trend of 0.02 is a "
                "rise of 2% a year. Or raise run.people_per_agent."
            )
        limits, anywhere = None, np.zeros(self._n_areas, int)
        if any(regions is not None for _, regions in parts):
            limits = np.hstack([n.take(anywhere if regions is None else regions, 2) for n, regions in parts])
        sizes = most.astype(np.int64).ravel()
        years, pools = (np.repeat(numbers.ravel(), sizes) for numbers in np.indices(most.shape))
        positions = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        origins = origins_of(years, pools + 1, positions)
        draws, n_local = (
            uniforms(keys_of(origins, key), stream_of("record")),
            len(self._like_records) - self._n_others,
        )
        at = np.where(pools > 0, self._n_others + draws * n_local, draws * self._n_others).astype(np.int64)
        return FutureEntrants(years, pools, positions, origins, self._like_records[at], limits)

    def _like_the_past(
        self, key: np.uint64, scale: RateArray, trend: RateArray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the numbers by [year, pool, region], and each area's region."""
        future = self._years_ahead > 0
        if not scale.values.any():
            return np.zeros((len(future), 1, 1)), None
        number_draws, rounding_draws = (_draws(key, name, len(future)) for name in ("number", "rounding"))
        growth = compounded(scale, trend, self._years_ahead)
        expected = growth.values[future, :, 0, 0, 0]
        if self._variance:  # a gamma keeps the mean and the spread, and needs no floor at zero
            shape = self._mean**2 / self._variance
            expected *= gammaincinv(shape, number_draws[future, None]) / shape
        numbers = np.zeros((len(future), expected.shape[1]))
        numbers[future] = np.floor(self._mean * expected + rounding_draws[future, None])
        return numbers[:, None], growth.region_of_area

    def _from_the_undiagnosed(
        self, key: np.uint64, forecast: UndiagnosedForecast
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the same for each stage, by Poisson's quantiles, so that a small change changes little."""
        expected = np.minimum(forecast.diagnoses / self._people_per_agent, 2 * MAX_PEOPLE)
        draws = _draws(key, "diagnoses at stage", expected[..., 0].size).reshape(*expected.shape[:2], 1)
        numbers, is_any = np.zeros(expected.shape), expected > 0
        numbers[is_any] = poisson.ppf(np.broadcast_to(draws, expected.shape)[is_any], expected[is_any])
        return numbers, forecast.region_of_area


def _draws(key: np.uint64, name: str, n: int) -> np.ndarray:
    return uniforms(keys_of(np.arange(n), key), stream_of(f"future {name}"))
