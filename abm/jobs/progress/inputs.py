"""Each country's people living with HIV and on ART, and what it reports."""

from dataclasses import dataclass

import pandas as pd

from abm.aim.reading import OLDEST_PROJECTED
from abm.aim.stored import LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.faults import InputError, listing, suggest
from abm.inputs.loader import InputLoader
from abm.inputs.spectrum import SpectrumFile, open_pjnz, read_spectrum
from abm.jobs.national import reported
from abm.jobs.national.country import name_of
from abm.study.spectrum import Spectrum
from abm.tables.values import fold

_USUAL_FIRST_YEAR = 2015
OTHERS = "Other countries"


@dataclass(frozen=True)
class ProgressInputs:
    years: range
    regions: dict[str, str]  # of each country; blank if the study has none
    rows: pd.DataFrame  # for every country, year and people in order, with the columns of REPORTED
    files: dict[str, SpectrumFile]  # by country


def _read_files(loader: InputLoader) -> tuple[dict[str, SpectrumFile], list[pd.DataFrame]]:
    study, files, tables = loader.study, dict[str, SpectrumFile](), []
    sections = {"spectrum.file": study.spectrum} if study.spectrum else {}
    sections |= {
        f"progress.files[{n}]": Spectrum(file=table) for n, table in enumerate(study.progress.files, 1)
    }
    for setting, section in sections.items():
        pjnz = open_pjnz(section.file, setting, loader.reader)
        file = read_spectrum(
            pjnz,
            section,
            None,
            loader.reader,
            setting=setting,
            is_for_fitting=pjnz.version < OLDEST_PROJECTED,
        )
        if fold(name := name_of(pjnz)) in map(fold, files):
            raise InputError(
                f"{pjnz.source}: is a second file of {name}, whose people would be counted twice. Remove one."
            )
        if not {LIVING_WITH_HIV, PEOPLE_ON_ART} <= (results := file.results).keys():
            raise InputError(file.obstacle)
        people = {key: reported.by_people(results[key]) for key in (LIVING_WITH_HIV, PEOPLE_ON_ART)}
        files[name] = file
        tables += [
            reported.rows_for(name, file.file_years, **people),
            reported.reported_in_file(pjnz, name, loader.findings),
        ]
    parts = [name for name in files if "," in name and name.rpartition(", ")[2] in files]
    if parts:
        raise InputError(
            f"{parts[0]} is part of a country whose file is also given, so would be counted twice. Remove "
            "one."
        )
    return files, tables


def _regions(countries: list[str], given: dict[str, tuple[str, ...]]) -> dict[str, str]:
    known, found = {fold(name): name for name in countries}, dict[str, str]()
    for region, names in given.items():
        for name in names:
            if fold(name) not in known:
                raise InputError(
                    f"progress.regions.{region} names {name!r}, which has no file or rows. "
                    f"{suggest(name, countries)}"
                )
            if found.setdefault(known[fold(name)], region) != region:
                raise InputError(f"progress.regions has {name!r} in two regions. Keep it in one.")
    return {name: found.get(name, OTHERS if given else "") for name in countries}


def read_progress_inputs(loader: InputLoader) -> ProgressInputs:
    settings, (files, tables) = loader.study.progress, _read_files(loader)
    own = reported.read_reported_tables(loader, list(files))
    if not (
        countries := list(
            dict.fromkeys([*files, *(name for table in own for name in table.index.unique("country"))])
        )
    ):
        raise InputError(
            "This needs some countries. Name a PJNZ file, or give the study progress.files or "
            "progress.reported."
        )
    given = [year for table in own for year in table.index.unique("year")]
    last = max(
        [*given, *(file.last_year_of_data for file in files.values() if file.inputs)],
        default=_USUAL_FIRST_YEAR,
    )
    last = min([last, *(file.file_years[-1] for file in files.values())])
    first, last = settings.years or (min(max(_USUAL_FIRST_YEAR, 0 if files else min(given)), last), last)
    years = range(first, last + 1)
    index = pd.MultiIndex.from_product([countries, years, reported.PEOPLE], names=reported.KEYS)
    rows = reported.overlaid([*tables, *own], index)
    lacking = index.to_frame(index=False)[
        rows[[LIVING_WITH_HIV, PEOPLE_ON_ART]].isna().any(axis=1).to_numpy()
    ]
    if len(of_adults := lacking[lacking["people"] != reported.CHILDREN]):
        raise InputError(
            *(
                f"{name} has no numbers of men and women living with HIV and on ART in "
                f"{listing(its['year'].unique())}. Add its file to progress.files, or give living_with_hiv "
                "and on_art in progress.reported, or set progress.years."
                + (f" {suggest(str(name), files)}" if files and name not in files else "")
                for name, its in of_adults.groupby("country", sort=False)
            )
        )
    if len(lacking):
        loader.findings.warnings.append(
            f"There are no children's figures for {listing(lacking['country'].unique())}, so totals with "
            "children are withheld."
        )
    later = [
        f"{name} ({file.last_year_of_data})"
        for name, file in files.items()
        if file.inputs and file.last_year_of_data < last
    ]
    if later:
        loader.findings.warnings.append(
            f"These files' data end before {last}, so their later numbers on ART are goals: {listing(later)}."
        )
    return ProgressInputs(years, _regions(countries, settings.regions), rows, files)
