"""A population whose epidemic is fitted on its own, and how several are put together."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from abm.epidemics.curves import EpidemicCurves


class PrevalenceLimit(NamedTuple):
    year: int
    prevalence: float
    is_ceiling: bool


@dataclass(frozen=True, eq=False)
class Subpopulation:
    """People aged 15 to 49, such as a region's or a key population. Arrays are by year."""

    name: str
    size: np.ndarray
    turning_15: np.ndarray
    turning_50: np.ndarray
    net_migrants: np.ndarray
    start_year: int  # of its epidemic
    duration_years: float = math.inf  # that members stay in it
    joins: str = ""  # the population that its leavers join
    leavers_are_added: bool = False  # or else that population's own data already count them
    meets_last_survey: bool = False  # its fitted prevalence is shifted so that it does
    limits: tuple[PrevalenceLimit, ...] = ()

    def part(self, share: np.ndarray) -> dict[str, np.ndarray]:
        """Return the yearly fields of a share of it."""
        return {
            key: getattr(self, key) * share for key in ("size", "turning_15", "turning_50", "net_migrants")
        }


def probit(share: np.ndarray) -> np.ndarray:
    return ndtri(np.clip(share, 1e-100, 1 - 1e-12))


def shifted_to(curves: EpidemicCurves, modelled: np.ndarray, surveyed: float) -> EpidemicCurves:
    """Return curves that each meet a survey, by a shift in the probit from their `modelled` prevalence."""
    shifted = ndtr(probit(curves.prevalence) + probit(np.array(surveyed)) - probit(modelled)[:, None])
    ratio = np.where(curves.living > 0, shifted / curves.prevalence.clip(1e-100), 1)
    living = curves.living * ratio
    unscaled = curves._replace(without_hiv=curves.population - living, living=living)
    at_risk = (unscaled.without_hiv / curves.without_hiv)[:, np.arange(-1, living.shape[1] - 1).clip(0)]
    return unscaled._replace(
        infections=curves.infections * ratio * at_risk, leavers_with_hiv=curves.leavers_with_hiv * ratio
    )


def with_leavers(populations: list[Subpopulation], curves: list[EpidemicCurves]) -> list[EpidemicCurves]:
    """Return each population's curves once the leavers with HIV have joined it."""
    by_name = {population.name: own for population, own in zip(populations, curves, strict=True)}
    for population, left in zip(populations, curves, strict=True):
        if not (joined := by_name.get(population.joins)):
            continue
        if population.leavers_are_added:
            added = np.minimum(_still_there(left.leavers_with_hiv, joined), joined.without_hiv)
            joined = joined._replace(living=joined.living + added, without_hiv=joined.without_hiv - added)
        else:  # its prevalence stands, but fewer of its people acquired HIV in it
            joined = joined._replace(infections=(joined.infections - left.leavers_with_hiv).clip(0))
        by_name[population.joins] = joined
    return list(by_name.values())


def _still_there(arrivals: np.ndarray, joined: EpidemicCurves) -> np.ndarray:
    """Return those of the `arrivals` who remain, if they die and age out as the others with HIV do."""
    remaining = ((joined.living - joined.infections)[:, 1:] / joined.living[:, :-1].clip(1e-9)).clip(0, 1)
    there = arrivals.copy()
    for year in range(1, there.shape[1]):
        there[:, year] += there[:, year - 1] * remaining[:, year - 1]
    return there


def added_up(curves: list[EpidemicCurves]) -> EpidemicCurves:
    """Return the people of all the populations together, draw by draw."""
    total = EpidemicCurves(*np.sum(curves, axis=0))
    in_pregnancy = sum(own.prevalence_in_pregnancy * own.population for own in curves) / total.population
    return total._replace(prevalence_in_pregnancy=in_pregnancy)
