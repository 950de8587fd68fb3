"""Read every file of [districts], and put the model together."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.aim.pjnz import Archive, Pjnz
from abm.faults import InputError, listing
from abm.inputs.districts.areas import AreaHierarchy
from abm.inputs.districts.extract import entered_on_art, spectrum_extract
from abm.inputs.districts.keys import STRATUM, cells_in, quarter
from abm.inputs.districts.observations import anc_rows, art_rows, check_against_population, observations_of
from abm.inputs.districts.population import DISTRICT_POPULATION, DistrictPopulation, read_district_population
from abm.inputs.districts.programme import DISTRICT_ANC, DISTRICT_ART, read_district_anc, read_district_art
from abm.inputs.districts.risk_shares import RISK_SHARES, read_risk_shares
from abm.inputs.districts.surveys import DISTRICT_SURVEYS, read_district_surveys
from abm.inputs.people_loader import PeopleLoader
from abm.inputs.spectrum import SpectrumFile, read_spectrum
from abm.small_area.attendance import Catchments
from abm.small_area.cells import BOTH, FEMALE, MALE, OPEN, quarter_code, quarter_number, ratio, year_of
from abm.small_area.model import DistrictModel
from abm.small_area.risk_groups import RiskShares
from abm.study.districts import Districts
from abm.study.spectrum import Spectrum

_CELLS_OF_PEOPLE = cells_in([(BOTH, 0, 14), (MALE, 15, OPEN), (FEMALE, 15, OPEN)])
_MOST_POPULATION_GAP, _WIDE_GAP = 0.5, 0.1
_MANY_DISTRICTS = 100


@dataclass(frozen=True)
class DistrictStudy:
    """The model, and what else a job needs to know of the files."""

    model: DistrictModel
    areas: AreaHierarchy
    files: list[SpectrumFile]  # one for each of its extracts
    population: DistrictPopulation  # as the file has it
    observed: pd.DataFrame
    totals: pd.DataFrame  # the counts beside Spectrum's, by year
    risk_shares: RiskShares | None

    def population_in(self, years: range) -> np.ndarray:
        """Return the file's people at the end of each year, by [year, district, cell]."""
        return self.population.at([quarter_number(f"CY{year}Q4") for year in years]).swapaxes(0, 1)


def spectrum_files(loader: PeopleLoader, settings: Districts) -> list[tuple[Pjnz, SpectrumFile]]:
    """Return the PJNZ files that districts.regional_files names, in order of their region."""
    found = []
    for number, table in enumerate(settings.regional_files, 1):
        raw = loader.reader.bytes_of(table, setting := f"districts.regional_files[{number}]")
        archive = Archive(raw, str(table.path))
        inner = [
            one
            for one in archive.members
            if one.filename.lower().endswith(".pjnz") and "__MACOSX" not in one.filename
        ]
        files = [Pjnz(archive.unpacked(one), Path(table.path, Path(one.filename).name)) for one in inner] or [
            Pjnz(raw, table.path)
        ]
        found += [
            (
                one,
                read_spectrum(
                    one,
                    Spectrum(file=table, use_draws=False),
                    None,
                    loader.reader,
                    setting=setting,
                    is_for_fitting=True,
                ),
            )
            for one in files
        ]
    return sorted(found, key=lambda pair: pair[0].region_code)


def _regions_of_districts(files: list[Pjnz], areas: AreaHierarchy, source: Path) -> np.ndarray:
    codes, given = [file.region_code for file in files], areas.districts["spectrum_region_code"]
    if len(files) == 1 and (codes == [0] or given.nunique() <= 1):
        return np.zeros(len(given), int)
    if len(set(codes)) < len(codes):
        raise InputError(
            "districts.regional_files has two files of one Spectrum region, among the codes "
            f"{listing(codes)}. Keep one for each."
        )
    if (lacks := ~given.isin(codes).to_numpy()).any():
        raise InputError(
            f"{source}: the spectrum_region_code of {areas.named(lacks)} is none of the Spectrum files' "
            f"({listing(codes)}). Correct it, or add its file to districts.regional_files."
        )
    if unused := [file.source for file in files if file.region_code not in set(given)]:
        raise InputError(
            f"{listing(unused)}: no district has its Spectrum region code. Remove the file, or correct "
            f"{source}."
        )
    return pd.Index(codes).get_indexer(given)


def _times(settings: Districts, survey_quarter: int, files: list[SpectrumFile]) -> list[int]:
    now, first, last = (
        quarter(settings.now),
        max(one.file_years[0] for one in files) + 1,
        min(one.file_years[-1] for one in files),
    )
    usual = [time for time in (now + 4, now + 8) if year_of(time) <= last]
    times = [
        survey_quarter,
        now,
        *(usual if settings.projections is None else map(quarter, settings.projections)),
    ]
    if beyond := [quarter_code(time) for time in times if not first <= year_of(time) <= last]:
        raise InputError(
            f"The Spectrum file covers {first} to {last}, and not {listing(beyond)}. Change that quarter in "
            "[districts]."
        )
    return times


def _adjusted(art: pd.DataFrame, files: list[SpectrumFile], regions: np.ndarray) -> pd.DataFrame:
    """Return the counts times the correction that Spectrum makes to the numbers reported for that year."""
    shares, factors = (
        cells_in(art[STRATUM].itertuples(index=False)) @ _CELLS_OF_PEOPLE.T > 0,
        np.ones(len(art)),
    )
    for region, file in enumerate(files):
        years = (art["quarter"].map(year_of).to_numpy() - file.file_years[0]).clip(
            0, len(file.file_years) - 1
        )
        adjusted = np.nan_to_num(entered_on_art(file, len(file.file_years)))[years] * shares
        own = ratio(adjusted.sum(axis=1), (file.reported_on_art[years] * (adjusted > 0)).sum(axis=1), 1)
        factors = np.where(regions[art["district"]] == region, own.round(2), factors)
    return art.assign(people=art["people"] * factors)


def scaled_population(
    model: DistrictModel, given: DistrictPopulation, settings: Districts, loader: PeopleLoader
) -> np.ndarray:
    people, source = given.at(model.times), settings.population.path
    if beyond := [
        quarter_code(time) for time in model.times if not given.quarters[0] <= time <= given.quarters[-1]
    ]:
        loader.findings.warnings.append(
            f"{source}: does not reach {listing(beyond)}, so the districts keep their nearest shares."
        )
    in_spectrum = np.array([figures.population for figures in model.national])
    gap = people[:, 1].sum() / in_spectrum[:, 1].sum() - 1
    about = (
        f"{source}: has {abs(gap):.1%} {'more' if gap > 0 else 'fewer'} people than Spectrum in "
        f"{quarter_code(model.times[1])}"
    )
    if abs(gap) > _MOST_POPULATION_GAP:
        raise InputError(
            f"{about}. Check that the files are of the same place, and that its figures are people and not "
            "thousands."
        )
    (loader.findings.warnings if abs(gap) > _WIDE_GAP else loader.findings.notes).append(
        f"{about}, and is scaled to it by sex and age."
    )
    regions, targets = by_calibrated_region(model, settings, in_spectrum)
    return (
        people
        * ratio(targets, np.array([people[regions == n].sum(axis=0) for n in range(len(targets))]))[regions]
    )


def by_calibrated_region(
    model: DistrictModel, settings: Districts, by_region: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each district's region and each region's totals; or, to calibrate nationally, all as one."""
    if settings.calibration == "subnational":
        return model.region_of_district, by_region
    return 0 * model.region_of_district, by_region.sum(axis=0, keepdims=True)


def _totals(model: DistrictModel, art: pd.DataFrame | None, anc: pd.DataFrame | None) -> pd.DataFrame:
    """Return the districts' yearly sums beside Spectrum's."""
    ours = {}
    if art is not None:
        of_december = art[art["quarter"] % 4 == 0]
        ours["on_art"] = (
            of_december.groupby(of_december["quarter"].map(year_of))["people"].sum(),
            "on_art_in_december",
        )
    if anc is not None:
        ours["anc_clients"] = anc.groupby("year")["clients"].sum(), "births"
        ours["anc_positive"] = anc.groupby("year")["positive"].sum(), "births_with_hiv"
    rows = [
        (
            name,
            year,
            round(total),
            round(sum(getattr(one, theirs)[one.years.index(year)].sum() for one in model.extracts)),
        )
        for name, (by_year, theirs) in ours.items()
        for year, total in by_year.items()
        if total and all(year in one.years for one in model.extracts)
    ]
    table = pd.DataFrame(rows, columns=["series", "year", "districts", "spectrum"])
    return table.assign(gap=(table["districts"] / table["spectrum"].clip(lower=1) - 1).round(4))


def read_districts(
    loader: PeopleLoader, areas: AreaHierarchy, files: list[tuple[Pjnz, SpectrumFile]]
) -> DistrictStudy:
    settings, findings = loader.study.districts, loader.findings
    assert settings
    population = loader.read("districts.population", DISTRICT_POPULATION, read_district_population, areas)
    surveys = loader.read("districts.surveys", DISTRICT_SURVEYS, read_district_surveys, areas, settings)
    art = loader.read("districts.art", DISTRICT_ART, read_district_art, areas)
    anc = loader.read("districts.anc", DISTRICT_ANC, read_district_anc, areas)
    risk_shares = loader.read("districts.risk_groups", RISK_SHARES, read_risk_shares, areas)
    if findings.faults or not (population and surveys):
        raise findings.error()
    regions, projected = (
        _regions_of_districts([pjnz for pjnz, _ in files], areas, settings.areas.path),
        [file for _, file in files],
    )
    times, parts = (
        _times(settings, surveys.quarter, projected),
        [surveys.rows.assign(time=0, observed=surveys.rows["estimate"])],
    )
    if art is not None:
        parts += art_rows(art := _adjusted(art, projected, regions), times, areas, findings)
    if anc is not None:
        parts += anc_rows(anc, settings.anc_years or tuple(map(year_of, times[:2])), areas, findings)
    observed = observations_of(parts, len(regions), settings.anc_months / 12)
    if len(regions) > _MANY_DISTRICTS:
        findings.warnings.append(
            f"Fitting {len(regions)} districts is slow: 200 have taken 20 minutes and 4 GiB."
        )
    may_travel = areas.are_neighbours & settings.attendance
    model = DistrictModel(
        times,
        list(map(spectrum_extract, projected)),
        regions,
        population.at(times),
        areas.are_neighbours,
        Catchments.of(may_travel, settings.attendance_offset, settings.anchor_home),
        settings.attendance_changes,
        observed.data,
        observed.strata,
    )
    model = replace(model, population=scaled_population(model, population, settings, loader))
    check_against_population(observed, model.population, areas)
    totals = _totals(model, art, anc)
    fitted = totals[(totals["series"] == "on_art") & totals["year"].isin(map(year_of, times[:2]))]
    findings.warnings += [
        f"In {row.year} the districts' ART counts add up to {abs(row.gap):.0%} "
        f"{'more' if row.gap > 0 else 'less'} than Spectrum's. Check both."
        for row in fitted[fitted["gap"].abs() > _WIDE_GAP].itertuples()
    ]
    return DistrictStudy(model, areas, projected, population, observed.rows, totals, risk_shares)
