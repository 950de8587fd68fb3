"""The keys for planning services: processes, indicators, scenarios, programmes, economics and demand."""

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
    """Their names."""
    initial: dict[str, Share] = Field(default_factory=dict)
    """Each state's share at entry. The first takes whoever is left."""
    prevalent: dict[str, Share] = Field(default_factory=dict)
    """The same for [prevalent], if they start differently."""
    cd4_from: dict[str, Annotated[StrictInt, Field(ge=0)]] = Field(default_factory=dict)
    """Each state's lowest CD4 count, to start people by their own."""
    rates: dict[str, dict[str, PerYear]] = Field(default_factory=dict)
    """From one state to another, per person-year."""
    numbers: dict[str, dict[str, YearlyNumber]] = Field(default_factory=dict)
    """From one state to another, so many people a year. A rate for the same change is then a weight."""
    scale: Multiple = 1.0
    """Multiplies every rate."""
    mortality_ratio: dict[str, Multiple] = Field(default_factory=dict)
    """By state; multiplies the hazard of death."""
    share_out: StrictBool = False
    """Divide those ratios by their baseline mean, so that baseline deaths are unchanged."""
    death_rate: dict[str, PerYear] = Field(default_factory=dict)
    """By state; added to the hazard of death."""
    cost: dict[str, Cost] = Field(default_factory=dict)
    """By state, per person-year."""
    transition_cost: dict[str, dict[str, Cost]] = Field(default_factory=dict)
    """Paid once, on moving from one state to another."""
    utility: dict[str, Utility] = Field(default_factory=dict)
    """By state; multiplied across processes."""
    before_diagnosis: StrictBool = False
    """With [transmission], it goes on in the undiagnosed too, as a condition does and care does not."""


class CustomIndicator(Section):
    """The people in some states, the changes between states, or one count as a share of another."""

    states: Texts | None = None
    """Count the people in these, each written as "process:state"."""
    at_least: Annotated[StrictInt, Field(ge=1)] = 1
    """In so many of them at once."""
    transitions: Texts | None = None
    """Or count each year's changes of state, each written as "process.from.to" in full."""
    share: str | None = None
    """Or give this count as a share of another."""
    of: str = "living"
    """That other count."""
    label: str = ""
    """What the report calls it."""
    target: Annotated[Number, Field(ge=0)] | None = None
    """Drawn in the report."""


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
    """Shown in the report."""
    regions: Annotated[Texts, BeforeValidator(_level_and_region)] | None = None
    """Where it applies; by default, everywhere."""
    groups: dict[str, Texts] = Field(default_factory=dict)
    """To whom, by columns of run.groups, such as { exposure = ["MSM"] }; by default, everyone."""
    set: dict[str, Annotated[Any, BeforeValidator(_as_table)]] = Field(default_factory=dict)
    """New values, by dotted name."""
    multiply: dict[str, Rate] = Field(default_factory=dict)
    """Multiples, by dotted name. They keep a setting's uncertainty."""

    @property
    def settings(self) -> list[str]:
        """The dotted names of all that it changes."""
        return [*self.set, *self.multiply]

    @property
    def is_for_everyone(self) -> bool:
        return self.regions is None and not self.groups


class Scenario(Change):
    from_year: Year | None = None
    """When the change begins; by default, the first year."""
    target_year: Year | None = None
    """It grows in equal yearly steps until then."""
    until_year: Year | None = None
    """Its last year, after which the baseline's values return; by default, it never ends."""


_Coverage = Annotated[Number, Field(ge=0, le=1)]
_Money = Annotated[Number, Field(ge=0)]


class Programme(Change):
    """What money can buy. Its changes are those of full coverage, and a part of that buys a part of them."""

    cost: Positive
    """A year, at full coverage."""
    by: str | None = None
    """A level whose regions are funded apart. They share the cost by their people living with HIV."""
    min_coverage: _Coverage = 0.0
    """The least coverage, in each region."""
    max_coverage: _Coverage = 1.0
    """The most."""
    min_spending: _Money = 0.0
    """The least that it gets in a year, over all regions."""
    max_spending: _Money | None = None
    """The most."""
    diminishing_returns: Annotated[Number, Field(ge=1, le=1000)] = 1.0
    """The last person reached costs so many times as much as the first."""


class Budget(Section):
    amount: Annotated[tuple[Positive, ...], BeforeValidator(as_list), Field(max_length=MAX_BUDGETS)] = ()
    """A year, for the programmes; or a list of such amounts."""
    from_year: Year | None = None
    """When spending begins; by default, economics.from_year or else the first future year."""
    until_year: Year | None = None
    """Its last year; by default, the run's. What it gains is counted to the run's."""
    aim: str | None = None
    """What the money is for: "qalys", "infections", "deaths" or any indicator. By default, the first of
    those three that the study has."""
    direction: Literal["lower", "raise"] | None = None
    """Whether the aim is to be lowered or raised. By default QALYs and the 95s are raised, and all else is
    lowered."""


class Economics(Section):
    from_year: Year | None = None
    """Discounted to 1 January of this year; by default, when the first scenario begins."""
    discount: Annotated[Number, Quantity(high=0.5, absent=0)] = 0.05
    """A year: 0.05 is 5%."""
    threshold: Positive = 50_000.0
    """What a QALY is worth."""
    currency: str = ""
    """Its symbol, for the report."""
    scenarios: Texts | None = None
    """Those that are choices to weigh against one another; by default, all."""
    cost: Annotated[Rate, Quantity("cost", absent=0, by=BY_PERSON)] = 0.0
    """Per person-year, whatever their states."""
    utility: Annotated[Rate, Quantity("utility", high=2, by=BY_PERSON)] = 1.0
    """The QALYs in a person-year, before any state's utility multiplies them."""
    utility_without_hiv: Annotated[Rate, Quantity("utility", high=1, by=("sex", "age"))] = 1.0
    """That of someone whose infection is averted."""
    programme_cost: Annotated[Rate, Quantity("cost", absent=0, by=("year",))] = 0.0
    """A year, in all."""


class Service(Section):
    rate: Annotated[Rate, Quantity("rate", high=FASTEST_RATE, absent=0, by=BY_PERSON)]
    """Per person-year."""
    hours: Annotated[Rate, Quantity("hours", absent=0, by=YEAR_AND_REGION)] = 0.0
    """Of a clinician, for each."""
    travels: StrictBool = True
    """Whether demand.attendance applies to it."""


class Demand(Section):
    services: Annotated[dict[str, Service], Field(min_length=1)]
    """By name."""
    hours_per_clinician: Annotated[Number, Quantity(low=1, high=8760)] | None = None
    """The hours that one full-time clinician spends with patients in a year."""
    attendance: Table | None = None
    """A table of who attends where."""
    capacity: Table | None = None
    """A table of what each region can give."""
    capacity_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies it."""
    limits: dict[str, Texts] = Field(default_factory=dict)
    """By service, rates such as "processes.care.rates.lost.in_care" that fall to the share of demand met."""
