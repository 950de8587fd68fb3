"""What only the estimates need of the Spectrum files: who is unaware, and deaths from AIDS."""

from dataclasses import replace

import numpy as np

from abm.aim.arrays import FIRST_ADULT_AGE, N_AGES
from abm.aim.pjnz import Pjnz
from abm.aim.stored import AIDS_DEATHS
from abm.epidemics.grouped_inputs import GROUP_STARTS, N_GROUPS
from abm.epidemics.grouped_state import WITH_HIV
from abm.epidemics.testing_model import ModelOfTesting
from abm.faults import InputError
from abm.inputs.districts.extract import with_unaware
from abm.inputs.loader import InputLoader
from abm.inputs.spectrum import SpectrumFile
from abm.jobs.knowledge.estimation import draw_rates, model_of_testing
from abm.jobs.knowledge.inputs import read_testing_data
from abm.jobs.national import reported
from abm.jobs.national.country import Country
from abm.jobs.national.random import random_for
from abm.small_area.cells import in_cells, ratio, year_of
from abm.small_area.counts import Counts
from abm.small_area.model import DistrictModel


class KnowledgeOfStatus:
    """A file's numbers who know their status, and any model of testing that tells their ages."""

    def __init__(self, loader: InputLoader, pjnz: Pjnz, file: SpectrumFile) -> None:
        country = Country(pjnz, file, file.file_years)
        tables = [
            reported.reported_in_file(pjnz, country.name, loader.findings),
            *reported.read_reported_tables(loader, [country.name]),
        ]
        rows = reported.overlaid(tables, reported.rows_for(country.name, file.file_years).index)
        self._known, self._testing = rows["know_status"].to_numpy().reshape(-1, len(reported.PEOPLE)), None
        try:
            self._testing = country, *read_testing_data(loader, country)
        except InputError:
            if loader.findings.faults or loader.study.knowledge.surveys:
                raise

    @property
    def is_known(self) -> bool:
        return bool(self._testing or (self._known[:, 1:] > 0).any())

    def _pattern(self, model: ModelOfTesting, seed: int) -> np.ndarray:
        """Return the share of the untreated who are unaware, by [year, sex, age]. Children all are."""
        years, yearly = model.years[: len(self._known)], model.epidemic.yearly
        points, _ = draw_rates(model, 200, random_for(seed))
        aware, living = (
            model.tested(points.mean(axis=0)[None], years).aware[0],
            yearly.people[: len(years), WITH_HIV],
        )
        shares = (
            ratio(living - aware, living - yearly.on_art[: len(years)], 1).clip(0, 1).reshape(-1, 2, N_GROUPS)
        )
        pattern = np.ones((len(years), 2, N_AGES))
        pattern[..., FIRST_ADULT_AGE:] = shares.repeat(np.diff(GROUP_STARTS), axis=2)
        return pattern

    def figures(self, seed: int) -> tuple[np.ndarray, np.ndarray | None]:
        return self._known, self._pattern(model_of_testing(*self._testing), seed) if self._testing else None


def with_knowledge(model: DistrictModel, sources: list[KnowledgeOfStatus], seed: int) -> DistrictModel:
    pairs = zip(model.extracts, sources, strict=True)
    return replace(
        model, extracts=[with_unaware(extract, *source.figures(seed)) for extract, source in pairs]
    )


def aids_deaths(counts: Counts, model: DistrictModel, files: list[SpectrumFile], time: int) -> np.ndarray:
    """Return Spectrum's deaths in that time's year, shared by the districts' people off ART and on it."""
    deaths, year = np.zeros_like(counts["plhiv"]), year_of(model.times[time])
    for region, file in enumerate(files):
        at, is_its = year - file.years[0], model.region_of_district == region
        off_art, on_art = ratio(
            in_cells(file.projection.aids_deaths[at]), in_cells(file.projection.living[at])
        )
        own = counts["plhiv"][:, is_its] * off_art + counts["art_current_residents"][:, is_its] * (
            on_art - off_art
        )
        deaths[:, is_its] = own * ratio(in_cells(file.results[AIDS_DEATHS][at]), own.mean(axis=0).sum(axis=0))
    return deaths
