"""The populations and the data of a fit to surveys, from the study's tables or else from its PJNZ file."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.epidemics.pooled_inputs import AGES, PooledRates, rates_of_projection
from abm.epidemics.populations import Subpopulation
from abm.epidemics.prevalence_likelihood import SURVEY
from abm.epidemics.workset import USUAL_START_YEAR, Workset, read_workset
from abm.faults import InputError, counted, listing, suggest
from abm.inputs.loader import InputLoader
from abm.jobs.incidence.populations_table import SUBPOPULATIONS, read_subpopulations
from abm.jobs.incidence.prevalence_table import PREVALENCE, read_prevalence
from abm.jobs.national.country import Country
from abm.study.national import BY_AGE_AND_SEX
from abm.tables.values import fold

EVERYONE = "everyone"
FEWEST_YEARS = 4
_KEY_SHARE = 0.05  # of the country, under which a population is taken for a key population and no region


@dataclass(frozen=True)
class SurveyInputs:
    populations: list[Subpopulation]
    data: pd.DataFrame
    pooled_rates: PooledRates | None  # unless the model is by age and sex

    def data_of(self, population: Subpopulation) -> pd.DataFrame:
        return self.data[self.data["population"] == population.name]


def read_survey_inputs(loader: InputLoader, country: Country) -> SurveyInputs | None:
    """Return None if there are no data on prevalence at all."""
    settings = loader.study.incidence
    try:
        workset = read_workset(country.pjnz, country.years)
    except InputError as error:
        if not settings.prevalence:
            raise
        loader.findings.warnings.append(f"{error.faults[0].partition(' Open it')[0]} It is not used.")
        workset = None
    everyone = whole_country(country, workset)
    data = loader.read("incidence.prevalence", PREVALENCE, read_prevalence, country)
    own = loader.read("incidence.populations", SUBPOPULATIONS, read_subpopulations, country, everyone)
    if loader.findings.faults:
        raise loader.findings.error()
    if data is None:
        if not (workset and len(workset.data)):
            return None
        data = _checked(workset.data, country, loader)
    source = str(settings.prevalence.path) if settings.prevalence else country.pjnz.source
    populations = own or _populations_for(data, workset, everyone, source)
    data = _with_known_names(data, populations, source)
    if settings.start_year:
        populations = [replace(population, start_year=settings.start_year) for population in populations]
    is_files_own = bool(workset and not own and populations[0].name != EVERYONE)
    has_key_populations = any(
        np.isfinite(one.duration_years) or (one.size / everyone.size).max() < _KEY_SHARE
        for one in populations
    )
    is_by_age = workset.is_by_age_and_sex if workset and not own else not has_key_populations
    is_by_age = settings.model == BY_AGE_AND_SEX if settings.model else is_by_age
    _check_populations(populations, data, is_by_age, country, source)
    if is_by_age:
        return SurveyInputs(populations, data, None)
    if workset and is_files_own:
        return SurveyInputs(populations, data, workset.rates)
    projected = country.years, country.inputs, country.file.projection, country.grouped
    return SurveyInputs(populations, data, rates_of_projection(*projected, not has_key_populations))


def whole_country(country: Country, workset: Workset | None) -> Subpopulation:
    people = country.population.sum(axis=1)
    migrants = country.inputs.demography.net_migrants[..., AGES].sum(axis=(1, 2))
    start_years = [one.start_year for one in workset.populations] if workset else []
    start_year = min(start_years, default=country.first_year_with_hiv or USUAL_START_YEAR)
    flows = people[:, AGES.start], people[:, AGES.stop], migrants
    return Subpopulation(EVERYONE, people[:, AGES].sum(axis=1), *flows, start_year=start_year)


def _checked(data: pd.DataFrame, country: Country, loader: InputLoader) -> pd.DataFrame:
    """Return the file's own rows, without any that cannot be fitted."""
    is_sound = data["year"].between(country.years[1], country.years[-1]) & (data["prevalence"] <= 1)
    is_sound &= (data["source"] != SURVEY) | ((data["se"] > 0) & (data["prevalence"] < 1))
    if len(left := data[~is_sound]):
        rows = listing(f"{row.population}, {row.site or row.source}, {row.year}" for row in left.itertuples())
        loader.findings.warnings.append(
            f"{country.pjnz.source}: these data are left out, for a year outside the file's, a prevalence "
            f"over 100% or no standard error: {rows}."
        )
    counts = data[is_sound]["source"].value_counts(sort=False)
    found = listing(f"{n:,} {source.replace('_', ' ')}" for source, n in counts.items())
    loader.findings.notes.append(f"{country.pjnz.source}: its rows of prevalence are {found}.")
    return data[is_sound]


def _populations_for(
    data: pd.DataFrame, workset: Workset | None, everyone: Subpopulation, source: str
) -> list[Subpopulation]:
    names, in_file = list(data["population"].unique()), workset.populations if workset else []
    if {fold(one.name) for one in in_file} & set(map(fold, names)) or len(names) == len(in_file) == 1:
        return in_file
    if len(names) > 1:
        raise InputError(
            f"{source}: has the populations {listing(map(repr, names))}, whose sizes are not known. Give "
            "them in the table incidence.populations."
        )
    return [everyone]


def _with_known_names(data: pd.DataFrame, populations: list[Subpopulation], source: str) -> pd.DataFrame:
    if len(populations) == data["population"].nunique() == 1:
        return data.assign(population=populations[0].name)
    known = {fold(one.name): one.name for one in populations}
    if unknown := [name for name in data["population"].unique() if fold(name) not in known]:
        raise InputError(
            *(
                f"{source}: the population {name!r} has no size. {suggest(name, known.values())}"
                for name in unknown
            )
        )
    return data.assign(population=data["population"].map(lambda name: known[fold(name)]))


def _check_populations(
    populations: list[Subpopulation], data: pd.DataFrame, is_by_age: bool, country: Country, source: str
) -> None:
    years = data.groupby("population")["year"]
    if years.nunique().max() < FEWEST_YEARS or data.empty:
        raise InputError(
            f"{source}: has too few data to fit a trend: at most "
            f"{counted(max(years.nunique(), default=0), 'year')} of prevalence in any population. Give at "
            f"least {FEWEST_YEARS}."
        )
    faults = []
    for one in populations:
        if one.name not in years.groups:
            faults.append(
                f"{source}: has no prevalence for {one.name!r}. Add some, or merge it with another "
                "population."
            )
        elif (first := years.min()[one.name]) <= max(one.start_year, country.years[0]):
            faults.append(
                f"{source}: {one.name!r} has prevalence in {first}, and its epidemic is taken to begin in "
                f"{one.start_year}. Set an earlier incidence.start_year."
            )
        if is_by_age and np.isfinite(one.duration_years):
            faults.append(f'{one.name!r} has turnover, which needs incidence.model = "15-49". Set that.')
    if faults:
        raise InputError(*faults)
