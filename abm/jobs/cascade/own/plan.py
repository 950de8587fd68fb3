"""The plan of a cascade of the study's own stages."""

import pandas as pd

from abm.faults import Findings, InputError, year_span
from abm.inputs.loader import InputLoader
from abm.jobs.cascade.arithmetic import BoundedFigures
from abm.jobs.cascade.own.chlamydia import estimated_infections
from abm.jobs.cascade.own.estimates import KEYS, estimates_of
from abm.jobs.cascade.own.inputs import StageInputs, load_stage_inputs
from abm.jobs.cascade.own.projected import check_projected, projected_figures
from abm.jobs.cascade.plausibility import warnings_about_parts, warnings_about_years
from abm.jobs.cascade.stages import Inputs, work_out
from abm.jobs.declaration import Plan
from abm.jobs.projection.engines import engine_for
from abm.parallel.executor import Executor
from abm.study.cascade import ESTIMATED_INFECTIONS, Cascade
from abm.study.formulas import Operation


def plan_own_stages(loader: InputLoader, cascade: Cascade) -> Plan:
    """Read the inputs. Unless they need a projection, that also finds every fault in the formulas."""
    given, run_keys, findings = load_stage_inputs(loader, cascade), loader.study.run, loader.findings
    inputs = dict[str | Operation, BoundedFigures](given.figures.items())
    if given.chlamydia and cascade.chlamydia:
        inputs[ESTIMATED_INFECTIONS] = estimated_infections(
            given.chlamydia, cascade.chlamydia, run_keys.replicates, run_keys.seed, findings
        )
    if not cascade.projected:
        estimates = _estimates(cascade, inputs, given, findings)
        return Plan(lambda _: {"estimates": estimates}, ["estimates"], details={"method": "cascade"})
    engine = engine_for(loader.inputs())
    check_projected(engine, cascade.projected)

    def run(executor: Executor) -> dict[str, pd.DataFrame]:
        inputs.update(projected_figures(engine, cascade.projected, executor).items())
        return {"estimates": _estimates(cascade, inputs, given, findings)}

    return Plan(run, ["estimates"], details={"method": "cascade"})


def _estimates(cascade: Cascade, inputs: Inputs, given: StageInputs, findings: Findings) -> pd.DataFrame:
    found, years = work_out(cascade.stages, inputs, given.years, findings), given.reported_years
    rows = estimates_of(cascade, found, years)
    if not (rows[list(KEYS)] == pd.Series(KEYS)).all(axis=1).any():
        raise InputError(
            f"No stage of the cascade has a total in {year_span(years[0], years[-1])}. Check that the counts "
            "of each formula share some of those years, and that no count or share is blank or missing for a "
            "group."
        )
    if cascade.headline_year and cascade.headline_year not in set(rows["year"]):
        raise InputError(
            f"cascade.headline_year = {cascade.headline_year}, but no stage is known then. Choose a year "
            f"from {year_span(rows['year'].min(), rows['year'].max())}."
        )
    findings.warnings += warnings_about_years(cascade.stages, found, inputs, years)
    findings.warnings += warnings_about_parts(cascade.stages, found)
    return rows
