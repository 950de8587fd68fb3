"""The counts of a fit to case reports. A table's series replace a registry's, and a registry's the file's."""

import numpy as np
import pandas as pd

from abm.epidemics.case_model import CaseCounts
from abm.faults import InputError, counted, year_span
from abm.inputs.loader import InputLoader
from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.incidence.case_table import (
    AIDS_DEATHS,
    CASES,
    DIAGNOSES,
    MISSED,
    SERIES,
    cases_in_file,
    cases_in_registry,
    read_cases,
)
from abm.jobs.national.country import Country
from abm.jobs.surveillance.inputs import load_surveillance

_REGISTRY = "the registry"
_FEWEST_YEARS, _FEWEST_OTHER_YEARS, _FEWEST_DIAGNOSES = 5, 3, 50
_BACKLOG = 2  # times the next years' diagnoses, in a registry's first year
_PART_YEAR = 0.65  # of the years before, below which a last year's count may not be whole
_PARTS = {
    "Diagnoses": [DIAGNOSES, MISSED[DIAGNOSES]],
    "Deaths from AIDS": [AIDS_DEATHS, MISSED[AIDS_DEATHS]],
    "CD4 counts": list(CD4_BANDS),
}


def _sources(loader: InputLoader, country: Country) -> dict[str, pd.DataFrame]:
    study, sources = loader.study, {}
    table = loader.read("incidence.cases", CASES, read_cases, country)
    if loader.findings.faults:
        raise loader.findings.error()
    if study.incidence.cases and table is not None:
        sources[study.incidence.cases.path.name] = table
    if study.diagnoses.file and (people := load_surveillance(loader).people):
        sources[_REGISTRY] = cases_in_registry(study, people)
    return sources | {"the Spectrum file": cases_in_file(country.pjnz)}


def read_case_counts(loader: InputLoader, country: Country) -> CaseCounts | None:
    """Return None if there are no diagnoses at all."""
    findings, years = loader.findings, country.years
    counts, sources = pd.DataFrame(np.nan, years, list(SERIES)), _sources(loader, country)
    for what, columns in _PARTS.items():
        for name, table in sources.items():
            table = table.reindex(index=years[1:], columns=columns).reindex(years)
            known = table[columns[0]].dropna().index
            if (table[list(set(columns) - set(MISSED.values()))] > 0).any(axis=None):
                counts[columns] = table
                findings.notes.append(
                    f"{what} are from {name}: {counted(len(known), 'year')}, "
                    f"{year_span(known[0], known[-1])}."
                )
                if name == _REGISTRY and AIDS_DEATHS in columns:
                    findings.warnings.append(
                        "The registry has no cause of death, so any death after an AIDS diagnosis is "
                        "counted as from AIDS. For better ones, give the table incidence.cases a column "
                        "aids_deaths."
                    )
                break
    if counts[DIAGNOSES].isna().all():
        return None
    counts = counts.loc[: counts[[DIAGNOSES, AIDS_DEATHS]].last_valid_index()]
    first, *later = (diagnoses := counts[DIAGNOSES].dropna()).tolist()
    if later and first > _BACKLOG * np.mean(later[:3]) + 20:
        findings.warnings.append(
            f"The diagnoses of {diagnoses.index[0]}, the first year, are over twice those that follow. They "
            "are left out, as a backlog of earlier ones."
        )
        counts.loc[diagnoses.index[0], [DIAGNOSES, *CD4_BANDS]] = np.nan
    if len(later) > 3 and later[-1] < _PART_YEAR * np.mean(later[-4:-1]) - 10:
        findings.warnings.append(
            f"The diagnoses of {diagnoses.index[-1]}, the last year, are far fewer than before. If that "
            f"year is not complete, remove it, or give its {MISSED[DIAGNOSES]}."
        )
    reported = (1 - counts[name].fillna(0).to_numpy() for name in MISSED.values())
    found = CaseCounts(
        counts[DIAGNOSES].to_numpy(),
        counts[AIDS_DEATHS].to_numpy(),
        counts[list(CD4_BANDS)].to_numpy(),
        *reported,
    )
    _check_enough(found)
    return found


def _check_enough(counts: CaseCounts) -> None:
    n_years, n_of_deaths = (int(np.isfinite(one).sum()) for one in (counts.diagnoses, counts.aids_deaths))
    if n_years < _FEWEST_YEARS or np.nansum(counts.diagnoses) < _FEWEST_DIAGNOSES:
        raise InputError(
            f"There are too few diagnoses to fit a trend, in {counted(n_years, 'year')}. Give at least "
            f"{_FEWEST_YEARS} years, with {_FEWEST_DIAGNOSES} diagnoses in all, in the table incidence.cases."
        )
    if max(n_of_deaths, counts.has_cd4.sum()) < _FEWEST_OTHER_YEARS:
        raise InputError(
            "There are too few data: diagnoses alone cannot tell more infections from more testing. Add at "
            f"least {_FEWEST_OTHER_YEARS} years of aids_deaths, or of CD4 counts, in the table "
            "incidence.cases."
        )
