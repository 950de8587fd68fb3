"""The declaration of `plhiv allocate`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from abm.indicators import Indicator
from abm.inputs.loader import InputLoader
from abm.jobs.allocation import disclosure
from abm.jobs.allocation.budgets import BudgetAllocation
from abm.jobs.allocation.clinicians import ClinicianPlacement
from abm.jobs.allocation.programmes import offers_of
from abm.jobs.allocation.report import AllocationReport
from abm.jobs.allocation.trials import years_of_spending
from abm.jobs.declaration import Job, Plan
from abm.results.outputs import Output
from abm.results.result import Result
from abm.study import indicators as names
from abm.study.schema import has_people

_OUTPUTS = (
    Output(
        "allocation.csv",
        "The best yearly spending on each programme in each region, and its coverage. For clinicians: those "
        "placed, and the share of demand that is then met.",
        disclosure.allocation,
        {"programme": str},
        label="Allocation",
        sheet="Allocation",
    ),
    Output(
        "gains.csv",
        "What the best mix and some others gain over no spending, on replicates that the search did not use.",
        disclosure.gains,
        {"mix": str, "measure": str},
        label="Gains",
        sheet="Gains",
    ),
    Output(
        "budgets.csv",
        "The best spending and its gain at smaller and larger budgets, on the search's own replicates.",
        disclosure.budgets,
        {"programme": str},
        sheet="Other budgets",
    ),
)


def _prepare(loader: InputLoader, clinicians: int | None = None) -> Plan:
    inputs = loader.inputs(with_programmes=clinicians is None)
    search = BudgetAllocation(inputs) if clinicians is None else ClinicianPlacement(inputs, clinicians)
    years = np.array(inputs.coverage.years)[years_of_spending(inputs) > 0]
    details = {"aim": search.aim, "years_of_spending": years[[0, -1]].tolist(), "clinicians": clinicians}
    arguments = "" if clinicians is None else f"--clinicians {clinicians}"
    return Plan(partial(search.run, details=details), None, arguments, details, inputs.as_given)


def _check(loader: InputLoader) -> None:
    study = loader.study
    if study.programmes and has_people(study):
        inputs = loader.inputs(with_programmes=True)
        BudgetAllocation(inputs) if study.budget.amount else offers_of(inputs)


def _indicators(result: Result) -> Iterator[Indicator]:
    """Yield the aim's declaration."""
    with_capacity = dict.fromkeys(names.demands_of(result.study), "")
    return (
        one for one in names.indicators_of(result.study, with_capacity) if one.name == result.details["aim"]
    )


JOB = Job(_prepare, _OUTPUTS, _indicators, AllocationReport, check=_check)
