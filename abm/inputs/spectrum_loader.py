"""Read [spectrum], and let it stand in for the sections of a registry's study."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from abm.aim.arrays import N_AGES
from abm.aim.pjnz import Pjnz
from abm.faults import InputError
from abm.inputs.geography import Geography
from abm.inputs.history_loader import HistoryLoader
from abm.inputs.spectrum import SpectrumFile, open_pjnz, read_spectrum
from abm.study.schema import Mortality, Prevalent
from abm.study.section import Table
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet

if TYPE_CHECKING:
    from abm.inputs.districts.areas import AreaHierarchy
    from abm.inputs.districts.loading import DistrictStudy


class SpectrumLoader(HistoryLoader):
    """The link in the chain of loaders that reads any [spectrum] and [districts].

    With it, each replicate's people come from the projection. Yet rate tables are checked against a
    registry's sexes and ages, so it has a stand-in: the youngest and oldest of each sex. None is simulated.
    """

    @cached_property
    def spectrum_file(self) -> SpectrumFile | None:
        if not (section := self.study.spectrum):
            return None
        file = open_pjnz(section.file, "spectrum.file", self.reader)
        return read_spectrum(file, section, self.study.run.years, self.reader)

    @cached_property
    def areas(self) -> "AreaHierarchy":
        from abm.inputs.districts.areas import read_areas  # only these studies need wait for Shapely to load

        assert self.study.districts
        return read_areas(self.study.districts, self.reader)

    @cached_property
    def files_of_districts(self) -> list[tuple[Pjnz, SpectrumFile]]:
        from abm.inputs.districts.loading import spectrum_files

        assert self.study.districts
        if files := spectrum_files(self, self.study.districts):
            return files
        assert self.study.spectrum
        pjnz = open_pjnz(self.study.spectrum.file, "spectrum.file", self.reader)
        file = self.spectrum_file
        return [
            (
                pjnz,
                file
                if file and file.inputs
                else read_spectrum(pjnz, self.study.spectrum, None, self.reader, is_for_fitting=True),
            )
        ]

    @cached_property
    def districts(self) -> "DistrictStudy | None":
        if not self.study.districts:
            return None
        from abm.inputs.districts.loading import read_districts

        return read_districts(self, self.areas, self.files_of_districts)

    def read_regions(self) -> tuple[Geography | None, np.ndarray]:
        if not self.study.districts:
            return super().read_regions()
        return self.areas.geography, np.arange(len(self.areas.districts))

    def population_by_area(self, file: SpectrumFile, years: range) -> np.ndarray:
        """Return the projection's people by [year, area]."""
        shares = (
            self.districts.population_in(years).sum(axis=2) if self.districts else np.ones((len(years), 1))
        )
        everyone = file.projection.population[file.in_years(years)].sum(axis=(1, 2))
        return everyone[:, None] * shares / shares.sum(axis=1, keepdims=True)

    def read_projectable(self) -> SpectrumFile | None:
        """Return any file, which must be one that can be projected."""
        if not (self.study.spectrum and (file := self.spectrum_file)):
            return None
        if not file.inputs:
            raise InputError(f"{file.obstacle} Meanwhile, `plhiv spectrum` gives the results that it holds.")
        stand_ins = {
            "prevalent": Prevalent(file=self.study.spectrum.file),
            "mortality": Mortality(life_table=0.0),
        }
        self.study = self.study.model_copy(update=stand_ins)
        return file

    def sheets_of_people(self, section: str, schema: TableSchema, whole: Geography) -> list[Sheet | None]:
        if not self.study.spectrum:
            return super().sheets_of_people(section, schema, whole)
        count = self.study.run.people_per_agent
        level, area = (f",{whole.areas.name}", f',"{whole.areas.regions[0]}"') if whole.levels else ("", "")
        rows = (f"{age},{sex},{count}{area}" for age in (0, N_AGES - 1) for sex in ("male", "female"))
        table = Table(path=self.study.spectrum.file.path.with_suffix(".csv"))
        reader = type(self.reader)()  # its notes would be of no file that the user has
        return [reader.read("\n".join([f"age,sex,count{level}", *rows]).encode(), table, schema)]

    @property
    def source_of_people(self) -> str:
        return str(self.study.spectrum.file.path) if self.study.spectrum else super().source_of_people
