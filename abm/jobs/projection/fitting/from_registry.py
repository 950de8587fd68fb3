"""The fit of a history that the simulation passes through, as one that starts from a registry does."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from abm.forecasting.drift import by_region
from abm.forecasting.trends import net_flow_rates
from abm.inputs.history import ObservedHistory
from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES
from abm.jobs.projection.fitting import central
from abm.jobs.projection.fitting.agreement import Agreement
from abm.jobs.projection.fitting.death_ratios import death_ratios
from abm.microsim.arrays import PRESENT
from abm.microsim.tables import Lookup
from abm.model.engine import Engine

ByYear = dict[int, np.ndarray]


def fitted_from_registry(inputs: Inputs, history: ObservedHistory) -> tuple[Inputs, Agreement]:
    """Return the inputs with death rates and a net flow, and how well the totals agree."""
    engine = central.central_engine(inputs, without_what_ifs=True)
    tables = central.tables_of_death(engine)
    expected, predicted = _through_the_history(engine, tables, history)
    if deaths := history.deaths:
        for is_final in (False, True):  # the first ratios change who is alive, and so what is expected
            in_regions = {year: by_region(of, deaths.level.region_of_area) for year, of in expected.items()}
            ratios = death_ratios(deaths, in_regions, inputs.coverage.years)
            inputs = replace(inputs, fitted=replace(inputs.fitted, death_ratios=ratios))
            if not is_final:
                engine = central.central_engine(inputs, without_what_ifs=True)
                expected, predicted = _through_the_history(engine, tables, history)
    living, years = history.living, history.steps()
    observed, forecast = (
        np.array(counts).reshape(len(years), *living.people.shape[1:]).sum(axis=2)
        for counts in (
            [living.of(year) for year in years],
            [living.cells_of(predicted[year]) for year in years],
        )
    )
    rates = net_flow_rates(observed, forecast)[living.level.region_of_area, None] * np.ones(N_AGES)
    met = next((year for year in living.years.tolist() if year in predicted), 0)
    when_met = (
        living.people[living.years == met].sum() / max(living.cells_of(predicted[met]).sum(), 1)
        if met
        else 1.0
    )
    agreement = Agreement(met, when_met, observed.sum(axis=1) / forecast.sum(axis=1).clip(1))
    return replace(inputs, fitted=replace(inputs.fitted, net_flow=rates)), agreement


def _through_the_history(
    engine: Engine, tables: list[Lookup], history: ObservedHistory
) -> tuple[ByYear, ByYear]:
    """Return by year the deaths that the tables give, and the people before they are brought to the counts.

    Both are by [area, age].
    """
    years, weight = engine.layout.years, engine.study.run.people_per_agent / engine.parameters.n_replicates
    deaths, people = (defaultdict[int, np.ndarray](lambda: np.zeros(1)) for _ in range(2))
    counted = {*history.living.years, *(history.deaths.years if history.deaths else ())}
    as_run = central.tables_of_death(engine)
    for replicate in central.started(engine):
        simulation = replicate.simulation
        for year in sorted(counted & set(years)):
            simulation.run_years(number := years.index(year))
            simulation.run_until(0)
            rows = np.flatnonzero(simulation.column("fate") == PRESENT)
            time_at_risk = number + 1 - simulation.agents.entry_times[rows].clip(number)
            surviving = np.exp(-central.hazards_of(simulation, as_run, rows) * time_at_risk / 2)
            expected = central.hazards_of(simulation, tables, rows) * time_at_risk * surviving
            deaths[year] = deaths[year] + weight * central.by_area_and_age(simulation, rows, number, expected)
            simulation.run_until(1)
            people[year] = people[year] + weight * simulation.count_by_area_and_age()
    return deaths, people
