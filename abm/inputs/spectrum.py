"""A study's Spectrum file, read and checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm.aim import arrays
from abm.aim.agreement import agreement, widest_in_words
from abm.aim.arrays import AimInputs, Projection
from abm.aim.features import features_not_covered
from abm.aim.pjnz import Pjnz
from abm.aim.projection import project, with_incidence
from abm.aim.reading import CALENDAR_YEARS_FROM, EPP, NEWEST_TRIED, OLDEST_PROJECTED, AimReader
from abm.aim.stored import IncidenceDraws, Results, incidence_draws, results_of, stored_results
from abm.faults import Findings, InputError, counted, listing
from abm.inputs.incidence_draws import INCIDENCE_DRAWS, read_incidence_draws
from abm.inputs.rate_grid import N_AGES, Grid
from abm.inputs.rates import RateTable
from abm.study.section import Table
from abm.study.spectrum import Spectrum
from abm.tables.reader import Reader
from abm.tables.reading import Reading

_SOURCES = ("given directly", "from EPP", "from AEM", "from CSAVR", "fitted to deaths", "from the ECDC tool")
_USUAL_YEARS_AHEAD = 7  # of a file's last year, beyond its last data
_FIRST_SAVED = 2010  # an earlier date in a zip is a placeholder
# The inputs whose first axis is not the year.
_TIMELESS = {
    *(
        "first_population",
        "first_stage",
        "progression",
        "aids_mortality",
        "art_mortality",
        "excess_mortality",
    ),
    *("fertility_on_art", "risks", "cotrimoxazole_effect"),
}


@dataclass(frozen=True)
class SpectrumFile:
    """What a file holds. It has no `inputs` if it cannot be projected, and then `obstacle` says why."""

    place: str
    version: float
    file_years: range
    year_saved: int
    years: range  # from the file's first to the run's last, or the file's if that is later
    inputs: AimInputs | None  # for `years`
    obstacle: str
    stored: Results
    draws: IncidenceDraws | None
    not_covered: list[str]
    reported_on_art: np.ndarray  # by [year, children or men or women], before the file corrects them
    own_inputs: AimInputs | None = None  # if `inputs` have a fitted incidence in place of the file's

    @cached_property
    def projection(self) -> Projection:
        """That of the inputs as they are."""
        assert self.inputs
        return project(self.inputs)

    @cached_property
    def results(self) -> Results:
        """The stored results, unless there are none or the incidence has been fitted here."""
        projected = results_of(self.projection) if self.inputs else {}
        return projected if self.own_inputs else projected | self.stored

    @cached_property
    def agreement(self) -> pd.DataFrame:
        """The largest gaps between the projection of the file's own inputs and its stored results."""
        projection = project(self.own_inputs) if self.own_inputs else self.projection
        return agreement(results_of(projection), self.stored, self.file_years)

    @property
    def last_year_of_data(self) -> int:
        """The last year that rests on data, which a file does not state.

        Past numbers on ART are counts and future goals are shares, so it is the last year with a count. With
        no counts, it is seven years before the file ends. It is always before the file was saved.
        """
        assert self.inputs
        adults = self.inputs.adults
        is_counted = ((adults.art_goal > 0) & (adults.art_goal_is_share == 0)).any(axis=1)[
            : len(self.file_years) - 1
        ]
        usual = max(self.file_years[-1] - _USUAL_YEARS_AHEAD, self.years[0])
        year = self.years[np.flatnonzero(is_counted)[-1]] if is_counted.any() else usual
        return min(year, self.year_saved - 1) if self.year_saved > max(_FIRST_SAVED, self.years[0]) else year

    def in_years(self, years: range) -> slice:
        return slice(years.start - self.years.start, years.stop - self.years.start)

    def life_table(self, years: range) -> RateTable:
        """Return the chance of dying within a year without HIV, by year, sex and the age at its start."""
        assert self.inputs
        chances = 1 - self.inputs.demography.survival[self.in_years(years), :, 1:]
        rows = np.arange(chances.size).reshape(len(years), 1, 1, 2, -1)
        grid = Grid(rows, np.arange(len(years)), np.arange(N_AGES).clip(max=arrays.N_AGES - 1))
        return RateTable(chances.ravel(), (grid,), pd.DataFrame({"row": rows.ravel().astype(str)}))


def _held(values: Any, n_years: int) -> Any:
    """Return an array by year, whose last year is repeated as far as it needs to be."""
    return values[np.arange(n_years).clip(max=len(values) - 1)]


def _extended(inputs: AimInputs, n_years: int) -> AimInputs:
    def part(own: Any) -> Any:
        by_year = (
            name for name, x in own._asdict().items() if isinstance(x, np.ndarray) and name not in _TIMELESS
        )
        return own._replace(**{name: _held(getattr(own, name), n_years) for name in by_year})

    return AimInputs(*map(part, inputs))


def open_pjnz(table: Table, setting: str, reader: Reader) -> Pjnz:
    return Pjnz(reader.bytes_of(table, setting), table.path)


def read_spectrum(
    file: Pjnz,
    section: Spectrum,
    run_years: tuple[int, int] | None,
    reader: Reader,
    *,
    setting: str = "spectrum.file",
    is_for_fitting: bool = False,
) -> SpectrumFile:
    """Return what a file holds, for the run's years or else its own.

    One that is too old to repeat its own results is still projected with an incidence that is fitted here.
    """
    findings, (first, last) = reader.findings, run_years or (file.years[0], file.years[-1])
    if first < file.years[0]:
        raise InputError(
            f"run.years begins in {first}, and {file.source} in {file.years[0]}. Begin it later."
        )
    years, inputs, obstacle = range(file.years[0], max(last, file.years[-1]) + 1), None, ""
    aim, damaged = AimReader(file, section.rules == "leapfrog"), list[str]()
    stored = stored_results(file, damaged)
    findings.warnings += [f"{fault} Meanwhile, those stored results are left out." for fault in damaged]
    try:
        if file.version < OLDEST_PROJECTED and not (is_for_fitting or section.incidence_draws):
            raise InputError(
                f"{file.source}: is from Spectrum {file.version:g}, and those before {OLDEST_PROJECTED} "
                "cannot be projected. Open it in a newer Spectrum, and save it again."
            )
        inputs = _extended(aim.inputs(), len(years))
    except InputError as error:
        if not stored or is_for_fitting or section.incidence_draws:
            raise
        obstacle = error.faults[0]
    if inputs and section.incidence_responds and not inputs.adults.art_effect:
        raise InputError(
            f"{file.source}: <AdultInfectReduc> is missing or 0, so ART does not lower infectiousness in "
            "this file. Remove spectrum.incidence_responds, or set that reduction in Spectrum."
        )
    draws = _draws(file, findings) if inputs and section.use_draws else None
    found = SpectrumFile(
        file.place,
        file.version,
        file.years,
        file.year_saved,
        years,
        inputs,
        obstacle,
        stored,
        draws and draws._replace(ratios=_held(draws.ratios.T, len(years)).T),
        list(features_not_covered(file)),
        aim.reported_on_art() if inputs else np.zeros((len(file.years), 3)),
    )
    reader.readings[setting] = _reading(file, found)
    _warn(file, found, aim, findings)
    return _with_fitted_incidence(found, section, reader) if section.incidence_draws else found


def _with_fitted_incidence(found: SpectrumFile, section: Spectrum, reader: Reader) -> SpectrumFile:
    """Return the file with the median of the draws as its incidence."""
    assert found.inputs
    assert section.incidence_draws
    sheet = reader.open(section.incidence_draws, "spectrum.incidence_draws", INCIDENCE_DRAWS)
    incidence = read_incidence_draws(sheet, found.years)
    median = np.median(incidence, axis=0)
    ratios = np.divide(incidence, median, out=np.ones_like(incidence), where=median > 0)
    has_draws = section.use_draws and len(ratios) > 1
    return replace(
        found,
        inputs=with_incidence(found.inputs, median),
        draws=IncidenceDraws(ratios, np.full(len(ratios), 1 / len(ratios))) if has_draws else None,
        own_inputs=found.inputs,
    )


def _draws(file: Pjnz, findings: Findings) -> IncidenceDraws | None:
    """Return EPP's draws, if the file has them and takes its incidence from EPP."""
    if not file.draws_text or file.dp.number("IncidenceOptions") != EPP:
        return None
    if not (draws := incidence_draws(file)):
        findings.warnings.append(
            f"{file.source}: its draws of incidence (.SPU) cannot be read, so give no range."
        )
    return draws


def _reading(file: Pjnz, found: SpectrumFile) -> Reading:
    kind = "calendar years" if file.version >= CALENDAR_YEARS_FROM else "years from mid-year to mid-year"
    summary = f"{file.place or 'Its place is not named'}, {file.years[0]} to {file.years[-1]}, in {kind}."
    figures = [
        "It holds Spectrum's own results." if found.stored else "It holds no results of Spectrum's own."
    ]
    if found.inputs:
        draws = f", with {counted(len(found.draws.weights), 'draw')}" if found.draws else ", with no draws"
        figures.append(f"Its incidence is {_SOURCES[int(file.dp.number('IncidenceOptions'))]}{draws}.")
        figures.append(f"Its data are taken to end in {found.last_year_of_data}.")
    if found.inputs and not found.not_covered:
        figures.append("It uses none of the features that are known not to be covered.")
    return Reading(file.source, f"a file of Spectrum {file.version:g}", summary, figures=figures)


def _warn(file: Pjnz, found: SpectrumFile, aim: AimReader, findings: Findings) -> None:
    warnings = [f"has a feature that the projection does not cover: {one}." for one in found.not_covered]
    if found.inputs and file.version < OLDEST_PROJECTED:
        gaps = widest_in_words(found.agreement) if found.stored and len(found.agreement) else ""
        warnings.append(
            f"is from Spectrum {file.version:g}, some of whose rules are not known here."
            + f" Beside its stored results, its own inputs as projected here are up to {gaps}." * bool(gaps)
            + " Save it in a newer Spectrum if you can."
        )
    if file.version > NEWEST_TRIED:
        warnings.append(
            f"is from Spectrum {file.version:g}, and the newest that has been tried is {NEWEST_TRIED}."
        )
    warnings += [
        f"<{tag}> has a row that is blank from {year}, which counts as 0. If it should not, save the file "
        "again."
        for tag, year in aim.ending_early.items()
    ]
    if aim.newer_layouts:
        warnings.append(
            f"has newer layouts than are known, which may be misread: {listing(aim.newer_layouts)}."
        )
    if file.dp.is_cut_short:
        warnings.append("ends in the middle of a table, so some of it may be missing.")
    if found.inputs and len(found.years) > len(file.years):
        warnings.append(
            f"ends in {file.years[-1]}. Later years repeat its last year's inputs, incidence among them."
        )
    findings.warnings += [f"{file.source}: {warning}" for warning in warnings]
