"""A study's inputs with its immigrants, death rates, ages and net flows fitted."""

from dataclasses import replace
from typing import Any

from abm.faults import InputError
from abm.inputs.loader import Inputs, load_inputs
from abm.inputs.partial_regions import has_national_prevalence
from abm.jobs.projection.fitting.agreement import warnings_about_agreement
from abm.jobs.projection.fitting.arrivals import arrivals_into
from abm.jobs.projection.fitting.from_counts import fitted_from_counts
from abm.jobs.projection.fitting.from_registry import fitted_from_registry
from abm.study.load import with_settings
from abm.study.schema import Study


def baseline_of(study: Study, changes: dict[str, Any]) -> Study:
    """Return a study with these changes, and with only what bears on the numbers living and dying."""
    sections = ("scenarios", "economics", "demand", "indicators", "calibrate", "cascade", "undiagnosed")
    plain = dict.fromkeys((*sections, "run.report_from", "run.split"), False)
    if study.regions:
        plain |= dict.fromkeys(("regions.population", "regions.boundaries", "regions.report"), False)
    return with_settings(study, plain | changes)


def with_fitted_rates(inputs: Inputs) -> Inputs:
    """Return the inputs with all that is fitted but the discrepancy; the same ones, if nothing is."""
    study, history = inputs.study, inputs.history
    if (
        study.immigration
        and study.immigration.number is None
        and has_national_prevalence(study, inputs.registry)
    ):
        inputs = replace(
            inputs, fitted=replace(inputs.fitted, arrivals=arrivals_into(inputs, _whole_country(inputs)))
        )
    if not history:
        return inputs
    fit = fitted_from_counts if inputs.starts_with_forecast else fitted_from_registry
    inputs, agreement = fit(inputs, history)
    inputs.findings.warnings += warnings_about_agreement(inputs, history, agreement)
    return inputs


def _whole_country(inputs: Inputs) -> Inputs:
    changes = dict.fromkeys(("regions.only", "regions.lookups", "immigration", "discrepancy"), False)
    history = inputs.history
    # A history of the part alone would leave nobody in the rest.
    for more in ({}, {"history": False}) if history else ({},):
        try:
            whole = load_inputs(baseline_of(inputs.as_given, changes | more), inputs.coverage.origin)
        except InputError as error:
            faults = error.faults
            continue
        if (
            not whole.history
            or whole.history.living.people[-1].sum(axis=1).min() > 0
            or whole.starts_with_forecast
        ):
            return with_fitted_rates(whole)
    raise InputError(
        "[immigration] runs the whole regions file, to find who moves into regions.only, and that cannot be "
        "done. Give immigration.number, or mend this:",
        *faults,
    )
