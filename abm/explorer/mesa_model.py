"""The engine as a Mesa model: to step through one replicate, or to build on with rules of one's own."""

import inspect
import os
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

import mesa
import numpy as np
import pandas as pd

from abm.explorer.mesa_person import Person, position_of
from abm.faults import InputError, warn_the_caller
from abm.inputs.attributes import state_column
from abm.inputs.loader import load_inputs
from abm.inputs.rate_grid import TOP_AGE
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.fitting.fit import fitted_engine
from abm.jobs.projection.long_table import ProjectionTable, with_rates
from abm.microsim.simulation import Simulation
from abm.model.columns import LIVING
from abm.model.engine import Engine
from abm.model.life_course import SHARING_OUT
from abm.model.output_index import Series
from abm.model.replicate import FromBaseline, Replicate
from abm.parallel.executor import Executor
from abm.parallel.local import LocalWorkers
from abm.results.long_tables import rows_of
from abm.study.bundled import DEFAULT_STUDY
from abm.study.load import read_study, with_settings
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.study.settings import synthetic_notice
from abm.tables.values import SEXES

# Within `abm.run`, the engine that is already loaded. A subclass's constructor need not know of it.
_loaded: ContextVar[Engine | None] = ContextVar("engine", default=None)


class HIVModel(mesa.Model):
    """One scenario in one replicate of a study, the very one that a batch run with the same seed simulates.

    `step()` is a year. `agents` are the people living with HIV on 31 December of `year`, and `datacollector`
    records each indicator for the whole study area. Between steps, a subclass may call `add_person`, and a
    person's `set_state` and `remove`. Those take effect as the next year begins, and after the last do
    nothing.
    """

    def __init__(
        self,
        study: str | os.PathLike[str] | Study = DEFAULT_STUDY,
        replicate: int = 0,
        *,
        seed: int | None = None,
        scenario: str = BASELINE,
    ) -> None:
        self._engine = engine = _engine_for(study, seed)
        self.study, self.scenario_name = engine.study, scenario  # from 3.5, Mesa has a `scenario` of its own
        if not 0 <= replicate < self.study.run.replicates:
            raise InputError(
                f"replicate = {replicate}: use 0 to {self.study.run.replicates - 1}, or raise run.replicates."
            )
        draw = engine.draw(replicate, position_of(scenario, engine.scenarios, "a scenario of this study"))
        super().__init__(rng=int(draw.key))  # the same in every scenario
        self._simulation = Simulation(engine.arrays)
        self._replicate = Replicate(engine, draw, self._simulation, self._from_baseline(replicate))
        labels = engine.inputs.registry.labels_by_group_column()
        self._groups = [
            {name: of.values[of.code_of_combination[combination]] for name, of in labels.items()}
            for combination in range(engine.rules.design.sizes["group"])
        ]
        self._people: list[Person] = []
        self._by_row: dict[int, Person] = {}
        self._diagnosed: dict[int, int] = {}  # the CD4 counts of this year's diagnoses, by row
        if source := self._replicate.epidemic or self._replicate.following:
            source.on_diagnosis = lambda rows, counts: self._diagnosed.update(
                zip(rows.tolist(), counts.tolist(), strict=True)
            )
        self._was_living, self._n_added_this_year, self._n_entered = np.zeros(0, bool), 0, 0
        self._counts, self._ratios = (figures[0, 0] for figures in engine.new_figures(1))
        self._years_done = 0
        self._totals = self._latest_totals()
        reporters = {name: lambda model, name=name: model._totals[name] for name in self._totals}
        self.datacollector = mesa.DataCollector(model_reporters={"year": "year", **reporters})

    def _from_baseline(self, replicate: int) -> FromBaseline:
        """Return how the study's own baseline shares out deaths, its discrepancy and the like.

        So a rule that prevents a condition saves lives.
        """
        engine = self._engine
        has_feedback = engine.has_discrepancy or engine.starts or self.study.diagnoses.future.follows
        if not (SHARING_OUT in engine.rules.tables or has_feedback or engine.compares):
            return FromBaseline()
        baseline = Replicate(self._engine, self._engine.draw(replicate), self._simulation)
        self._simulation.run_years(self._engine.n_years)
        return baseline.for_scenarios()

    @classmethod
    def _run_replicate(cls, engine: Engine, replicate: int, counts: np.ndarray, ratios: np.ndarray) -> None:
        """Fill in a replicate's figures for every scenario, as `Runner.run` does, by stepping this class."""
        accepted = inspect.signature(cls.__init__).parameters.values()
        if engine.scenarios[1:] and not any(
            one.name == "scenario" or one.kind is one.VAR_KEYWORD for one in accepted
        ):
            raise InputError(f"{cls.__name__} must take the argument `scenario`, and pass it on to HIVModel.")
        token = _loaded.set(engine)
        try:
            for number, scenario in enumerate(engine.scenarios):
                model = (
                    cls(engine.study, replicate, scenario=scenario)
                    if number
                    else cls(engine.study, replicate)
                )
                for _ in range(engine.n_years - model._years_done):
                    model.step()
                if model._engine is not engine or model.scenario_name != scenario or model._has_years_left:
                    raise InputError(
                        f"{cls.__name__} must pass its study, replicate and scenario on to HIVModel "
                        "unchanged, and its step() must call super().step()."
                    )
                counts[number], ratios[number] = model._counts, model._ratios
        finally:
            _loaded.reset(token)

    @property
    def year(self) -> int:
        """The last year simulated."""
        return self.study.run.years[0] + self._years_done - 1

    @property
    def _has_years_left(self) -> bool:
        return self._years_done < self._engine.n_years

    def __repr__(self) -> str:
        return (
            f"<HIVModel of {self.study.title!r} in {self.year}. {synthetic_notice(self.study)}".rstrip() + ">"
        )

    def step(self) -> None:
        if not self._has_years_left:
            self.steps = self._years_done  # Mesa has already counted this call
            return
        self._years_done, self._n_added_this_year = self._years_done + 1, 0
        self._simulation.run_years(self._years_done)
        self._replicate.write_figures(self._counts, self._ratios)
        self._update_agents()
        self._totals, self.running = self._latest_totals(), self._has_years_left
        self.datacollector.collect(self)

    def person(self, number: int) -> Person:
        """Return anyone who has entered so far, even if they have left, numbered from 0 in order of entry."""
        if not 0 <= number < len(self._people):
            raise IndexError(
                f"There is no person {number}: {len(self._people):,} have entered by {self.year}."
            )
        return self._people[number]

    def add_person(
        self,
        age: int,
        sex: str,
        area: str | None = None,
        *,
        cd4: int | None = None,
        states: Mapping[str, str] | None = None,
        groups: Mapping[str, str] | None = None,
        immigrant: bool = False,
    ) -> Person | None:
        """Add someone of this age now, who counts among the coming year's diagnoses, or its immigrants.

        Any state that is left out starts as a new entrant's does. After the last year it returns None.
        """
        engine, processes, states = self._engine, self.study.processes, states or {}
        areas, sexes = engine.inputs.geography.areas.regions, engine.layout.sexes
        if not 0 <= age < TOP_AGE:
            raise InputError(f"add_person: age = {age}. Give one from 0 to {TOP_AGE - 1}.")
        if (area is None and len(areas) > 1) or (
            cd4 is None and self.study.aids and self.study.aids.curves[1:]
        ):
            raise InputError(
                f"add_person: this study needs their {'area' if area is None and len(areas) > 1 else 'cd4'}."
            )
        if dict(groups or {}) not in self._groups:
            raise InputError(
                f"add_person: give groups that someone in the registry has, such as {self._groups[0]}."
            )
        fields = {
            "cohort": int(age) + 1 - self._years_done + engine.n_years,
            "sex": position_of(sex, SEXES[: len(sexes)], "a sex that this study has"),
            "area": 0 if area is None else position_of(area, areas, "an area of this study"),
            "group": self._groups.index(dict(groups or {})),
            "cd4": -1 if cd4 is None else cd4,
            "flow": engine.rules.indicator("immigrants" if immigrant else "diagnoses"),
        }
        for name, state in states.items():
            position_of(name, list(processes), "a process of this study")
            fields[state_column(name)] = position_of(state, processes[name].states, f"a state of {name}")
        if not self._has_years_left:
            return None
        draw = self._replicate.draw
        new = engine.registry.newcomer(
            engine.rules.design, draw.settings, draw.key, self._years_done, self._n_added_this_year, fields
        )
        self._n_added_this_year += 1
        waits = dict(zip(engine.rules.design.with_given_waits, new.waits, strict=True))
        (row,) = self._simulation.add(new.times, new.keys, fields["flow"], new.columns, waits)
        return self._new_person(int(row), fields["cd4"])

    @property
    def table(self) -> pd.DataFrame:
        """The years so far, laid out as results.csv but with one column, `value`, for its four statistics."""
        by_year = {self.scenario_name: list(self._figures()[1][:, None])}
        return rows_of(ProjectionTable(self._engine.layout, ["value"], by_year, self.study.run.years[0]))

    def _figures(self) -> tuple[list[Series], np.ndarray]:
        return with_rates(
            self._engine.layout, self._counts[: self._years_done], self._ratios[: self._years_done]
        )

    def _new_person(self, row: int, cd4: int) -> Person:
        self._by_row[row] = person = Person(self, len(self._people), row, cd4)
        self._people.append(person)
        return person

    def _update_agents(self) -> None:
        """Give each of the year's entrants an agent, and take away the agents of those who have left."""
        n_before, is_living = len(self._was_living), self._simulation.column("fate") == LIVING
        twins = dict(pair for rows in self._simulation.twins for pair in np.transpose(rows).tolist())
        self._simulation.twins.clear()
        others = twins.keys() | self._diagnosed.keys()
        entered = [
            row for row in range(n_before, len(is_living)) if row not in self._by_row and row not in others
        ]
        for row, cd4 in zip(entered, self._replicate.draw.cd4[self._n_entered :].tolist(), strict=False):
            self._new_person(row, cd4)
        self._n_entered += len(entered)
        for row, cd4 in self._diagnosed.items():
            self._new_person(row, cd4)
        self._diagnosed.clear()
        for row, original in twins.items():
            self._new_person(row, self._by_row[original]._cd4)
        was_living = np.append(self._was_living, np.ones(len(is_living) - n_before, bool))
        for row in np.flatnonzero(was_living & ~is_living).tolist():
            mesa.Agent.remove(self._by_row[row])
        self._was_living = is_living

    def _latest_totals(self) -> dict[str, Any]:
        all_series, figures = self._figures()
        latest = figures[-1, :, 0] if len(figures) else np.zeros(len(all_series))
        return {
            s.indicator: value
            for s, value in zip(all_series, latest, strict=True)
            if s == Series(s.indicator) and s.indicator not in self._engine.layout.not_in_results
        }


def _engine_for(study: str | os.PathLike[str] | Study, seed: int | None) -> Engine:
    if (engine := _loaded.get()) and study is engine.study and seed is None:
        return engine
    settings = {} if seed is None else {"run.seed": seed}
    engine = engine_for(
        load_inputs(
            with_settings(study, settings) if isinstance(study, Study) else read_study(study, settings)
        )
    )
    engine, _ = fitted_engine(engine, Executor(LocalWorkers(1)))
    warn_the_caller(engine.inputs.findings.warnings)
    return engine
