"""The declaration of `plhiv knowledge`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.aim.stored import LIVING_WITH_HIV
from abm.indicators import Indicator, proportion
from abm.inputs.loader import InputLoader
from abm.jobs.declaration import Job, Plan
from abm.jobs.knowledge.estimation import BY_STATUS, EVER_TESTED, estimate, model_of_testing
from abm.jobs.knowledge.inputs import read_testing_data
from abm.jobs.knowledge.report import KnowledgeReport
from abm.jobs.national import reported
from abm.jobs.national.cascade import cascade_indicators
from abm.jobs.national.country import read_country, warn_of_unused_changes
from abm.jobs.national.tables import FIT_OUTPUTS, PUBLICATION, estimates_output
from abm.parallel.executor import Executor
from abm.results.outputs import Output
from abm.results.result import Result

_OUTPUTS = (
    estimates_output(
        "Every figure by year, sex and age, with any 95% range (lower, upper). Shares are proportions."
    ),
    *FIT_OUTPUTS,
    PUBLICATION,
    Output(
        "know_status.csv",
        "The adults who know their status, as a table for progress.reported.",
        columns={"country": str, "people": str},
        feeds_studies=True,
    ),
)


def _prepare(loader: InputLoader) -> Plan:
    country, study = read_country(loader), loader.study
    surveys, tests = read_testing_data(loader, country)
    tables = [reported.reported_in_file(country.pjnz, country.name, loader.findings)]
    tables += reported.read_reported_tables(loader, [country.name])
    loads = reported.overlaid(tables, reported.rows_for(country.name, country.years).index)
    warn_of_unused_changes(loader)
    details: dict[str, Any] = country.details

    def run(_: Executor) -> dict[str, pd.DataFrame]:
        model = model_of_testing(country, surveys, tests)
        found = estimate(model, country, loads, study.knowledge.draws, study.run.seed, details)
        loader.findings.warnings += details["cautions"]
        return found

    return Plan(run, details=details)


def _check(loader: InputLoader) -> None:
    if loader.study.knowledge.surveys or loader.study.knowledge.tests:
        read_testing_data(loader, read_country(loader))


def _indicators(_: Result) -> Iterator[Indicator]:
    yield from cascade_indicators()
    labels = "Ever tested", "Ever tested, of those without HIV", "Ever tested, of those living with HIV"
    for name, label in zip((EVER_TESTED, *BY_STATUS.values()), labels, strict=True):
        yield proportion(name, LIVING_WITH_HIV, label)


JOB = Job(_prepare, _OUTPUTS, _indicators, KnowledgeReport, check=_check)
