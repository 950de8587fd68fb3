"""The declaration of `plhiv spectrum`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from abm.aim import stored
from abm.faults import InputError, listing
from abm.indicators import Indicator
from abm.inputs.loader import InputLoader
from abm.jobs.declaration import Job, Plan
from abm.jobs.projection.spectrum_cautions import about_changes
from abm.jobs.spectrum.estimation import estimate, reported_years, stored_table, what_varies
from abm.jobs.spectrum.report import SpectrumReport
from abm.results.disclosure.rules import Disclosure, about_nobody, by_indicator
from abm.results.outputs import Output
from abm.results.result import Result

_FIGURES = ("value", "lower", "upper")


def _disclose_differences(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    return table.assign(**{name: disclosure.rounding.changes(table[name]) for name in _FIGURES})


_OUTPUTS = (
    Output(
        "estimates.csv",
        "Every figure by year, sex and age, with any range (lower, upper), and whether it is projected or "
        "stored.",
        by_indicator,
        {"source": str},
        label="All figures",
    ),
    Output(
        "differences.csv",
        "Each scenario less the baseline.",
        _disclose_differences,
        {"source": str},
        label="Differences",
    ),
    Output(
        "cumulative.csv",
        "Each scenario's infections and deaths less the baseline's, added over the reported years.",
        _disclose_differences,
        {"source": str},
        label="Cumulative",
    ),
    Output("stored.csv", "The results that the Spectrum file holds.", by_indicator, {"source": str}),
    Output(
        "agreement.csv",
        "The largest gap between the file's inputs as projected here and its stored results, as a share of "
        "those.",
        about_nobody,
        sheet="Agreement",
    ),
)


def _prepare(loader: InputLoader) -> Plan:
    study = loader.study
    if not (file := loader.spectrum_file):
        raise InputError("The study has no section [spectrum]. Add one, or name a PJNZ file in its place.")
    details: dict[str, Any] = {
        "place": file.place,
        "spectrum_version": file.version,
        "not_covered": file.not_covered,
    }
    years = reported_years(study)
    if not file.inputs:
        if study.scenarios or years.start not in file.file_years:
            raise InputError(f"{file.obstacle} Its stored results serve only its own years, and no scenario.")
        loader.findings.warnings.append(
            f"{file.obstacle} So these are its stored results, with no setting applied."
        )
        return Plan(
            lambda _: {"estimates": stored_table(file, years)}, None, "", details | {"is_projected": False}
        )
    inputs = loader.inputs(for_agents=False)
    if others := [
        s for one in study.scenarios.values() for s in one.settings if not s.startswith("spectrum.")
    ]:
        loader.findings.warnings.append(
            f"Only `plhiv run` takes notice of changes to {listing(dict.fromkeys(others))}."
        )
    loader.findings.warnings += (cautions := list(about_changes(inputs)))
    details |= {
        "cautions": cautions,
        "is_projected": True,
        "has_draws": bool(file.draws),
        "uncertain": what_varies(inputs),
    }
    return Plan(
        partial(estimate, inputs),
        None,
        "",
        details | {"last_known_year": inputs.last_known_year},
        inputs.as_given,
    )


def _check(loader: InputLoader) -> None:
    if loader.study.spectrum:
        _prepare(loader)


def _indicators(_: Result) -> Iterator[Indicator]:
    yield Indicator(stored.LIVING_WITH_HIV)
    yield Indicator(stored.INFECTIONS, "New infections", is_flow=True)
    yield Indicator(stored.AIDS_DEATHS, is_flow=True)
    yield Indicator(stored.PEOPLE_ON_ART, "On ART")
    yield Indicator(stored.POPULATION)


JOB = Job(_prepare, _OUTPUTS, _indicators, SpectrumReport, check=_check)
