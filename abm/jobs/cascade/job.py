"""The declaration of `plhiv cascade`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from abm.faults import InputError
from abm.indicators import Indicator
from abm.inputs.loader import InputLoader
from abm.jobs.cascade.hiv.estimation import cascade
from abm.jobs.cascade.hiv.indicators import HIV_INDICATORS
from abm.jobs.cascade.hiv.report import HivCascadeReport
from abm.jobs.cascade.own.estimates import indicators_of_stages
from abm.jobs.cascade.own.plan import plan_own_stages
from abm.jobs.cascade.own.report import StagesReport
from abm.jobs.declaration import Job, Plan
from abm.jobs.surveillance.inputs import load_cascade, load_surveillance
from abm.jobs.surveillance.outputs import OUTPUTS
from abm.jobs.surveillance.plan import estimator_plan
from abm.report.report import JobReport
from abm.results.result import Result
from abm.study.cascade import Cascade
from abm.study.schema import Study


def _with_own_stages(study: Study) -> Cascade | None:
    """Return the study's [cascade], if it lists stages in place of HIV's."""
    return study.cascade if study.cascade and study.cascade.stages else None


def _prepare(loader: InputLoader) -> Plan:
    if own := _with_own_stages(study := loader.study):
        return plan_own_stages(loader, own)
    if not study.is_of_hiv:
        raise InputError(
            f"{study.title}: is of {study.infection}, and the usual stages are HIV's, from which nobody is "
            "cured. List the study's own under [cascade.stages], as docs/own-cascade.md shows."
        )
    if not study.cascade:
        raise InputError(
            f"{study.title}: has no section [cascade]. Add one to a study file, with at least death_rate, "
            "unless the deaths are on record. docs/cascade.md lists its keys."
        )
    return estimator_plan("cascade", study, partial(cascade, load_surveillance(loader, for_cascade=True)))


def _check(loader: InputLoader) -> None:
    if own := _with_own_stages(loader.study):
        plan_own_stages(loader, own)
        return
    whole, kept = loader.read_regions()
    if loader.study.cascade and whole:
        load_cascade(loader, whole, kept)


def _indicators(result: Result) -> Iterable[Indicator]:
    return indicators_of_stages(own) if (own := _with_own_stages(result.study)) else HIV_INDICATORS


class CascadeReport(JobReport):
    """Stands for the report of whichever kind of cascade a result is."""

    def __new__(cls, result: Result) -> Any:
        return (StagesReport if _with_own_stages(result.study) else HivCascadeReport)(result)


JOB = Job(_prepare, OUTPUTS, _indicators, CascadeReport, check=_check)
