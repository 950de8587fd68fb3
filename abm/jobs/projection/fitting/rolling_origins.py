"""Back-tests: the study as it could have been run in each past year, beside the counts that followed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import InputError, listing
from abm.forecasting.drift import Spread
from abm.forecasting.error_layers import Miss
from abm.inputs.history import ObservedCounts, ObservedHistory
from abm.inputs.loader import Inputs, load_inputs
from abm.inputs.rate_grid import N_AGES
from abm.jobs.projection.fitting import central
from abm.jobs.projection.fitting.forecast_rows import forecast_rows
from abm.jobs.projection.fitting.rates import baseline_of, with_fitted_rates
from abm.messages import Confidential, Message
from abm.microsim.arrays import AREA, COHORT, NONE
from abm.microsim.simulation import Simulation
from abm.model.columns import DIED
from abm.model.engine import Engine
from abm.model.imputed_once import entrants_in
from abm.model.replicate import Replicate
from abm.model.spread import spread_of
from abm.parallel.executor import Executor

OURS, OURS_WITH_DIAGNOSES = "plhiv", "plhiv, diagnoses known"
_FEWEST_YEARS_KNOWN, _MOST_ORIGINS, _MOST_IN_BLOCK = 3, 8, 10
Observed = dict[str, ObservedCounts]  # by indicator


def years_after(history: ObservedHistory, origin: int) -> np.ndarray:
    """Return the years that a forecast from an origin can be scored on: those before any break."""
    next_break = min((year for year in history.breaks if year > origin), default=np.inf)
    return history.living.between(origin + 1, next_break - 1).years


def possible_origins(history: ObservedHistory) -> list[int]:
    years = history.living.years[_FEWEST_YEARS_KNOWN - 1 :].tolist()
    return [year for year in years if len(years_after(history, year))]


class RollingOrigins:
    """Forecasts of a history's counts from each of its earlier years, each using nothing later."""

    def __init__(self, inputs: Inputs, history: ObservedHistory, wanted: Sequence[int] = ()) -> None:
        self._inputs, self._history, possible = inputs, history, possible_origins(history)
        self.wanted = sorted(set(wanted)) or possible[-_MOST_ORIGINS:]
        earlier = [year for year in possible if year < max(self.wanted, default=0)]
        self._origins = sorted({*self.wanted, *(earlier[-_MOST_ORIGINS:] if wanted else ())})
        self._misses: list[tuple[int, Miss]] = []  # each with its year
        self.failures: dict[int, InputError] = {}  # by origin
        living = history.living
        diagnoses = [living.cells_of(entrants_in(inputs, year)) for year in living.years[1:]]
        self.observed: Observed = {"living": living} | ({"deaths": history.deaths} if history.deaths else {})
        self.observed["diagnoses"] = replace(living, years=living.years[1:], people=np.array(diagnoses))

    def spread(self, until: float = np.inf) -> Spread:
        """Return the discrepancy that fits the forecasts so far, as they could be scored by a year."""
        known = [(year, miss) for year, miss in self._misses if year <= until]
        return spread_of(self._inputs, [miss for _, miss in known], len({year for year, _ in known}))

    def forecasts(
        self, executor: Executor, methods: Sequence[str], n_replicates: int
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows of each wanted origin's forecasts by these methods, the earliest first."""
        for origin in self._origins:
            try:
                with_diagnoses = self._as_of(origin, n_replicates, knows_diagnoses=True)
                self._add_misses(with_diagnoses, origin)
                for method in methods if origin in self.wanted else ():
                    inputs = with_diagnoses if method != OURS else self._as_of(origin, n_replicates, False)
                    inputs = replace(inputs, fitted=replace(inputs.fitted, spread=self.spread(until=origin)))
                    yield from self._with_ranges(executor, Engine(inputs), method, origin)
            except InputError as error:
                self.failures[origin] = error

    def warnings(self) -> list[str]:
        """Return a warning if no forecast could be made from some origins, with the first reason."""
        if not self.failures:
            return []
        reason = next(iter(self.failures.values())).faults[0].partition(": ")[2].partition(". ")[0]
        return [
            Message(
                f"No back-test could be made from {listing(self.failures)}", Confidential(f": {reason}"), "."
            )
        ]

    def _as_of(self, origin: int, n_replicates: int, knows_diagnoses: bool) -> Inputs:
        study, last = self._inputs.as_given, int(years_after(self._history, origin)[-1])
        first = origin + 1 if self._inputs.starts_with_forecast else study.run.years[0]
        known_until = study.diagnoses.deaths_known_until
        changes: dict[str, Any] = {
            "run.years": [first, last],
            "run.replicates": n_replicates,
            "diagnoses.until": last if knows_diagnoses else origin,
            "diagnoses.deaths_known_until": min(known_until, origin) if known_until else False,
            "diagnoses.future.like_years": False,
        }
        for section in ("mortality", "emigration", "migration"):
            changes |= {f"{section}.future.from_year": False} if getattr(study, section) else {}
        if first != study.run.years[0] and not self._inputs.prevalence_is_by_year:
            changes["prevalent"] = False  # so that the history's counts stand in
        return with_fitted_rates(load_inputs(baseline_of(study, changes), origin))

    def _add_misses(self, inputs: Inputs, origin: int) -> None:
        living = self._history.living
        runs = [
            _counts(one, {"living": living}, origin)
            for one in central.started(central.central_engine(inputs))
        ]
        means = np.mean([run["living"] for run in runs], axis=0)
        later = living.between(origin + 1, inputs.coverage.years[-1])
        for year, observed in zip(later.years.tolist(), later.people, strict=True):
            self._misses.append((year, Miss(year - origin, means[year - origin - 1], observed)))

    def _with_ranges(
        self, executor: Executor, engine: Engine, method: str, origin: int
    ) -> Iterator[pd.DataFrame]:
        n = engine.parameters.n_replicates
        size = max(size for size in range(1, _MOST_IN_BLOCK + 1) if n % size == 0)
        observed = {name: of for name, of in self.observed.items() if method == OURS or name != "diagnoses"}
        title = f"Back-test from {origin}" + ("" if method == OURS else ", diagnoses known")
        shared = engine.counting_from(engine.layout.years[-1]), observed, origin, size
        blocks = list(filter(None, executor.map(title, _run_block, shared, n // size)))
        for indicator, counts in observed.items():
            values = np.concatenate([block[indicator] for block in blocks])
            rows = forecast_rows(counts, self._inputs.geography, origin, values)
            yield rows.assign(method=method, indicator=indicator)


def _run_block(shared: tuple[Engine, Observed, int, int], block: int) -> dict[str, np.ndarray]:
    engine, observed, origin, size = shared
    replicates = central.started(engine, range(block * size, (block + 1) * size))
    runs = [_counts(replicate, observed, origin) for replicate in replicates]
    return {indicator: np.array([run[indicator] for run in runs], np.float32) for indicator in observed}


def _counts(replicate: Replicate, observed: Observed, origin: int) -> dict[str, np.ndarray]:
    """Run a replicate, and return each indicator in the observed cells by [year after the origin, ...]."""
    simulation, inputs = replicate.simulation, replicate.draw.settings.inputs
    found: dict[str, list[np.ndarray]] = {indicator: [] for indicator in observed}
    for year in range(origin + 1 - inputs.coverage.years[0], simulation.layout.n_years):
        simulation.run_years(year + 1)
        for indicator, counts in observed.items():
            found[indicator].append(counts.cells_of(_IN_LAST_YEAR[indicator](simulation)))
    return {
        indicator: inputs.study.run.people_per_agent * np.array(by_year)
        for indicator, by_year in found.items()
    }


def _living(simulation: Simulation) -> np.ndarray:
    return simulation.count_by_age_sex_and_area(simulation.year - 1).sum(axis=1).T


def _deaths(simulation: Simulation) -> np.ndarray:
    """Return the deaths by area and by age at death, which for half comes before that year's birthday."""
    year, agents = simulation.year - 1, simulation.agents
    rows = np.flatnonzero(simulation.column("fate") == DIED)
    rows = rows[agents.exit_times[rows] >= year]
    return central.by_area_and_age(simulation, rows, year - (agents.keys[rows] % 2).astype(np.int64))


def _diagnoses(simulation: Simulation) -> np.ndarray:
    entrants, year = simulation.entrants, simulation.year - 1
    its = slice(*entrants.first_of_year[year : year + 2])
    cohorts, areas = entrants.columns[:, its][[COHORT, AREA]][:, entrants.flows[its] != NONE]
    people = np.zeros((simulation.layout.design.sizes["area"], N_AGES))
    np.add.at(people, (areas, cohorts + year - simulation.layout.n_years), 1)
    return people


# Each gives the year that has just ended, by [area, age].
_IN_LAST_YEAR = {"living": _living, "deaths": _deaths, "diagnoses": _diagnoses}
