"""The undiagnosed as agents, who age, move and die by the study's own rules."""

from copy import copy
from typing import Self

import numpy as np

from abm.inputs.attributes import process_of, state_column
from abm.microsim.arrays import Entrants
from abm.microsim.kernels.random import stream_of, uniforms
from abm.microsim.sideline import Sideline
from abm.microsim.simulation import Handover, Simulation
from abm.model import columns
from abm.model.engine import Draw, Engine
from abm.model.future_diagnoses import CD4_STAGES
from abm.model.transmission.kernels import COURSE
from abm.study.indicators import DISCOUNTED_QALYS, PERSON_YEARS, QALYS

_ACCOUNTS = (PERSON_YEARS, QALYS, DISCOUNTED_QALYS)
_LAST_MOMENT = 1 - 2.0**-15  # of a year


def clocks_before_diagnosis(engine: Engine) -> list[str]:
    """Return the clocks that run for the undiagnosed: exits, moves and the processes that are theirs too."""
    rules = engine.rules
    processes = [name for name, process in engine.study.processes.items() if process.before_diagnosis]
    counted = [transition.setting for transition in rules.counted_transitions]
    return [
        *rules.modelled_exits_and_moves,
        columns.DATED_DEATH,
        *(
            n
            for n, clock in rules.design.clocks.items()
            if process_of(clock.column) in processes and n not in counted
        ),
    ]


class UndiagnosedAgents:
    """The undiagnosed of one scenario. Each has a row of the `sideline`, and the same row of `courses`.

    In every other way they are as they would be if diagnosed today. So a diagnosis changes nothing in
    itself, and only lets care begin.
    """

    def __init__(self, engine: Engine, draw: Draw, main: Simulation, year: int, past: Self | None) -> None:
        assert draw.start
        self._engine, self._settings, self._start = engine, draw.settings, draw.start
        self._clocks, design = clocks_before_diagnosis(engine), engine.rules.design
        self._own_columns = {design.clocks[name].column for name in self._clocks} - {"fate"}
        self._own_columns |= {
            state_column(name) for name, process in engine.study.processes.items() if process.before_diagnosis
        }
        is_active = engine.activity_of(
            [*self._clocks, columns.DIAGNOSIS, *(_ACCOUNTS if engine.study.economics else ())]
        )
        self.sideline: Sideline = Sideline(main, is_active, year, past.sideline if past else None)
        self.courses: np.ndarray = past.courses.copy() if past else np.zeros(0, COURSE)

    def copy(self) -> Self:
        other = copy(self)
        other.sideline, other.courses = self.sideline.copy(), self.courses.copy()
        return other

    def add(self, courses: np.ndarray, age_field: str) -> None:
        """Admit people at their `start` in this year, each like their donor and of the donor's age."""
        year, n_years = self.sideline.year, self._engine.n_years
        cohorts = self._start.donors[age_field][courses["donor"]] + (n_years - year)
        new = self._as_entrants(courses, year + courses["start"].clip(max=_LAST_MOMENT), cohorts, False)
        waits = dict(zip(self._engine.rules.design.with_given_waits, new.waits, strict=True))
        waits[columns.DIAGNOSIS] = courses["diagnosed_at"] - courses["start"]
        self.sideline.add(new.times, new.keys, 0, new.columns, waits)
        self.courses = np.concatenate([self.courses, courses], dtype=COURSE)

    def take_up_stages(self) -> None:
        """At New Year, give each process that starts by CD4 count the state of each person's stage."""
        if not (self._start.has_stages and len(self.courses)):
            return
        for name, process in self._engine.study.processes.items():
            if process.cd4_from and not process.before_diagnosis:
                people = self._like_donors(self.courses)
                states = self._engine.registry.first_states(self._settings, people)[state_column(name)]
                rows = np.flatnonzero(states != self.sideline.column(state_column(name)))
                self.sideline.set(state_column(name), rows, states[rows])

    def diagnosed(self, rows: np.ndarray) -> Handover:
        """Return these agents as the registry gets them. They keep their place on the clocks that ran."""
        left, layout = self.sideline.handover(rows), self.sideline.layout
        new = self._as_entrants(self.courses[rows], left.times, left.columns[layout.columns["cohort"]], True)
        for name in self._own_columns:
            new.columns[layout.columns[name]] = left.columns[layout.columns[name]]
        waits = dict(zip(layout.design.with_given_waits, new.waits, strict=True))
        return left._replace(columns=new.columns, waits=waits | {n: left.waits[n] for n in self._clocks})

    def cd4_counts(self, rows: np.ndarray) -> np.ndarray:
        return self._like_donors(self.courses[rows])["cd4"]

    def _like_donors(self, courses: np.ndarray) -> dict[str, np.ndarray]:
        """Return the fields of people's donors, with any CD4 count and status that their stage gives."""
        donors, fit, donor = self._start.donors, self._start.fit, courses["donor"]
        fields = (
            "sex",
            "area",
            "group",
            "cd4",
            columns.STATUS,
            *map(state_column, self._engine.study.processes),
        )
        people = {name: donors[name][donor] for name in fields}
        people["key"], people["flow"] = courses["key"].copy(), np.zeros(len(courses), np.int32)
        if fit and self._start.has_stages:
            lowest, width, status = CD4_STAGES[np.maximum(courses["stage"] - 1, 0)].T
            people["cd4"] = (lowest + uniforms(people["key"], stream_of("CD4 at stage")) * width).astype(int)
            people[columns.STATUS] = status * fit.has_aids
        return people

    def _as_entrants(
        self, courses: np.ndarray, times: np.ndarray, cohorts: np.ndarray, are_diagnosed: bool
    ) -> Entrants:
        people = self._like_donors(courses) | {"time": times.astype(np.float32), "cohort": cohorts}
        if not are_diagnosed:  # AIDS would have brought a diagnosis
            people[columns.STATUS], people[columns.UNDIAGNOSED] = 0 * people["flow"], 1 + people["flow"]
        return self._engine.registry.newcomers(
            self._engine.rules.design, self._settings, people, are_diagnosed
        )
