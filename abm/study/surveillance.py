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

    counts: Table | None = None
    """Yearly counts, or the ECDC tool's files, in place of the registry."""
    by: Names | None = None
    """Any of sex, the levels and run.groups; by default, run.groups."""
    overseas: Literal["exclude", "include"] = "exclude"
    """What to do with people first diagnosed before they arrived."""
    bootstraps: Annotated[StrictInt, Field(ge=0, le=10_000)] | None = None
    """The fits behind each range; by default, the model file's or 100."""


def _a_span_or_nothing(years: tuple[int, ...]) -> tuple[int, ...]:
    if len(years) not in (0, 2) or years != tuple(sorted(years)):
        raise ValueError("Give the first and the last year, such as [2002, 2018], or [] for none")
    return years


FittedYears = Annotated[tuple[Year, ...], AfterValidator(_a_span_or_nothing)]


class Interval(Section):
    """How the rates of diagnosis behave from this year until the next interval."""

    start: Year
    """Its first year."""
    jump: StrictBool = False
    """The rates step at its start."""
    changing: StrictBool = False
    """They change in a line across it."""
    by_cd4: StrictBool = False
    """Each CD4 band does so in its own way."""


def _rising(intervals: tuple[Interval, ...]) -> tuple[Interval, ...]:
    if any(earlier.start >= later.start for earlier, later in pairwise(intervals)):
        raise ValueError("List them in order, each with a later start than the one before")
    if not any(interval.jump or interval.changing for interval in intervals):
        raise ValueError("Give at least one of them jump = true or changing = true")
    return intervals


class Backcalc(Section):
    """Whatever is left out comes from the ECDC model file, if there is one, or is chosen from the data."""

    from_year: Year | None = None
    """When the epidemic began."""
    until: Year | None = None
    """The last year."""
    full_data: StrictBool | None = None
    """Whether the counts reach back to its start."""
    diagnoses_years: FittedYears | None = None
    """The first and last year in which to fit all diagnoses, or [] for none."""
    cd4_years: FittedYears | None = None
    """The same for diagnoses by CD4 count."""
    hiv_aids_years: FittedYears | None = None
    """The same for AIDS at diagnosis."""
    aids_years: FittedYears | None = None
    """The same for all AIDS."""
    intervals: Annotated[tuple[Interval, ...], Field(max_length=20), AfterValidator(_rising)] | None = None
    """How the rates of diagnosis change."""
    knots: Annotated[StrictInt, Field(ge=0, le=30)] | None = None
    """Of the spline of infections."""
    start_at_zero: StrictBool | None = None
    """Whether it starts at zero."""
    end_correction: StrictBool | None = None
    """Whether it ends straight."""
    distribution: Literal["poisson", "negative binomial"] | None = None
    """Of the counts, for the ranges."""
    extra_rate_under_200: Annotated[Number, Field(ge=0, le=6)] | None = None
    """Added to the rate of diagnosis under 200."""
    survivors_until: Year | None = None
    """Earlier diagnoses are on record only for those who lived to then."""


class Backproject(Section):
    from_year: Year | None = None
    """When the epidemic began."""
    tests_from: Year = 1985
    """The first year of HIV tests."""
    aids_until: Year = 1994
    """The last year of untreated AIDS."""
    newly_acquired_years: FittedYears | None = None
    """The years in which that evidence is complete; by default, all that have any."""
    cohort_years: Annotated[StrictInt, Field(ge=1, le=50)] = 5
    """The width of a birth cohort."""
    smoothing: Positive | None = None
    """Higher is smoother; by default, chosen from the data."""
    pi: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The share who test without symptoms rises to this; by default, fitted."""
    delta: Annotated[Number, Field(ge=-20, le=20)] | None = None
    """The logit of how far it had risen when tests began."""
    gamma: Annotated[Number, Field(gt=0, le=10)] | None = None
    """That logit's rise in a year."""


class Undiagnosed(Section):
    """Future diagnoses come from the back-calculated undiagnosed. These hold once the registry ends."""

    infections: Annotated[Rate, Quantity("infections", by=("year",))] | None = None
    """A year; by default, their mean over diagnoses.future.like_years."""
    infections_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies them."""
    infections_trend: Trend = 0.0
    """Their change a year: 0.02 is a rise of 2%."""
    testing_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies the rates of diagnosis."""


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

    notifications: Series | None = None
    """In place of the registry's."""
    overseas: Series | None = None
    """How many of them were first diagnosed overseas."""
    unique: Series = 1.0
    """The share that are not duplicates."""
    stay: Series = 1.0
    """The share who do not leave straight after diagnosis."""
    death_rate: Series | None = None
    """By default, the recorded deaths."""
    emigration_rate: Series | None = None
    """By default, the recorded emigrations."""
    emigration_adjustment: Series = 1.0
    """Multiplies that rate."""
    emigration_scale: Series = 1.0
    """A further multiple of the rate of emigration."""
    undiagnosed_share: Series | None = None
    """By default, back-calculation gives the undiagnosed."""
    retained_share: Series | None = None
    """Of the diagnosed."""
    treated: Series | None = None
    """A count."""
    treated_share: Series | None = None
    """Or a share of the diagnosed."""
    suppressed_share: Series | None = None
    """Of the treated."""
    population: Table | None = None
    """By year and age; by default, regions.population."""
    standard: Standard | None = None
    """A year of that population, or a table; by default, the last year."""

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
            name, bounded = (
                str(info.field_name),
                given if isinstance(given, Bounded) else Bounded(value=given),
            )
            figures = [
                figure for figure in (bounded.lower, bounded.value, bounded.upper) if figure is not None
            ]
            if not 0 <= min(figures) <= max(figures) <= cls.highest(name):
                raise ValueError(f"Keep it from 0 to {cls.highest(name):,.0f}; a share of 95% is 0.95")
            if name in COUNTED and 0 < bounded.value < 1:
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
