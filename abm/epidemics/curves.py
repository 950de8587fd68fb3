"""What drives a fitted epidemic, and what it gives at ages 15 to 49. Each array has a row for each draw."""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import STEPS_IN_YEAR


def step_times(years: range) -> np.ndarray:
    """Return the time at which each step begins. The first takes the first year's people into the second."""
    return years[0] + 0.5 + np.arange((len(years) - 1) * STEPS_IN_YEAR) / STEPS_IN_YEAR


def a_year_before(by_year: np.ndarray) -> np.ndarray:
    """Return last year's values along the last axis. The first year keeps its own."""
    return np.concatenate([by_year[..., :1], by_year[..., :-1]], axis=-1)


class ForceOfInfection(NamedTuple):
    """By [draw, step]. Yearly incidence is `rate` times the infectious share of people, plus `imported`."""

    rate: np.ndarray
    imported: np.ndarray

    @property
    def n_years(self) -> int:
        return self.rate.shape[1] // STEPS_IN_YEAR + 1

    @classmethod
    def of_incidence(cls, incidence: np.ndarray) -> "ForceOfInfection":
        """Return what gives this incidence, by [draw, year], however many people have HIV."""
        imported = incidence[:, 1:].repeat(STEPS_IN_YEAR, axis=1)
        return cls(np.zeros_like(imported), imported)


class EpidemicCurves(NamedTuple):
    """By [draw, year]: people aged 15 to 49 at the year's end, and what happened to them in it."""

    without_hiv: np.ndarray
    living: np.ndarray
    infections: np.ndarray
    leavers_with_hiv: np.ndarray  # by turnover
    prevalence_in_pregnancy: np.ndarray

    @classmethod
    def empty(cls, transmission: ForceOfInfection) -> "EpidemicCurves":
        return cls(*np.zeros((len(cls._fields), len(transmission.rate), transmission.n_years)))

    @property
    def population(self) -> np.ndarray:
        return self.without_hiv + self.living

    @property
    def prevalence(self) -> np.ndarray:
        return self.living / self.population

    def incidence(self, *, of_mean: bool = False) -> np.ndarray:
        """Return infections over those without HIV a year before or, `of_mean`, at both ends of the year."""
        before = a_year_before(self.without_hiv)
        return self.infections / ((before + self.without_hiv) / 2 if of_mean else before).clip(1e-9)
