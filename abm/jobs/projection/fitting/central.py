"""Runs on the middle value of every setting and with no drift, from which expected counts are read."""

from collections.abc import Iterator
from math import prod

import numpy as np

from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES
from abm.inputs.uncertainty import Cell
from abm.microsim.simulation import Simulation
from abm.microsim.tables import Lookup
from abm.model.engine import Engine
from abm.model.parameters import Parameters
from abm.model.replicate import Replicate

_AGENTS_IN_ALL, _FEWEST_RUNS = 400_000, 2
# These stay free to ask "what if", so a history is fitted as if they were not set.
_WHAT_IF = {
    "mortality.smr_scale": 1.0,
    "mortality.excess_scale": 1.0,
    "mortality.future.scale": 1.0,
    "mortality.future.trend": 0.0,
    "immigration.scale": 1.0,
}


def central_engine(inputs: Inputs, most_runs: int = 4, *, without_what_ifs: bool = False) -> Engine:
    """Return an engine for the baseline alone, with as many replicates as its size calls for."""
    n_runs = min(max(_AGENTS_IN_ALL // int(np.sum(~inputs.registry.elsewhere)), _FEWEST_RUNS), most_runs)
    uncertainty = inputs.uncertainty
    middles = {
        cell: np.median(uncertainty.joint[cell])
        if cell in uncertainty.joint
        else uncertainty.at(cell, np.array(0.5))
        for cell in uncertainty.cells
    }
    for setting in filter(inputs.rates.__contains__, _WHAT_IF if without_what_ifs else ()):
        middles |= {Cell(setting, row): _WHAT_IF[setting] for row in range(len(inputs.rates[setting].values))}
    drawn = {cell: np.full(n_runs, value) for cell, value in middles.items()}
    engine = Engine(inputs).with_scenarios().with_parameters(Parameters(inputs, drawn, n_runs))
    engine.spread = None
    return engine


def started(engine: Engine, replicates: range | None = None) -> Iterator[Replicate]:
    """Yield each replicate of the baseline, before its first year. They share one simulation's memory."""
    simulation = Simulation(engine.arrays)
    for replicate in replicates or range(engine.parameters.n_replicates):
        yield Replicate(engine, engine.draw(replicate), simulation)


def tables_of_death(engine: Engine) -> list[Lookup]:
    """Return the tables whose product is the baseline's hazard of death."""
    return [factor.table(engine.scenario_settings[0]) for factor in engine.rules.factors_of_death]


def hazards_of(simulation: Simulation, tables: list[Lookup], rows: np.ndarray) -> np.ndarray:
    """Return these agents' hazard in the year that is under way. A certain death counts as 2."""
    hazards = prod(
        (simulation.read(table, simulation.year, rows) for table in tables), start=np.ones(len(rows))
    )
    return hazards.clip(max=2) * bool(tables)


def by_area_and_age(
    simulation: Simulation, rows: np.ndarray, years: np.ndarray | int, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the sum of these agents' weights, by their area and their age at the end of some years."""
    ages = (simulation.column("cohort")[rows].astype(np.int64) + years - simulation.layout.n_years).clip(0)
    cells, n_areas = simulation.column("area")[rows] * N_AGES + ages, simulation.layout.design.sizes["area"]
    return np.bincount(cells, weights, n_areas * N_AGES).reshape(n_areas, N_AGES)
