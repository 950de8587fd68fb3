"""Which scenarios cannot be valued on the same people as the baseline, and why."""

from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.study.scenarios import changes_moves, why_no_qalys

_OF_HEALTH = ("mortality.", "processes.", "economics.utility")


def _health_depends_on_place(inputs: Inputs) -> bool:
    study, fitted = inputs.study, inputs.fitted.death_ratios
    by_region = (
        name.startswith(_OF_HEALTH) and "cost." not in name and rate.grid.region_of_area is not None
        for name, rate in inputs.rates.items()
    )
    return bool(
        any(by_region)
        or (fitted is not None and fitted.shape[1] > 1)
        or any(process.numbers for process in study.processes.values())
        or (study.demand and study.demand.limits)
    )


def why_not_valued(inputs: Inputs, change: ScenarioChanges) -> str:
    """Return why a change gets no QALYs and no deaths averted; or nothing, if it does get them."""
    if reason := why_no_qalys(inputs.study, change.settings):
        return reason
    if changes_moves(change.settings) and _health_depends_on_place(inputs):
        return (
            "it changes who lives where, and death rates or care differ by place in this study. Nothing "
            "shows that a person who moves would take on the other place's."
        )
    return ""


def without_qalys(inputs: Inputs) -> dict[str, str]:
    """Return the reason for each scenario that is not valued."""
    return {change.name: reason for change in inputs.changes if (reason := why_not_valued(inputs, change))}
