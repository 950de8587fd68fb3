"""The keys for estimates from the registry: back-calculation, back-projection and the cascade."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    StrictBool,
    StrictInt,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from abm.study.section import (
    YEAR_AND_REGION,
    Names,
    Number,
    Positive,
    Quantity,
    Rate,
    Section,
    Table,
    Trend,
    Year,
)


class Surveillance(Section):
    """What the three methods share."""

    counts: Table | None = None  # yearly counts, or the ECDC tool's files, in place of the registry
    by: Names | None = None  # by default, run.groups
    overseas: Literal["exclude", "include"] = "exclude"  # people first diagnosed before they arrived
    bootstraps: Annotated[StrictInt, Field(ge=0, le=10_000)] | None = None


def _a_span_or_nothing(years: tuple[int, ...]) -> tuple[int, ...]:
    if len(years) not in (0, 2) or years != tuple(sorted(years)):
        raise ValueError("Give the first and the last year, such as [2002, 2018], or [] for none")
    return years


FittedYears = Annotated[tuple[Year, ...], AfterValidator(_a_span_or_nothing)]


class Interval(Section):
    """How the rates of diagnosis behave from this year until the next interval."""

    start: Year
    jump: StrictBool = False
    changing: StrictBool = False
    by_cd4: StrictBool = False


def _rising(intervals: tuple[Interval, ...]) -> tuple[Interval, ...]:
    if any(earlier.start >= later.start for earlier, later in pairwise(intervals)):
        raise ValueError("List them in order, each with a later start than the one before")
    if not any(interval.jump or interval.changing for interval in intervals):
        raise ValueError("Give at least one of them jump = true or changing = true")
    return intervals


class Backcalc(Section):
    """Whatever is left out comes from the ECDC model file, if there is one, or is chosen from the data."""

    from_year: Year | None = None  # when the epidemic began
    until: Year | None = None
    full_data: StrictBool | None = None  # whether the counts reach back that far
    diagnoses_years: FittedYears | None = None
    cd4_years: FittedYears | None = None
    hiv_aids_years: FittedYears | None = None
    aids_years: FittedYears | None = None
    intervals: Annotated[tuple[Interval, ...], Field(max_length=20), AfterValidator(_rising)] | None = None
    knots: Annotated[StrictInt, Field(ge=0, le=30)] | None = None
    start_at_zero: StrictBool | None = None
    end_correction: StrictBool | None = None
    distribution: Literal["poisson", "negative binomial"] | None = None
    extra_rate_under_200: Annotated[Number, Field(ge=0, le=6)] | None = None
    survivors_until: Year | None = None  # earlier diagnoses are on record only for those who lived to then


class Backproject(Section):
    from_year: Year | None = None  # when the epidemic began
    tests_from: Year = 1985
    aids_until: Year = 1994
    newly_acquired_years: FittedYears | None = None  # by default, from the first with any to the last
    cohort_years: Annotated[StrictInt, Field(ge=1, le=50)] = 5
    smoothing: Positive | None = None  # by default, chosen from the data
    # The share who test without symptoms is pi * logistic(delta + gamma * years of tests).
    pi: Annotated[Number, Field(gt=0, lt=1)] | None = None
    delta: Annotated[Number, Field(ge=-20, le=20)] | None = None
    gamma: Annotated[Number, Field(gt=0, le=10)] | None = None


class Undiagnosed(Section):
    """Future diagnoses come from the back-calculated undiagnosed. These hold once the registry ends."""

    infections: Annotated[Rate, Quantity("infections", by=("year",))] | None = None  # by default, as of late
    infections_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    infections_trend: Trend = 0.0
    testing_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0  # multiplies the rates of diagnosis


class Bounded(Section):
    value: Number
    lower: Number | None = None
    upper: Number | None = None


def _form(given: Any) -> str:
    if isinstance(given, Bounded) or (isinstance(given, dict) and "path" not in given):
        return "<range>"
    return "<table>" if isinstance(given, str | Path | dict | Table) else "<number>"


Series = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Bounded, Tag("<range>")]
    | Annotated[Table, Tag("<table>")],
    Discriminator(_form),
]
Standard = Annotated[
    Annotated[Year, Tag("<number>")] | Annotated[Table, Tag("<table>")],
    Discriminator(lambda given: "<number>" if isinstance(given, int | float) else "<table>"),
]
COUNTED = ("notifications", "overseas", "treated")
# Deaths are divided by last year's people, and early in the epidemic they were more.
_HIGHEST = {"death_rate": 2.0, "unique": 2.0, "emigration_adjustment": 100.0, "emigration_scale": 100.0}


class Cascade(Section):
    """Each series is a number, a number with its bounds, or a table of them by year."""

    notifications: Series | None = None  # in place of the registry's
    overseas: Series | None = None  # how many of them were first diagnosed overseas
    unique: Series = 1.0  # the share that are not duplicates
    stay: Series = 1.0  # the share who do not leave straight after diagnosis
    death_rate: Series | None = None  # by default, the registry's own deaths
    emigration_rate: Series | None = None  # by default, the registry's own emigrations
    emigration_adjustment: Series = 1.0
    emigration_scale: Series = 1.0
    undiagnosed_share: Series | None = None  # by default, the back-calculation gives the undiagnosed
    retained_share: Series | None = None  # of the diagnosed
    treated: Series | None = None
    treated_share: Series | None = None  # of the diagnosed
    suppressed_share: Series | None = None  # of the treated
    population: Table | None = None  # by year and age; by default, regions.population
    standard: Standard | None = None  # by default, the last year's population

    @classmethod
    def series(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in ("population", "standard")]

    @staticmethod
    def highest(series: str) -> float:
        return 1e8 if series in COUNTED else _HIGHEST.get(series, 1.0)

    @field_validator("*")
    @classmethod
    def _in_range(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, float | Bounded):
            name, own = str(info.field_name), given if isinstance(given, Bounded) else Bounded(value=given)
            figures = [figure for figure in (own.lower, own.value, own.upper) if figure is not None]
            if not 0 <= min(figures) <= max(figures) <= cls.highest(name):
                raise ValueError(f"Keep it from 0 to {cls.highest(name):,.0f}; a share of 95% is 0.95")
            if name in COUNTED and 0 < own.value < 1:
                raise ValueError("It is a number of people. A share of the diagnosed goes in treated_share")
            # The scale's bounds multiply the rate's, and the Kirby Institute's upper one is below its value.
            if figures != sorted(figures) and name != "emigration_scale":
                raise ValueError("Put the value between lower and upper")
        return given

    @model_validator(mode="after")
    def _treated_once(self) -> Self:
        if self.treated is not None and self.treated_share is not None:
            raise ValueError(
                "Give either treated or treated_share. To drop an inherited one, set it to false"
            )
        return self
