"""Life expectancy, survival from diagnosis and the mean years since it, read from the agents each year."""

from copy import copy
from typing import Self

import numpy as np

from abm.inputs.attributes import SINCE_DIAGNOSIS
from abm.inputs.rate_grid import N_AGES, TOP_AGE
from abm.microsim.simulation import Feedback, Simulation
from abm.microsim.tables import AGE, Lookup, by_year, spread
from abm.model import columns
from abm.model.engine import Engine
from abm.model.factors import as_table
from abm.model.rates import as_hazards, rates_of
from abm.model.settings import Settings
from abm.model.without_hiv import years_lived
from abm.study import indicators as names

_MOMENT = 2e-3  # years; durations are known to about this
_HIGHEST_HAZARD = 50.0  # so that a certain death does not swamp a mean


def life_expectancy(hazards: np.ndarray, age: int) -> np.ndarray:
    """Return the years left at an exact age, from hazards by [..., age].

    Whoever reaches the top age dies within it, on average half-way.
    """
    spans = np.append(np.ones(TOP_AGE - age), 0.5)
    own = hazards[..., age : TOP_AGE + 1]
    alive = np.exp(own * spans - np.cumsum(own * spans, axis=-1))
    return (alive * years_lived(own, spans)).sum(axis=-1)


def _means_by_age(sums: np.ndarray, weights: np.ndarray, if_nobody: float) -> np.ndarray:
    """Return means by [..., age]. An age that nobody has takes the mean over all ages."""
    totals = weights.sum(axis=-1, keepdims=True)
    overall = np.divide(
        sums.sum(axis=-1, keepdims=True),
        totals,
        out=np.full(totals.shape, if_nobody, float),
        where=totals > 0,
    )
    return np.divide(sums, weights, out=np.broadcast_to(overall, sums.shape).copy(), where=weights > 0)


class SurvivalIndicators(Feedback):
    """Works out the study's indicators of these kinds. `figures` has each by [year, region]."""

    def __init__(self, engine: Engine, settings: Settings, past: Self | None = None) -> None:
        self._engine, self._settings, custom = engine, settings, engine.study.indicators
        self._ages = {
            name: one.life_expectancy for name, one in custom.items() if one.life_expectancy is not None
        }
        self._spans = {name: one.survival for name, one in custom.items() if one.survival}
        self._means = [name for name, one in custom.items() if one.mean]
        self._to_regions, shape = engine.layout.regions_of_cells, (engine.n_years, len(engine.layout.regions))
        self.first_year = max(engine.first_counted - max(self._spans.values(), default=0), 0)
        self.figures = {name: np.full(shape, np.nan) for name in names.survival_indicators_of(engine.study)}
        # By [cell, year of diagnosis, completed years since]: deaths and person-years. Then the diagnosed.
        self._deaths, self._exposure = np.zeros(
            (2, engine.cells.n, engine.n_years, max(self._spans.values(), default=1))
        )
        self._diagnosed = np.zeros((engine.cells.n, engine.n_years))
        if past:
            self._take_copies_of(past)

    def _take_copies_of(self, other: Self) -> None:
        self.figures = {name: by_year.copy() for name, by_year in other.figures.items()}
        self._deaths, self._exposure, self._diagnosed = (
            x.copy() for x in (other._deaths, other._exposure, other._diagnosed)
        )

    def copy(self) -> Self:
        (other := copy(self))._take_copies_of(self)
        return other

    def during_year(self, simulation: Simulation) -> None:
        if (year := simulation.year) < self.first_year:
            return
        simulation.run_until(1)
        rows, known_until = simulation.present(), self._engine.study.diagnoses.deaths_known_until or 0
        cells = self._engine.cells.of(simulation, rows)
        if (
            self._ages and self._engine.layout.years[year] > known_until
        ):  # until then, no rate decides who dies
            self._life_expectancies(simulation, rows, cells)
        if self._spans or self._means:
            durations = self._years_since_diagnosis(simulation, rows, simulation.waits(SINCE_DIAGNOSIS)[rows])
            people, years = (self._by_region(cells, weights)[:, 0] for weights in (None, durations))
            for name in self._means:
                self.figures[name][year] = years / np.where(people, people, np.nan)
            if self._spans:
                self._follow_cohorts(simulation, rows, durations)

    def _by_region(self, keys: np.ndarray, weights: np.ndarray | None, n_in_cell: int = 1) -> np.ndarray:
        return self._to_regions @ np.bincount(keys, weights, self._engine.cells.n * n_in_cell).reshape(
            -1, n_in_cell
        )

    def _years_since_diagnosis(
        self, simulation: Simulation, rows: np.ndarray, waits: np.ndarray
    ) -> np.ndarray:
        """Return them from each agent's band, and the part of it that its clock has still to run."""
        starts, bands = (
            self._engine.inputs.duration_bands[SINCE_DIAGNOSIS],
            simulation.column(SINCE_DIAGNOSIS)[rows],
        )
        return np.interp(bands + (1 - waits.astype(float)), np.arange(len(starts)), starts)

    def _by_area_sex_and_age(self, table: Lookup, year: int) -> np.ndarray:
        """Return a year's hazards for those without AIDS, as the plain mean over any states and groups."""
        table, sizes = by_year(table), self._engine.rules.design.sizes
        axes = {"area": np.arange(sizes["area"]), "sex": np.arange(sizes["sex"]), AGE: np.arange(N_AGES)}
        others = {name: bins for name, bins in table.axes.items() if name not in axes}
        one_year = Lookup(table.values[min(year, len(table.values) - 1)][None], table.axes)
        values = spread(one_year, others | axes)[0][
            *(slice(1 if name == columns.STATUS else None) for name in others)
        ]
        values = values.clip(max=_HIGHEST_HAZARD).mean(axis=tuple(range(len(others))), dtype=float)
        return np.broadcast_to(values, tuple(map(len, axes.values())))

    def _life_expectancies(self, simulation: Simulation, rows: np.ndarray, cells: np.ndarray) -> None:
        """Use the study's tables, times the ratio to them of the agents' own hazards at each sex and age."""
        engine, year, n_sexes = self._engine, simulation.year, self._engine.inputs.coverage.n_sexes
        sexes, ages = (
            simulation.column("sex")[rows],
            simulation.column("cohort")[rows] + np.int64(year - engine.n_years),
        )
        in_study, general = (
            self._by_area_sex_and_age(as_table(rate), year)[engine.cells.area]
            for rate in (
                rates_of("mortality", self._settings),
                as_hazards(self._settings["mortality.life_table"]),
            )
        )

        def by_sex_and_age(weights: np.ndarray | None) -> np.ndarray:
            keys = (cells * n_sexes + sexes) * N_AGES + ages
            return self._by_region(keys, weights, n_sexes * N_AGES).reshape(-1, n_sexes, N_AGES)

        def hazards_from(is_life_table: bool) -> np.ndarray:
            """Return the sums of the hazards that [mortality] gives, or else of the other causes'."""
            causes = engine.rules.causes_of_death.items()
            clocks = [
                c for c, cause in causes if (cause == "deaths") == is_life_table and c != columns.DATED_DEATH
            ]
            levels = (simulation.levels(clock)[rows].clip(max=_HIGHEST_HAZARD) for clock in clocks)
            return by_sex_and_age(sum(levels, np.zeros(len(rows))))

        expected = (in_study[cells, sexes, ages] + in_study[cells, sexes, (ages - 1).clip(0)]) / 2
        ratios, people = (
            _means_by_age(hazards_from(is_life_table=True), by_sex_and_age(expected), 1),
            by_sex_and_age(None),
        )
        in_cell = np.bincount(cells * n_sexes + sexes, minlength=len(in_study) * n_sexes).reshape(
            -1, n_sexes, 1
        )
        of_sex = people.sum(axis=-1)
        in_study, general = (
            (self._to_regions @ (hazards * in_cell).reshape(len(hazards), -1)).reshape(people.shape)
            / of_sex.clip(1)[..., None]
            for hazards in (in_study, general)
        )
        own, everyone = (
            in_study * ratios + _means_by_age(hazards_from(is_life_table=False), people, 0),
            of_sex.sum(axis=1),
        )
        for name, age in self._ages.items():
            for indicator, hazards in ((name, own), (names.GENERAL_POPULATION.format(name), general)):
                years = (life_expectancy(hazards, age) * of_sex).sum(axis=1)
                self.figures[indicator][year] = years / np.where(everyone, everyone, np.nan)

    def _follow_cohorts(self, simulation: Simulation, present: np.ndarray, durations: np.ndarray) -> None:
        """Add the year's deaths and time at risk, and give the survival of the cohorts that it completes."""
        year, gone = simulation.year, simulation.left_in(simulation.year)
        gone = gone[simulation.column("fate")[gone] != columns.ELSEWHERE]
        at_exit = self._years_since_diagnosis(
            simulation, gone, simulation.handover(gone).waits[SINCE_DIAGNOSIS]
        )
        rows, last = np.r_[present, gone], np.r_[durations, at_exit]
        ends = np.r_[np.full(len(present), year + 1.0), simulation.agents.exit_times[gone]]
        first = last - (ends - simulation.agents.entry_times[rows].clip(year))
        # Those who were there at the start may have no date of diagnosis, so are left out.
        earliest = _MOMENT if self._engine.study.prevalent else -_MOMENT
        is_followed = (ends - last > earliest) & (first < self._deaths.shape[-1])
        rows, first, last, ends = (x[is_followed] for x in (rows, first.clip(0), last, ends))
        cells, cohorts = (
            self._engine.cells.of(simulation, rows),
            (ends - last + _MOMENT).astype(int).clip(max=year),
        )
        np.add.at(self._diagnosed, (cells, cohorts), (first < _MOMENT) & (cohorts == year))
        has_died = simulation.column("fate")[rows] == columns.DIED
        for band in (first.astype(int), first.astype(int) + 1):  # a year lies in at most two
            is_in = (band < self._deaths.shape[-1]) & (last > band)
            at = cells[is_in], cohorts[is_in], band[is_in]
            np.add.at(self._exposure, at, (np.minimum(last, band + 1) - np.maximum(first, band))[is_in])
            np.add.at(self._deaths, at, (has_died & (last <= band + 1))[is_in])
        for name, span in self._spans.items():
            if year >= span:
                deaths, exposure = (
                    self._to_regions @ x[:, year - span, :span] for x in (self._deaths, self._exposure)
                )
                people = self._to_regions @ self._diagnosed[:, year - span]
                survival = np.exp(-(deaths / exposure.clip(1e-9)).sum(axis=1))
                self.figures[name][year] = np.where(people > 0, survival, np.nan)
                self.figures[names.COHORT.format(name)][year] = (
                    people * self._engine.study.run.people_per_agent
                )
