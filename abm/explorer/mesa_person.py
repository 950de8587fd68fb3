"""One person of the Mesa model."""

from collections.abc import Sequence

import mesa
import numpy as np

from abm.faults import InputError, suggest
from abm.inputs.attributes import state_column
from abm.inputs.clinical import STATUSES
from abm.model.columns import DIED, EMIGRATED, FATES, LIVING, STATUS
from abm.study.indicators import transition_counters
from abm.tables.values import SEXES

_FLOWS_OUT = {"emigrated": (EMIGRATED, "emigrants"), "died": (DIED, "deaths")}


def position_of(word: str, known: Sequence[str], what: str) -> int:
    """Return a word's place among those that are known, or raise an error that says what it should be."""
    if word not in known:
        raise InputError(f"{word!r} is not {what}. {suggest(str(word), known)}")
    return list(known).index(word)


class Person(mesa.Agent):
    """A window on one row of the model's arrays.

    A subclass of the model may give it attributes of its own.
    """

    def __init__(self, model: mesa.Model, number: int, row: int, cd4: int) -> None:
        super().__init__(model)
        # Mesa 3.5 renumbers an agent whenever it is registered, so the number is kept apart from the id.
        self.unique_id = self._number = number
        self._row, self._cd4 = row, cd4

    def _value(self, column: str) -> int:
        simulation = self.model._simulation
        return simulation.agents.columns.item(simulation.layout.columns[column], self._row)

    @property
    def sex(self) -> str:
        return SEXES[self._value("sex")]

    @property
    def birth_year(self) -> int:
        return self.model.study.run.years[1] + 1 - self._value("cohort")

    @property
    def age(self) -> int:
        """Completed years on 31 December of the model's year, or of the year in which they left."""
        return int(min(self.model.year, self.exit_time or np.inf)) - self.birth_year

    @property
    def area(self) -> str:
        return self.model._engine.inputs.geography.areas.regions[self._value("area")]

    @property
    def cd4(self) -> int | None:
        """The count at diagnosis, as recorded or imputed."""
        return None if self._cd4 < 0 else self._cd4

    @property
    def status(self) -> str:
        """Either "hiv" or "aids"."""
        return STATUSES[self._value(STATUS)]

    @property
    def groups(self) -> dict[str, str]:
        """Their value for each of run.groups."""
        return dict(self.model._groups[self._value("group")])

    @property
    def states(self) -> dict[str, str]:
        """A copy of the state of each process. To change one, use `set_state`."""
        processes = self.model.study.processes
        return {name: process.states[self._value(state_column(name))] for name, process in processes.items()}

    @property
    def fate(self) -> str:
        """One of "living", "died", "emigrated", "elsewhere" if imputed so, and "unexplained" by any rate."""
        return FATES[self._value("fate")]

    @property
    def entry_year(self) -> int:
        return self.model.study.run.years[0] + int(self.model._simulation.agents.entry_times[self._row])

    @property
    def exit_time(self) -> float | None:
        """When they left, in calendar years: 2001.5 is the middle of 2001."""
        if self._value("fate") not in (DIED, EMIGRATED):
            return None
        return self.model.study.run.years[0] + float(self.model._simulation.agents.exit_times[self._row])

    def set_state(self, process: str, state: str) -> None:
        """Move to a state of a process as the coming year begins.

        It counts as a transition, but has no cost.
        """
        study = self.model.study
        position_of(process, list(study.processes), "a process of this study")
        number = position_of(state, study.processes[process].states, f"a state of {process}")
        if self.model._has_years_left and state != (before := self.states[process]):
            flows = list(
                map(self.model._engine.rules.indicator, transition_counters(study, process, before, state))
            )
            self.model._simulation.set(state_column(process), np.array([self._row]), number, flows)

    def remove(self, fate: str = "emigrated") -> None:
        """Leave as the coming year begins, and be counted in it as having "emigrated" or "died"."""
        position_of(fate, list(_FLOWS_OUT), "a way to leave")
        code, flow = _FLOWS_OUT[fate]
        if self.model._has_years_left and self._value("fate") == LIVING:
            self.model._simulation.remove(
                np.array([self._row]), code, self.model._engine.rules.indicator(flow)
            )
        super().remove()

    def __repr__(self) -> str:
        return f"<Person {self._number}: {self.sex}, {self.age}, {self.area}, {self.status}, {self.fate}>"
