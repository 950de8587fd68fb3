"""Rate tables become hazards by year, area, status, sex and age."""

from dataclasses import dataclass

import numpy as np

from abm.compiling import inlined, kernel
from abm.model.rate_arrays import RateArray
from abm.model.shortlist import caps_for
from abm.model.state import LIVING, Hazard

CERTAIN = 1e6  # per person-year; stands in for the infinite hazard of a probability of 1


@inlined
def hazard_of(hazard: Hazard, person: np.record, status: int, year: int) -> float:
    by_year, by_status, by_sex, by_age = hazard.strides
    at = year * by_year + status * by_status + person.sex * by_sex + (year - person.birth_year) * by_age
    value = hazard.values[np.uint64(hazard.start_of_area[person.area] + at)]
    return value * hazard.factor_of_area[person.area]


@kernel
def mean_hazard(hazard: Hazard, people: np.ndarray, year: int) -> float:
    """Over the living, or NaN. The rare certain death counts as 1, so that it does not swamp the rest."""
    total, n_living = 0.0, 0.0
    for person in people:
        if person.fate == LIVING:
            total += min(hazard_of(hazard, person, person.status, year), 1)
            n_living += 1
    return total / n_living


def hazard_from_chance(chance: np.ndarray) -> np.ndarray:
    """-log1p(-chance), by Kahan's way with a plain logarithm, which NumPy does ten times as fast."""
    chance = np.ascontiguousarray(chance, np.float32)
    hazard = np.log(np.maximum(1 - chance, np.float32(1e-30)))
    _correct_for_rounding(hazard.ravel(), chance.ravel())
    return hazard


@kernel
def _correct_for_rounding(logs: np.ndarray, chances: np.ndarray) -> None:
    one = np.float32(1)
    for at in range(len(logs)):
        chance, rounded = chances[at], (one - chances[at]) - one
        hazard = logs[at] * chance / rounded if rounded else chance
        logs[at] = hazard if chance < one else np.float32(CERTAIN)


@dataclass(frozen=True)
class Extent:
    n_years: int
    n_areas: int
    n_sexes: int
    n_ages: int

    def hazard(self, rates: RateArray, factor_of_area: np.ndarray | None = None) -> Hazard:
        """From rates at each age, to a year's hazard by the age at its close."""
        values: np.ndarray = np.empty(rates.values.shape, np.float32)
        given = np.ascontiguousarray(rates.values, np.float32).reshape(-1, rates.values.shape[-1])
        applies = _average_with_age_below(values.reshape(given.shape), given)
        by_year, by_region, by_status, by_sex, by_age = (
            stride // values.itemsize if length > 1 else 0
            for stride, length in zip(values.strides, values.shape, strict=True)
        )
        region_of_area = np.zeros(self.n_areas) if rates.region_of_area is None else rates.region_of_area
        factors = np.ones(self.n_areas) if factor_of_area is None else factor_of_area
        return Hazard(
            values=values.ravel(),
            strides=(by_year, by_status, by_sex, by_age),
            start_of_area=region_of_area.astype(np.int64) * by_region,
            factor_of_area=factors.astype(np.float32),
            caps=caps_for(values, factors.max(), self.n_years, self.n_ages),
            applies=applies,
        )


@kernel
def _average_with_age_below(means: np.ndarray, rates: np.ndarray) -> bool:
    """Also says whether any is above zero."""
    is_any = False
    for series in range(len(rates)):
        mean, closing, opening = means[series, 1:], rates[series, 1:], rates[series]
        means[series, 0] = min(opening[0], CERTAIN)
        is_any |= opening[0] > 0
        for age in range(len(mean)):
            mean[age] = min((opening[age] + closing[age]) * np.float32(0.5), np.float32(CERTAIN))
            is_any |= closing[age] > 0
    return is_any
