"""Read and check every table of a study, reporting all the faults together."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.faults import Findings, counted
from abm.inputs.attendance import ATTENDANCE, read_attendance
from abm.inputs.attributes import SINCE_DIAGNOSIS, Attributes
from abm.inputs.capacity import Capacity, read_capacity, schema_of_capacity
from abm.inputs.change_loader import ChangeLoader, changes_of
from abm.inputs.changes import ScenarioChanges, check_yearly_numbers
from abm.inputs.draws import DRAWS, read_draws, warnings_of_calibration
from abm.inputs.fitted import Fitted
from abm.inputs.geography import Geography, Level
from abm.inputs.history import ObservedHistory
from abm.inputs.history_loader import uncertain_death_rates
from abm.inputs.map_layout import MapLayout
from abm.inputs.map_loader import map_layout
from abm.inputs.moves import Moves, read_moves
from abm.inputs.moves_table import schema_of_moves
from abm.inputs.partial_regions import partly_studied, warnings_about_arrivals, warnings_about_parts
from abm.inputs.people.imputation import Imputation
from abm.inputs.people.quality import quality_table
from abm.inputs.people.reference_years import reference_years
from abm.inputs.people.registry import Registry
from abm.inputs.people_loader import ImputedPeople, SurveillanceCounts
from abm.inputs.population import check_against_people, read_population, schema_of_population
from abm.inputs.rate_grid import Coverage
from abm.inputs.rates import RateTable, read_rate, schema_of_rates
from abm.inputs.spectrum import SpectrumFile
from abm.inputs.targets import read_targets, schema_of_targets
from abm.inputs.transmission import (
    Mixing,
    check_published_figures,
    check_weights,
    mixing_of,
    published_weights,
    stages_with_weights,
    uncertain_weights,
)
from abm.inputs.uncertainty import Uncertainty, uncertainty_of
from abm.study.indicators import demands_of, has_attendance
from abm.study.scenarios import warnings_about_choices, warnings_about_recorded_deaths
from abm.study.schema import Study, is_back_calculated
from abm.study.section import Table
from abm.study.settings import settings
from abm.tables.values import SEXES, heading

if TYPE_CHECKING:
    from abm.inputs.districts.loading import DistrictStudy


@dataclass(frozen=True)
class Inputs(ImputedPeople):
    study: Study  # with any section that [history] stands in for
    as_given: Study
    reported: list[Level]
    population: np.ndarray | None  # [year, area]
    population_years: list[int]  # the first and last that its table has, if it says
    prevalence_is_by_year: bool
    last_known_year: int
    first_forecast_year: int  # the first whose count of people living nothing has observed
    like_years: range
    observed: ObservedHistory | None  # all of [history]
    history: ObservedHistory | None  # the part of it that comes before the forecast
    coverage: Coverage
    rates: dict[str, RateTable]  # every setting that may vary, by dotted name
    uncertainty: Uncertainty
    moves: Moves | None
    attendance: np.ndarray | None  # [area of residence, area of care]
    capacities: dict[str, Capacity]  # by service
    changes: list[ScenarioChanges]  # one for each scenario
    mixing: Mixing | None  # with [transmission]
    spectrum: SpectrumFile | None
    districts: "DistrictStudy | None"
    targets: pd.DataFrame | None
    fitted_to: pd.DataFrame | None  # the figures of report.observed, laid out as targets are
    counts: SurveillanceCounts | None  # for a back-calculation, in place of the registry's
    map_layout: MapLayout
    partial_regions: dict[str, list[str]]  # by level, those that reach beyond regions.only
    quality: pd.DataFrame | None  # of the registry, by year
    findings: Findings
    sha256: dict[str, str]
    fitted: Fitted = Fitted()  # noqa: RUF009  (frozen)

    @cached_property
    def duration_bands(self) -> dict[str, np.ndarray]:
        """For each duration that a table or an indicator goes by, the years at which its bands begin."""
        bands: dict[str, np.ndarray] = {}
        wanted = [item for rate in self.rates.values() for item in rate.band_starts_years.items()]
        for indicator in self.study.indicators.values():
            # A last band that ends beyond any life keeps the clock running, so that it tells the exact time.
            if span := indicator.years_since_diagnosis or (
                (0, 200) if indicator.survival or indicator.mean else None
            ):
                wanted.append((SINCE_DIAGNOSIS, np.array([0, *filter(math.isfinite, span)], float)))
        for column, starts in wanted:
            bands[column] = np.union1d(bands.get(column, starts), starts)
        return bands

    @property
    def first_future_year(self) -> int:
        return (
            self.last_known_year + 1 if self.study.diagnoses.file or self.spectrum else self.coverage.years[0]
        )

    @property
    def starts_with_forecast(self) -> bool:
        """Whether the first year is a forecast, as it is from counts of the people living on its eve."""
        return self.first_forecast_year <= self.coverage.years[0]

    @property
    def first_priced_year(self) -> int:
        """The year that costs are discounted to.

        By default, the first in which a scenario begins, or else the first of the future.
        """
        years = self.coverage.years
        if self.study.economics and self.study.economics.from_year:
            return self.study.economics.from_year
        future = self.first_future_year if self.first_future_year in years else years[0]
        return min(self._first_years_of_changes, default=future)

    @property
    def first_compared_year(self) -> int:
        """The year from which every scenario counts the same people, wherever they go."""
        return max(min([self.first_priced_year, *self._first_years_of_changes]), self.coverage.years[0])

    @property
    def _first_years_of_changes(self) -> list[int]:
        return [self.coverage.years[change.by_year.astype(bool).argmax()] for change in self.changes]


def load_inputs(study: Study, origin: int | None = None) -> Inputs:
    return InputLoader(study, origin).inputs()


class InputLoader(ChangeLoader):
    def inputs(self, *, with_programmes: bool = False, for_agents: bool = True) -> Inputs:
        spectrum = self.read_projectable()
        whole, kept = self.read_regions()
        observed = self.read_history(whole, kept) if whole else None
        study, findings = self.study, self.findings
        geography = whole.part(kept) if whole else None
        if not (study.diagnoses.file or study.prevalent):
            findings.faults.append(
                "A projection needs people: add diagnoses.file, or a section [prevalent]. Yearly counts "
                "alone serve `plhiv backcalc`, `plhiv backproject` and `plhiv cascade`."
            )
        registry = self.read_people(whole, kept, study.run.people_per_agent)
        if registry and self.origin:
            registry = registry.as_known_in(self.origin)
        last_known_year, first_forecast_year, like_years, history = 0, 0, range(0), None
        if spectrum:
            last_known_year, first_forecast_year = spectrum.last_year_of_data, spectrum.last_year_of_data + 1
        elif registry and self.assembly:
            last_known_year, like_years = reference_years(study, self.assembly.entries, findings)
            observed = self.of_the_registry(observed, registry, last_known_year)
            first_forecast_year = self.first_forecast_year(observed, last_known_year)
            history = self.before_the_forecast(observed, first_forecast_year)
        coverage = replace(_coverage(study, registry), origin=self.origin)
        rates = self._rates(geography, coverage, registry, with_programmes)
        rates |= self.assumed_life_table(history) | published_weights(study)
        rates |= {"mortality.life_table": spectrum.life_table(coverage.years)} if spectrum else {}
        capacities, amended = self._capacities(geography, coverage) if geography else ({}, {})
        rates |= {
            one.setting: one.table
            for by_service in (capacities, *amended.values())
            for one in by_service.values()
        }
        draws = [self.read(name, DRAWS, read_draws) for name in self._listed("uncertain.draws")]
        assumed = uncertain_death_rates(study, history) | uncertain_weights(study)
        uncertainty = uncertainty_of(study, rates, draws, assumed, findings)
        findings.warnings += [
            text for table in study.uncertain.draws for text in warnings_of_calibration(table)
        ]
        if study.migration and not study.regions:
            findings.faults.append("[migration] needs regions to move between. Add [regions], or remove it.")
        if has_attendance(study) and not (study.regions or study.districts):
            findings.faults.append("demand.attendance needs regions. Add [regions], or remove it.")
        if not study.economics and any(
            p.cost or p.transition_cost or p.utility for p in study.processes.values()
        ):
            findings.warnings.append(
                "The processes' costs and utilities are not used. To use them, add [economics]."
            )
        if for_agents and (k := study.run.people_per_agent) > 1:
            findings.warnings.append(
                f"Each agent stands for {k:,} people (run.people_per_agent). So the part of each range that "
                f"comes from chance is {k**0.5:.1f} times too wide, and figures under {30 * k:,} rest on "
                "too few agents to rely on."
            )
        findings.warnings += [*warnings_about_choices(study), *warnings_about_recorded_deaths(study)]
        if not (whole and geography):
            raise findings.error()
        levels = tuple(whole.levels)
        moves = (
            self.read(
                "migration.file", schema_of_moves(whole), read_moves, whole, study.migration, self.origin
            )
            if levels
            else None
        )
        attendance = (
            self.read("demand.attendance", ATTENDANCE, read_attendance, whole, kept) if levels else None
        )
        findings.faults += [
            f"processes.{name} has the name of a level of the regions file. Rename one of them."
            for name in study.processes
            if heading(name) in levels
        ]
        population = self.read(
            "regions.population", schema_of_population(whole), read_population, whole, kept, coverage.years
        )
        if population is None and geography.population is not None:
            population = geography.population[None]
        reported = self.attempt(_reported_levels, study, geography, capacities)
        within = self.impute_within(whole)
        layout = self.attempt(map_layout, study, geography, reported, self.reader) if reported else None
        layout = self.districts.areas.map_layout if self.districts else layout
        schema = schema_of_targets(study, geography)
        targets = [
            self.read(name, schema, read_targets, study, geography, registry, population is not None)
            for name in self._listed("calibrate.targets")
        ]
        fitted_to = self.read(
            "report.observed", schema, read_targets, study, geography, registry, population is not None
        )
        counts = self.read_counts() if is_back_calculated(study) else None
        if mixing := self.attempt(mixing_of, study, geography) if study.transmission else None:
            check_weights(study, mixing, stages_with_weights(rates), findings)
            check_published_figures(rates, findings)
        if not (registry and self.assembly):
            raise findings.error()

        people = self.imputed(registry, whole, kept, within)
        if spectrum:
            population = self.population_by_area(spectrum, coverage.years)
        elif population is not None:
            self._check_population(population, people)
        _check_dates_of_diagnosis(study, registry, findings)
        _check_cd4(study, registry, people.imputation, self.source_of_people, findings)
        changes, drawn = [], {cell.setting for cell in uncertainty.cells}
        for name in study.scenarios:
            if change := self.attempt(
                changes_of, study, "scenarios", name, geography, registry, rates, like_years
            ):
                changes.append(self.read_scenario(change, whole, kept, amended[name]))
                self.attempt(check_yearly_numbers, f"scenarios.{name}", change, rates, drawn, len(kept))
        if findings.faults:
            raise findings.error()
        all_targets = pd.concat(targets, ignore_index=True) if targets else None
        findings.warnings += warnings_about_arrivals(study, history, moves and moves.within(kept), registry)
        partial_regions = partly_studied(whole, kept)
        findings.warnings += warnings_about_parts(partial_regions, capacities, all_targets)
        return Inputs(
            **vars(people),
            study=study,
            as_given=self.as_given,
            reported=reported or [],
            population=population,
            population_years=list(study.run.years)
            if spectrum
            else getattr(self.reader.readings.get("regions.population"), "years", []),
            prevalence_is_by_year=self.assembly.prevalence_is_by_year,
            last_known_year=last_known_year,
            first_forecast_year=first_forecast_year,
            like_years=like_years,
            observed=observed,
            history=history,
            coverage=coverage,
            rates={name: rate for name, rate in rates.items() if rate},
            uncertainty=uncertainty,
            moves=moves.within(kept) if moves else None,
            attendance=attendance,
            capacities=capacities,
            changes=changes,
            mixing=mixing,
            spectrum=spectrum,
            districts=self.districts,
            targets=all_targets,
            fitted_to=fitted_to,
            partial_regions=partial_regions,
            counts=counts,
            map_layout=layout or MapLayout(),
            quality=None
            if spectrum
            else quality_table(self.assembly.as_read, self.assembly.places.places, study),
            findings=findings,
            sha256=self.reader.sha256,
        )

    def _check_population(self, population: np.ndarray, people: ImputedPeople) -> None:
        """Compare the populations with those who are there at the start, or diagnosed in any one year."""
        registry, areas = people.registry, people.geography.areas.regions
        has_table = "regions.population" in self.reader.readings
        reading = self.reader.readings["regions.population" if has_table else "regions.file"]
        if reading.stated_sex and {0, 1} <= set(np.unique(registry.sex)):
            self.findings.faults.append(
                f"{reading.source}: says {reading.stated_sex!r}, so it is the population of one sex, and "
                "the study has both. Give that of everyone or, if this is it, give the file the option "
                'constants = { sex = "all" }.'
            )
        area = people.study_area_of[people.imputation.area.clip(0)]
        is_placed = (people.imputation.area >= 0) & (area >= 0)
        year = np.where(registry.prevalent, 0, registry.entry_year)
        is_counted = (year == np.bincount(year).argmax()) & ~registry.elsewhere
        living = np.bincount(area[is_counted & is_placed], minlength=len(areas)) * registry.people_per_agent
        # The regions file's populations may be only weights, so they never stop a study.
        check_against_people(
            population.max(axis=0),
            living,
            int(is_counted.sum()) * registry.people_per_agent,
            areas,
            reading,
            self.findings,
            has_table,
        )

    def _listed(self, setting: str) -> list[str]:
        return [name for name in self._tables if name.startswith(f"{setting}[")]

    def _rates(
        self,
        geography: Geography | None,
        coverage: Coverage,
        registry: Registry | None,
        with_programmes: bool,
    ) -> dict[str, RateTable | None]:
        """Return every setting that may vary, with None for those that are faulty or are not needed."""
        labels = registry.labels_by_group_column() if registry else {}
        groups = {name: labels[name].values if name in labels else [] for name in self.study.run.groups}
        attributes = Attributes(self.study.processes, groups)
        rates: dict[str, RateTable | None] = {}
        for name, value, quantity in settings(self.study):
            if name.startswith("programmes.") and not with_programmes:
                rates[name] = None
            elif quantity and isinstance(value, Table):
                schema = schema_of_rates(quantity, geography, attributes)
                rates[name] = self.read(
                    name, schema, read_rate, name, quantity, geography, coverage, attributes
                )
            elif quantity:
                rates[name] = RateTable(np.array([value], float))
        return rates

    def _capacities(
        self, geography: Geography, coverage: Coverage
    ) -> tuple[dict[str, Capacity], dict[str, dict[str, Capacity]]]:
        """Return the baseline's capacities, and each scenario's own."""
        schema = schema_of_capacity(services := demands_of(self.study), geography)

        def read(setting: str, baseline: dict[str, Capacity] | None = None) -> dict[str, Capacity]:
            return (
                self.read(setting, schema, read_capacity, setting, services, geography, coverage, baseline)
                or {}
            )

        usual = read("demand.capacity")
        self.findings.warnings += [
            f"demand.limits.{service} has no effect, since demand.capacity has nothing for {service}."
            for service in (self.study.demand.limits if self.study.demand else ())
            if service not in usual
        ]
        return usual, {
            name: read(f"scenarios.{name}.set.demand.capacity", usual) for name in self.study.scenarios
        }


def _coverage(study: Study, registry: Registry | None) -> Coverage:
    years = range(study.run.years[0], study.run.years[1] + 1)
    other_sex_as = SEXES.index(study.run.other_sex_rates)
    if registry is None or np.isnan(registry.age).all():
        # With nobody to go by, ask only for what any registry would need.
        return Coverage(years, youngest=30, oldest=30, sexes=(), statuses=(), other_sex_as=other_sex_as)
    # Someone with no birth takes a donor's age at diagnosis, and has aged since their own.
    aged_since = registry.years_since_diagnosis[np.isnan(registry.age)].max(initial=0)
    oldest_at_entry = int(np.nanmax(registry.age) + aged_since)
    return Coverage(
        years,
        youngest=int(np.nanmin(registry.age)),
        oldest=oldest_at_entry + max(0, years[-1] - max(years[0], int(registry.entry[0]))),
        sexes=tuple(np.flatnonzero(np.bincount(registry.sex + 1)[1:]).tolist()),
        statuses=(0, 1) if study.aids or not np.isnan(registry.aids).all() else (0,),
        other_sex_as=other_sex_as,
    )


def _reported_levels(study: Study, geography: Geography, capacities: dict[str, Capacity]) -> list[Level]:
    wanted = (
        geography.levels if study.regions is None or study.regions.report is None else study.regions.report
    )
    wanted = (*wanted, *(capacity.level.name for capacity in capacities.values()))
    names = [geography.level(name, "regions.report").name for name in wanted if name != "total"]
    return [geography.total, *(geography.levels[name] for name in dict.fromkeys(names))]


def _check_dates_of_diagnosis(study: Study, registry: Registry, findings: Findings) -> None:
    if (registry.diagnosis == registry.entry)[registry.prevalent].any():
        findings.warnings += [
            f"indicators.{name} will mislead, since some people in [prevalent] have no date of "
            "diagnosis, and are taken to be diagnosed as the study begins. Give their dates."
            for name, indicator in study.indicators.items()
            if indicator.mean or indicator.years_since_diagnosis
        ]


def _check_cd4(
    study: Study, registry: Registry, imputation: Imputation, source: str, findings: Findings
) -> None:
    if not len(imputation.cd4_by_age):
        findings.warnings += [
            f"{source} has no CD4 counts, so processes.{name}.cd4_from is not used. Give `initial` shares."
            for name, process in study.processes.items()
            if process.cd4_from and not process.initial and np.isnan(registry.cd4).all()
        ]
    if study.aids and len(study.aids.curves) > 1 and not len(imputation.cd4_by_age):
        at_risk = np.isnan(registry.aids) & (
            np.maximum(registry.entry, study.run.years[0]) < (study.aids.until or np.inf) + 1
        )
        if blanks := np.sum(at_risk & np.isnan(registry.cd4)):
            findings.faults.append(
                f"{source}, column 'cd4': [aids] needs a CD4 count for {counted(blanks, 'record')}, and "
                "there are none to impute from. Add the column, or switch progression off with aids = false "
                "at the top of the study file."
            )
