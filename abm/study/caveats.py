"""Which indicators rest on a setting, so that its caveat can stand beside them."""

from collections.abc import Iterable

from abm.study import indicators as names
from abm.study.cascade import ESTIMATED_INFECTIONS, sources_of
from abm.study.keys import setting_of
from abm.study.schema import Study

_OF_SECTION = {
    "diagnoses": ("diagnoses", "living"),
    "mortality": ("deaths", "living"),
    "migration": ("arrivals", "departures", "living"),
    "spectrum": (names.INFECTIONS, "living"),
    "incidence": (names.INFECTIONS,),
    "districts": ("living", names.LIVING_WITH_HIV),
    "knowledge": ("first_95",),
    "progress": ("first_95",),
    "emigration": ("emigrants", "living"),
}
_OF_THE_UNDIAGNOSED = ("transmission", "undiagnosed", "backcalc", "backproject", "surveillance")
_COSTS, _QALYS = (names.COST, names.DISCOUNTED_COST), (names.QALYS, names.DISCOUNTED_QALYS)
SCENARIO, PROGRAMMES = "scenario:{}", "programmes"  # these stand among the indicators, for all their results


def resting_on(study: Study, setting: str) -> set[str]:
    """Return what a caveat is shown beside: the indicators that it names, or else those that are nearest."""
    found = set(study.caveats[setting].indicators or _nearest(study, setting_of(setting).split(".")))
    if "living" in found:
        found |= set(names.defined_indicators(study)) - set(study.indicators)
    for _ in study.indicators:  # one may be made from another
        for name, own in study.indicators.items():
            sources = {*(own.states or ()), own.share, own.cumulative}
            sources |= {"living"} if own.ages or own.years_since_diagnosis else set()
            sources |= {"deaths"} if own.survival or own.life_expectancy is not None else set()
            sources |= {"{}:{}".format(*change.split(".")) for change in own.transitions or ()}
            found |= {name} if sources & found else set()
    services = found.intersection(names.demands_of(study))
    forms = (names.AT_PLACE_OF_CARE, names.SHORTFALL, names.OVER_CAPACITY)
    return found | {form.format(service) for service in services for form in forms}


def _nearest(study: Study, key: list[str]) -> Iterable[str]:
    match key:
        case ["scenarios", name, *_]:
            return [SCENARIO.format(name)]
        case ["programmes" | "budget", *_]:
            return [PROGRAMMES]
        case ["demand", "services", name, *rest] if study.demand and name in study.demand.services:
            time = (names.CLINICIAN_HOURS, names.CLINICIANS) if study.demand.services[name].hours else ()
            return time if rest == ["hours"] else [name, *time]
        case ["demand", "hours_per_clinician"]:
            return [names.CLINICIANS]
        case ["demand", "capacity" | "capacity_scale"]:
            forms = (names.SHORTFALL, names.OVER_CAPACITY)
            return [form.format(service) for service in names.demands_of(study) for form in forms]
        case ["demand", *_]:
            return names.demands_of(study)
        case ["economics" | "transmission", own, *_] | ["processes", _, own, *_] if "cost" in own:
            return _COSTS
        case ["economics" | "transmission", own, *_] | ["processes", _, own, *_] if "utility" in own:
            return _QALYS
        case ["economics", *_]:
            return [*_COSTS, *_QALYS]
        case ["processes", name, *_]:
            return [state for state in names.states_of(study) if state.startswith(f"{name}:")]
        case ["indicators", name, *_]:
            return [name]
        case ["cascade", *rest] if study.cascade and (stages := study.cascade.stages):
            source = ESTIMATED_INFECTIONS if rest[:1] == ["chlamydia"] else "".join(rest[1:2])
            return [name for name in stages if not source or source in {name, *sources_of(name, stages)}]
        case ["cascade", *_]:
            return ["diagnosed"]
        case [section, *_] if section in _OF_THE_UNDIAGNOSED:
            return [indicator.name for indicator in names.WITH_THE_UNDIAGNOSED]
    return _OF_SECTION.get(key[0], ["living"])


def caveats_beside(study: Study, indicators: Iterable[str]) -> list[str]:
    """Return the text of each caveat that any of these rests on."""
    shown = set(indicators)
    return list(dict.fromkeys(c.text for name, c in study.caveats.items() if resting_on(study, name) & shown))
