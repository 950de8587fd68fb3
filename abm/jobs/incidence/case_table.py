"""Adults' yearly diagnoses, CD4 counts and deaths from AIDS: from a plain table, a registry or a PJNZ file.

Each source gives a table by year, with those of SERIES that it has.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.aim.arrays import FIRST_ADULT_AGE
from abm.aim.pjnz import Pjnz
from abm.faults import FaultKind, listing
from abm.inputs.people_loader import ImputedPeople
from abm.inputs.yearly_counts import CD4_BANDS, COUNT, YEARLY_COUNTS, exceeds
from abm.jobs.national.country import Country
from abm.jobs.surveillance.notifications import LOWEST_CD4
from abm.jobs.surveillance.registries import ImputedRegistries
from abm.study.schema import Study
from abm.tables import values
from abm.tables.ages import age_range
from abm.tables.cumulative import counts_of_each_period
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals
from abm.tables.vocabulary import Words

DIAGNOSES, AIDS_DEATHS = "diagnoses", "aids_deaths"
MISSED = {DIAGNOSES: "diagnoses_not_reported", AIDS_DEATHS: "deaths_not_reported"}
COUNTS = (DIAGNOSES, AIDS_DEATHS, *CD4_BANDS)
SERIES = (*COUNTS, *MISSED.values())
CASES = TableSchema(
    "diagnoses and deaths from AIDS by year",
    common("year", "sex", "age", "age_group")
    | {name: YEARLY_COUNTS.columns[name] for name in (DIAGNOSES, *CD4_BANDS)}
    | {"country": (), AIDS_DEATHS: ("(hiv)?(aids)?(related)?deaths(from|of|dueto)?(hiv)?(aids)?",)}
    | dict.fromkeys(MISSED.values(), ()),
    figures={name: "count" if name in COUNTS else "chance" for name in SERIES},
    across={"year": ("year",)},
    harmless_words="hiv|aids|diagnosis|new|adults",
    meaningful_words=Words("all causes?"),
)


def read_cases(sheet: Sheet, country: Country) -> pd.DataFrame | None:
    """Return the counts added up over sex and age. A year in which some rows are blank is not known."""
    sheet, age = country.rows_in(sheet), "age_group" if "age_group" in sheet else "age"
    keys = [sheet.require("year"), *(key for key in ("sex", age) if key in sheet)]
    sheet.require(*COUNTS)
    if any(band in sheet for band in CD4_BANDS):
        for band in CD4_BANDS:
            sheet.require(band)
    sheet = without_totals(sheet, keys)
    youngest, oldest = sheet.parse(age, age_range, blank=(FIRST_ADULT_AGE, np.inf)).T
    spans_15 = (youngest < FIRST_ADULT_AGE) & (oldest >= FIRST_ADULT_AGE)
    sheet.warn(spans_15, age, "has children as well as adults, and all are counted as adults.")
    sheet = sheet.without(oldest < FIRST_ADULT_AGE, "as being of children")
    missed = values.Number("a share that is not reported", 0, 0.95)
    rows = pd.DataFrame({name: sheet.parse(name, COUNT if name in COUNTS else missed) for name in SERIES})
    rows["year"] = sheet.parse("year", country.year_parser(), required=True, blank=0).astype(int)
    sheet.mark_used(keys)
    if not sheet.faulty:
        repeated = pd.Series(sheet.combinations(keys)).duplicated().to_numpy()
        sheet.fault(
            repeated,
            "year",
            "repeats an earlier row's. Keep one, or say how they differ by sex or age.",
            FaultKind.GAPS,
        )
    for name in () if sheet.faulty else (name for name in COUNTS if name in sheet):
        rows[name] = counts_of_each_period(
            sheet, name, rows[name].to_numpy(), sheet.combinations(keys[1:]), rows["year"].to_numpy()
        )
    too_many = exceeds(rows[list(CD4_BANDS)].sum(axis=1), rows[DIAGNOSES]).to_numpy()
    sheet.fault(
        too_many, DIAGNOSES, "is less than that row's diagnoses by CD4 count together. Correct one of them."
    )
    sheet.note_unused_columns()
    if sheet.faulty:
        return None
    n_rows = rows.groupby("year").size()
    if n_rows.nunique() > 1:
        sheet.warn_of_table("some years have fewer rows than others, and their missing rows are read as 0.")
    counts = rows.groupby("year")[list(COUNTS)]
    is_whole = counts.count().eq(n_rows, axis=0)
    if (~is_whole & (counts.count() > 0)).any(axis=None):
        sheet.warn_of_table("where only some of a year's rows are blank, that year's count is left out.")
    found = counts.sum().where(is_whole)
    has_bands = found[list(CD4_BANDS)].notna()
    if len(partial := found.index[has_bands.any(axis=1) & ~has_bands.all(axis=1)]):
        sheet.warn_of_table(
            f"some CD4 bands are blank in {listing(partial)}, so the others are left out too. If there were "
            "none, write 0."
        )
    for name, share in MISSED.items():  # a year's share missed is that of all its rows together
        true = (rows[name] / (1 - rows[share].fillna(0))).groupby(rows["year"]).sum()
        found[share] = (1 - found[name] / true).fillna(rows.groupby("year")[share].mean())
    if AIDS_DEATHS in sheet and "aids" not in values.fold(sheet.spelling(AIDS_DEATHS)):
        sheet.warn_of_table(
            f"{sheet.spelling(AIDS_DEATHS)!r} is read as deaths from AIDS. Those from all causes would "
            "overstate them."
        )
    return found


def cases_in_registry(study: Study, people: ImputedPeople) -> pd.DataFrame:
    registries = ImputedRegistries(study, people, ())
    registry = registries.registry
    is_child = [(copy.age - registry.years_since_diagnosis < FIRST_ADULT_AGE) for copy in registries.copies]

    def count(chosen: np.ndarray, time: np.ndarray = registry.entry) -> np.ndarray:
        return registries.count(registries.is_local & chosen, time, [-1 * one for one in is_child])[
            :, 0, :, 0
        ].mean(axis=0)

    bands = zip(CD4_BANDS, LOWEST_CD4, (np.inf, *LOWEST_CD4[:-1]), strict=True)
    counts = {band: count((low <= registry.cd4) & (registry.cd4 < high)) for band, low, high in bands}
    found = pd.DataFrame({DIAGNOSES: count(registries.is_local), **counts}, registries.years)
    if (until := study.diagnoses.deaths_known_until) and (
        deaths := count(~np.isnan(registry.aids), registry.death)
    ).any():
        found[AIDS_DEATHS] = np.where(found.index <= until, deaths, np.nan)
    return found


def cases_in_file(file: Pjnz) -> pd.DataFrame:
    """Return each series from the first of the file's tables that has it in that year."""
    found = pd.DataFrame(np.nan, file.years, list(SERIES))
    for name, by_year in _series_in(file):
        found[name] = found[name].fillna(pd.Series(by_year, file.years))
    return found


def _series_in(file: Pjnz) -> Iterator[tuple[str, np.ndarray]]:
    def rows(tag: str, n_rows: int, layout: int = 1) -> np.ndarray:
        """Return them by [row, year], with NaN for a blank, for -9999 and for a table that is all 0."""
        if (
            file.dp.layouts.get(tag) != layout
            or len(table := file.dp.table(tag, None, len(file.years))) < n_rows
        ):
            return np.full((n_rows, len(file.years)), np.nan)
        table = table[-n_rows:]
        is_after_first = (table > 0).cumsum(axis=1) > 0
        is_until_last = (table > 0)[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
        return np.where((table >= 0) & is_after_first & is_until_last, table, np.nan)

    def total(parts: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

    yield DIAGNOSES, rows("CSAVRInputNewDiagnoses", 2)[0]
    yield DIAGNOSES, rows("CSAVRInputNewDiagnosesBySex", 4)[::2].sum(axis=0)
    yield DIAGNOSES, total(rows("CSAVRInputNewDiagnosesBySexAge", 16))
    by_cd4 = rows("CSAVRInputCD4DistAtDiag", 4)[::-1]
    yield from zip(CD4_BANDS, np.where(total(by_cd4) > 0, np.nan_to_num(by_cd4), np.nan), strict=True)
    source = int(np.clip(file.dp.number("CSAVRInputAIDSDeathsSource", 0), 0, 2))
    yield AIDS_DEATHS, rows("CSAVRInputAIDSDeaths", 6, 2)[2 * source]
    yield AIDS_DEATHS, rows("CSAVRInputAIDSDeathsBySex", 12, 2)[4 * source :][:4:2].sum(axis=0)
    yield AIDS_DEATHS, total(rows("CSAVRInputAIDSDeathsBySexAge", 48, 2)[16 * source :][:16])
    # In older files 0 is a blank, and each count is followed by the per cent that are not reported.
    older = {AIDS_DEATHS: rows("CSAVRInputAIDSDeaths", 2)[:1]}
    editor = rows("FitIncidenceEditorValues", 9, 2)
    for name, (counts, *missed) in (*older.items(), (DIAGNOSES, editor[2:4]), (AIDS_DEATHS, editor[5:7])):
        yield name, np.where(counts > 0, counts, np.nan)
        yield from ((MISSED[name], (per_cents / 100).clip(max=0.95)) for per_cents in missed)
