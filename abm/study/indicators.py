"""The names of the figures that a study gives."""

from collections.abc import Iterable
from typing import get_args

from abm.study.schema import FLOWS, Count, Ratio, Study

PERSON_YEARS, QALYS, COST = "person_years", "qalys", "cost"
DISCOUNTED_QALYS, DISCOUNTED_COST = "discounted_qalys", "discounted_cost"
CLINICIAN_HOURS, CLINICIANS = "clinician_hours", "clinicians"
AT_PLACE_OF_CARE, SHORTFALL, OVER_CAPACITY = "{}:at_place_of_care", "{}:shortfall", "{}:over_capacity"
PER_100K = "per_100k"
UNDIAGNOSED, LIVING_WITH_HIV, FIRST_95, INFECTIONS = (
    "undiagnosed",
    "living_with_hiv",
    "first_95",
    "infections",
)
# What a scenario comes to over all the years of [economics].
ECONOMIC_MEASURES = ("extra_cost", "extra_qalys", "deaths_averted", "net_benefit", "icer")


def states_of(study: Study) -> list[str]:
    return [f"{name}:{state}" for name, process in study.processes.items() for state in process.states]


def causes_of(study: Study) -> dict[str, str]:
    """The processes that are causes of death, in the baseline or in a scenario, and their indicators."""
    changed = [name for scenario in study.scenarios.values() for name in scenario.set]
    return {
        name: f"{name}:deaths"
        for name, process in study.processes.items()
        if process.death_rate or any(one.startswith(f"processes.{name}.death_rate.") for one in changed)
    }


def counts_of(study: Study) -> list[str]:
    """Numbers of people, which can be given by age and sex."""
    own = [name for name, indicator in study.indicators.items() if indicator.states]
    return [*get_args(Count), *states_of(study), *own, *causes_of(study).values()]


def shares_of(study: Study) -> list[str]:
    return [name for name, indicator in study.indicators.items() if indicator.share]


def is_share(study: Study, indicator: str) -> bool:
    return indicator in shares_of(study) or (indicator == FIRST_95 and bool(study.undiagnosed))


def undiagnosed_of(study: Study) -> list[str]:
    return [LIVING_WITH_HIV, UNDIAGNOSED, FIRST_95, INFECTIONS] if study.undiagnosed else []


def demands_of(study: Study) -> list[str]:
    if not (demand := study.demand):
        return []
    has_hours = any(service.hours for service in demand.services.values())
    return [
        *demand.services,
        *[CLINICIAN_HOURS] * has_hours,
        *[CLINICIANS] * bool(demand.hours_per_clinician),
    ]


def has_attendance(study: Study) -> bool:
    in_scenario = any("demand.attendance" in scenario.set for scenario in study.scenarios.values())
    return bool(study.demand and (study.demand.attendance or in_scenario))


def amounts_of(study: Study) -> list[str]:
    """What is spent, gained or needed in the course of a year."""
    demands = demands_of(study)
    return [
        *[PERSON_YEARS] * bool(study.economics or study.demand),
        *([QALYS, COST, DISCOUNTED_QALYS, DISCOUNTED_COST] if study.economics else []),
        *demands,
        *(map(AT_PLACE_OF_CARE.format, demands) if has_attendance(study) else ()),
    ]


def shortfalls_of(services: Iterable[str]) -> list[str]:
    return [form.format(service) for service in services for form in (SHORTFALL, OVER_CAPACITY)]


def ratios_of(study: Study) -> list[str]:
    """The figures that are not whole numbers."""
    return [*get_args(Ratio), *shares_of(study), *undiagnosed_of(study), *amounts_of(study)]


def flows_of(study: Study) -> list[str]:
    """Those that add up over years."""
    return [*FLOWS, *causes_of(study).values(), *[INFECTIONS] * bool(study.undiagnosed), *amounts_of(study)]


def split_of(study: Study) -> list[str]:
    """run.split, in which a process stands for all its states."""
    named = study.run.split
    return [*named, *(state for state in states_of(study) if state.partition(":")[0] in named)]
