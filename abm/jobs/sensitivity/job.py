"""The declaration of `plhiv sensitivity`."""

from dataclasses import replace

from abm.inputs.loader import InputLoader
from abm.jobs.declaration import Plan
from abm.jobs.projection import job as projection
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.plan import plan_projection
from abm.jobs.sensitivity import disclosure
from abm.jobs.sensitivity.analysis import analysis_by
from abm.jobs.sensitivity.report import SensitivityReport
from abm.results.outputs import Output

_OUTPUTS = (
    Output(
        "one_way.csv",
        "Each outcome with one setting at a time at its low and its high value.",
        disclosure.one_way,
        {"parameter": str, "note": str},
        label="One-way",
        sheet="One-way",
        figures=disclosure.AT_EACH_VALUE,
    ),
    Output(
        "sensitivity.csv",
        "How much each outcome depends on each uncertain setting, with intervals.",
        disclosure.indices,
        {"parameter": str, "measure": str},
        label="All indices",
        sheet="Sensitivity",
    ),
    Output(
        "samples.csv",
        "The settings and the outcomes of each run of the sensitivity analysis.",
        disclosure.samples,
        {"run": int},
    ),
)


def _prepare(loader: InputLoader, method: str, samples: int | None) -> Plan:
    return plan_projection(engine_for(loader.inputs()), lambda engine: analysis_by(engine, method, samples))


JOB = replace(
    projection.JOB,
    prepare=_prepare,
    outputs=(*projection.JOB.outputs, *_OUTPUTS),
    report=SensitivityReport,
    check=None,
)
