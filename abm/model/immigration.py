"""People who move in, already diagnosed. Each is like someone of their sex and age who lives here."""

import numpy as np

from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES, TOP_AGE
from abm.inputs.rates import RateTable
from abm.microsim.arrays import AREA, COHORT, SEX
from abm.microsim.kernels.random import stream_of, uniforms
from abm.microsim.simulation import Feedback, Simulation, Twins, on_a_tick
from abm.model.columns import AT_RISK, DATED_DEATH, RECORDED_EMIGRATION, RECORDED_MOVE
from abm.model.rate_arrays import AGE, YEAR, RateArray
from abm.model.rates import rates_of
from abm.model.rules import Rules
from abm.model.settings import Settings

NUMBER = "immigration.number"
_YEARS_IN_GROUP = 10  # of age, within which arrivals from the moves may take any resident's


def net_inflow_as_immigrants(inputs: Inputs) -> np.ndarray | float:
    """Return the part of the history's net flow that [immigration] takes, for want of any other number."""
    fitted = inputs.fitted
    if fitted.net_flow is None or fitted.arrivals is not None or NUMBER in inputs.rates:
        return 0.0
    # Between a study's own regions, what one gains another loses, and nobody has immigrated.
    is_one_place = inputs.history and not inputs.history.living.level.regions[1:]
    return fitted.net_flow.clip(0) if inputs.study.immigration and is_one_place else 0.0


def has_immigrants(inputs: Inputs) -> bool:
    return bool(
        NUMBER in inputs.rates
        or inputs.fitted.arrivals is not None
        or np.any(net_inflow_as_immigrants(inputs))
    )


def mean_by(rate: RateArray, axis: int) -> np.ndarray:
    """Return a rate along one of its axes, such as AGE, as the plain mean over the others."""
    values = np.moveaxis(rate.values, axis, 0)
    return values.reshape(len(values), -1).mean(axis=1)


def mobility_of(settings: Settings) -> np.ndarray:
    """Return what the moves into each area are multiplied by, by [year, area]."""
    extent = len(settings.inputs.coverage.years), settings.inputs.geography.n_areas
    return mean_by(rates_of("migration", settings), YEAR)[:, None] * settings[
        "migration.pull"
    ].by_year_and_area(*extent)


def _in_year(rate: RateArray, year: int) -> np.ndarray:
    """Return a rate by [age, sex, area], with length 1 where nothing varies."""
    values = rate.values[min(year, len(rate.values) - 1), :, 0]
    return (values if rate.region_of_area is None else values[rate.region_of_area]).T


def _shared_out(numbers: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each cell's number divided by weight among its parts, all of which hold that number.

    The number of a cell with no weight goes to the others.
    """
    numbers, cells = (np.broadcast_to(array, weights.shape).ravel() for array in (numbers, cells))
    total = (numbers / np.bincount(cells)[cells]).sum()
    shared = numbers * weights.ravel() / np.bincount(cells, weights.ravel())[cells].clip(1e-30)
    return (shared * total / max(shared.sum(), 1e-30)).reshape(weights.shape)


def _arriving(simulation: Simulation, twins: Twins, wanted: np.ndarray) -> Twins:
    """Return the twins with an area and a time of their own, and none of their originals' records."""
    layout, keys, columns, waits = simulation.layout, twins.keys, twins.columns, dict(twins.waits)
    ages = columns[COHORT].astype(np.int64) + simulation.year - layout.n_years
    running = wanted[ages, columns[SEX]].cumsum(axis=1)
    draws = uniforms(keys, stream_of("area of arrival")) * running[:, -1]
    columns[AREA] = (running < draws[:, None]).sum(axis=1)
    later = uniforms(keys, stream_of("time of arrival")) * (simulation.year + 1 - twins.times)
    times = on_a_tick(twins.times + later)
    for flag in filter(layout.columns.__contains__, AT_RISK):
        columns[layout.columns[flag]] = 1
    for clock in (*AT_RISK, RECORDED_MOVE, RECORDED_EMIGRATION):
        waits.pop(clock, None)
    waits[DATED_DEATH] = (simulation.year + TOP_AGE + 1 - ages - times).clip(0)
    return twins._replace(times=times, waits=waits)


class ImmigrationFeedback(Feedback):
    """Adds each year's immigrants, at random times within it."""

    def __init__(self, rules: Rules, settings: Settings) -> None:
        self._inputs, self._settings, self._flow = settings.inputs, settings, rules.indicator("immigrants")
        self._rules = rules
        moving = mean_by(rates_of("migration", settings), AGE) if self._inputs.study.migration else np.ones(1)
        self._by_age = moving[:, None, None] / moving.max() + 1e-6 if moving.any() else 1.0
        self._mobility = None if self._inputs.fitted.arrivals is None else mobility_of(settings)

    def before_year(self, simulation: Simulation) -> None:
        residents = simulation.count_by_age_sex_and_area()
        wanted = self.agents_wanted(simulation.year, residents)
        chances = wanted.sum(axis=2, keepdims=True) / residents.sum(axis=2, keepdims=True).clip(1)
        twins = simulation.twins_of(*simulation.draw_numbers("immigration", chances), self._flow)
        if len(twins.keys):
            simulation.admit(self._rules.as_newcomers(_arriving(simulation, twins, wanted), simulation.year))

    def agents_wanted(self, year: int, residents: np.ndarray) -> np.ndarray:
        """Return the agents who are expected to move in, by [age, sex, area] as the `residents` are."""
        inputs, settings = self._inputs, self._settings
        weights = residents.sum(axis=2, keepdims=True) * self._by_age * (residents.sum(axis=(0, 1)) + 0.01)
        if NUMBER in inputs.rates:
            people = self._as_given(year, weights)
        elif inputs.fitted.arrivals is not None and self._mobility is not None:
            starts = np.arange(0, N_AGES, _YEARS_IN_GROUP)
            by_group = np.add.reduceat(inputs.fitted.arrivals[year].T, starts) * self._mobility[year]
            groups, cells = (
                np.arange(N_AGES) // _YEARS_IN_GROUP,
                np.arange(by_group.size).reshape(by_group.shape),
            )
            people = _shared_out(by_group[groups, None], cells[groups, None], weights)
        else:
            is_forecast = inputs.coverage.years[year] >= inputs.first_forecast_year
            rates = np.atleast_2d(net_inflow_as_immigrants(inputs)).T[:, None] * is_forecast
            people = residents * inputs.study.run.people_per_agent * rates
        return people * _in_year(settings["immigration.scale"], year) / inputs.study.run.people_per_agent

    def _as_given(self, year: int, weights: np.ndarray) -> np.ndarray:
        """Return immigration.number shared out."""

        def shared(numbers: RateArray, table: RateTable) -> np.ndarray:
            grid = table.grid
            rows = grid.rows[grid.year_at.astype(int)][:, :, :, : weights.shape[1], grid.age_at.astype(int)]
            cells = _in_year(RateArray(rows, grid.region_of_area), year)
            return _shared_out(_in_year(numbers, year), cells, weights)

        return self._settings.shared_out(NUMBER, shared, lambda extent: _in_year(extent, year))
