"""The declaration of `plhiv incidence`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from abm.aim import stored
from abm.aim.pjnz import Pjnz
from abm.epidemics.workset import read_workset
from abm.faults import InputError, counted, listing
from abm.indicators import Indicator, proportion
from abm.inputs.loader import InputLoader
from abm.inputs.spectrum import open_pjnz
from abm.jobs.declaration import Job, Plan
from abm.jobs.incidence.case_inputs import read_case_counts
from abm.jobs.incidence.estimation import tables_of
from abm.jobs.incidence.fits import FittedIncidence
from abm.jobs.incidence.from_cases import case_models, fit_cases
from abm.jobs.incidence.from_surveys import SHARE_OF_INFECTIONS, fit_surveys
from abm.jobs.incidence.report import IncidenceReport
from abm.jobs.incidence.survey_inputs import read_survey_inputs
from abm.jobs.national.country import Country, read_country, read_if_it_can_be, warn_of_unused_changes
from abm.jobs.national.tables import FIT_OUTPUTS, PUBLICATION, estimates_output
from abm.jobs.spectrum.job import JOB as SPECTRUM
from abm.parallel.executor import Executor
from abm.results.outputs import Output
from abm.results.result import Result
from abm.study.national import CASES, SURVEYS
from abm.study.settings import synthetic_notice
from abm.study.writing import FITTED, study_with_draws

_Fitter = Callable[[int, int, Executor], FittedIncidence]  # from the number of draws and the seed
_DRAWS = "incidence_draws.csv"
_DATA = {SURVEYS: "prevalence in surveys and at clinics", CASES: "reported diagnoses"}
_KEYS = {SURVEYS: "incidence.prevalence", CASES: "incidence.cases"}


def _fitted_study(result: Result, folder: Path) -> str:
    if not result.details["has_converged"]:
        return "# The fit failed, so there is no fitted study.\n"
    caveats = result.details["cautions"]
    caveat = " ".join(["Of the fitted incidence:", *caveats]) if caveats else ""
    draws = {"path": _DRAWS, "synthetic": bool(synthetic_notice(result.study))}
    return study_with_draws(result.study, draws, caveat, folder)


_OUTPUTS = (
    estimates_output(
        "Every figure by year, sex and age, with its 95% range (lower, upper). Shares are proportions."
    ),
    *FIT_OUTPUTS,
    PUBLICATION,
    Output(
        _DRAWS,
        "Equally likely draws of incidence at ages 15 to 49, for a projection.",
        columns={"draw": int},
        feeds_studies=True,
    ),
    Output(
        FITTED,
        "The study, for `plhiv spectrum` and `plhiv run` to project those draws.",
        label="To project",
        render=_fitted_study,
        feeds_studies=True,
    ),
)


def _fitter(source: str, loader: InputLoader, country: Country) -> _Fitter | None:
    if source == SURVEYS:
        inputs = read_survey_inputs(loader, country)
        return partial(fit_surveys, inputs, country) if inputs else None
    counts = read_case_counts(loader, country)
    return partial(fit_cases, case_models(counts, country, loader.study.incidence)) if counts else None


def _sources_in_order(loader: InputLoader) -> list[str]:
    """Return the kinds of data to look for: the study's before the file's, and surveys before cases."""
    study = loader.study
    if study.incidence.source:
        return [study.incidence.source]
    has_own_cases = study.incidence.cases or study.diagnoses.file
    return [CASES, SURVEYS] if has_own_cases and not study.incidence.prevalence else [SURVEYS, CASES]


def _prepare(loader: InputLoader) -> Plan:
    country, settings, sources = read_country(loader), loader.study.incidence, _sources_in_order(loader)
    fitters = ((source, _fitter(source, loader, country)) for source in sources)
    source, fit = next((pair for pair in fitters if pair[1]), ("", None))
    if not fit:
        raise InputError(
            f"{country.pjnz.source}: holds no {', and no '.join(map(_DATA.__getitem__, sources))}. Give "
            f"them as the table {' or '.join(map(_KEYS.__getitem__, sources))}."
        )
    warn_of_unused_changes(loader)
    if not settings.source:
        loader.findings.notes.append(
            f"Incidence is fitted to {_DATA[source]} (--from {source}), which were found."
        )
    details: dict[str, Any] = country.details | {"source": source, "was_chosen": not settings.source}

    def run(executor: Executor) -> dict[str, pd.DataFrame]:
        tables = tables_of(fit(settings.draws, loader.study.run.seed, executor), country, executor, details)
        loader.findings.warnings += details["cautions"]
        return tables

    return Plan(run, details=details)


def _check(loader: InputLoader) -> None:
    settings = loader.study.incidence
    given = {SURVEYS: settings.prevalence or settings.populations, CASES: settings.cases or settings.file}
    if wanted := [source for source in given if given[source] or settings.source == source]:
        country = read_country(loader)
        for source in wanted:
            _fitter(source, loader, country)
    elif loader.study.spectrum:
        file = open_pjnz(loader.study.spectrum.file, "spectrum.file", loader.reader)
        read_if_it_can_be(loader, partial(_note_workset, loader, file), "incidence")


def _note_workset(loader: InputLoader, file: Pjnz) -> None:
    if (workset := read_workset(file, file.years)) and len(workset.data):
        names = listing(population.name for population in workset.populations)
        loader.findings.notes.append(
            f"{file.source}: for `plhiv incidence`, it has {counted(len(workset.data), 'row')} of "
            f"prevalence, of {names}."
        )


def _indicators(result: Result) -> Iterator[Indicator]:
    yield proportion("prevalence", stored.POPULATION)
    yield proportion("incidence", stored.POPULATION, "Incidence, a year")
    yield from SPECTRUM.indicators(result)
    yield proportion(SHARE_OF_INFECTIONS, stored.INFECTIONS, "Share of new infections")
    yield proportion("first_95", stored.LIVING_WITH_HIV, "Know their status")


JOB = Job(_prepare, _OUTPUTS, _indicators, IncidenceReport, check=_check)
