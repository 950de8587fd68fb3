"""The engine as a Mesa model, to step through one replicate and look at its people."""

import os
from typing import Any

import mesa
import numpy as np
import pandas as pd

from abm.faults import InputError, warn_the_caller
from abm.inputs.clinical import STATUSES
from abm.inputs.loader import load_inputs
from abm.jobs.projection.long_table import ProjectionTable, with_rates
from abm.jobs.projection.undiagnosed import engine_for, fit_undiagnosed
from abm.model.output_index import Series
from abm.model.state import LIVING, NEVER
from abm.parallel.executor import Executor
from abm.parallel.local import LocalWorkers
from abm.results.long_tables import rows_of
from abm.study.bundled import DEFAULT_STUDY
from abm.study.load import read_study, with_settings
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.study.settings import synthetic_notice
from abm.tables.values import SEXES

_FATES = ("living", "died", "emigrated", "elsewhere")


class Person(mesa.Agent):
    """A window on one row of the model's arrays. It holds no state of its own."""

    def __init__(self, model: "HIVModel", number: int) -> None:
        super().__init__(model)
        # Mesa 3.5 renumbers an agent whenever it is registered, so the row is kept apart from the id.
        self.unique_id = self._number = number

    @property
    def _row(self) -> np.record:
        return self.model._world.people.rows[self._number]

    def _calendar(self, field: str) -> float:
        return self.model._first_year + float(self._row[field])

    @property
    def sex(self) -> str:
        return SEXES[self._row["sex"]]

    @property
    def birth_year(self) -> int:
        return self.model._first_year + int(self._row["birth_year"])

    @property
    def age(self) -> int:
        """Completed years on 31 December of the model's year, or of the year in which they left."""
        return int(min(self.model.year, self._calendar("exit"))) - self.birth_year

    @property
    def area(self) -> str:
        return self.model._engine.inputs.geography.areas.regions[self._row["area"]]

    @property
    def cd4(self) -> int | None:
        """The count at diagnosis, as recorded or imputed."""
        return None if self._row["cd4"] < 0 else int(self._row["cd4"])

    @property
    def status(self) -> str:
        """Either "hiv" or "aids"."""
        return STATUSES[int(self._row["status"] and self._row["aids"] <= self._row["exit"])]

    @property
    def states(self) -> dict[str, str]:
        """The state of each process."""
        course, processes = self.model._replicate.course, self.model.study.processes
        states = course.roll.states[:, self._number] if course else ()
        return {
            name: process.states[n] for (name, process), n in zip(processes.items(), states, strict=False)
        }

    @property
    def fate(self) -> str:
        """One of "living", "died", "emigrated" and, if imputed outside the study area, "elsewhere"."""
        return _FATES[self._row["fate"]]

    @property
    def entry_year(self) -> int:
        first_of_year = self.model._world.people.first_of_year
        return self.model._first_year + int(np.searchsorted(first_of_year, self._number, "right")) - 1

    @property
    def exit_time(self) -> float | None:
        """When they left, in calendar years: 2001.5 is the middle of 2001."""
        return None if self._row["exit"] == NEVER else self._calendar("exit")

    def __repr__(self) -> str:
        return f"<Person {self._number}: {self.sex}, {self.age}, {self.area}, {self.status}, {self.fate}>"


class HIVModel(mesa.Model):
    """One replicate of a study's baseline, the very one that a batch run with the same seed simulates.

    `step()` is a year. `agents` are the people living with HIV on 31 December of `year`, and `datacollector`
    records each indicator for the whole study area.
    """

    def __init__(
        self,
        study: str | os.PathLike[str] | Study = DEFAULT_STUDY,
        replicate: int = 0,
        *,
        seed: int | None = None,
    ) -> None:
        settings = {} if seed is None else {"run.seed": seed}
        self.study = (
            with_settings(study, settings) if isinstance(study, Study) else read_study(study, settings)
        )
        if not 0 <= replicate < self.study.run.replicates:
            raise InputError(
                f"replicate = {replicate}: use 0 to {self.study.run.replicates - 1}, or raise run.replicates."
            )
        super().__init__(rng=self.study.run.seed)
        self._engine, self._first_year = engine_for(load_inputs(self.study)), self.study.run.years[0]
        fit_undiagnosed(self._engine, Executor(LocalWorkers(1)))
        warn_the_caller(self._engine.inputs.findings.warnings)
        self._replicate = next(self._engine.start_each([replicate], *self._engine.new_figures(1)))
        self._world = self._replicate.world = self._replicate.world._replace(times_deaths=True)
        self._people: list[Person] = []
        self._present = np.zeros(len(self._world.people.rows), bool)
        self._years_done = 0
        self._totals = self._latest_totals()
        reporters = {name: lambda model, name=name: model._totals[name] for name in self._totals}
        self.datacollector = mesa.DataCollector(model_reporters={"year": "year", **reporters})

    @property
    def year(self) -> int:
        """The last year simulated."""
        return self._first_year + self._years_done - 1

    def __repr__(self) -> str:
        return (
            f"<HIVModel of {self.study.title!r} in {self.year}. {synthetic_notice(self.study)}".rstrip() + ">"
        )

    def step(self) -> None:
        if self._years_done == self._engine.n_years:
            self.steps = self._years_done  # Mesa has already counted this call
            return
        self._replicate.advance(self._years_done, self._years_done + 1)
        self._years_done += 1
        self._update_agents()
        self._totals = self._latest_totals()
        self.running = self._years_done < self._engine.n_years
        self.datacollector.collect(self)

    def person(self, number: int) -> Person:
        """Return anyone who has entered so far, even if they have left, numbered from 0 in order of entry."""
        if not 0 <= number < len(self._people):
            raise IndexError(
                f"There is no person {number}: {len(self._people):,} have entered by {self.year}."
            )
        return self._people[number]

    @property
    def table(self) -> pd.DataFrame:
        """The years so far, laid out as results.csv but with one column, `value`, for its four statistics."""
        tally, so_far = self._world.tally, slice(self._years_done)
        figures = with_rates(self._engine.layout, tally.counts[so_far], tally.ratios[so_far])[1]
        return rows_of(
            ProjectionTable(
                self._engine.layout, ["value"], {BASELINE: list(figures[:, None])}, self._first_year
            )
        )

    def _update_agents(self) -> None:
        people, n_before = self._world.people, len(self._people)
        n_now = people.first_of_year[self._years_done]
        self._people += [Person(self, number) for number in range(n_before, n_now)]
        self._present[n_before:n_now] = True
        is_living = people.rows["fate"][:n_now] == LIVING
        for number in np.flatnonzero(self._present[:n_now] != is_living):
            (self.register_agent if is_living[number] else self.deregister_agent)(self._people[number])
            self._people[number].unique_id = int(number)
        self._present[:n_now] = is_living

    def _latest_totals(self) -> dict[str, Any]:
        tally, so_far = self._world.tally, slice(self._years_done)
        all_series, figures = with_rates(self._engine.layout, tally.counts[so_far], tally.ratios[so_far])
        latest = figures[-1, :, 0] if len(figures) else np.zeros(len(all_series))
        return {
            s.indicator: value
            for s, value in zip(all_series, latest, strict=True)
            if s == Series(s.indicator)
        }
