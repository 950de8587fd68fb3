"""A setting's values for everyone, and how settings that vary by different things are put together."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

YEAR, REGION, STATUS, SEX, AGE = range(-5, 0)


class RateArray(NamedTuple):
    values: np.ndarray  # [year, region, status, sex, age]; length 1 where nothing varies
    region_of_area: np.ndarray | None = None
    columns: tuple[str, ...] = ()  # a person's states, groups or durations, which are further, first axes

    @classmethod
    def by_year(cls, values: np.ndarray | float) -> Self:
        return cls(np.asarray(values, np.float32).reshape(-1, 1, 1, 1, 1))

    def by_year_and_area(self, n_years: int, n_areas: int) -> np.ndarray:
        values = self.values[:, :, 0, 0, 0]
        by_area = values if self.region_of_area is None else values[:, self.region_of_area]
        return np.broadcast_to(by_area, (n_years, n_areas))


def combined(factors: Sequence[RateArray], operation: Callable[..., np.ndarray] = np.multiply) -> RateArray:
    return broadcast(lambda *arrays: reduce(operation, arrays), *factors)


def broadcast(function: Callable[..., np.ndarray], *factors: RateArray) -> RateArray:
    """Return a function of the factors' values.

    Those by different levels meet in each combination of regions.
    """
    arrays, region_of_area = list[np.ndarray](), None
    columns = tuple(dict.fromkeys(column for factor in factors for column in factor.columns))
    for values, its_regions, its_columns in factors:
        if region_of_area is None:
            region_of_area = its_regions
        elif its_regions is not None:
            n_its = values.shape[REGION]
            pairs, region_of_area = np.unique(region_of_area * n_its + its_regions, return_inverse=True)
            arrays = [a.take(pairs // n_its, REGION) if a.shape[REGION] > 1 else a for a in arrays]
            values = values.take(pairs % n_its, REGION)
        if its_columns:
            lacking = [column for column in columns if column not in its_columns]
            places = list(map(columns.index, (*lacking, *its_columns)))
            values = np.moveaxis(values[(None,) * len(lacking)], range(len(columns)), places)
        arrays.append(values)
    return RateArray(function(*arrays), region_of_area, columns)


def interpolate(before: RateArray, after: RateArray, weight: RateArray) -> RateArray:
    """Return a weighted mean, which is exact at a weight of 0 or 1, and wherever the two agree."""
    return broadcast(lambda old, new, w: np.where(w == 1, new, old + w * (new - old)), before, after, weight)


def compounded(scale: RateArray, trend: RateArray, years_ahead: np.ndarray) -> RateArray:
    """Return the scale, changed by the trend in each year that is ahead."""
    steps = np.diff(years_ahead.clip(0), prepend=0).reshape(-1, 1, 1, 1, 1)
    return broadcast(
        lambda level, rise: level * np.cumprod((1 + rise.astype(float)) ** steps, YEAR), scale, trend
    )
