"""The Spectrum file that a model is fitted on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from abm.aim.arrays import AimInputs
from abm.aim.pjnz import Pjnz
from abm.aim.stored import POPULATION
from abm.epidemics.grouped_inputs import GroupedInputs, grouped_inputs
from abm.faults import InputError, listing
from abm.inputs.loader import InputLoader
from abm.inputs.spectrum import SpectrumFile, open_pjnz, read_spectrum
from abm.jobs.spectrum.estimation import reported_years
from abm.study.spectrum import Spectrum
from abm.tables import values
from abm.tables.sheet import Sheet

_KEYS_USED_IN_FITS = ("file", "incidence_draws", "rules", "use_draws", "incidence_responds", "from_year")


def name_of(file: Pjnz) -> str:
    return file.place or Path(file.source).stem


@dataclass(frozen=True)
class Country:
    pjnz: Pjnz
    file: SpectrumFile
    reported_years: range

    @property
    def years(self) -> range:
        return self.file.years

    @property
    def name(self) -> str:
        return name_of(self.pjnz)

    @property
    def inputs(self) -> AimInputs:
        assert self.file.inputs
        return self.file.inputs

    @cached_property
    def population(self) -> np.ndarray:
        """By [year, sex, age]: as the file stores it, or else as it is projected."""
        projected = self.file.projection.population
        if (stored := self.file.stored.get(POPULATION)) is None or not stored.sum(axis=(1, 2)).all():
            return projected
        ratios = stored / projected[: len(stored)].clip(1e-9)
        return projected * ratios[np.arange(len(projected)).clip(max=len(stored) - 1)]

    @cached_property
    def grouped(self) -> GroupedInputs:
        return grouped_inputs(self.inputs, self.population)

    @property
    def first_year_with_hiv(self) -> int | None:
        return next(
            (year for year, rate in zip(self.years, self.inputs.adults.incidence, strict=True) if rate), None
        )

    @property
    def details(self) -> dict[str, Any]:
        return {"place": self.file.place, "spectrum_version": self.file.version}

    def rows_in(self, sheet: Sheet) -> Sheet:
        """Return this country's rows of a table that may have a column of countries."""
        codes, names = sheet.coded("country")
        if len(names := [values.fold(name) for name in names]) <= 1:
            return sheet
        place = values.fold(self.file.place)
        if not (own := next((name for name in (place, *place.split(", ")) if name and name in names), "")):
            raise sheet.stop(
                f"has several countries ({listing(sheet.coded('country').texts)}), and none is the Spectrum "
                'file\'s. Choose one, with the option where = { country = "its name" }.'
            )
        return sheet.without(np.array(names)[codes] != own, "as being of other countries")

    def year_parser(self) -> values.Number:
        """Return a parser for the year of some data. The epidemic starts after the file's first year."""
        return values.Number("a year of the Spectrum file", self.years[1], self.years[-1], whole=True)


def read_country(loader: InputLoader) -> Country:
    study = loader.study
    if study.spectrum:
        section, setting, years = study.spectrum, "spectrum.file", study.run.years
    elif study.incidence.file:
        section, setting, years = Spectrum(file=study.incidence.file), "incidence.file", None
    else:
        raise InputError(
            "This needs a Spectrum file, for the country's population and treatment. Name a PJNZ file in "
            "place of the study, or add [spectrum]; or in a study of a registry, add incidence.file."
        )
    pjnz = open_pjnz(section.file, setting, loader.reader)
    file = read_spectrum(pjnz, section, years, loader.reader, setting=setting, is_for_fitting=True)
    return Country(pjnz, file, reported_years(study) if years else file.years)


def warn_of_unused_changes(loader: InputLoader) -> None:
    given = loader.study.spectrum.model_dump(exclude_defaults=True) if loader.study.spectrum else {}
    if changed := [f"spectrum.{key}" for key in given if key not in _KEYS_USED_IN_FITS]:
        loader.findings.warnings.append(
            f"This takes the file's own inputs, and no notice of {listing(changed)}."
        )


def read_if_it_can_be(loader: InputLoader, read: Callable[[], object], command: str) -> None:
    """Read a file's own data for `plhiv check`. Faults are only warnings, since other jobs do without."""
    try:
        read()
    except InputError as error:
        loader.findings.warnings += [f"For `plhiv {command}`: {fault}" for fault in error.faults]
