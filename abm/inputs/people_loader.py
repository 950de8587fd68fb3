"""Read and check a study's regions and its people, which every job starts from."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from abm.faults import InputError
from abm.inputs.ecdc import is_ecdc, read_ecdc
from abm.inputs.geography import Geography, Level
from abm.inputs.lookups import LOOKUP, read_lookup
from abm.inputs.people.assemble import Assembly
from abm.inputs.people.imputation import Imputation, imputation_strata, plan_imputation
from abm.inputs.people.places import PlaceReader, read_postcodes, schema_of_postcodes
from abm.inputs.people.registry import Registry
from abm.inputs.people.schema import schema_of_people
from abm.inputs.regions_file import REGIONS, read_geography
from abm.inputs.yearly_counts import YEARLY_COUNTS, CountsByGroup, read_yearly_counts
from abm.study.schema import Study
from abm.study.settings import tables
from abm.study.surveillance import Backcalc
from abm.tables.reader import Reader
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.values import ALL

T = TypeVar("T")


@dataclass(frozen=True)
class ImputedPeople:
    geography: Geography  # the study area
    study_area_of: np.ndarray  # for each area of the regions file, and then for outside it: its number, or -1
    registry: Registry
    imputation: Imputation


@dataclass(frozen=True)
class SurveillanceCounts:
    """The yearly counts of surveillance.counts, with what an ECDC model file says."""

    by_group: CountsByGroup
    settings: Backcalc = Backcalc()  # noqa: RUF009  (frozen)
    bootstraps: int | None = None


class PeopleLoader:
    """Reads the regions and the people. It carries on past a faulty table, to find the others' faults.

    With an `origin`, it reads the study as it could have been known at the end of that year.
    """

    def __init__(self, study: Study, origin: int | None = None) -> None:
        self.study, self.origin, self._tables = study, origin, tables(study)
        uses = Counter(table.path for table in self._tables.values())
        self.reader = Reader(shared={path for path, n_uses in uses.items() if n_uses > 1})
        self.findings = self.reader.findings
        self.assembly: Assembly | None = None

    def attempt(self, step: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return step(*arguments)
        except InputError as error:
            self.findings.faults += error.faults
            return None

    def read(self, setting: str, schema: TableSchema, reader: Callable[..., T], *arguments: Any) -> T | None:
        if setting not in self._tables:
            return None
        sheet = self.attempt(self.reader.open, self._tables[setting], setting, schema)
        return None if sheet is None else self.attempt(reader, sheet, *arguments)

    def read_regions(self) -> tuple[Geography | None, np.ndarray]:
        """Return the whole regions file, unless it is at fault, and the areas of it that are studied."""
        if not self.study.regions:
            return Geography(), np.arange(1)
        whole = self.read("regions.file", REGIONS, read_geography, self.study.regions.only)
        for name in (name for name in self._tables if name.startswith("regions.lookups[")):
            whole = self.read(name, LOOKUP, read_lookup, whole) if whole else None
        kept = self.attempt(whole.areas_in, self.study.regions.only) if whole else None
        if whole and kept is not None and not self.findings.faults:
            self.attempt(whole.check_levels, kept)
        return (None, np.arange(1)) if kept is None else (whole, kept)

    def read_people(
        self, whole: Geography | None, kept: np.ndarray, people_per_agent: int = 1
    ) -> Registry | None:
        """Read and check every record. There is a registry only if all are sound."""
        geography, postcodes = whole or Geography(), None
        if whole and "regions.postcodes" in self._tables:
            schema = schema_of_postcodes(whole)
            postcodes = self.read("regions.postcodes", schema, read_postcodes, whole) or {}
        self.assembly = Assembly(
            self.study, PlaceReader(geography, postcodes), kept, self.findings, people_per_agent, self.origin
        )
        are_sound = []
        given = {"prevalent": self.study.prevalent, "diagnoses": self.study.diagnoses.file}
        for section in filter(given.get, given):
            schema = schema_of_people(self.study, geography, section == "prevalent")
            sheets = self.sheets_of_people(section, schema, geography)
            are_sound.append(
                None not in sheets and self.attempt(self.assembly.add, sheets, schema, section == "prevalent")
            )
        return self.attempt(self.assembly.registry) if are_sound and all(are_sound) else None

    def sheets_of_people(self, section: str, schema: TableSchema, whole: Geography) -> list[Sheet | None]:
        """Return a section's table of people and its margins, with None for any that cannot be read."""
        return [*self._opened(f"{section}.file", schema), *self._opened(f"{section}.margins", schema)]

    def _opened(self, setting: str, schema: TableSchema) -> list[Sheet | None]:
        names = [name for name in self._tables if name.partition("[")[0] == setting]
        return [self.attempt(self.reader.open, self._tables[name], name, schema) for name in names]

    @property
    def source_of_people(self) -> str:
        return str((self.study.diagnoses.file or self._tables["prevalent.file"]).path)

    def imputed(
        self, registry: Registry, whole: Geography, kept: np.ndarray, within: Level | None
    ) -> ImputedPeople:
        state, diagnoses = imputation_strata(registry, within or whole.total), self.study.diagnoses
        imputation = plan_imputation(registry, whole, state, self.source_of_people, self.findings)
        if diagnoses.imputation == "mice" and not self.findings.faults:
            from abm.inputs.people.chained import complete  # statsmodels takes a second to load

            imputation = complete(imputation, registry, state, diagnoses.imputations, self.study.run.seed)
        study_area_of = np.full(whole.n_areas + 1, -1, np.int32)
        study_area_of[kept] = np.arange(len(kept))
        return ImputedPeople(whole.part(kept), study_area_of, registry, imputation)

    def impute_within(self, whole: Geography) -> Level | None:
        if name := self.study.diagnoses.impute_within:
            return self.attempt(whole.level, name, "diagnoses.impute_within")
        return whole.levels.get("state")

    def read_counts(self) -> SurveillanceCounts | None:
        setting, table = "surveillance.counts", self.study.surveillance.counts
        if table and is_ecdc(table.path):
            counts = self.attempt(lambda: SurveillanceCounts(*read_ecdc(table, setting, self.reader)))
        else:
            by_group = self.read(setting, YEARLY_COUNTS, read_yearly_counts)
            counts = SurveillanceCounts(by_group) if by_group else None
        if not (counts and (until := self.study.diagnoses.until)):
            return counts
        if until < (first := counts.by_group[ALL].index[0]):
            self.findings.faults.append(f"diagnoses.until is before the counts begin in {first}. Correct it.")
        settings = counts.settings.model_copy(
            update={"until": min(until, counts.settings.until or 0) or None}
        )
        return SurveillanceCounts(
            {name: by_year.loc[:until] for name, by_year in counts.by_group.items()},
            settings,
            counts.bootstraps,
        )
