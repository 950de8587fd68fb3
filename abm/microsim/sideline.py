"""Agents who live by a simulation's rules, or by some of them, and are in none of its counts."""

from typing import Self

import numpy as np

from abm.microsim.arrays import NONE, PRESENT, Entrants
from abm.microsim.kernels.schedule import STEPS_IN_YEAR
from abm.microsim.simulation import Simulation


class Sideline(Simulation):
    """A simulation that reads the tables of a `main` one. It keeps amounts, but no stocks and no flows.

    It begins in a `year` with nobody, or with the agents of a `past` one. `is_active` is as in `Model`.
    """

    def __init__(self, main: Simulation, is_active: np.ndarray, year: int, past: Self | None = None) -> None:
        self._keeps_rows, self.layout, self.n_rows = True, main.layout, 0
        self.agents, self.tally = main.layout.new_agents(0), main.layout.new_tally(has_counts=False)
        model = self.layout.without_stocks(main.model)
        model = model._replace(is_active=is_active, stock_starts=np.full_like(model.stock_starts, NONE))
        first_of_year, *others = main.entrants
        nobody = Entrants(np.zeros_like(first_of_year), *(array[..., :0].copy() for array in others))
        self.start(model, main.tables, nobody, past=past)
        self._step = past._step if past else year * STEPS_IN_YEAR

    def copy(self) -> Self:
        return type(self)(self, self.model.is_active, self.year, self)

    def set_waits(self, clock: str, waits: np.ndarray) -> None:
        """Between two years, give each row the hazard that it needs before a clock rings."""
        self.agents.slack[self.layout.quantity_of[clock], : self.n_rows] = waits

    def keep_the_present(self) -> np.ndarray:
        """Between two years, give up the rows of all who have left, and return those that the rest had."""
        rows = np.flatnonzero(self.column("fate") == PRESENT)
        for array in self.agents:
            array[..., : len(rows)] = array.take(rows, -1)
        self.n_rows = self._n_started = len(rows)
        return rows
