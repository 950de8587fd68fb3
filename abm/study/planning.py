"""The keys for planning services: processes, indicators, scenarios, economics and demand."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from abm.study.section import (
    YEAR_AND_REGION,
    Number,
    Positive,
    Quantity,
    Rate,
    Section,
    Table,
    Texts,
    Year,
)

BASELINE = "baseline"
MAX_PROCESSES, MAX_STATES, MAX_SCENARIOS = 30, 100, 30
FASTEST_RATE = 10_000  # per person-year: within the hour
OTHER_STATES = "other"  # in a table, the states that have no row of their own

_BY_STATE = (*Quantity.by, "process")
Share = Annotated[Rate, Quantity("share", high=1, absent=0, by=_BY_STATE)]
PerYear = Annotated[Rate, Quantity("rate", high=FASTEST_RATE, absent=0, by=_BY_STATE)]
Multiple = Annotated[Rate, Quantity("ratio", by=_BY_STATE)]
Cost = Annotated[Rate, Quantity("cost", absent=0, by=_BY_STATE)]
Utility = Annotated[Rate, Quantity("utility", high=2, by=_BY_STATE)]  # over 1, it offsets another's loss


class Process(Section):
    """States that people move between. Each dictionary is by state, or from one state to another."""

    states: Annotated[Texts, Field(max_length=MAX_STATES)]
    initial: dict[str, Share] = Field(default_factory=dict)  # the first state takes whoever is left
    prevalent: dict[str, Share] = Field(default_factory=dict)  # for [prevalent], if they start differently
    cd4_from: dict[str, Annotated[StrictInt, Field(ge=0)]] = Field(default_factory=dict)
    rates: dict[str, dict[str, PerYear]] = Field(default_factory=dict)
    scale: Multiple = 1.0
    mortality_ratio: dict[str, Multiple] = Field(default_factory=dict)
    share_out: StrictBool = False
    death_rate: dict[str, PerYear] = Field(default_factory=dict)
    cost: dict[str, Cost] = Field(default_factory=dict)
    transition_cost: dict[str, dict[str, Cost]] = Field(default_factory=dict)
    utility: dict[str, Utility] = Field(default_factory=dict)


class Indicator(Section):
    """The people in at least so many of these states; or else one count as a share of another."""

    states: Texts | None = None
    at_least: Annotated[StrictInt, Field(ge=1)] = 1
    share: str | None = None
    of: str = "living"
    label: str = ""
    target: Annotated[Number, Field(ge=0)] | None = None  # drawn in the report


def _as_table(given: Any) -> Any:
    if isinstance(given, dict) and "path" in given:
        return Table.model_validate(given)
    return given


def _level_and_region(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    by_level = {level: names if isinstance(names, list) else [names] for level, names in given.items()}
    return [f"{level}={name}" for level, names in by_level.items() for name in names]


class Scenario(Section):
    description: str = ""
    from_year: Year | None = None
    target_year: Year | None = None  # the change grows in equal yearly steps until then
    regions: Annotated[Texts, BeforeValidator(_level_and_region)] | None = None
    set: dict[str, Annotated[Any, BeforeValidator(_as_table)]] = Field(default_factory=dict)
    multiply: dict[str, Rate] = Field(default_factory=dict)


class Economics(Section):
    from_year: Year | None = None  # by default, when the first scenario begins
    discount: Annotated[Number, Quantity(high=0.5, absent=0)] = 0.05
    threshold: Positive = 50_000.0  # what a QALY is worth
    currency: str = ""
    scenarios: Texts | None = None  # those that are choices to weigh against one another; by default, all
    cost: Cost = 0.0  # per person-year, whatever their states
    utility: Utility = 1.0
    programme_cost: Annotated[Rate, Quantity("cost", absent=0, by=("year",))] = 0.0  # a year, in all


class Service(Section):
    rate: PerYear
    hours: Annotated[Rate, Quantity("hours", absent=0, by=YEAR_AND_REGION)] = 0.0  # of a clinician, for each
    travels: StrictBool = True  # whether demand.attendance applies to it


class Demand(Section):
    services: Annotated[dict[str, Service], Field(min_length=1)]
    hours_per_clinician: Annotated[Number, Quantity(low=1, high=8760)] | None = None  # a year
    attendance: Table | None = None
    capacity: Table | None = None
    capacity_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
