"""The people who move into one part of a country, from a run of the whole of it."""

import numpy as np

from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES
from abm.jobs.projection.fitting import central
from abm.microsim.arrays import PRESENT
from abm.model.columns import CAN_MOVE
from abm.model.immigration import mobility_of

_MOST_RUNS = 24


def arrivals_into(part: Inputs, whole: Inputs) -> np.ndarray:
    """Return `Fitted.arrivals`: the mean modelled moves into the part's areas from the whole's others."""
    engine, area_in_part = central.central_engine(whole, _MOST_RUNS), part.study_area_of[:-1]
    arrivals = np.zeros((engine.n_years, whole.geography.n_areas, N_AGES))
    for replicate in central.started(engine):
        simulation = replicate.simulation
        for year in range(engine.n_years):
            simulation.run_until(0)
            is_outside = (area_in_part[simulation.column("area")] < 0) & (
                simulation.column("fate") == PRESENT
            )
            if CAN_MOVE in engine.rules.design.sizes:  # a recorded move is in the part's own registry
                is_outside &= simulation.column(CAN_MOVE) > 0
            simulation.run_years(year + 1)
            rows = np.flatnonzero(is_outside)
            rows = rows[area_in_part[simulation.column("area")[rows]] >= 0]
            arrivals[year] += central.by_area_and_age(simulation, rows, year)
    mobility = mobility_of(engine.scenario_settings[0]).clip(1e-9)[..., None]
    people = arrivals * whole.study.run.people_per_agent / engine.parameters.n_replicates
    return (people / mobility)[:, area_in_part >= 0].astype(np.float32)
