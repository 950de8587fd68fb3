"""The fit of a history that ends where the simulation starts: single ages, death rates and net flows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.forecasting.ages import AgeFilter, YearOfFlows, aged, scaled_to_bands
from abm.forecasting.drift import by_region
from abm.forecasting.trends import net_flow_rates
from abm.inputs.history import ObservedCounts, ObservedHistory
from abm.inputs.loader import Inputs
from abm.inputs.people.age_bands import evenly_spread, smooth_split
from abm.inputs.people.registry import Registry
from abm.inputs.rate_grid import N_AGES, TOP_AGE
from abm.jobs.projection.fitting.agreement import Agreement
from abm.jobs.projection.fitting.death_ratios import death_ratios, in_band_at_death
from abm.jobs.projection.fitting.first_year_rates import FirstYearRates, first_year_rates
from abm.model.imputed_once import area_and_age, entrants_in


class _Filtered(NamedTuple):
    people: np.ndarray  # on the eve of the first year, by [region, age]
    net_flow: np.ndarray  # likewise
    expected_deaths: dict[int, np.ndarray]  # by year, and then by [region of the deaths, age]
    by_step: np.ndarray  # each year's total over its forecast from the year before


def fitted_from_counts(inputs: Inputs, history: ObservedHistory) -> tuple[Inputs, Agreement]:
    """Return the inputs with single ages, death rates and net flows, and how well the totals agree."""
    living, deaths, rates = history.living, history.deaths, first_year_rates(inputs, history.living.level)
    past = range(living.years[0] + 1, inputs.coverage.years[0])
    diagnoses = {year: by_region(entrants_in(inputs, year), living.level.region_of_area) for year in past}
    found = _filtered(history, rates, diagnoses, None)
    if deaths and len(deaths.years) < len(past):  # years without deaths take the rates of those with them
        found = _filtered(
            history,
            rates,
            diagnoses,
            death_ratios(deaths, found.expected_deaths, range(deaths.years[0], deaths.years[0] + 1))[0],
        )
    fitted = replace(
        inputs.fitted,
        death_ratios=death_ratios(deaths, found.expected_deaths, inputs.coverage.years) if deaths else None,
        net_flow=(found.net_flow + rates.unmodelled_arrivals)[living.level.region_of_area],
    )
    at_start = (found.people @ living.in_band.T).sum() / (rates.people @ living.in_band.T).sum().clip(1)
    agreement = Agreement(inputs.coverage.years[0] - 1, at_start, found.by_step)
    return replace(inputs, registry=_with_ages(inputs, living, found.people), fitted=fitted), agreement


def _filtered(
    history: ObservedHistory,
    rates: FirstYearRates,
    diagnoses: dict[int, np.ndarray],
    usual_ratios: np.ndarray | None,
) -> _Filtered:
    living, deaths = history.living, history.deaths
    ages = AgeFilter(_first_split(living, rates, diagnoses), living.in_band)
    ages.update(living.people[0])
    parents = living.level.parents_in(deaths.level) if deaths else None
    expected_deaths, observed, predicted, by_step = {}, [], [], []
    for year, diagnosed in diagnoses.items():
        before, dying = aged(ages.people), -np.expm1(-rates.hazards)
        if deaths and parents is not None:
            at_risk = before + diagnosed / 2
            if (counted := deaths.of(year)) is not None:
                in_band, given = in_band_at_death(deaths), by_region(at_risk * rates.hazards, parents)
                ratios = counted / (given @ in_band.T).clip(1e-9) @ in_band + 1 - in_band.sum(axis=0)
                dying = (rates.hazards * ratios[parents]).clip(max=0.99)
            elif usual_ratios is not None:
                dying = -np.expm1(-rates.hazards * usual_ratios[parents])
            expected_deaths[year] = by_region(at_risk * (1 - dying / 2) * rates.hazards, parents)
        entrants = diagnosed * (1 - dying / 2)
        moves = rates.net_moves(before * (1 - dying) + entrants)
        ages.predict(YearOfFlows(1 - dying, entrants + moves), is_break=year in history.breaks)
        if (counts := living.of(year)) is not None:
            total, in_cells = (ages.people @ living.in_band.T).sum(), ages.update(counts)
            if year in history.steps():
                observed.append(counts.sum(axis=1))
                predicted.append(in_cells.sum(axis=1))
                by_step.append(counts.sum() / max(total, 1))
    regional = net_flow_rates(*np.reshape([observed, predicted], (2, -1, len(ages.people))))
    return _Filtered(ages.people, regional[:, None] + ages.inflow, expected_deaths, np.array(by_step))


def _first_split(
    living: ObservedCounts, rates: FirstYearRates, diagnoses: dict[int, np.ndarray]
) -> np.ndarray:
    """Return the first year's people by [region, age]: from its bands, or else back from the study's own."""
    if living.shows_shape_of_ages:
        return smooth_split(living.people[0], living.age_edges)
    people = rates.people
    for diagnosed in reversed(diagnoses.values()):
        people = np.roll((people - diagnosed).clip(0) * np.exp(rates.hazards.clip(max=0.5)), -1, axis=1)
    return scaled_to_bands(people + 1e-6, living.in_band, living.people[0])


def _with_ages(inputs: Inputs, living: ObservedCounts, people: np.ndarray) -> Registry:
    """Return the registry with each of the history's bands spread over its ages as these people are.

    Everyone keeps their rank in age, and so what is known of how the sexes and groups differ.
    """
    registry = inputs.registry
    if registry.age_bands is None:
        return registry
    youngest, oldest = registry.age_bands.astype(np.int64).clip(max=N_AGES - 1)
    band = living.nearest_band[youngest]
    is_its_band = (youngest == living.age_edges[band]) & (oldest == living.age_edges[band + 1] - 1)
    records = np.flatnonzero(registry.prevalent & is_its_band & ~registry.elsewhere)
    regions = living.level.region_of_area[area_and_age(inputs, records)[0].clip(0)]
    cells = regions * len(living.in_band) + band[records]
    order = np.argsort(cells * 1000 + registry.age[records] + evenly_spread(len(records)))
    sizes, cells = np.bincount(cells), cells[order]
    quantiles = (np.arange(len(cells)) + 0.5 - (sizes.cumsum() - sizes)[cells]) / sizes[cells]
    running = ((people[:, None] + 1e-12) * living.in_band).reshape(-1, N_AGES).cumsum(axis=1)
    running = running / running[:, -1:] + np.arange(len(running))[:, None]
    ages = registry.age.copy()
    on_the_eve = np.searchsorted(running.ravel(), cells + quantiles) % N_AGES
    ages[records[order]] = (on_the_eve + 1).clip(max=TOP_AGE)
    return replace(registry, age=ages)
