"""A study's own rates in its first year, as means by region and age. A history's past is run on them."""

from typing import NamedTuple

import numpy as np

from abm.forecasting.drift import by_region
from abm.inputs.geography import Level
from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES
from abm.jobs.projection.fitting import central
from abm.model.immigration import ImmigrationFeedback, has_immigrants, mean_by
from abm.model.mobility import Mobility
from abm.model.rate_arrays import AGE
from abm.model.rates import rates_of
from abm.model.settings import Settings


class FirstYearRates(NamedTuple):
    """People and yearly rates, by [region, age at the year's end]."""

    people: np.ndarray  # on its eve, by their age then
    hazards: np.ndarray  # of death
    leaving: np.ndarray  # for another area
    destinations: np.ndarray  # shares of those, by [region, region]; the rest go outside
    net_immigration: np.ndarray
    # Where nobody is modelled moving in, as many are expected to as move out, until the counts say otherwise.
    unmodelled_arrivals: np.ndarray

    def net_moves(self, people: np.ndarray) -> np.ndarray:
        movers = people * self.leaving
        return (
            self.destinations.T @ movers - movers + people * (self.net_immigration + self.unmodelled_arrivals)
        )


def first_year_rates(inputs: Inputs, level: Level) -> FirstYearRates:
    engine, regions = central.central_engine(inputs, without_what_ifs=True), level.region_of_area
    replicate = next(central.started(engine))
    simulation, settings = replicate.simulation, replicate.draw.settings
    simulation.run_until(0)
    rows = simulation.present()
    agents = central.by_area_and_age(simulation, rows, -1)
    hazards = central.hazards_of(simulation, central.tables_of_death(engine), rows)
    by_age = _smoothed(
        *(by_region(central.by_area_and_age(simulation, rows, 0, of), regions) for of in (hazards, None))
    )
    leaving, destinations = _moves(settings, regions, agents.sum(axis=1) + 1e-9)
    net_immigration = -_by_age("emigration", settings) + np.zeros(leaving.shape)
    unmodelled = leaving * (1 - destinations.sum(axis=1, keepdims=True))
    if has_immigrants(inputs):
        residents = simulation.count_by_age_sex_and_area()
        wanted = ImmigrationFeedback(engine.rules, settings).agents_wanted(0, residents)
        net_immigration += _smoothed(*(by_region(of.sum(axis=1).T, regions) for of in (wanted, residents)))
        unmodelled[:] = 0
    people = by_region(agents, regions) * inputs.study.run.people_per_agent
    return FirstYearRates(people, by_age, leaving, destinations, net_immigration, unmodelled)


def _smoothed(events: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return events for each person by [region, age], as a curve by age times a factor for each region."""
    ages = np.flatnonzero(people.sum(axis=0))
    if not len(ages):
        return np.zeros(people.shape)
    by_age = np.interp(np.arange(N_AGES), ages, events.sum(axis=0)[ages] / people.sum(axis=0)[ages])
    return np.outer((events.sum(axis=1) + 1e-9) / (people @ by_age + 1e-9), by_age)


def _by_age(section: str, settings: Settings) -> np.ndarray:
    """Return a section's first rates by age, as the plain mean over whatever else they vary by."""
    rate = rates_of(section, settings)
    return mean_by(rate._replace(values=rate.values[..., :1, :, :, :, :]), AGE) + np.zeros(N_AGES)


def _moves(settings: Settings, regions: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `leaving` and `destinations`, where the areas have so many people."""
    n_regions = regions.max() + 1
    if not settings.inputs.moves:
        return np.zeros((n_regions, N_AGES)), np.eye(n_regions)
    moves = Mobility(settings.inputs).of(settings)
    shares = moves.destinations[0] / moves.destinations[0].sum(axis=1, keepdims=True).clip(1e-30)
    movers = people * moves.hazards_of_leaving[0]
    flows = by_region(by_region(movers[:, None] * shares[:, :-1], regions).T, regions).T
    in_region = by_region(movers, regions)
    leaving = -np.expm1(-np.outer(in_region / by_region(people, regions), _by_age("migration", settings)))
    return leaving, flows / in_region[:, None].clip(1e-30)
