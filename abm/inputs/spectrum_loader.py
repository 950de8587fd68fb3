"""Read [spectrum], and let it stand in for the sections of a registry's study."""

from functools import cached_property

from abm.aim.arrays import N_AGES
from abm.faults import InputError
from abm.inputs.geography import Geography
from abm.inputs.history_loader import HistoryLoader
from abm.inputs.spectrum import SpectrumFile, open_pjnz, read_spectrum
from abm.study.schema import Mortality, Prevalent
from abm.study.section import Table
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet


class SpectrumLoader(HistoryLoader):
    """The link in the chain of loaders that reads [spectrum]. Without one, it changes nothing.

    With it, each replicate's people come from the projection. Yet rate tables are checked against a
    registry's sexes and ages, so it has a stand-in: the youngest and oldest of each sex. None is simulated.
    """

    @cached_property
    def spectrum_file(self) -> SpectrumFile | None:
        if not (section := self.study.spectrum):
            return None
        file = open_pjnz(section.file, "spectrum.file", self.reader)
        return read_spectrum(file, section, self.study.run.years, self.reader)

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
        rows = (f"{age},{sex},{count}" for age in (0, N_AGES - 1) for sex in ("male", "female"))
        table = Table(path=self.study.spectrum.file.path.with_suffix(".csv"))
        reader = type(self.reader)()  # its notes would be of no file that the user has
        return [reader.read("\n".join(["age,sex,count", *rows]).encode(), table, schema)]

    @property
    def source_of_people(self) -> str:
        return str(self.study.spectrum.file.path) if self.study.spectrum else super().source_of_people
