"""Faults that lie between settings: names that refer to nothing, or that clash."""

import re
from collections.abc import Iterable, Iterator
from itertools import permutations

from abm.faults import suggest
from abm.study import indicators as names
from abm.study.cascade_checks import problems_in_cascade
from abm.study.keys import Key, is_known, setting_of
from abm.study.planning import BASELINE, OTHER_STATES, Process
from abm.study.schema import Study, has_people
from abm.study.settings import settings
from abm.study.spectrum import ART, ART_STATES, REGISTRY_SECTIONS, is_set_by_file
from abm.study.transmission import STAGES

Problem = tuple[Key, str]

_NOT_FOR_STATES = (OTHER_STATES, "all", "deaths", "path", "dist")
_NOT_FOR_PROCESSES = (
    *(
        "year",
        "age",
        "age_group",
        "sex",
        "status",
        "count",
        "id",
        "postcode",
        "lower",
        "upper",
        "path",
        "dist",
    ),
    *("value", "rate", "ratio", "share", "cost", "utility"),
)


def problems_in(study: Study) -> Iterator[Problem]:
    built_in = (*names.RESERVED, "path", "dist", *names.undiagnosed_of(study))
    built_in += (names.UNDIAGNOSED_DEATHS, *names.MEASURES_OF_INFECTIONS) if study.transmission else ()
    built_in += (
        (names.LIVING_WITH_HIV, names.INFECTIONS, names.AIDS_DEATHS, *names.MEASURES_OF_INFECTIONS)
        if study.spectrum
        else ()
    )
    built_in += (names.GAINS, names.LOSSES) if study.history or study.discrepancy else ()
    if study.history and not study.diagnoses.file:
        yield (
            ("history",),
            "needs the diagnoses of the same years. Add diagnoses.file, which may hold counts.",
        )
    if study.undiagnosed and not study.diagnoses.file:
        yield ("undiagnosed",), "needs a registry for future diagnoses to resemble. Add diagnoses.file."
    yield from _in_names(("processes",), study.processes, _NOT_FOR_PROCESSES)
    for name, process in study.processes.items():
        yield from _in_process(("processes", name), process)
    yield from _in_names(("indicators",), study.indicators, (*built_in, *study.processes))
    yield from _in_indicators(study)
    yield from _in_names(("scenarios",), study.scenarios, (BASELINE, "path", "dist"))
    yield from _in_names(("programmes",), study.programmes, ("path", "dist"))
    yield from _in_transmission(study)
    yield from _in_spectrum(study)
    yield from _in_districts(study)
    yield from _in_another_infection(study)
    yield from _in_following(study)
    yield from problems_in_cascade(study)
    known = [indicator.name for indicator in names.indicators_of(study, {})]
    stocks = [one.name for one in names.indicators_of(study, {}) if one.is_headcount and not one.is_flow]
    yield from _unknown(("report", "headline"), [study.report.headline], stocks, "a count of people living")
    yield from _unknown(("report", "goals"), study.report.goals, known, "an indicator")
    for name in study.caveats:
        if not is_known(tuple(setting_of(name).split("."))):
            known = [setting for setting, *_ in settings(study)]
            yield ("caveats", name), f"is not a setting or a section. {suggest(name, known)}"
    if demand := study.demand:
        yield from _in_limits(study)
        yield from _in_names(("demand", "services"), demand.services, (*built_in, *study.indicators))
        if demand.hours_per_clinician and names.CLINICIAN_HOURS not in names.demands_of(study):
            yield ("demand", "hours_per_clinician"), "has no hours to divide. Give a service its `hours`."
    known = [*names.counts_of(study), *study.processes]
    yield from _unknown(("run", "split"), study.run.split, known, "a count of people")
    first, last = study.run.years
    if (study.run.report_from or first) > last:
        yield ("run", "report_from"), f"is after the last year, {last}. Make it earlier."
    if study.economics and (study.economics.from_year or first) > last:
        yield ("economics", "from_year"), f"is after the last year, {last}. Make it earlier."
    if study.economics and study.economics.scenarios:
        known = [BASELINE, *study.scenarios]
        yield from _unknown(("economics", "scenarios"), study.economics.scenarios, known, "a scenario")


def _in_names(key: Key, given: Iterable[str], reserved: Iterable[str]) -> Iterator[Problem]:
    taken = {name.casefold() for name in reserved}
    for name in given:
        if not name or name != name.strip() or re.search(r"[.:,\[\]]", name):
            yield key, f"has the name {name!r}. Write it without . : , [ ] or spaces at its ends."
        elif name.casefold() in taken:
            yield key, f"has the name {name!r}, which is already in use. Choose another."
        taken.add(name.casefold())


def _unknown(key: Key, given: Iterable[str], known: Iterable[str], what: str) -> Iterator[Problem]:
    for name in given:
        if name not in known:
            yield key, f"names {name!r}, which is not {what}. {suggest(name, known)}"


def _in_process(key: Key, process: Process) -> Iterator[Problem]:
    yield from _in_names((*key, "states"), process.states, _NOT_FOR_STATES)
    for field, by_state in process:
        if not isinstance(by_state, dict):
            continue
        for state, onward in by_state.items():
            at = (*key, field, state)
            yield from _unknown(at, [state], process.states, "one of its states")
            for other in onward if isinstance(onward, dict) else ():
                yield from _unknown((*at, other), [other], process.states, "one of its states")
                if other == state:
                    yield (*at, other), "leads from a state to itself. Remove it: staying needs no rate."
    bounds = list(process.cd4_from.values())
    if bounds and (0 not in bounds or len(set(bounds)) < len(bounds)):
        yield (*key, "cd4_from"), "must give each state its own lowest CD4 count, and start one at 0."


def _in_spectrum(study: Study) -> Iterator[Problem]:
    if not study.spectrum:
        return
    beside: list[Key] = [(section,) for section in REGISTRY_SECTIONS if getattr(study, section)]
    beside += [("diagnoses",)] * bool(study.diagnoses.model_dump(exclude_defaults=True))
    beside += [("run", "groups")] * bool(study.run.groups)
    for key in beside:
        to_fit = " To fit incidence to a registry, name the PJNZ file as incidence.file." * (
            key == ("diagnoses",)
        )
        yield (
            key,
            f"cannot go with [spectrum], whose file gives the people and their rates. Remove it.{to_fit}",
        )
    if study.incidence.file:
        yield ("incidence", "file"), "is not needed beside [spectrum], whose file is fitted. Remove it."
    art = study.processes.get(ART)
    given = [f"processes.{ART}.{key}" for key in art.model_dump(exclude_defaults=True)] if art else []
    if not art or tuple(art.states) != ART_STATES or any(map(is_set_by_file, given)):
        yield (
            ("processes", ART),
            "follows the Spectrum file. Give it only costs and utilities, for `off` and `on`.",
        )
    for name, indicator in study.indicators.items():
        if indicator.survival or indicator.mean or indicator.years_since_diagnosis:
            yield (
                ("indicators", name),
                "goes by the time since diagnosis, which [spectrum] does not have. Remove it.",
            )


def _in_districts(study: Study) -> Iterator[Problem]:
    if not (districts := study.districts):
        return
    if not (study.spectrum or districts.regional_files):
        yield (
            ("districts",),
            "needs the country's Spectrum file. Add [spectrum], or districts.regional_files.",
        )
    elif not study.spectrum and has_people(study):
        yield ("districts",), "cannot go with a registry. Remove one of the two."
    elif study.spectrum and study.run.years[0] < (year := int(districts.now[2:6])):
        yield (
            ("run", "years"),
            f"begins before districts.now, when the agents get their districts. Begin it in {year}.",
        )


def _in_another_infection(study: Study) -> Iterator[Problem]:
    for section in (
        () if study.is_of_hiv else ("aids", "spectrum", "districts", "transmission", "undiagnosed")
    ):
        if getattr(study, section):
            yield (
                (section,),
                f"follows the course of HIV, and this study is of {study.infection}. Remove it or, if it is "
                f"inherited, set {section} = false.",
            )


def _in_following(study: Study) -> Iterator[Problem]:
    key, states = ("diagnoses", "future", "follows"), study.diagnoses.future.follows
    if not states:
        return
    yield from _unknown(key, states, names.states_of(study), "a state")
    if len({state.partition(":")[0] for state in states}) > 1:
        yield key, "names states of several processes. Keep to one."
    if not study.diagnoses.file:
        yield key, "needs entrants for the future's to resemble. Add diagnoses.file, with a year's counts."
    if study.transmission or study.undiagnosed:
        yield key, "cannot go with [transmission] or [undiagnosed], which give the entrants. Remove one."


def _in_transmission(study: Study) -> Iterator[Problem]:
    if not (transmission := study.transmission):
        return
    key, states = ("transmission",), names.states_of(study)
    if isinstance(transmission.weights, dict):
        yield from _unknown((*key, "weights"), transmission.weights, [*STAGES, *states], "a stage or a state")
    named = [*(transmission.suppressed or ()), *(transmission.unsuppressed or ())]
    for field in ("suppressed", "unsuppressed"):
        yield from _unknown((*key, field), getattr(transmission, field) or (), states, "a state")
    if len({state.partition(":")[0] for state in named}) > 1 or len(set(named)) < len(named):
        yield (*key, "suppressed"), "and transmission.unsuppressed must name different states of one process."
    if transmission.level is not None and transmission.infections is not None:
        yield (*key, "level"), "is given, so none can be fitted to transmission.infections. Remove one."


def _in_limits(study: Study) -> Iterator[Problem]:
    assert study.demand
    rates = [
        f"processes.{name}.rates.{source}.{target}"
        for name, process in study.processes.items()
        for source, targets in process.rates.items()
        for target in targets
        if target not in process.numbers.get(source, ())
    ]
    key, limits = ("demand", "limits"), study.demand.limits
    yield from _unknown(key, limits, names.demands_of(study), "a service of the study")
    for service, limited in limits.items():
        if study.spectrum and any(map(is_set_by_file, limited)):
            yield (
                (*key, service),
                "cannot hold back ART, which follows the Spectrum file. Lower its goal instead.",
            )
            continue
        yield from _unknown((*key, service), limited, rates, "the rate of a change of state")


def _in_indicators(study: Study) -> Iterator[Problem]:
    for name, indicator in study.indicators.items():
        key = ("indicators", name)
        kinds: list[object] = [
            indicator.counts_people,
            indicator.transitions,
            indicator.share,
            indicator.cumulative,
        ]
        kinds += [indicator.life_expectancy is not None, indicator.survival, indicator.mean]
        if indicator.from_year and not indicator.cumulative:
            yield (*key, "from_year"), "goes with `cumulative`. Remove it."
        for field, span in (
            ("age", indicator.ages),
            ("years_since_diagnosis", indicator.years_since_diagnosis),
        ):
            if span and span[0] >= span[1]:
                yield (*key, f"{field}_to"), f"is less than {field}_from. Swap them."
        if sum(map(bool, kinds)) != 1:
            forms = 'states = ["process:state"], transitions = ["process.from.to"] or share = "a count"'
            yield (
                key,
                (
                    f"needs either {forms}; or cumulative, life_expectancy, survival or mean; and only one "
                    "of them. Ages and years since diagnosis stand alone, or go with `states`."
                ),
            )
        elif indicator.cumulative:
            flows = [
                flow
                for flow in names.flows_of(study)
                if not flow.endswith(":unmet") and "at_place" not in flow
            ]
            yield from _unknown((*key, "cumulative"), [indicator.cumulative], flows, "a yearly number")
            if not study.run.years[0] <= (indicator.from_year or study.run.years[0]) <= study.run.years[1]:
                yield (*key, "from_year"), "is not one of run.years. Correct it."
        elif indicator.life_expectancy is not None and not study.mortality and not study.history:
            yield (*key, "life_expectancy"), "needs death rates. Add [mortality]."
        elif indicator.transitions:
            known = [
                f"{p}.{a}.{b}"
                for p, process in study.processes.items()
                for a, b in permutations(process.states, 2)
            ]
            yield from _unknown((*key, "transitions"), indicator.transitions, known, "a transition")
            for unused in {"at_least", "of"} & {
                field for field, value in indicator if value not in (1, "living")
            }:
                yield (*key, unused), "does not go with `transitions`. Remove it."
        elif indicator.share:
            if (indicator.target or 0) > 1:
                yield (*key, "target"), "is above 1. Give a share, such as 0.95 for 95%."
            both = indicator.share, indicator.of
            yield from _unknown(key, both, names.counts_of(study), "a count of people")
        elif indicator.states:
            yield from _unknown((*key, "states"), indicator.states, names.states_of(study), "a state")
            if indicator.at_least > (most := len({state.partition(":")[0] for state in indicator.states})):
                yield (*key, "at_least"), f"is more than anyone can have. Keep it to {most} or fewer."
            if "of" in indicator.model_fields_set and indicator.of != "living":
                yield (*key, "of"), "goes with `share`. Make the share an indicator of its own."
