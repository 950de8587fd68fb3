"""The people whom no rate explains: those who come onto a registry's count, or go off it, at a year's end."""

import numpy as np

from abm.forecasting.drift import Drift
from abm.inputs.history import band_of
from abm.inputs.rate_grid import N_AGES
from abm.microsim.kernels.random import stream_of
from abm.microsim.simulation import Feedback, Simulation
from abm.model.columns import UNEXPLAINED
from abm.model.engine import Engine
from abm.model.immigration import net_inflow_as_immigrants
from abm.model.spread import age_edges_of
from abm.study.indicators import GAINS, LOSSES

_KAPPA_OF_CHANCE = 0.03  # the variance that agents' own deaths and moves add in a year, for each person


class DiscrepancyFeedback(Feedback):
    """Copies or removes agents just before each year's count, by a factor for their area and age.

    In the years of [history], the factors bring the people to the counts that were observed. After them, they
    are its net flow and the drift of [discrepancy]. A scenario is given the baseline's `factors`, by year.
    """

    def __init__(self, engine: Engine, key: np.uint64, factors: dict[int, np.ndarray] | None = None) -> None:
        self.factors, self._inputs = {} if factors is None else factors, engine.inputs
        self._rules = engine.rules
        self._gains, self._losses = map(engine.rules.indicator, (GAINS, LOSSES))
        observed = self._inputs.history.living.years if self._inputs.history else ()
        self.first_year = min([self._inputs.first_forecast_year, *observed]) - engine.layout.years[0]
        edges = age_edges_of(self._inputs)
        self._band_of_age = band_of(np.arange(N_AGES), edges)
        self._in_band = np.eye(len(edges) - 1)[self._band_of_age]
        rng = np.random.default_rng([key, stream_of("discrepancy")])
        self._drift = Drift(engine.spread, len(edges) - 1, rng) if engine.spread else None

    def during_year(self, simulation: Simulation) -> None:
        year, history = self._inputs.coverage.years[simulation.year], self._inputs.history
        if year < self._inputs.first_forecast_year and not (history and year in history.living.years):
            return
        simulation.run_until(1)
        if year not in self.factors:
            people = simulation.count_by_area_and_age() * self._inputs.study.run.people_per_agent
            is_observed = year < self._inputs.first_forecast_year
            self.factors[year] = self._to_the_counts(year, people) if is_observed else self._forecast(people)
        rows, changes = simulation.draw_numbers("discrepancy", self.factors[year].T[:, None] - 1)
        if len(leaving := rows[changes < 0]):
            simulation.remove(leaving, UNEXPLAINED, self._losses)
        if (is_copied := changes > 0).any():
            twins = simulation.twins_of(rows[is_copied], changes[is_copied], self._gains)
            simulation.admit(self._rules.as_newcomers(twins, simulation.year))

    def _to_the_counts(self, year: int, people: np.ndarray) -> np.ndarray:
        assert self._inputs.history
        living = self._inputs.history.living
        ratios = (living.of(year) / living.cells_of(people).clip(1))[living.level.region_of_area]
        return ratios @ living.in_band + 1 - living.in_band.sum(axis=0)

    def _forecast(self, people: np.ndarray) -> np.ndarray:
        factors, net_flow = np.ones(people.shape), self._inputs.fitted.net_flow
        if net_flow is not None:
            factors += net_flow - net_inflow_as_immigrants(self._inputs)
        if self._drift:
            kappa = _KAPPA_OF_CHANCE * self._inputs.study.run.people_per_agent
            factors *= self._drift.next_factors(people @ self._in_band, kappa)[:, self._band_of_age]
        return factors
