"""The indicators that a projection of a study gives, each declared once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from abm.faults import counted
from abm.indicators import (
    Amount,
    AtPlaceOfCare,
    Discounted,
    Exceeds,
    Headcount,
    Indicator,
    PopulationRate,
    Shortfall,
    Unit,
    average,
    proportion,
)
from abm.study.planning import CustomIndicator
from abm.study.schema import Study
from abm.study.spectrum import ART

PERSON_YEARS, QALYS, COST = "person_years", "qalys", "cost"
DISCOUNTED_QALYS, DISCOUNTED_COST = "discounted_qalys", "discounted_cost"
CLINICIAN_HOURS, CLINICIANS = "clinician_hours", "clinicians"
AT_PLACE_OF_CARE, SHORTFALL, OVER_CAPACITY = "{}:at_place_of_care", "{}:shortfall", "{}:over_capacity"
UNMET = "{}:{}:{}:unmet"  # of a yearly number of transitions, by its process and its two states
PER_100K, AIDS_DEATHS = "per_100k", "aids_deaths"
GENERAL_POPULATION, COHORT = "{}:general_population", "{}:diagnosed"  # beside life expectancy, and survival
OLDER = {
    f"aged_{age}_plus": CustomIndicator(age_from=age, label=f"Aged {age} and over") for age in (50, 55, 65)
}
UNDIAGNOSED, LIVING_WITH_HIV, FIRST_95, INFECTIONS = (
    "undiagnosed",
    "living_with_hiv",
    "first_95",
    "infections",
)
UNDIAGNOSED_DEATHS = "undiagnosed_deaths"
# What a scenario comes to over all the years of [economics].
ECONOMIC_MEASURES = ("extra_cost", "extra_qalys", "deaths_averted", "net_benefit", "icer")
INFECTIONS_AVERTED, COST_PER_INFECTION = MEASURES_OF_INFECTIONS = (
    "infections_averted",
    "cost_per_infection_averted",
)
EXTRA_QALYS_AFTER, EXTRA_COST_AFTER = "extra_qalys_after", "extra_cost_after"  # the last year
# A replicate has these yearly figures too, which serve only to be added up. No name of a study's has a dot.
COMPARED = "{}.compared"  # deaths, among the same people in every scenario
QALYS_AFTER, COST_AFTER = "qalys.after", "cost.after"  # discounted, and still to come as the last year ends
FROM_UNDIAGNOSED = "infections.from_undiagnosed"


def _flow(name: str, sign: int) -> Indicator:
    return Indicator(name, derivation=Headcount(flow_of="living", sign=sign), is_flow=True)


def _amount(name: str, unit: Unit, label: str = "") -> Indicator:
    return Indicator(name, label, unit, PERSON_YEARS, Amount(), is_flow=True)


# The engine takes the first count to be everyone, and fills in the ratios by position.
BUILT_IN_COUNTS = (
    Indicator("living"),
    Indicator("living_with_aids"),
    *(_flow(name, +1) for name in ("diagnoses", "immigrants", "arrivals")),
    *(_flow(name, -1) for name in ("departures", "emigrants", "deaths")),
)
_ENTRANTS = {"diagnoses": "", "infections": "New infections", "migrants": "Migrants"}  # as labels
GAINS, LOSSES = "unexplained_gains", "unexplained_losses"
_UNEXPLAINED = (_flow(GAINS, +1), _flow(LOSSES, -1))
BUILT_IN_RATIOS = (
    average("mean_age", "living"),
    average("median_age", "living"),
    proportion("share_55_plus", "living", "Share aged 55 and over"),
    proportion("share_female", "living", "Share who are female"),
)
_FIRST_95 = proportion(FIRST_95, LIVING_WITH_HIV, "Diagnosed, of those living with HIV")
WITH_THE_UNDIAGNOSED = (
    Indicator(LIVING_WITH_HIV),
    Indicator(UNDIAGNOSED),
    _FIRST_95,
    Indicator(INFECTIONS, "New infections", is_flow=True),
)
_WITH_TRANSMISSION = (
    Indicator(LIVING_WITH_HIV),
    Indicator(UNDIAGNOSED),
    Indicator(INFECTIONS, "New infections", is_flow=True),
    Indicator(UNDIAGNOSED_DEATHS, "Deaths before diagnosis", is_flow=True),
)
_PREVALENCE = Indicator(PER_100K, "Per 100,000", Unit.PER_100K, "living", PopulationRate())
RESERVED = (
    *(indicator.name for indicator in (*BUILT_IN_COUNTS, *BUILT_IN_RATIOS, _PREVALENCE)),
    *(*ECONOMIC_MEASURES, PERSON_YEARS, QALYS, COST, DISCOUNTED_QALYS, DISCOUNTED_COST),
    *(CLINICIAN_HOURS, CLINICIANS),
)


def indicators_of(study: Study, capacity_levels: dict[str, str]) -> list[Indicator]:
    """Return every indicator in the order of the results. `capacity_levels` has a level for each service."""
    return [*_counts(study), *_ratios(study), *_shortfalls(study, capacity_levels), _PREVALENCE]


def _counts(study: Study) -> Iterator[Indicator]:
    yield Indicator("living", "Living, diagnosed") if undiagnosed_of(study) else BUILT_IN_COUNTS[0]
    labels = {"diagnoses": _ENTRANTS[study.diagnoses.entrants]}
    yield from (replace(count, label=labels.get(count.name, "")) for count in BUILT_IN_COUNTS[1:])
    if study.history or study.discrepancy:
        yield from _UNEXPLAINED
    if study.transmission:
        yield from _WITH_TRANSMISSION
    if study.spectrum:
        yield replace(_flow(INFECTIONS, +1), label="New infections")
    for state in states_of(study):
        yield Indicator(state, derivation=Headcount(part_of="living"))
    for name, custom in defined_indicators(study).items():
        if custom.counts_people:
            ages = None if custom.states or custom.years_since_diagnosis else custom.ages
            yield Indicator(name, custom.label, derivation=Headcount(ages=ages))
        elif custom.transitions:
            yield Indicator(name, custom.label, is_flow=True)
    for name in causes_of(study).values():
        yield Indicator(name, is_flow=True)


def _ratios(study: Study) -> Iterator[Indicator]:
    yield from BUILT_IN_RATIOS
    for name, custom in study.indicators.items():
        if custom.share:
            yield proportion(name, custom.of, custom.label)
    for name, process in study.processes.items():
        for source, targets in process.numbers.items():
            for target in targets:
                yield Indicator(
                    UNMET.format(name, source, target), f"Unmet: {name}, {source} to {target}", is_flow=True
                )
    if study.transmission:
        yield _FIRST_95
    elif study.undiagnosed:
        yield from WITH_THE_UNDIAGNOSED
    yield from _amounts(study)
    yield from _of_survival(study)
    flows = {flow.name: flow for flow in chain(_counts(study), WITH_THE_UNDIAGNOSED, _amounts(study))}
    for name, custom in study.indicators.items():
        if flow := flows.get(custom.cumulative or ""):
            derivation = Headcount(sum_of=flow.name) if flow.is_headcount else Discounted(flow.name)
            people = "" if flow.is_headcount else flow.people
            yield Indicator(name, custom.label, flow.unit, people, derivation)


def _of_survival(study: Study) -> Iterator[Indicator]:
    for name, custom in study.indicators.items():
        if custom.life_expectancy is not None:
            label = custom.label or f"Life expectancy at {custom.life_expectancy}"
            yield average(name, "living", label)
            yield average(GENERAL_POPULATION.format(name), "living", f"{label}, general population")
        elif custom.survival:
            years = counted(custom.survival, "year")
            yield proportion(name, COHORT.format(name), custom.label or f"Alive {years} after diagnosis")
            cohort = Headcount(entered_by=("diagnoses", "immigrants"), years_before=custom.survival)
            yield Indicator(COHORT.format(name), f"Diagnosed {years} before", derivation=cohort)
        elif custom.mean:
            yield average(name, "living", custom.label or "Mean years since diagnosis")


def defined_indicators(study: Study) -> dict[str, CustomIndicator]:
    """Return the study's own indicators, after the counts of older people that every study has."""
    taken = {*study.indicators, *(study.demand.services if study.demand else ())}
    everyone = {LIVING_WITH_HIV: CustomIndicator(age_from=0)} if study.spectrum else {}
    return {name: older for name, older in OLDER.items() if name not in taken} | everyone | study.indicators


def survival_indicators_of(study: Study) -> list[str]:
    return _names(_of_survival(study))


def own_indicators_of(study: Study) -> list[str]:
    """Return the names of the study's own indicators, apart from its `lengths_of_life`."""
    return [name for name in study.indicators if name not in lengths_of_life(study)]


def lengths_of_life(study: Study) -> list[str]:
    """Return the names of the study's life expectancies and survivals."""
    return [name for name, one in study.indicators.items() if one.life_expectancy is not None or one.survival]


def _amounts(study: Study) -> Iterator[Indicator]:
    if study.economics or study.demand:
        yield Indicator(PERSON_YEARS, people="living", is_flow=True)
    if economics := study.economics:
        yield _amount(QALYS, Unit.PEOPLE, "QALYs")
        yield _amount(COST, Unit.MONEY, f"Cost, {economics.currency}" if economics.currency else "")
        yield Indicator(
            DISCOUNTED_QALYS, "Discounted QALYs", Unit.PEOPLE, PERSON_YEARS, Discounted(QALYS), True
        )
        yield Indicator(DISCOUNTED_COST, "", Unit.MONEY, PERSON_YEARS, Discounted(COST), True)
    yield from _demands(study)
    if has_attendance(study):
        for demand in _demands(study):
            name = AT_PLACE_OF_CARE.format(demand.name)
            yield Indicator(name, "", demand.unit, PERSON_YEARS, AtPlaceOfCare(demand.name), True)


def _demands(study: Study) -> Iterator[Indicator]:
    if not (demand := study.demand):
        return
    for service in demand.services:
        yield _amount(service, Unit.SERVICES)
    if any(service.hours for service in demand.services.values()):
        yield _amount(CLINICIAN_HOURS, Unit.HOURS)
    if demand.hours_per_clinician:
        yield _amount(CLINICIANS, Unit.CLINICIANS)


def _shortfalls(study: Study, capacity_levels: dict[str, str]) -> Iterator[Indicator]:
    units = {demand.name: demand.unit for demand in _demands(study)}
    for service, level in capacity_levels.items():
        met = AT_PLACE_OF_CARE.format(service) if has_attendance(study) else service
        yield Indicator(SHORTFALL.format(service), "", units[service], PERSON_YEARS, Shortfall(met, level))
        yield Indicator(
            OVER_CAPACITY.format(service),
            f"Chance that {service.replace('_', ' ')} exceed capacity",
            Unit.SHARE,
            PERSON_YEARS,
            Exceeds(SHORTFALL.format(service), level),
        )


def _names(indicators: Iterable[Indicator]) -> list[str]:
    return [indicator.name for indicator in indicators]


def states_of(study: Study) -> list[str]:
    """Return the name of the count in each state, such as "diabetes:yes"."""
    return [f"{name}:{state}" for name, process in study.processes.items() for state in process.states]


def causes_of(study: Study) -> dict[str, str]:
    """Return the indicator of each process that is a cause of death, in the baseline or in a scenario."""
    changed = [name for one in (*study.scenarios.values(), *study.programmes.values()) for name in one.set]
    return {
        name: f"{name}:deaths"
        for name, process in study.processes.items()
        if process.death_rate or any(one.startswith(f"processes.{name}.death_rate.") for one in changed)
    } | ({ART: AIDS_DEATHS} if study.spectrum else {})


def transition_counters(study: Study, process: str, source: str, target: str) -> list[str]:
    """Return the names of the indicators that count one transition."""
    name = f"{process}.{source}.{target}"
    return [indicator for indicator, custom in study.indicators.items() if name in (custom.transitions or ())]


def counts_of(study: Study) -> list[str]:
    """Return the names of the counts of agents, which can be given by age and sex."""
    return _names(_counts(study))


def ratios_of(study: Study) -> list[str]:
    """Return the names of the figures that are not whole numbers, apart from shortfalls and rates."""
    return _names(_ratios(study))


def amounts_of(study: Study) -> list[str]:
    """Return the names of what is spent, gained or needed in the course of a year."""
    return _names(_amounts(study))


def demands_of(study: Study) -> list[str]:
    """Return the names of the services, and of the hours and clinicians that they take."""
    return _names(_demands(study))


def costs_of(study: Study) -> list[str]:
    """Return the name of the yearly cost, if the study has one."""
    return [COST] if study.economics else []


def flows_of(study: Study) -> list[str]:
    """Return the names of the indicators that add up over years."""
    return _names(indicator for indicator in indicators_of(study, {}) if indicator.is_flow)


def shares_of(study: Study) -> list[str]:
    """Return the names of the study's own shares."""
    return [name for name, indicator in study.indicators.items() if indicator.share]


def undiagnosed_of(study: Study) -> list[str]:
    """Return the names of the indicators that [undiagnosed] and [transmission] each add."""
    return _names(WITH_THE_UNDIAGNOSED) if study.undiagnosed or study.transmission else []


def has_infections(study: Study) -> bool:
    """Whether agents enter as they acquire HIV, so that scenarios can avert infections."""
    return bool(study.transmission or study.spectrum)


def sums_of(study: Study) -> tuple[str, ...]:
    """Return the names of a scenario's sums over the years that a sensitivity analysis can follow."""
    return ECONOMIC_MEASURES * bool(study.economics) + (INFECTIONS_AVERTED,) * has_infections(study)


def deaths_of(study: Study) -> list[str]:
    """Return the names of the deaths of the diagnosed: all, and then those from each cause."""
    return ["deaths", *causes_of(study).values()]


def unreported_of(study: Study) -> list[str]:
    """Return the names of a replicate's yearly figures that are in no table of indicators."""
    is_compared = study.economics or has_infections(study) or study.programmes
    return [
        *(map(COMPARED.format, deaths_of(study)) if is_compared else ()),
        *((QALYS_AFTER, COST_AFTER) if study.economics else ()),
        *([FROM_UNDIAGNOSED] if study.transmission else ()),
    ]


def shortfalls_of(services: Iterable[str]) -> list[str]:
    return [form.format(service) for service in services for form in (SHORTFALL, OVER_CAPACITY)]


def has_attendance(study: Study) -> bool:
    """Whether the baseline or a scenario has a table of who attends where."""
    in_scenario = any("demand.attendance" in scenario.set for scenario in study.scenarios.values())
    return bool(study.demand and (study.demand.attendance or in_scenario or study.districts))


def split_of(study: Study) -> list[str]:
    """Return run.split, with all the states of each process that it names."""
    named = study.run.split
    if study.spectrum:
        named = (*named, *(name for name in (LIVING_WITH_HIV, "on_art") if name in defined_indicators(study)))
    return [*named, *(state for state in states_of(study) if state.partition(":")[0] in named)]
