"""A setting's values for everyone, and how settings that vary by different things are put together."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from abm.faults import InputError

YEAR, REGION, STATUS, SEX, AGE = range(-5, 0)


class RateArray(NamedTuple):
    values: np.ndarray  # [year, region, status, sex, age]; length 1 where nothing varies
    region_of_area: np.ndarray | None = None
    process: str | None = None  # if any, its states are a further, first axis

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
    """Factors by different levels meet in each combination of regions that some area has."""
    arrays, region_of_area, process = list[np.ndarray](), None, None
    for values, own_regions, own_process in factors:
        if region_of_area is None:
            region_of_area = own_regions
        elif own_regions is not None:
            n_own = values.shape[REGION]
            pairs, region_of_area = np.unique(region_of_area * n_own + own_regions, return_inverse=True)
            arrays = [a.take(pairs // n_own, REGION) if a.shape[REGION] > 1 else a for a in arrays]
            values = values.take(pairs % n_own, REGION)
        if process and own_process and process != own_process:
            raise InputError(f"its tables vary by both {process} and {own_process}. Keep to one of them.")
        arrays.append(values)
        process = process or own_process
    return RateArray(function(*arrays), region_of_area, process)


def interpolate(before: RateArray, after: RateArray, weight: RateArray) -> RateArray:
    """Exactly the one or the other at a weight of 0 or 1, and exactly both where they agree."""
    return broadcast(lambda old, new, w: np.where(w == 1, new, old + w * (new - old)), before, after, weight)


def compounded(scale: RateArray, trend: RateArray, years_ahead: np.ndarray) -> RateArray:
    """The scale, changed by the trend in each year that is ahead."""
    steps = np.diff(years_ahead.clip(0), prepend=0).reshape(-1, 1, 1, 1, 1)
    return broadcast(
        lambda level, rise: level * np.cumprod((1 + rise.astype(float)) ** steps, 0), scale, trend
    )
