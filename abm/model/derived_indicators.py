"""From a replicate's amounts by area to its figures by region: budgets, demand, shortfalls and shares."""

import numpy as np
from scipy import sparse

from abm.inputs.capacity import Capacity
from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.model.output_index import OutputIndex, Series
from abm.model.settings import Settings
from abm.study import indicators as names
from abm.study.planning import BASELINE

Amounts = dict[str, np.ndarray]  # by indicator: [area, combination of groups, year]


class DerivedIndicators:
    """Works out the indicators that the kernels do not count, from those that they do."""

    def __init__(self, inputs: Inputs, layout: OutputIndex) -> None:
        study, self._inputs, self._layout = inputs.study, inputs, layout
        derived = (names.CLINICIAN_HOURS, names.CLINICIANS)
        self.kept = [name for name in names.amounts_of(study) if name not in derived and ":" not in name]
        self._shares = {
            name: [layout.series.index(Series(count)) for count in (indicator.share, indicator.of)]
            for name, indicator in study.indicators.items()
            if indicator.share
        }
        own = {change.name: change.attendance for change in inputs.changes}
        self._attends = {
            name: sparse.csr_array(table.T)
            for name, table in {BASELINE: inputs.attendance, **own}.items()
            if table is not None
        }
        self._has_attendance = names.has_attendance(study)

    def derive(
        self, settings: Settings, kept: dict[str, np.ndarray], counts: np.ndarray, ratios: np.ndarray
    ) -> None:
        """Fill in `ratios`, from the amounts that the engine kept, each by [year, cell]."""
        layout, study = self._layout, self._inputs.study
        for name, (part, whole) in self._shares.items():
            ratios[:, layout.ratios.index(name)] = counts[:, part] / np.where(
                counts[:, whole], counts[:, whole], np.nan
            )
        n_areas = self._inputs.geography.n_areas
        amounts = {name: by_cell.reshape(len(counts), -1, n_areas).T for name, by_cell in kept.items()}
        if study.economics:
            amounts |= self._costs(settings, amounts)
        if study.demand:
            amounts |= self._demand(settings, amounts)
        for name, amount in amounts.items():
            by_region = (layout.regions_of_cells @ amount.swapaxes(0, 1).reshape(-1, len(counts))).T
            is_flag = name.endswith(names.OVER_CAPACITY.format(""))
            ratios[:, layout.ratios.index(name)] = by_region > 0 if is_flag else by_region

    def add_undiagnosed(self, by_cell: dict[str, np.ndarray], counts: np.ndarray, ratios: np.ndarray) -> None:
        layout = self._layout
        figures = {name: (layout.regions_of_cells @ own).T for name, own in by_cell.items()}
        diagnosed = counts[:, layout.series.index(Series("living"))]
        figures[names.LIVING_WITH_HIV] = everyone = diagnosed + figures[names.UNDIAGNOSED]
        figures[names.FIRST_95] = diagnosed / np.where(everyone, everyone, np.nan)
        for name, own in figures.items():
            ratios[:, layout.ratios.index(name)] = own

    def _by_area(self, settings: Settings, name: str) -> np.ndarray:
        return (
            settings[name]
            .by_year_and_area(len(self._layout.years), self._inputs.geography.n_areas)
            .T[:, None]
        )

    def _costs(self, settings: Settings, amounts: Amounts) -> Amounts:
        """Return the costs and QALYs, with a programme's cost spread over the people whom it reaches."""
        person_years, name = amounts[names.PERSON_YEARS], "economics.programme_cost"
        in_area = settings.change and settings.change.in_area
        is_reached = np.ones(len(person_years), bool) if in_area is None else np.asarray(in_area)
        usual = settings.unchanged(name).values.ravel().astype(float)
        extra = self._by_area(settings, name)[is_reached.argmax(), 0] - usual
        programme = _spread(usual, person_years, np.ones_like(is_reached)) + _spread(
            extra, person_years, is_reached
        )

        force = np.log1p(settings.number("economics.discount"))
        years_on = np.array(self._layout.years) - self._inputs.first_priced_year
        worth = np.where(years_on >= 0, np.exp(-force * years_on), 0)
        over_a_year = -np.expm1(-force) / force if force else 1
        return {
            names.COST: amounts[names.COST] + programme,
            names.DISCOUNTED_COST: (amounts[names.DISCOUNTED_COST] + programme * over_a_year) * worth,
            names.DISCOUNTED_QALYS: amounts[names.DISCOUNTED_QALYS] * worth,
        }

    def _demand(self, settings: Settings, amounts: Amounts) -> Amounts:
        demand = self._inputs.study.demand
        assert demand
        found = met = self._with_clinicians(settings, {name: amounts[name] for name in demand.services})
        if self._has_attendance:
            travelled = {
                name: self._at_place_of_care(settings.change, amounts[name])
                if service.travels
                else amounts[name]
                for name, service in demand.services.items()
            }
            met = self._with_clinicians(settings, travelled)
            found |= {names.AT_PLACE_OF_CARE.format(name): amount for name, amount in met.items()}
        for name, capacity in self._inputs.capacities.items():
            shortfall = self._shortfall(settings, name, capacity, met[name])
            found |= {names.SHORTFALL.format(name): shortfall, names.OVER_CAPACITY.format(name): shortfall}
        return found

    def _at_place_of_care(self, change: ScenarioChanges | None, demand: np.ndarray) -> np.ndarray:
        def by_table_of(scenario: str, amount: np.ndarray) -> np.ndarray:
            if scenario not in self._attends:
                return amount
            return (self._attends[scenario] @ amount.reshape(len(amount), -1)).reshape(amount.shape)

        if not change or change.attendance is None:
            return by_table_of(BASELINE, demand)
        changed = demand * _scenario_weight(change)
        return by_table_of(BASELINE, demand) + (
            by_table_of(change.name, changed) - by_table_of(BASELINE, changed)
        )

    def _with_clinicians(self, settings: Settings, services: Amounts) -> Amounts:
        if names.CLINICIAN_HOURS not in self._layout.ratios:
            return services
        hours = np.sum(
            [n * self._by_area(settings, f"demand.services.{name}.hours") for name, n in services.items()], 0
        )
        if names.CLINICIANS not in self._layout.ratios:
            return services | {names.CLINICIAN_HOURS: hours}
        clinicians = hours / self._by_area(settings, "demand.hours_per_clinician")
        return services | {names.CLINICIAN_HOURS: hours, names.CLINICIANS: clinicians}

    def _shortfall(
        self, settings: Settings, service: str, capacity: Capacity, demand: np.ndarray
    ) -> np.ndarray:
        """Return the demand that exceeds its region's capacity. Within a region, all go short alike."""
        region = capacity.level.region_of_area
        in_region = np.zeros((len(capacity.is_known), 1, demand.shape[-1]))
        np.add.at(in_region, region, demand.sum(axis=1, keepdims=True))
        limit = self._by_area(settings, capacity.setting)
        if settings.change and (own := settings.change.capacities.get(service)):
            weight = _scenario_weight(settings.change) * own.is_known[region, None, None]
            limit = limit + weight * (self._by_area(settings, own.setting) - limit)
        share_met = (
            limit * self._by_area(settings, "demand.capacity_scale") / np.maximum(in_region[region], 1e-30)
        )
        return demand * (1 - share_met).clip(0) * capacity.is_known[region, None, None]


def _scenario_weight(change: ScenarioChanges) -> np.ndarray:
    """Return how far a scenario is phased in, from 0 to 1, shaped like an amount."""
    return change.by_year * (1 if change.in_area is None else change.in_area[:, None, None])


def _spread(by_year: np.ndarray, person_years: np.ndarray, is_reached: np.ndarray) -> np.ndarray:
    weights = (person_years + 1e-12) * is_reached[:, None, None]  # evenly, where there is nobody
    return by_year * weights / weights.sum(axis=(0, 1))
