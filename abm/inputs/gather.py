"""Read and check every table of a study, reporting all the faults together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from abm.faults import Findings, InputError, counted
from abm.inputs.draws import read_draws
from abm.inputs.files import Reader
from abm.inputs.geography import Geography, Level, read_geography
from abm.inputs.imputation import Imputation, plan_imputation
from abm.inputs.moves import Moves, read_moves
from abm.inputs.places import read_postcodes
from abm.inputs.rate_grid import Coverage
from abm.inputs.rates import RateTable, read_rate
from abm.inputs.registry import Registry, read_registry
from abm.inputs.sheet import Sheet
from abm.inputs.uncertainty import Uncertainty, gather_uncertainty
from abm.inputs.values import SEXES
from abm.study.schema import Study, settings, tables
from abm.study.section import Quantity, Table

T = TypeVar("T")
_BASIS_YEARS = 5


@dataclass(frozen=True)
class Inputs:
    study: Study
    geography: Geography
    reported: list[Level]
    population: np.ndarray | None  # [year, area]
    registry: Registry
    imputation: Imputation
    last_known_year: int
    like_years: range
    coverage: Coverage
    rates: dict[str, RateTable]  # every setting that may vary, by dotted name
    uncertainty: Uncertainty
    moves: Moves | None
    findings: Findings
    sha256: dict[str, str]


class _Gathering:
    """Carries on past a table that cannot be read, so that the faults in the others are found too."""

    def __init__(self, study: Study) -> None:
        self.tables, self.reader = tables(study), Reader()
        self.findings = self.reader.findings

    def attempt(self, step: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return step(*arguments)
        except InputError as error:
            self.findings.faults += error.faults
            return None

    def read(self, setting: str, reader: Callable[..., T], *arguments: Any) -> T | None:
        if setting not in self.tables:
            return None
        sheet = self.attempt(self.reader.open, self.tables[setting], setting)
        return None if sheet is None else reader(sheet, *arguments)


def gather(study: Study) -> Inputs:
    work = _Gathering(study)
    findings = work.findings
    found = work.read("regions.file", read_geography) if study.regions else Geography()
    geography = found or Geography()
    postcodes = work.read("regions.postcodes", read_postcodes, found) if found else None
    if postcodes is None and "regions.postcodes" in work.tables:
        postcodes = {}
    registry = work.read("diagnoses.file", read_registry, study, geography, postcodes)
    coverage = _coverage(study, registry)

    rates: dict[str, RateTable | None] = {}
    for name, value, quantity in settings(study):
        if quantity and isinstance(value, Table):
            rates[name] = work.read(name, read_rate, value, quantity, found, coverage)
        elif quantity:
            rates[name] = RateTable(np.array([value]))
    if study.migration and not study.regions:
        findings.faults.append("[migration] needs regions to move between. Add [regions], or remove it.")
    moves = work.read("migration.file", read_moves, found) if found and found.levels else None
    by_year = work.read("regions.population", _read_population, study, found, coverage) if found else None
    uncertainty = gather_uncertainty(study, rates, work.read("uncertain.draws", read_draws), findings)
    reported = work.attempt(_reported_levels, study, found) if found else None
    within = work.attempt(_impute_within, study, found) if found else None
    if study.regions and study.regions.boundaries:
        findings.notes.append("regions.boundaries is not used: the report has no maps yet.")
    if registry is None:
        findings.stop_on_faults()
    assert registry is not None

    source = str(study.diagnoses.file.path)
    imputation = plan_imputation(registry, geography, within or geography.total, source, findings)
    last_known_year = study.diagnoses.until or int(registry.entry_year[-1])
    like_years = _like_years(study, registry, last_known_year, findings)
    _check_cd4(study, registry, imputation, findings)
    findings.stop_on_faults()
    if by_year is None and geography.population is not None:
        by_year = geography.population[None]
    return Inputs(
        study=study,
        geography=geography,
        reported=reported or [],
        population=by_year,
        registry=registry,
        imputation=imputation,
        last_known_year=last_known_year,
        like_years=like_years,
        coverage=coverage,
        rates={name: rate for name, rate in rates.items() if rate},
        uncertainty=uncertainty,
        moves=moves,
        findings=findings,
        sha256=work.reader.sha256,
    )


def _coverage(study: Study, registry: Registry | None) -> Coverage:
    years = range(study.run.years[0], study.run.years[1] + 1)
    other_sex_as = SEXES.index(study.run.other_sex_rates)
    if registry is None or np.isnan(registry.age_low).all():
        # With nobody to go by, ask only for what any registry would need.
        return Coverage(years, youngest=30, oldest=30, sexes=(), statuses=(), other_sex_as=other_sex_as)
    oldest_at_entry = int(np.nanmax(registry.age_low + registry.age_span))
    return Coverage(
        years,
        youngest=int(np.nanmin(registry.age_low)),
        oldest=oldest_at_entry + max(0, years[-1] - int(registry.entry[0])),
        sexes=tuple(np.unique(registry.sex[registry.sex >= 0]).tolist()),
        statuses=(0, 1) if study.aids or not np.isnan(registry.aids).all() else (0,),
        other_sex_as=other_sex_as,
    )


def _read_population(sheet: Sheet, study: Study, geography: Geography, who: Coverage) -> np.ndarray | None:
    assert study.regions
    assert study.regions.population
    sheet.require(geography.areas.name)
    for column in ("age", "age_from", "sex", "status"):
        if column in sheet:
            sheet.fault_in_heading(f"has a column {column!r}. Give one population for each area and year.")
    table = read_rate(sheet, study.regions.population, Quantity("population"), geography, who)
    return None if table is None else table.grid.spread(table.values)[:, table.grid.region_of_area, 0, 0, 0]


def _reported_levels(study: Study, geography: Geography) -> list[Level]:
    wanted = (
        geography.levels if study.regions is None or study.regions.report is None else study.regions.report
    )
    names = [geography.level(name, "regions.report").name for name in wanted if name != "total"]
    return [geography.total, *(geography.levels[name] for name in dict.fromkeys(names))]


def _impute_within(study: Study, geography: Geography) -> Level | None:
    name = study.diagnoses.impute_within
    return geography.level(name, "diagnoses.impute_within") if name else geography.levels.get("state")


def _like_years(study: Study, registry: Registry, last_known_year: int, findings: Findings) -> range:
    recent = max(last_known_year - _BASIS_YEARS + 1, int(registry.entry[0])), last_known_year
    first, last = study.diagnoses.future.like_years or recent
    if last_known_year < study.run.years[1] and study.diagnoses.future.scale:
        setting = f"diagnoses.future.like_years = [{first}, {last}]"
        if last > last_known_year:
            findings.faults.append(f"{setting} goes past the registry's end. End it by {last_known_year}.")
        elif not np.any((registry.entry >= first) & (registry.entry < last + 1)):
            findings.faults.append(
                f"{setting}: the registry has nobody in those years. Choose others or, for no future "
                "diagnoses, set diagnoses.future.scale = 0."
            )
        else:
            findings.notes.append(f"Diagnoses after {last_known_year} resemble those of {first} to {last}.")
    return range(first, last + 1)


def _check_cd4(study: Study, registry: Registry, imputation: Imputation, findings: Findings) -> None:
    if study.aids and len(study.aids.curves) > 1 and not len(imputation.cd4_by_age):
        at_risk = np.isnan(registry.aids) & (registry.entry < (study.aids.until or np.inf) + 1)
        if blanks := np.sum(at_risk & np.isnan(registry.cd4)):
            findings.faults.append(
                f"{study.diagnoses.file.path}, column 'cd4': [aids] needs a CD4 count for "
                f"{counted(blanks, 'record')}, and there are none to impute from. Add the column, or switch "
                "progression off with aids = false at the top of the study file."
            )
