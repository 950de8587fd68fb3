"""The keys for planning services: processes, indicators, scenarios, programmes, economics and demand."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from abm.study.section import (
    BY_PERSON,
    YEAR_AND_REGION,
    Number,
    Positive,
    Quantity,
    Rate,
    Section,
    Table,
    Texts,
    Year,
    as_list,
)

BASELINE = "baseline"
MAX_PROCESSES, MAX_STATES, MAX_SCENARIOS, MAX_PROGRAMMES, MAX_BUDGETS = 30, 100, 30, 12, 10
FASTEST_RATE = 10_000  # per person-year: within the hour
OTHER_STATES = "other"  # in a table, the states that have no row of their own

_WITH_TIME_IN_STATE = (*BY_PERSON, "years_in_state")
Share = Annotated[Rate, Quantity("share", high=1, absent=0, by=BY_PERSON)]
PerYear = Annotated[Rate, Quantity("rate", high=FASTEST_RATE, absent=0, by=_WITH_TIME_IN_STATE)]
Multiple = Annotated[Rate, Quantity("ratio", by=_WITH_TIME_IN_STATE)]
Cost = Annotated[Rate, Quantity("cost", absent=0, by=_WITH_TIME_IN_STATE)]
Utility = Annotated[Rate, Quantity("utility", high=2, by=_WITH_TIME_IN_STATE)]  # over 1, it offsets another's
YearlyNumber = Annotated[Rate, Quantity("number", absent=0, by=YEAR_AND_REGION)]


class Process(Section):
    """States that people move between. Each dictionary is by state, or from one state to another."""

    states: Annotated[Texts, Field(max_length=MAX_STATES)]
    """The names of the process's states: up to 100, in each of up to 30 processes."""
    initial: dict[str, Share] = Field(default_factory=dict)
    """By state, the share of people who start in it when diagnosed. The first state takes the rest."""
    prevalent: dict[str, Share] = Field(default_factory=dict)
    """By state, the share of the people of [prevalent] who start in it; by default, as `initial`."""
    cd4_from: dict[str, Annotated[StrictInt, Field(ge=0)]] = Field(default_factory=dict)
    """By state, the lowest CD4 count at diagnosis that starts in it."""
    rates: dict[str, dict[str, PerYear]] = Field(default_factory=dict)
    """As `rates.FROM.TO`, the rate of a change of state per person-year. For a yearly chance p, give -ln(1 -
    p)."""
    numbers: dict[str, dict[str, YearlyNumber]] = Field(default_factory=dict)
    """As `numbers.FROM.TO`, the people who make a change of state each year. A rate for the same change is
    then a weight."""
    scale: Multiple = 1.0
    """Multiplies all of the process's `rates`, but none of its `numbers`."""
    mortality_ratio: dict[str, Multiple] = Field(default_factory=dict)
    """By state, a multiple of the hazard of death."""
    share_out: StrictBool = False
    """Whether the mortality ratios only share out the study's deaths, so that the baseline has as many as
    without them."""
    death_rate: dict[str, PerYear] = Field(default_factory=dict)
    """By state, a rate that is added to the hazard of death. Those deaths are counted as NAME:deaths."""
    cost: dict[str, Cost] = Field(default_factory=dict)
    """By state, the cost of a person-year. It counts only with [economics]."""
    transition_cost: dict[str, dict[str, Cost]] = Field(default_factory=dict)
    """As `transition_cost.FROM.TO`, a cost that is paid once for each change of state."""
    utility: dict[str, Utility] = Field(default_factory=dict)
    """By state, a multiple of the QALYs in a person-year. Those of all processes are multiplied, up to at
    most 1."""
    before_diagnosis: StrictBool = False
    """With [transmission], whether the process goes on in the undiagnosed too, as a condition does and care
    does not."""


_Years = Annotated[StrictInt, Field(ge=0, le=120)]


class CustomIndicator(Section):
    """A count of some of the people or of their changes of state, or a figure that follows from those."""

    states: Texts | None = None
    """Count the people in these states, each written as "process:state"."""
    at_least: Annotated[StrictInt, Field(ge=1)] = 1
    """Count only the people who are in so many of the `states` at once."""
    age_from: _Years | None = None
    """Count only the people of this age or older, on 31 December."""
    age_to: _Years | None = None
    """Count only the people of this age or younger."""
    years_since_diagnosis_from: _Years | None = None
    """Count only the people who were diagnosed at least so many years ago."""
    years_since_diagnosis_to: _Years | None = None
    """Count only the people with at most so many completed years since diagnosis."""
    transitions: Texts | None = None
    """Count each year's changes of state, each written as "process.from.to" in full."""
    share: str | None = None
    """Give this count as a share of the count `of`."""
    of: str = "living"
    """The count that `share` is divided by."""
    cumulative: str | None = None
    """Add up this yearly indicator, such as "deaths", from `from_year` to each year."""
    from_year: Year | None = None
    """The first year that `cumulative` adds up; by default, the first future year."""
    life_expectancy: Annotated[StrictInt, Field(ge=0, le=100)] | None = None
    """Give the years of life left at this age, at each year's death rates, beside the life table's."""
    survival: Annotated[StrictInt, Field(ge=1, le=50)] | None = None
    """Give the share of people who live so many years from diagnosis, in the year in which those end."""
    mean: Literal["years_since_diagnosis"] | None = None
    """Give the mean years since diagnosis of the people living."""
    label: str = ""
    """What the report calls the indicator."""
    target: Annotated[Number, Field(ge=0)] | None = None
    """A goal for the indicator, which the report draws as a line."""

    @property
    def ages(self) -> tuple[int, float] | None:
        return _span(self.age_from, self.age_to)

    @property
    def years_since_diagnosis(self) -> tuple[int, float] | None:
        return _span(self.years_since_diagnosis_from, self.years_since_diagnosis_to)

    @property
    def counts_people(self) -> bool:
        return bool(self.states or self.ages or self.years_since_diagnosis)


def _span(first: int | None, last: int | None) -> tuple[int, float] | None:
    """Return where some whole years begin and where they stop, or None if neither is given."""
    return None if first is last is None else (first or 0, math.inf if last is None else last + 1)


def _as_table(given: Any) -> Any:
    if isinstance(given, dict) and "path" in given:
        return Table.model_validate(given)
    return given


def _level_and_region(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    by_level = {level: names if isinstance(names, list) else [names] for level, names in given.items()}
    return [f"{level}={name}" for level, names in by_level.items() for name in names]


class Change(Section):
    """What a scenario or a programme changes, and for whom."""

    description: str = ""
    """What the report says that the change is."""
    regions: Annotated[Texts, BeforeValidator(_level_and_region)] | None = None
    """Where the change applies, as names or as names by level, to whoever lives there at the time; by
    default, everywhere."""
    groups: dict[str, Texts] = Field(default_factory=dict)
    """To whom the change applies, by columns of run.groups, such as { exposure = ["MSM"] }; by default,
    everyone. Its settings must be able to vary by group."""
    set: dict[str, Annotated[Any, BeforeValidator(_as_table)]] = Field(default_factory=dict)
    """New values, by dotted name: a number or a table, or in a scenario one cell of a table."""
    multiply: dict[str, Rate] = Field(default_factory=dict)
    """Multiples of the baseline's values, by dotted name. They keep a setting's uncertainty, which `set`
    replaces."""

    @property
    def settings(self) -> list[str]:
        """The dotted names of all that it changes."""
        return [*self.set, *self.multiply]

    @property
    def is_for_everyone(self) -> bool:
        return self.regions is None and not self.groups


class Scenario(Change):
    from_year: Year | None = None
    """The year on whose 1 January the change begins; by default, the first year."""
    target_year: Year | None = None
    """The year in which the change is complete. Until then it grows in equal yearly steps."""
    until_year: Year | None = None
    """The change's last year; by default, it never ends. The baseline's values then return, though what the
    change did to people stays."""


_Coverage = Annotated[Number, Field(ge=0, le=1)]
_Money = Annotated[Number, Field(ge=0)]


class Programme(Change):
    """What money can buy. Its changes are those of full coverage, and a part of that buys a part of them."""

    cost: Positive
    """The programme's cost in a year, at full coverage."""
    by: str | None = None
    """A level whose regions are funded apart. They share the cost by their diagnosed people as spending
    begins, rounded as the report rounds them."""
    min_coverage: _Coverage = 0.0
    """The least coverage that each region must get."""
    max_coverage: _Coverage = 1.0
    """The most coverage that any region may get."""
    min_spending: _Money = 0.0
    """The least that the programme gets in a year, over all regions."""
    max_spending: _Money | None = None
    """The most that the programme gets in a year, over all regions."""
    diminishing_returns: Annotated[Number, Field(ge=1, le=1000)] = 1.0
    """What the last person reached costs, as a multiple of the first. The cost of each rises in a line."""


class Budget(Section):
    amount: Annotated[tuple[Positive, ...], BeforeValidator(as_list), Field(max_length=MAX_BUDGETS)] = ()
    """The money for the programmes in a year, or a list of such amounts. It does not pay for the care that
    they add or save."""
    from_year: Year | None = None
    """The first year of spending; by default, economics.from_year or else the first future year."""
    until_year: Year | None = None
    """The last year of spending; by default, the run's. Gains are counted to the run's last year."""
    aim: str | None = None
    """What the money is for: "qalys", "infections", "deaths" or any indicator. By default, the first of
    those three that the study has."""
    direction: Literal["lower", "raise"] | None = None
    """Whether the aim is to be lowered or raised. By default QALYs and the 95s are raised, and all else is
    lowered."""


class Economics(Section):
    from_year: Year | None = None
    """Costs and QALYs are added up from 1 January of this year, and discounted to that day; by default, when
    the first scenario begins."""
    discount: Annotated[Number, Quantity(high=0.5, absent=0)] = 0.05
    """The discount rate a year: 0.05 is 5%. An amount t years on is divided by (1 + discount)^t, within years
    too."""
    threshold: Positive = 50_000.0
    """What one QALY is worth, in the study's currency."""
    currency: str = ""
    """The currency's symbol for the report, such as "A$". Prices are not inflated."""
    scenarios: Texts | None = None
    """The scenarios that are choices, to be weighed against one another; by default, all."""
    cost: Annotated[Rate, Quantity("cost", absent=0, by=BY_PERSON)] = 0.0
    """The cost of each person-year, whatever the person's states."""
    utility: Annotated[Rate, Quantity("utility", high=2, by=BY_PERSON)] = 1.0
    """The QALYs in a person-year, before any state's utility multiplies them."""
    utility_without_hiv: Annotated[Rate, Quantity("utility", high=1, by=("sex", "age"))] = 1.0
    """The QALYs in a year of someone whose infection is averted."""
    programme_cost: Annotated[Rate, Quantity("cost", absent=0, by=("year",))] = 0.0
    """A yearly cost that does not depend on the number of people."""


class Service(Section):
    rate: Annotated[Rate, Quantity("rate", high=FASTEST_RATE, absent=0, by=BY_PERSON)]
    """How many of the service, such as visits or tests, are needed for each person-year."""
    hours: Annotated[Rate, Quantity("hours", absent=0, by=YEAR_AND_REGION)] = 0.0
    """A clinician's hours for each use of the service. They add up to the indicator clinician_hours."""
    travels: StrictBool = True
    """Whether demand.attendance applies to the service. It is false for one that is given at home."""


class Demand(Section):
    services: Annotated[dict[str, Service], Field(min_length=1)]
    """The services that people need, each under its own name."""
    hours_per_clinician: Annotated[Number, Quantity(low=1, high=8760)] | None = None
    """The hours that one full-time clinician spends with patients in a year."""
    attendance: Table | None = None
    """A table of the regions that each region's people go to for care."""
    capacity: Table | None = None
    """A table of how much of each service each region can give in a year."""
    capacity_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies capacity, by year or region, as for a scenario that adds staff."""
    limits: dict[str, Texts] = Field(default_factory=dict)
    """By service, the rates that a shortfall holds back, such as "processes.care.rates.lost.in_care". They
    fall to the share of demand that is met."""
