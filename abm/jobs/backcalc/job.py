"""The declaration of `plhiv backcalc`."""

from collections.abc import Iterator

from abm.indicators import Headcount, Indicator, Unit, average
from abm.inputs.loader import InputLoader
from abm.jobs.backcalc.estimation import back_calculate
from abm.jobs.backcalc.report import BackcalcReport
from abm.jobs.declaration import Job, Plan
from abm.jobs.surveillance.inputs import load_surveillance
from abm.jobs.surveillance.notifications import notifications_of
from abm.jobs.surveillance.outputs import BAND_LABELS, OUTPUTS
from abm.jobs.surveillance.plan import estimator_plan
from abm.results.result import Result
from abm.study.indicators import UNDIAGNOSED, WITH_THE_UNDIAGNOSED

_STAGE_LABELS = {"primary": "Primary infection", **BAND_LABELS, "aids": "AIDS"}
_TIME_LABELS = {
    "years_to_diagnosis": "Mean years to diagnosis",
    "years_to_diagnosis:first_quartile": "",
    "years_to_diagnosis:median": "Median years to diagnosis",
    "years_to_diagnosis:third_quartile": "",
    "years_since_infection": "Mean years since infection, at diagnosis",
}


def _prepare(loader: InputLoader) -> Plan:
    inputs = load_surveillance(loader)
    notifications = notifications_of(inputs.study, inputs.people, inputs.counts, inputs.findings)
    return estimator_plan(
        "backcalc", inputs.study, lambda bootstrap: back_calculate(notifications, bootstrap, inputs.findings)
    )


def _indicators(_: Result) -> Iterator[Indicator]:
    yield from (*WITH_THE_UNDIAGNOSED, Indicator("diagnosed"))
    for stage, label in _STAGE_LABELS.items():
        yield Indicator(f"{UNDIAGNOSED}:{stage}", label, derivation=Headcount(part_of=UNDIAGNOSED))
    for name, label in _TIME_LABELS.items():
        yield average(name, UNDIAGNOSED, label)
    for band in BAND_LABELS:
        yield average(f"diagnosis_rate:{band}", UNDIAGNOSED, unit=Unit.PER_YEAR)


JOB = Job(_prepare, OUTPUTS, _indicators, BackcalcReport, check=InputLoader.read_counts)
