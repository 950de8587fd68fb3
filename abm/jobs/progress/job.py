"""The declaration of `plhiv progress`."""

from collections.abc import Iterator
from functools import partial

from abm.aim.stored import LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.faults import listing
from abm.indicators import Indicator, proportion
from abm.inputs.loader import InputLoader
from abm.jobs.declaration import Job, Plan
from abm.jobs.national import publication
from abm.jobs.national.cascade import KNOW_STATUS, SUPPRESSED, cascade_indicators
from abm.jobs.national.reported import CHILDREN
from abm.jobs.national.tables import PUBLICATION, estimates_output
from abm.jobs.progress.estimation import SHARES_IMPUTED, estimate
from abm.jobs.progress.inputs import ProgressInputs, read_progress_inputs
from abm.jobs.progress.report import ProgressReport
from abm.results.result import Result

_ENOUGH_TO_IMPUTE = 5  # countries
_OUTPUTS = (
    estimates_output(
        "Every figure by place, year, sex and age, with any 95% range, and whether it is reported, imputed "
        "or withheld."
    ),
    PUBLICATION,
)


def _cautions(inputs: ProgressInputs) -> Iterator[str]:
    rows = inputs.rows.drop(index=CHILDREN, level="people")
    for what, rule in (
        ("knowledge of status", publication.on_knowledge),
        ("viral suppression", publication.on_suppression),
    ):
        reasons = rule(inputs.rows)
        if len(failed := reasons[~reasons.isin(["", publication.NOT_REPORTED])]):
            places = failed.rename("reason").reset_index().drop_duplicates(["country", "people"])
            found = (
                f"{row.people} in {row.country}, {row.year} ({row.reason})" for row in places.itertuples()
            )
            yield f"Some reported figures of {what} fail the rules, and are not used: {listing(found)}."
        passes = rule(rows) == ""
        if not (n_reporting := int(passes.groupby("country").any().sum())):
            yield (
                f"No figure of adults' {what} meets the rules, so it is withheld. Give some in the table "
                "progress.reported."
            )
        elif len(inputs.regions) > 1 and not passes.all() and n_reporting < _ENOUGH_TO_IMPUTE:
            yield (
                f"Imputed figures of {what} rest on fewer than five countries that report it, and so on the "
                "priors for how much countries differ."
            )


def _prepare(loader: InputLoader) -> Plan:
    inputs = read_progress_inputs(loader)
    loader.findings.warnings += (cautions := list(_cautions(inputs)))
    details = {"countries": list(inputs.regions), "last_year": inputs.years[-1], "cautions": cautions}
    details["with_draws"] = [name for name, file in inputs.files.items() if file.draws]
    return Plan(partial(estimate, inputs, loader.study.run.seed), details=details)


def _check(loader: InputLoader) -> None:
    if loader.study.progress.files or loader.study.progress.reported:
        read_progress_inputs(loader)


def _indicators(_: Result) -> Iterator[Indicator]:
    yield from cascade_indicators()
    yield proportion(
        SHARES_IMPUTED[KNOW_STATUS], LIVING_WITH_HIV, "Knowledge imputed, of those living with HIV"
    )
    yield proportion(SHARES_IMPUTED[SUPPRESSED], PEOPLE_ON_ART, "Suppression imputed, of those on ART")


JOB = Job(_prepare, _OUTPUTS, _indicators, ProgressReport, check=_check)
