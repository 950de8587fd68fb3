"""A year of transmission: the undiagnosed go on, people are infected, and those found join the diagnosed.

In each cell, infections a year are `imported + level * multiple * force`. The *force* is that of the cell's
pool: the sum of its people's weights, with the diagnosed as they are on 1 January.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from abm.faults import InputError
from abm.inputs.people.records import MAX_PEOPLE
from abm.microsim.kernels.random import keys_of, stream_of
from abm.microsim.simulation import Feedback, Handover, Simulation
from abm.model import columns
from abm.model.engine import Draw, Engine
from abm.model.transmission import kernels
from abm.model.transmission.kernels import ACUTE, COURSE, MONTHS, Stages
from abm.model.transmission.rates import TransmissionRates, Weights
from abm.model.transmission.start import INFECTIONS, fitted_years
from abm.model.transmission.undiagnosed import UndiagnosedAgents


class Persons(NamedTuple):
    """Some agents, as they are counted."""

    cell: np.ndarray
    sex: np.ndarray
    cohort: np.ndarray


class EpidemicYear(NamedTuple):
    infected: Persons
    times_of_infection: np.ndarray  # as parts of the year
    died: Persons  # before diagnosis
    undiagnosed: Persons  # on 31 December
    from_undiagnosed: np.ndarray  # the infections that are expected from them, by cell


class TransmissionFeedback(Feedback):
    """One scenario's transmission. A scenario is given the baseline's `level`, by cell."""

    def __init__(
        self, engine: Engine, draw: Draw, level: np.ndarray | None = None, past: Self | None = None
    ) -> None:
        assert engine.starts
        assert draw.start
        self._engine, self._draw, self._starts, self._start = engine, draw, engine.starts, draw.start
        self._cells, self._n_pools = engine.cells, draw.start.pool_of_cell.max() + 1
        self.start_year = max(engine.inputs.first_future_year - engine.layout.years[0], 0)
        self.first_year = self.start_year if level is not None else max(fitted_years(self.start_year)[0], 0)
        self._rates = TransmissionRates(draw.settings, self._cells, draw.start, self.start_year)
        self._weights = Weights(draw.settings, self._cells, engine.multiples_of_weights)
        self._imported = engine.starts.imported(draw.settings, draw.start) / engine.study.run.people_per_agent
        self.level, self._past = level, past
        self.agents: UndiagnosedAgents | None = None
        self.years: dict[int, EpidemicYear] = dict(past.years) if past else {}
        # What those who were infected in December go on to transmit in the first days of the next year.
        self._force_in_january: np.ndarray = past._force_in_january if past else np.zeros(self._n_pools)
        self._diagnosed_before: dict[int, dict[str, np.ndarray]] = {}  # by year
        self.emigrants: Handover | None = None  # of the latest year
        self.on_diagnosis: Callable[[np.ndarray, np.ndarray], None] | None = None  # gets rows and CD4 counts

    def copy(self) -> Self:
        """Return the epidemic so far, for a scenario to branch from."""
        other = copy(self)
        other.years, other.agents = dict(self.years), self.agents and self.agents.copy()
        return other

    def before_year(self, simulation: Simulation) -> None:
        if (year := simulation.year) < self.first_year:
            return
        diagnosed = self._count_the_diagnosed(simulation)
        if year < self.start_year:
            self._diagnosed_before[year] = diagnosed
            return
        agents = self.agents = self.agents or self._first_agents(simulation)
        stages = self._rates.stages(year, self._weights)
        force, until = self._follow_the_undiagnosed(agents, stages)
        if self.level is None:
            self.level = self._fitted_level(diagnosed, until)
        of_diagnosed = self._force_of_diagnosed(self._weights, year, diagnosed)
        force[:, :MONTHS] += of_diagnosed[:, None] / MONTHS
        level, n_before = self.level * self._rates.multiple[year], len(agents.courses)
        infected = self._infect(year, self._imported[year], level, force, stages)
        agents.add(infected, "age_at_infection")
        newly = self._persons(np.arange(n_before, len(agents.courses)))
        agents.sideline.run_years(year + 1)
        died = self._hand_on(agents, simulation)
        of_undiagnosed = (force[:, :MONTHS].sum(axis=1) - of_diagnosed)[stages.pool_of_cell]
        undiagnosed, self._force_in_january = self._persons(slice(None)), force[:, MONTHS]
        self.years[year] = EpidemicYear(newly, infected["start"], died, undiagnosed, level * of_undiagnosed)

    def _first_agents(self, simulation: Simulation) -> UndiagnosedAgents:
        past = self._past.agents if self._past else None
        agents = UndiagnosedAgents(self._engine, self._draw, simulation, simulation.year, past)
        if not past:
            agents.add(self._start.undiagnosed, "age")
        return agents

    def _follow_the_undiagnosed(
        self, agents: UndiagnosedAgents, stages: Stages
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the force by month of those undiagnosed at New Year, and when each left. It runs them."""
        sideline, courses = agents.sideline, agents.courses
        agents.take_up_stages()
        courses["cell"] = self._cells.of(sideline)
        kernels.follow_courses(courses, stages)
        sideline.set_waits(columns.DIAGNOSIS, courses["diagnosed_at"])
        sideline.run_until(1)
        exits = sideline.agents.exit_times[: len(courses)]
        until = np.where(sideline.column("fate") == columns.LIVING, sideline.year + 1, exits) - float(
            sideline.year
        )
        force = np.zeros((self._n_pools, MONTHS + 1))
        force[:, 0] = self._force_in_january
        kernels.add_force(courses, until := until.astype(float), stages, force)
        return force, until

    def _infect(
        self, year: int, imported: np.ndarray, level: np.ndarray, force: np.ndarray, stages: Stages
    ) -> np.ndarray:
        """Return the year's newly infected, and add what they transmit to the `force`."""
        year_key = keys_of(np.array([year]), self._draw.key ^ stream_of("infections"))[0]
        donors, before = (self._start.first_of_cell, self._start.running_weights), force.copy()
        room = 2 * (imported.sum() + level @ force.sum(axis=1)[stages.pool_of_cell]) + 50
        so_far = sum(len(one.times_of_infection) for one in self.years.values())
        while so_far + room / 4 < MAX_PEOPLE:
            people, force[:] = np.empty(int(room), COURSE), before
            if (n := kernels.infect(year_key, imported, level, force, stages, donors, people)) >= 0:
                return people[:n]
            room *= 4
        raise InputError(
            f"With [transmission], infections pass the limit of {MAX_PEOPLE:,} agents by "
            f"{self._engine.layout.years[year]}. Check that transmission.undiagnosed and "
            "transmission.infections are numbers of people in the study area, and any weights and level. Or "
            "end the run sooner, or raise run.people_per_agent."
        )

    def _hand_on(self, agents: UndiagnosedAgents, simulation: Simulation) -> Persons:
        """Give the year's diagnoses to the `simulation`, keep its emigrants, and return those who died."""
        fates = agents.sideline.column("fate")
        found, gone, dead = (
            np.flatnonzero(fates == fate) for fate in (columns.DIAGNOSED, columns.EMIGRATED, columns.DIED)
        )
        rows = simulation.take_over(agents.diagnosed(found), self._engine.rules.indicator("diagnoses"))
        if self.on_diagnosis:
            self.on_diagnosis(rows, agents.cd4_counts(found))
        self.emigrants = agents.sideline.handover(gone) if self._engine.compares else None
        died, agents.courses = self._persons(dead), agents.courses.take(agents.sideline.keep_the_present())
        return died

    def _persons(self, rows: np.ndarray | slice) -> Persons:
        assert self.agents
        sideline = self.agents.sideline
        sexes, cohorts = (sideline.column(name)[rows].astype(np.int64) for name in ("sex", "cohort"))
        return Persons(self._cells.of(sideline, rows), sexes, cohorts)

    def _count_the_diagnosed(self, simulation: Simulation) -> dict[str, np.ndarray]:
        """Return the diagnosed on 1 January by [value, cell], for each column that has weights."""
        agents, layout, found = simulation.agents, simulation.layout, {}
        for column in self._weights.diagnosed:
            counts = np.zeros([layout.design.sizes[name] for name in (column, "group", "area")], np.int32)
            entered = agents.entry_times[: simulation.n_rows]
            kernels.count_by_state(agents.columns, entered, simulation.now, layout.columns[column], counts)
            found[column] = counts.reshape(len(counts), -1)
        return found

    def _by_pool(self, by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self._start.pool_of_cell, by_cell, self._n_pools)

    def _force_of_diagnosed(self, weights: Weights, year: int, counts: dict[str, np.ndarray]) -> np.ndarray:
        by_cell = np.zeros(self._cells.n)
        for column, by_value in weights.diagnosed.items():
            for value, weight in by_value:
                by_cell += counts[column][value] * weight[year]
        return self._by_pool(by_cell)

    def _fitted_level(self, diagnosed: dict[str, np.ndarray], until: np.ndarray) -> np.ndarray:
        """Return by cell what to multiply its pool's force by."""
        settings, start, year = self._draw.settings, self._start, self.start_year
        per_agent = self._engine.study.run.people_per_agent
        given = next(
            (name for name in (INFECTIONS, "undiagnosed.infections") if name in settings.names), None
        )
        if "transmission.level" in settings.names:
            shares = start.shares / self._by_pool(start.shares)[start.pool_of_cell]
            level = settings.number("transmission.level") * shares
            if not self._engine.multiples_of_weights:
                return level
            # Other weights must start with as many infections as the study's own do.
            own, other = (
                self._force_in_first_year(weights, diagnosed, until, 0 * level)
                for weights in (Weights(settings, self._cells), self._weights)
            )
            return level * (own / other.clip(1e-12))[start.pool_of_cell]
        if given:
            infections = self._starts.infections_by_cell(settings, start, given) / per_agent
            force = self._force_in_first_year(self._weights, diagnosed, until, infections)
            years, exposure = np.array([year]), self._rates.multiple_in_fit[year] * force[start.pool_of_cell]
        else:
            assert start.fit
            infections = start.fit.infections.sum() * start.shares / per_agent
            years, exposure = fitted_years(year).clip(0), self._exposure_in_past_years(diagnosed)
        local = (infections - self._imported[years].sum(axis=0)).clip(0)
        # A pool in which nobody transmits yet has nothing to be fitted to, so it takes the others' level.
        is_fitted = exposure > 1e-6
        shares = start.shares / self._by_pool(start.shares)[start.pool_of_cell]
        usual = local[is_fitted].sum() / max((exposure * shares)[is_fitted].sum(), 1e-12)
        return np.where(is_fitted, local / exposure.clip(1e-6), usual * shares)

    def _force_in_first_year(
        self, weights: Weights, diagnosed: dict[str, np.ndarray], until: np.ndarray, infections: np.ndarray
    ) -> np.ndarray:
        """Return each pool's force over the year, if each cell had so many infections."""
        assert self.agents
        stages, force = self._rates.stages(self.start_year, weights), np.zeros((self._n_pools, MONTHS + 1))
        kernels.add_force(self.agents.courses, until, stages, force)
        self._infect(self.start_year, infections, 0 * infections, force, stages)
        return force[:, :MONTHS].sum(axis=1) + self._force_of_diagnosed(weights, self.start_year, diagnosed)

    def _exposure_in_past_years(self, diagnosed_now: dict[str, np.ndarray]) -> np.ndarray:
        """Return by cell the sum of multiple times force, over the back-calculated years."""
        start, weights, exposure = self._start, self._weights, np.zeros(self._cells.n)
        assert start.fit
        by_stage = (start.fit.undiagnosed[1:] + start.fit.undiagnosed[:-1]) / 2
        shares = start.shares / self._engine.study.run.people_per_agent
        for year, people in zip(fitted_years(self.start_year).clip(0).tolist(), by_stage, strict=True):
            each = weights.acute[year] * people[ACUTE] + weights.later[year] * (people.sum() - people[ACUTE])
            diagnosed = self._diagnosed_before.get(year, diagnosed_now)
            force = self._by_pool(each * shares) + self._force_of_diagnosed(weights, year, diagnosed)
            exposure += self._rates.multiple_in_fit[year] * force[start.pool_of_cell]
        return exposure
