"""The lives that people would have had without HIV, as expected from the life table."""

from collections.abc import Mapping

import numpy as np

from abm.inputs.rate_grid import TOP_AGE
from abm.model.engine import Engine
from abm.model.factors import over_a_year
from abm.model.rates import CERTAIN, as_hazards
from abm.model.settings import Settings
from abm.model.spectrum.entrants import Infections
from abm.model.transmission.epidemic import EpidemicYear
from abm.study import indicators as names

UTILITY_WITHOUT_HIV = "economics.utility_without_hiv"


def years_lived(hazard: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    """Return the time that someone can expect to live, out of so many years at a constant hazard."""
    hazard = np.maximum(hazard, 1e-12)
    return -np.expm1(-hazard * years) / hazard


class LivesWithoutHiv:
    """The QALYs and deaths that the infected of some years would have had, from their infection on.

    `by_year` has them by indicator, as [year, cell]. `alive` has each one's chance of outliving the run.
    """

    def __init__(
        self, engine: Engine, settings: Settings, years: Mapping[int, EpidemicYear | Infections]
    ) -> None:
        cells, force = engine.cells, settings.force_of_discount()
        hazards = over_a_year(as_hazards(settings.unchanged("mortality.life_table")))
        utilities = over_a_year(settings.unchanged(UTILITY_WITHOUT_HIV))
        cell, self.sex, self.cohort = np.hstack(
            [np.zeros((3, 0), int), *(of.infected for of in years.values())]
        )
        self.alive, n = np.ones(len(cell)), 0
        indicators = names.QALYS, names.DISCOUNTED_QALYS, names.COMPARED.format("deaths")
        self.by_year = {name: np.zeros((engine.n_years, cells.n)) for name in indicators}
        for year, of in years.items():
            start = np.append(np.zeros(n), of.times_of_infection)
            n, alive = len(start), self.alive[: len(start)]
            ages = self.cohort[:n] + (year - engine.n_years)
            who = cell[:n], self.sex[:n], ages.clip(max=TOP_AGE)
            hazard = np.where(ages > TOP_AGE, CERTAIN, cells.read(hazards, year, *who)).astype(float)
            lived, utility = alive * years_lived(hazard, 1 - start), cells.read(utilities, year, *who)
            discounted = alive * np.exp(-force * start) * years_lived(hazard + force, 1 - start)
            for name, each in zip(
                indicators, (utility * lived, utility * discounted, hazard * lived), strict=True
            ):
                self.by_year[name][year] = np.bincount(cell[:n], each, cells.n)
            alive -= hazard * lived
