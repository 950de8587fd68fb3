"""Entrants whose number follows the people in some states, as new infections follow those who have one."""

from collections.abc import Callable

import numpy as np

from abm.faults import InputError
from abm.inputs.attributes import state_column
from abm.microsim.simulation import Feedback, Simulation
from abm.model.engine import Draw, Engine


class FollowingEntrants(Feedback):
    """Adds each future year's entrants, in proportion to those in `diagnoses.future.follows` on 1 January.

    The first future year has the usual number. A scenario is given the baseline's count of that year.
    """

    def __init__(self, engine: Engine, draw: Draw, n_at_start: int | None = None) -> None:
        self._engine, self._draw, self.n_at_start = engine, draw, n_at_start
        named = [state.partition(":") for state in engine.study.diagnoses.future.follows or ()]
        self._column, states = state_column(named[0][0]), engine.study.processes[named[0][0]].states
        self._is_followed = np.isin(states, [state for _, _, state in named])
        self.on_diagnosis: Callable[[np.ndarray, np.ndarray], None] | None = None  # gets rows and CD4 counts
        self.first_year = max(engine.inputs.first_future_year - engine.layout.years[0], 0)

    def before_year(self, simulation: Simulation) -> None:
        if simulation.year < self.first_year:
            return
        engine, settings = self._engine, self._draw.settings
        n_followed = int(simulation.count(self._column)[self._is_followed].sum())
        if self.n_at_start is None:
            self.n_at_start = n_followed
        if not self.n_at_start:
            raise InputError(
                f"Nobody is in the states of diagnoses.future.follows on 1 January "
                f"{engine.layout.years[self.first_year]}, so entrants cannot be in proportion to them. Start "
                "some people in those states."
            )
        multiples = (np.arange(engine.n_years) == simulation.year) * n_followed / self.n_at_start
        future, design = engine.future_of(settings).draw(settings, None, multiples), engine.rules.design
        if len(future.records):
            new, cd4 = engine.registry.draw_future(
                design, settings, self._draw.key, settings.stream_id, future
            )
            waits = dict(zip(design.with_given_waits, new.waits, strict=True))
            rows = simulation.add(new.times, new.keys, new.flows, new.columns, waits)
            if self.on_diagnosis:
                self.on_diagnosis(rows, cd4)
