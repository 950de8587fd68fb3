"""Read and check every table of a study, reporting all the faults together."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, counted
from abm.inputs.attendance import ATTENDANCE, read_attendance
from abm.inputs.capacity import Capacity, form_of_capacity, read_capacity
from abm.inputs.changes import Change, areas_of, ramp, steps_of
from abm.inputs.draws import read_draws
from abm.inputs.geography import REGIONS, Geography, Level, read_geography
from abm.inputs.headings import Form, heading
from abm.inputs.moves import MOVES, Moves, read_moves
from abm.inputs.people.assemble import Assembly
from abm.inputs.people.basis import future_basis
from abm.inputs.people.imputation import Imputation, plan_imputation, states_of
from abm.inputs.people.places import POSTCODES, PlaceReader, read_postcodes
from abm.inputs.people.records import form_of_people
from abm.inputs.people.registry import Registry
from abm.inputs.population import POPULATION, read_population
from abm.inputs.rate_grid import Coverage
from abm.inputs.rates import RateTable, form_of_rates, read_rate
from abm.inputs.reader import Reader
from abm.inputs.targets import form_of_targets, read_targets
from abm.inputs.uncertainty import Uncertainty, gather_uncertainty
from abm.inputs.values import SEXES
from abm.study.indicators import demands_of, has_attendance
from abm.study.scenarios import doubts_about_choices, variant_tree
from abm.study.schema import Study
from abm.study.section import Table
from abm.study.settings import settings, tables

T = TypeVar("T")


@dataclass(frozen=True)
class Inputs:
    study: Study
    geography: Geography  # the study area
    study_area_of: np.ndarray  # for each area of the regions file, and then for outside it: its number, or -1
    reported: list[Level]
    population: np.ndarray | None  # [year, area]
    registry: Registry
    imputation: Imputation
    prevalence_is_by_year: bool
    last_known_year: int
    like_years: range
    coverage: Coverage
    rates: dict[str, RateTable]  # every setting that may vary, by dotted name
    uncertainty: Uncertainty
    moves: Moves | None
    attendance: np.ndarray | None  # [area of residence, area of care]
    capacities: dict[str, Capacity]  # by service
    changes: list[Change]  # one for each scenario
    targets: pd.DataFrame | None
    findings: Findings
    sha256: dict[str, str]

    @property
    def first_future_year(self) -> int:
        return self.last_known_year + 1 if self.study.diagnoses.file else self.coverage.years[0]

    @property
    def first_priced_year(self) -> int:
        """By default, the first in which a scenario begins, or else the first of the future."""
        years, scenarios = self.coverage.years, self.study.scenarios.values()
        if self.study.economics and self.study.economics.from_year:
            return self.study.economics.from_year
        future = self.first_future_year if self.first_future_year in years else years[0]
        return min((max(scenario.from_year or 0, years[0]) for scenario in scenarios), default=future)


def gather(study: Study) -> Inputs:
    return Gathering(study).inputs()


class Gathering:
    """Carries on past a table that cannot be read, so that the faults in the others are found too."""

    def __init__(self, study: Study) -> None:
        self.study, self._tables = study, tables(study)
        uses = Counter(table.path for table in self._tables.values())
        self.reader = Reader(shared={path for path, n_uses in uses.items() if n_uses > 1})
        self.findings = self.reader.findings
        self.assembly: Assembly | None = None

    def inputs(self) -> Inputs:
        study, findings = self.study, self.findings
        whole, kept = self.read_regions()
        geography = whole.part(kept) if whole else None
        is_sound = self.read_people(whole, kept)
        registry = self._attempt(self.assembly.registry) if is_sound and self.assembly else None
        coverage = _coverage(study, registry)
        rates = self._rates(geography, coverage)
        capacities, amended = self._capacities(geography, coverage) if geography else ({}, {})
        rates |= {one.setting: one.table for own in (capacities, *amended.values()) for one in own.values()}
        draws = [self._read(name, Form(()), read_draws) for name in self._listed("uncertain.draws")]
        uncertainty = gather_uncertainty(study, rates, draws, findings)
        if study.migration and not study.regions:
            findings.faults.append("[migration] needs regions to move between. Add [regions], or remove it.")
        if has_attendance(study) and not study.regions:
            findings.faults.append("demand.attendance needs regions. Add [regions], or remove it.")
        if not study.economics and any(
            p.cost or p.transition_cost or p.utility for p in study.processes.values()
        ):
            findings.warnings.append(
                "The processes' costs and utilities are not used. To use them, add [economics]."
            )
        findings.warnings += doubts_about_choices(study)
        if study.regions and study.regions.boundaries:
            findings.notes.append("regions.boundaries is not used: the report has no maps yet.")
        if not (whole and geography):
            raise findings.error()
        levels = tuple(whole.levels)
        moves = self._read("migration.file", Form(MOVES), read_moves, whole) if levels else None
        attendance = (
            self._read("demand.attendance", ATTENDANCE, read_attendance, whole, kept) if levels else None
        )
        findings.faults += [
            f"processes.{name} has the name of a level of the regions file. Rename one of them."
            for name in study.processes
            if heading(name) in levels
        ]
        population = self._read(
            "regions.population", Form(POPULATION, levels), read_population, whole, kept, coverage.years
        )
        if population is None and geography.population is not None:
            population = geography.population[None]
        reported, within = (
            self._attempt(_reported_levels, study, geography, capacities),
            self._attempt(_impute_within, study, whole),
        )
        form = form_of_targets(study, geography)
        targets = [
            self._read(name, form, read_targets, study, geography, registry, population is not None)
            for name in self._listed("calibrate.targets")
        ]
        if not (registry and self.assembly):
            raise findings.error()

        source = str((study.diagnoses.file or self._tables["prevalent.file"]).path)
        state = states_of(registry, within or whole.total)
        imputation = plan_imputation(registry, whole, state, source, findings)
        last_known_year, like_years = future_basis(study, self.assembly.entries, findings)
        _check_cd4(study, registry, imputation, source, findings)
        changes = [
            self._attempt(self._change, name, whole, kept, rates, amended[name], like_years)
            for name in study.scenarios
        ]
        if findings.faults:
            raise findings.error()
        if study.diagnoses.imputation == "mice":
            from abm.inputs.people.chained import complete  # statsmodels takes a second to load

            imputation = complete(imputation, registry, state, study.diagnoses.imputations, study.run.seed)
        study_area_of = np.full(whole.n_areas + 1, -1, np.int32)
        study_area_of[kept] = np.arange(len(kept))
        return Inputs(
            study=study,
            geography=geography,
            study_area_of=study_area_of,
            reported=reported or [],
            population=population,
            registry=registry,
            imputation=imputation,
            prevalence_is_by_year=self.assembly.prevalence_is_by_year,
            last_known_year=last_known_year,
            like_years=like_years,
            coverage=coverage,
            rates={name: rate for name, rate in rates.items() if rate},
            uncertainty=uncertainty,
            moves=moves.within(kept) if moves else None,
            attendance=attendance,
            capacities=capacities,
            changes=[change for change in changes if change],
            targets=pd.concat(targets, ignore_index=True) if targets else None,
            findings=findings,
            sha256=self.reader.sha256,
        )

    def _attempt(self, step: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return step(*arguments)
        except InputError as error:
            self.findings.faults += error.faults
            return None

    def _listed(self, setting: str) -> list[str]:
        return [name for name in self._tables if name.startswith(f"{setting}[")]

    def _read(self, setting: str, form: Form, reader: Callable[..., T], *arguments: Any) -> T | None:
        if setting not in self._tables:
            return None
        sheet = self._attempt(self.reader.open, self._tables[setting], setting, form)
        return None if sheet is None else self._attempt(reader, sheet, *arguments)

    def read_regions(self) -> tuple[Geography | None, np.ndarray]:
        """The whole regions file, unless it is at fault, and the areas of it that are studied."""
        if not self.study.regions:
            return Geography(), np.arange(1)
        whole = self._read("regions.file", REGIONS, read_geography)
        kept = self._attempt(whole.areas_in, self.study.regions.only) if whole else None
        return (None, np.arange(1)) if kept is None else (whole, kept)

    def read_people(self, whole: Geography | None, kept: np.ndarray) -> bool:
        """Read and check every record, and say whether all are sound."""
        geography, postcodes = whole or Geography(), None
        if whole and "regions.postcodes" in self._tables:
            form = Form(POSTCODES, tuple(name for name in whole.levels if name != "postcode"))
            postcodes = self._read("regions.postcodes", form, read_postcodes, whole) or {}
        self.assembly, is_sound = (
            Assembly(self.study, PlaceReader(geography, postcodes), kept, self.findings),
            True,
        )
        for section in (name for name in ("prevalent", "diagnoses") if f"{name}.file" in self._tables):
            form = form_of_people(self.study, geography, section == "prevalent")
            names = [name for name in self._tables if name.startswith(f"{section}.")]
            sheets = [self._attempt(self.reader.open, self._tables[name], name, form) for name in names]
            is_sound &= None not in sheets and bool(
                self._attempt(self.assembly.add, sheets, form, section == "prevalent")
            )
        return is_sound

    def _rates(self, geography: Geography | None, coverage: Coverage) -> dict[str, RateTable | None]:
        rates: dict[str, RateTable | None] = {}
        for name, value, quantity in settings(self.study):
            if quantity and isinstance(value, Table):
                form = form_of_rates(quantity, geography, processes := self.study.processes)
                rates[name] = self._read(name, form, read_rate, quantity, geography, coverage, processes)
            elif quantity:
                rates[name] = RateTable(np.array([value], float))
        return rates

    def _capacities(
        self, geography: Geography, coverage: Coverage
    ) -> tuple[dict[str, Capacity], dict[str, dict[str, Capacity]]]:
        """The baseline's, and each scenario's own."""
        form = form_of_capacity(services := demands_of(self.study), geography)

        def read(setting: str, baseline: dict[str, Capacity] | None = None) -> dict[str, Capacity]:
            return (
                self._read(setting, form, read_capacity, setting, services, geography, coverage, baseline)
                or {}
            )

        usual = read("demand.capacity")
        return usual, {
            name: read(f"scenarios.{name}.set.demand.capacity", usual) for name in self.study.scenarios
        }

    def _change(
        self,
        name: str,
        whole: Geography,
        kept: np.ndarray,
        rates: dict[str, RateTable | None],
        capacities: dict[str, Capacity],
        like_years: range,
    ) -> Change:
        scenario, variant = self.study.scenarios[name], Study.model_validate(variant_tree(self.study, name))
        moves = self._read(f"scenarios.{name}.set.migration.file", Form(MOVES), read_moves, whole)
        if variant.diagnoses.future != self.study.diagnoses.future and self.assembly:
            like_years = future_basis(variant, self.assembly.entries, own := Findings())[1]
            self.findings.faults += [f"In the scenario {name!r}, {fault}" for fault in own.faults]
        by_year = ramp(scenario, range(self.study.run.years[0], self.study.run.years[1] + 1))
        in_area, steps = areas_of(name, scenario, whole.part(kept)), steps_of(name, scenario, rates)
        setting = f"scenarios.{name}.set.demand.attendance"
        attendance = self._read(setting, ATTENDANCE, read_attendance, whole, kept)
        moves = moves and moves.within(kept)
        return Change(name, variant, by_year, in_area, steps, moves, attendance, capacities, like_years)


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


def _impute_within(study: Study, geography: Geography) -> Level | None:
    name = study.diagnoses.impute_within
    return geography.level(name, "diagnoses.impute_within") if name else geography.levels.get("state")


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
