"""The declaration of `plhiv backproject`."""

from abm.indicators import Indicator, Unit, average
from abm.inputs.loader import InputLoader
from abm.jobs.backproject.estimation import back_project
from abm.jobs.backproject.report import BackprojectReport
from abm.jobs.declaration import Job, Plan
from abm.jobs.surveillance.inputs import load_surveillance
from abm.jobs.surveillance.notifications import notifications_of
from abm.jobs.surveillance.outputs import OUTPUTS
from abm.jobs.surveillance.plan import estimator_plan

_INDICATORS = (
    Indicator("infections", "New infections", is_flow=True),
    Indicator("diagnoses", is_flow=True),
    average("share_tested_without_symptoms", "infections", unit=Unit.SHARE),
    average("mean_age_at_infection", "infections"),
    average("mean_age_at_diagnosis", "diagnoses"),
)


def _prepare(loader: InputLoader) -> Plan:
    inputs = load_surveillance(loader)
    study, findings = inputs.study, inputs.findings
    notifications = notifications_of(study, inputs.people, inputs.counts, findings)
    return estimator_plan(
        "backproject",
        study,
        lambda bootstrap: back_project(notifications, study.backproject, bootstrap, findings),
    )


JOB = Job(_prepare, OUTPUTS, lambda _: _INDICATORS, BackprojectReport)
