"""How many enter in each year, and whom those of the future resemble."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv
from scipy.stats import poisson

from abm.faults import InputError
from abm.inputs.attributes import group_column
from abm.inputs.loader import Inputs
from abm.inputs.people.records import MAX_PEOPLE
from abm.inputs.people.registry import GroupLabels
from abm.microsim.kernels.random import keys_of, stream_of, uniforms
from abm.model.columns import AIDS, ELSEWHERE, HIV, STATUS
from abm.model.diagnosis_trend import DiagnosisTrend
from abm.model.factors import as_table
from abm.model.rate_arrays import YEAR, RateArray, compounded
from abm.model.settings import Settings

_FIRST_CELL = 1000  # of a trend, as a source of entrants
# A stage of the undiagnosed has its lowest CD4 count, a width and a status. An even spread in each band is
# assumed, and so is the first's top.
CD4_STAGES = np.array([(500, 500, HIV), (350, 150, HIV), (200, 150, HIV), (0, 200, HIV), (0, 200, AIDS)])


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


class FutureEntrants(NamedTuple):
    """Those who may enter in one replicate's future, in order of year.

    Where numbers differ between people, as many are drawn as the highest would need, and each keeps its own.
    """

    years: np.ndarray
    stages: np.ndarray  # 0 for those who are like the past, and from 1 for those who were undiagnosed
    positions: np.ndarray  # within their year and pool
    origins: np.ndarray
    records: np.ndarray  # whom each resembles
    least_growth: np.ndarray  # that brings each one in, if they are like the past
    growth: RateArray | None  # what the number like the past is multiplied by, unless it is one for all
    limits: np.ndarray | None  # by [year, stage - 1, area]: how many may enter there, if not all

    def adjust(self, people: dict[str, np.ndarray], groups: Mapping[str, GroupLabels]) -> None:
        """Give these people their stage, and leave elsewhere those who are beyond their own number."""
        if (staged := np.flatnonzero(self.stages)).size:
            lowest, width, people[STATUS][staged] = CD4_STAGES[self.stages[staged] - 1].T
            people["cd4"][staged] = (
                lowest + uniforms(people["key"][staged], stream_of("CD4 at stage")) * width
            )
        if self.limits is not None:
            limits = self.limits[self.years, self.stages - 1, people["area"]]
            people["fate"][(self.stages > 0) & (self.positions >= limits)] = ELSEWHERE
        if self.growth is not None:
            growth, of = as_table(self.growth), dict(people)
            of |= {
                group_column(name): its.code_of_combination[people["group"]] for name, its in groups.items()
            }
            cells = (bins[of[column]] for column, bins in growth.axes.items())
            people["fate"][growth.values[self.years, *cells] < self.least_growth] = ELSEWHERE


_NOBODY = FutureEntrants._make([*np.zeros((6, 0), np.int64), None, None])


class FutureDiagnoses:
    """Draws the number of future entrants, who resemble the records of `like_years`.

    They come in *pools*, each with its own records: first those who are like the past, in one pool or in one
    for each cell of the trend; and then, with [undiagnosed], one for each stage. For those, the records that
    are `is_local` stand.
    """

    def __init__(self, inputs: Inputs, like_years: range, is_local: np.ndarray | None = None) -> None:
        registry, self._years = inputs.registry, np.array(inputs.coverage.years)
        earlier = registry.diagnosed_in(range(like_years.stop))
        is_like = registry.entry[earlier] >= like_years.start
        is_other = np.ones(len(earlier), bool) if is_local is None else ~is_local[earlier]
        others, local = earlier[is_like & is_other], earlier[is_like & ~is_other]
        if is_local is not None and not len(local):
            raise InputError(
                "diagnoses.future.like_years has nobody who was first diagnosed here. Choose others."
            )
        self._n_recorded = len(records_entering(inputs))
        self._people_per_agent = inputs.study.run.people_per_agent
        self._years_ahead = np.maximum(self._years - inputs.last_known_year, 0)
        basis = np.bincount(registry.entry_year[others] - like_years.start, minlength=len(like_years))
        self._mean, self._variance = basis.mean(), basis.var(ddof=1) if len(basis) > 1 else 0.0

        self._trend, sizes, sources = None, np.array([len(others)]), np.array([1])
        if inputs.study.diagnoses.future.method == "trend" and len(others) and self._years_ahead.any():
            self._trend = DiagnosisTrend(inputs, earlier[is_other], like_years)
            cells = self._trend.cells[is_like[is_other]]
            others, sizes = (
                others[cells.argsort(kind="stable")],
                np.bincount(cells, minlength=self._trend.n_cells),
            )
            sources = _FIRST_CELL + np.arange(len(sizes))
        self._records, stages = np.r_[others, local], np.arange(1, len(CD4_STAGES) + 1)
        self._starts = np.r_[sizes.cumsum() - sizes, np.full(len(stages), len(others))]
        self._sizes = np.r_[sizes, np.full(len(stages), len(local))]
        self._sources, self._stages = np.r_[sources, stages + 1], np.r_[0 * sizes, stages]

    def draw(
        self,
        settings: Settings,
        forecast: UndiagnosedForecast | None = None,
        multiple_by_year: np.ndarray | float = 1.0,
    ) -> FutureEntrants:
        if not self._years_ahead.any():
            return _NOBODY
        key, (scale, trend) = settings.key, (settings[f"diagnoses.future.{x}"] for x in ("scale", "trend"))
        growth = compounded(scale, trend, self._years_ahead)
        highest = np.moveaxis(growth.values, YEAR, 0).reshape(len(self._years), -1).max(axis=1)
        usual = self._like_the_past(key) * np.reshape(multiple_by_year, (-1, 1))
        rounding = _draws(key, "rounding", usual.size).reshape(usual.shape)
        most, limits = np.floor(usual * highest[:, None] + rounding), None
        if forecast:
            numbers = self._from_the_undiagnosed(key, forecast)
            most = np.hstack([most, numbers.max(axis=2)])
            limits = None if forecast.region_of_area is None else numbers.take(forecast.region_of_area, 2)
        if not self._n_recorded + most.sum() <= MAX_PEOPLE:
            cause = (
                f"diagnoses.future, with scale = {scale.values.max():g} and trend = {trend.values.max():g},"
            )
            is_undiagnosed = most[:, : usual.shape[1]].sum() < most.sum() / 2
            raise InputError(
                f"{'The section [undiagnosed]' if is_undiagnosed else cause} "
                f"takes the study past the limit of {MAX_PEOPLE:,} agents. Lower them: a trend of 0.02 is a "
                "rise of 2% a year. Or raise run.people_per_agent."
            )
        sizes = most.astype(np.int64).ravel()
        years, pools = (np.repeat(numbers.ravel(), sizes) for numbers in np.indices(most.shape))
        positions = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        origins, stages = origins_of(years, self._sources[pools], positions), self._stages[pools]
        draws = uniforms(keys_of(origins, key), stream_of("record"))
        records = self._records[(self._starts[pools] + draws * self._sizes[pools]).astype(np.int64)]
        least_growth, varies = np.zeros(len(years)), growth.values.size > len(self._years)
        if varies:
            cells = years[stages == 0], pools[stages == 0]
            least_growth[stages == 0] = (positions[stages == 0] + 1 - rounding[cells]) / usual[cells]
        return FutureEntrants(
            years, stages, positions, origins, records, least_growth, growth if varies else None, limits
        )

    def _like_the_past(self, key: np.uint64) -> np.ndarray:
        """Return the numbers by [year, pool], before any scale and trend."""
        future = self._years_ahead > 0
        numbers = np.zeros((len(future), np.sum(self._stages == 0)))
        if self._trend:
            rng = np.random.default_rng([key, stream_of("future trend")])
            numbers[future] = self._trend.draw(rng, self._years[future])
        elif self._variance:  # a gamma keeps the mean and the spread, and needs no floor at zero
            shape, draws = self._mean**2 / self._variance, _draws(key, "number", len(future))
            numbers[future, 0] = self._mean * gammaincinv(shape, draws[future]) / shape
        else:
            numbers[future] = self._mean
        return numbers

    def _from_the_undiagnosed(self, key: np.uint64, forecast: UndiagnosedForecast) -> np.ndarray:
        """Return the numbers by [year, stage, region], as quantiles, so a small change changes little."""
        expected = np.minimum(forecast.diagnoses / self._people_per_agent, 2 * MAX_PEOPLE)
        draws = _draws(key, "diagnoses at stage", expected[..., 0].size).reshape(*expected.shape[:2], 1)
        numbers, is_any = np.zeros(expected.shape), expected > 0
        numbers[is_any] = poisson.ppf(np.broadcast_to(draws, expected.shape)[is_any], expected[is_any])
        return numbers


def _draws(key: np.uint64, name: str, n: int) -> np.ndarray:
    return uniforms(keys_of(np.arange(n), key), stream_of(f"future {name}"))
