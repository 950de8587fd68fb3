"""Rate tables become hazards by year, area, status, sex and age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from abm.inputs.values import SEXES, STATUSES
from abm.model.chance import N_DRAWS
from abm.model.compiling import inlined
from abm.model.state import AIDS, HIV, Hazard

CERTAIN = 1e6  # per person-year; stands in for the infinite hazard of a probability of 1
_N_SEXES = len(SEXES)
_N_STRATA = len(STATUSES) * _N_SEXES


@inlined
def hazard_of(hazard: Hazard, person: np.record, status: int, year: int) -> float:
    by_year, by_status, by_sex, by_age = hazard.strides
    at = year * by_year + status * by_status + person.sex * by_sex + (year - person.birth_year) * by_age
    value = hazard.values[np.uint64(hazard.start_of_area[person.area] + at)]
    return value * hazard.factor_of_area[person.area]


@inlined
def profile_of(person: np.record, n_ages: int) -> int:
    return (person.status * _N_SEXES + person.sex) * n_ages - person.birth_year


@inlined
def profile_of_gone(n_ages: int) -> int:
    """Points past the strata, where every ceiling is zero."""
    return _N_STRATA * n_ages


class Factor(NamedTuple):
    values: np.ndarray  # [year, region, status, sex, age]; length 1 where nothing varies
    region_of_area: np.ndarray | None = None


def product(factors: Sequence[Factor]) -> Factor:
    """Factors by different levels multiply over each combination of regions that some area has."""
    values, region_of_area = factors[0]
    for other_values, others_regions in factors[1:]:
        if region_of_area is None:
            region_of_area = others_regions
        elif others_regions is not None:
            n_others = other_values.shape[1]
            pairs, region_of_area = np.unique(region_of_area * n_others + others_regions, return_inverse=True)
            values, other_values = values[:, pairs // n_others], other_values[:, pairs % n_others]
        values = values * other_values
    return Factor(values, region_of_area)


def hazard_from_chance(chance: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(chance, 1)), CERTAIN)


def death_rates(life_table: Factor, smr: Factor, rule: Literal["hazard", "multiply"]) -> Factor:
    if rule == "hazard":
        return product([smr, life_table._replace(values=hazard_from_chance(life_table.values))])
    chances = product([smr, life_table])
    return chances._replace(values=hazard_from_chance(chances.values))


@dataclass(frozen=True)
class Extent:
    n_years: int
    n_areas: int
    n_sexes: int
    n_ages: int

    def hazard(self, rates: Factor, factor_of_area: np.ndarray | None = None) -> Hazard:
        """From rates at each age, to a year's hazard by the age at its close."""
        values = rates.values.astype(np.float32, order="C")
        values[..., 1:] = (rates.values[..., :-1] + rates.values[..., 1:]) / 2
        np.minimum(values, CERTAIN, out=values)
        by_year, by_region, by_status, by_sex, by_age = (
            stride // values.itemsize if length > 1 else 0
            for stride, length in zip(values.strides, values.shape, strict=True)
        )
        region_of_area = np.zeros(self.n_areas) if rates.region_of_area is None else rates.region_of_area
        factors = np.ones(self.n_areas) if factor_of_area is None else factor_of_area
        highest = values.max(axis=1) * np.float32(factors.max())
        return Hazard(
            values=values.ravel(),
            strides=(by_year, by_status, by_sex, by_age),
            start_of_area=region_of_area.astype(np.int64) * by_region,
            factor_of_area=factors.astype(np.float32),
            ceiling=self._ceiling(highest),
            applies=bool(highest.any()),
        )

    def _ceiling(self, highest: np.ndarray) -> np.ndarray:
        """The chance of an event is never more than its hazard."""
        highest = np.ceil(np.minimum(highest.astype(float) * N_DRAWS, N_DRAWS - 1)).astype(np.uint32)
        n_profiles = _N_STRATA * self.n_ages
        ceiling = np.zeros((self.n_years, n_profiles + self.n_years), np.uint32)
        strata = ceiling[:, :n_profiles].reshape(self.n_years, len(STATUSES), _N_SEXES, self.n_ages)
        strata[:, HIV, : self.n_sexes] = highest[:, HIV]
        strata[:, AIDS, : self.n_sexes] = highest.max(axis=1)  # the year of onset has some of each status
        return ceiling
