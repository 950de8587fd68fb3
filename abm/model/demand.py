"""Where people get the services that they need, the shortfalls there, and the rates that those limit."""

import numpy as np
from scipy import sparse

from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.microsim.simulation import Feedback, Simulation
from abm.microsim.tables import Lookup
from abm.model.settings import Settings
from abm.model.spectrum.districts import DistrictDraw
from abm.study import indicators as names
from abm.study.planning import BASELINE

Amounts = dict[str, np.ndarray]  # by indicator: [area, combination of groups, year]
SHARE_MET = "share of {} met"  # a table that feedback fills in, by [year, area]


def by_area(settings: Settings, name: str) -> np.ndarray:
    """Return a setting that varies only by year and region, shaped like an amount."""
    inputs = settings.inputs
    return settings[name].by_year_and_area(len(inputs.coverage.years), inputs.geography.n_areas).T[:, None]


def capacity_by_area(settings: Settings, service: str) -> np.ndarray:
    """Return the capacity of each area's region, shaped like an amount."""
    capacity, change = settings.inputs.capacities[service], settings.change
    limit, region = by_area(settings, capacity.setting), capacity.level.region_of_area
    if change and (own := change.capacities.get(service)):
        weight = _scenario_weight(change) * own.is_known[region, None, None]
        limit = limit + weight * (by_area(settings, own.setting) - limit)
    limit = limit * by_area(settings, "demand.capacity_scale")
    if change and service in change.added_capacities:
        limit = limit + change.added_capacities[service][region, None, None] * change.by_year
    return limit


def _share_unmet(settings: Settings, service: str, demand: np.ndarray) -> np.ndarray:
    """Return the share of demand that exceeds capacity, by place of care. In a region, all go short alike."""
    capacity = settings.inputs.capacities[service]
    region, in_region = capacity.level.region_of_area, np.zeros((len(capacity.is_known), 1, demand.shape[-1]))
    np.add.at(in_region, region, demand.sum(axis=1, keepdims=True))
    share_met = capacity_by_area(settings, service) / np.maximum(in_region[region], 1e-30)
    return (1 - share_met).clip(0) * capacity.is_known[region, None, None]


class DemandTally:
    """A study's services, which people may get away from home."""

    def __init__(self, inputs: Inputs) -> None:
        assert inputs.study.demand
        self._inputs, self._services = inputs, inputs.study.demand.services
        self._names, self._has_attendance = names.demands_of(inputs.study), names.has_attendance(inputs.study)
        own = {change.name: change.attendance for change in inputs.changes}
        self._attends = {
            name: sparse.csr_array(table.T)
            for name, table in {BASELINE: inputs.attendance, **own}.items()
            if table is not None
        }

    def indicators(self, settings: Settings, amounts: Amounts) -> Amounts:
        """Return every indicator of demand, from the services by where people live."""
        found = self._with_clinicians(settings, {name: amounts[name] for name in self._services})
        met = self._at_place_of_care(settings, amounts) if self._has_attendance else found
        if self._has_attendance:
            found |= {names.AT_PLACE_OF_CARE.format(name): amount for name, amount in met.items()}
        for name in self._inputs.capacities:
            shortfall = met[name] * _share_unmet(settings, name, met[name])
            found |= {names.SHORTFALL.format(name): shortfall, names.OVER_CAPACITY.format(name): shortfall}
        return found

    def parts_of(self, service: str) -> list[str]:
        """Return the services that make up one which has a capacity."""
        with_hours = [name for name, its in self._services.items() if its.hours]
        return [service] if service in self._services else with_hours

    def share_met(self, settings: Settings, service: str, amounts: Amounts) -> np.ndarray:
        """Return the share of a service that each area's residents get, wherever they attend."""
        unmet = _share_unmet(settings, service, self._at_place_of_care(settings, amounts)[service])
        if not any(self._services[name].travels for name in self.parts_of(service)):
            return 1 - unmet
        usual, change = self._by_table_of(settings, BASELINE, unmet, backwards=True), settings.change
        if change and change.attendance is not None:
            usual += _scenario_weight(change) * (
                self._by_table_of(settings, change.name, unmet, backwards=True) - usual
            )
        return 1 - usual

    def _at_place_of_care(self, settings: Settings, amounts: Amounts) -> Amounts:
        travelled = {
            name: self._travelled(settings, amounts[name]) if service.travels else amounts[name]
            for name, service in self._services.items()
            if name in amounts
        }
        return self._with_clinicians(settings, travelled)

    def _by_table_of(
        self, settings: Settings, scenario: str, amount: np.ndarray, *, backwards: bool = False
    ) -> np.ndarray:
        table = self._attends.get(scenario)
        if (
            table is None and self._inputs.districts
        ):  # unless the study gives one, each replicate draws its own
            table = settings.once_in_replicate(
                "attendance", ("districts",), lambda: sparse.csr_array(DistrictDraw(settings).attendance.T)
            )
        if table is None:
            return amount.copy()
        table = table.T if backwards else table
        return (table @ amount.reshape(len(amount), -1)).reshape(amount.shape)

    def _travelled(self, settings: Settings, demand: np.ndarray) -> np.ndarray:
        if not (change := settings.change) or change.attendance is None:
            return self._by_table_of(settings, BASELINE, demand)
        changed = demand * _scenario_weight(change)
        return self._by_table_of(settings, BASELINE, demand) + (
            self._by_table_of(settings, change.name, changed) - self._by_table_of(settings, BASELINE, changed)
        )

    def _with_clinicians(self, settings: Settings, services: Amounts) -> Amounts:
        if names.CLINICIAN_HOURS not in self._names:
            return services
        hours = np.sum(
            [n * by_area(settings, f"demand.services.{name}.hours") for name, n in services.items()], 0
        )
        if names.CLINICIANS not in self._names:
            return services | {names.CLINICIAN_HOURS: hours}
        clinicians = hours / by_area(settings, "demand.hours_per_clinician")
        return services | {names.CLINICIAN_HOURS: hours, names.CLINICIANS: clinicians}


def _scenario_weight(change: ScenarioChanges) -> np.ndarray:
    """Return how far a scenario is phased in, from 0 to 1, shaped like an amount."""
    return change.by_year * (1 if change.in_area is None else change.in_area[:, None, None])


def limited_rates(inputs: Inputs) -> dict[str, list[str]]:
    """Return the services that limit each rate of demand.limits, among those that have a capacity."""
    found: dict[str, list[str]] = {}
    for service, rates in inputs.study.demand.limits.items() if inputs.study.demand else ():
        for rate in rates if service in inputs.capacities else ():
            found.setdefault(rate, []).append(service)
    return found


class CapacityLimits(Feedback):
    """Scales the rates of demand.limits down to the share of demand that is met on 1 January."""

    def __init__(self, demand: DemandTally, settings: Settings, tables: dict[str, Lookup]) -> None:
        self._demand, self._settings, self._tables, inputs = demand, settings, tables, settings.inputs
        self._services = list(dict.fromkeys(s for of_rate in limited_rates(inputs).values() for s in of_rate))
        self.first_year = max(inputs.first_future_year - inputs.coverage.years[0], 0)

    def before_year(self, simulation: Simulation) -> None:
        if (year := simulation.year) < self.first_year:
            return
        rows, design, inputs = simulation.present(), simulation.layout.design, self._settings.inputs
        areas, amounts = simulation.column("area")[rows], {}
        for name in dict.fromkeys(
            part for service in self._services for part in self._demand.parts_of(service)
        ):
            (table,) = design.accounts[name].quantity.tables
            needed = np.bincount(
                areas, simulation.read(self._tables[table], year, rows), design.sizes["area"]
            )
            amounts[name] = np.zeros((len(needed), 1, simulation.layout.n_years))
            amounts[name][:, 0, year] = needed * inputs.study.run.people_per_agent
        for service in self._services:
            met = self._demand.share_met(self._settings, service, amounts)
            simulation.tables[SHARE_MET.format(service)][year] = met[:, 0, year]
