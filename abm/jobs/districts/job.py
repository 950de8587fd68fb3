"""The declaration of `plhiv districts`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from abm.aim import stored
from abm.faults import InputError
from abm.indicators import Indicator, proportion
from abm.inputs.loader import InputLoader
from abm.jobs.declaration import Job, Plan
from abm.jobs.districts.estimation import TREATED_THERE, tables_of
from abm.jobs.districts.fitting import fit_districts, require_jax
from abm.jobs.districts.national_figures import KnowledgeOfStatus, with_knowledge
from abm.jobs.districts.report import DistrictsReport
from abm.jobs.national.tables import least_shown
from abm.jobs.spectrum.job import JOB as SPECTRUM
from abm.parallel.executor import Executor
from abm.results.disclosure.rules import Disclosure, about_nobody
from abm.results.outputs import Output
from abm.results.result import Result
from abm.small_area.cells import quarter_code

_TEXT = dict.fromkeys(("quarter", "series", "survey", "effect", "of", "risk_group"), str)
_OF_NAOMI = (
    "area_level_label",
    "area_id",
    "area_name",
    "age_group_label",
    "calendar_quarter",
    "quarter_label",
    "indicator_label",
)


def _without_small_counts(fit: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Hide what was observed wherever it is a count of few people, or a share that few are in or out of."""
    fewest = (fit["n"] * fit["observed"].clip(upper=1 - fit["observed"])).fillna(fit["observed"])
    return fit.assign(observed=fit["observed"].where(fewest.round() >= least_shown(disclosure))).drop(
        columns="n"
    )


_OUTPUTS = (
    Output(
        "estimates.csv",
        "Each area's mean (value) and 95% range, by quarter, sex and age. Shares are proportions.",
        about_nobody,
        _TEXT,
        label="All figures",
    ),
    Output(
        "indicators.csv",
        "The same and more, laid out as Naomi's file is.",
        columns=dict.fromkeys(_OF_NAOMI, str) | {"area_level": int},
        label="For Naomi",
    ),
    Output(
        "attendance.csv",
        "The residents of each district on ART (value), and their share, by where they are treated.",
        about_nobody,
        _TEXT | dict.fromkeys(("origin", "origin_name", "destination", "destination_name"), str),
        sheet="Attendance",
    ),
    Output(
        "risk_groups.csv",
        "Women's infections now, by risk group. This split has no reference result.",
        about_nobody,
        _TEXT,
        sheet="Risk groups",
    ),
    Output(
        "fit.csv",
        "What was observed in each district, and the range that the model gives it before calibration.",
        _without_small_counts,
        _TEXT,
        sheet="Fit",
    ),
    Output(
        "calibration.csv",
        "The country's totals in Spectrum, as fitted, and after calibration.",
        about_nobody,
        _TEXT,
        sheet="Calibration",
    ),
    Output(
        "totals.csv",
        "The districts' counts, added up, beside Spectrum's.",
        about_nobody,
        _TEXT | {"districts": int, "spectrum": int},
    ),
    Output(
        "parameters.csv",
        "Each effect's mode and standard deviation, and their fitted spreads.",
        columns=_TEXT,
    ),
    Output("map.json", "The districts' outlines.", about_nobody),
)


def _prepare(loader: InputLoader) -> Plan:
    study, findings = loader.study, loader.findings
    if not (settings := study.districts):
        raise InputError("The study has no section [districts]. Add one, which names Naomi's input files.")
    require_jax()
    districts, sources = (
        loader.districts,
        [KnowledgeOfStatus(loader, *pair) for pair in loader.files_of_districts],
    )
    assert districts
    if not (knows_status := all(source.is_known for source in sources)):
        findings.warnings.append(
            "The Spectrum file does not say who knows their status, so that is left out. Add the tables of "
            "[knowledge], or progress.reported."
        )
    details: dict[str, Any] = {
        "spectrum_version": districts.files[0].version,
        "quarters": list(map(quarter_code, districts.model.times)),
        "level": districts.areas.level_names[districts.areas.level],
    }

    def run(executor: Executor) -> dict[str, Any]:
        whole = replace(districts, model=with_knowledge(districts.model, sources, study.run.seed))
        fit = fit_districts(whole, study, executor, findings)
        details["cautions"] = fit.cautions
        with executor.counting("Quarters summarised", len(whole.model.times)) as advance:
            tables = tables_of(whole, fit, settings, knows_status, findings, advance)
        return (
            tables
            | {"map": vars(whole.areas.map_layout)}
            | ({"totals": whole.totals} if len(whole.totals) else {})
        )

    return Plan(run, details=details)


def _indicators(result: Result) -> Iterator[Indicator]:
    yield proportion("prevalence", stored.POPULATION)
    yield proportion("art_coverage", stored.LIVING_WITH_HIV, "ART coverage")
    yield proportion("incidence", stored.POPULATION, "Incidence, a year")
    yield proportion("first_95", stored.LIVING_WITH_HIV, "Know their status")
    yield from SPECTRUM.indicators(result)
    yield Indicator(TREATED_THERE, "On ART, treated there")


JOB = Job(_prepare, _OUTPUTS, _indicators, DistrictsReport, check=lambda loader: loader.districts)
