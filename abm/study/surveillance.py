"""The keys for estimates from the registry: back-calculation and back-projection."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    Field,
    StrictBool,
    StrictInt,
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
    """Yearly counts of diagnoses, or the ECDC tool's files, in place of the registry. A study of counts alone
    needs no [run]."""
    by: Names | None = None
    """The groups to fit, each on its own: any of sex, the levels of regions and run.groups; by default,
    run.groups."""
    overseas: Literal["exclude", "include"] = "exclude"
    """Whether people who were first diagnosed overseas, or who arrived after diagnosis, are left out, or
    counted in the year that they entered."""
    bootstraps: Annotated[StrictInt, Field(ge=0, le=10_000)] | None = None
    """The number of fits behind each range; by default, the ECDC model file's or 100."""


def _a_span_or_nothing(years: tuple[int, ...]) -> tuple[int, ...]:
    if len(years) not in (0, 2) or years != tuple(sorted(years)):
        raise ValueError("Give the first and the last year, such as [2002, 2018], or [] for none")
    return years


FittedYears = Annotated[tuple[Year, ...], AfterValidator(_a_span_or_nothing)]


class Interval(Section):
    """How the rates of diagnosis behave from this year until the next interval."""

    start: Year
    """The interval's first year."""
    jump: StrictBool = False
    """Whether the rates of diagnosis step to a new value at the interval's start."""
    changing: StrictBool = False
    """Whether the rates of diagnosis change in a line across the interval."""
    by_cd4: StrictBool = False
    """Whether each CD4 band's rate of diagnosis changes in its own way."""


def _rising(intervals: tuple[Interval, ...]) -> tuple[Interval, ...]:
    if any(earlier.start >= later.start for earlier, later in pairwise(intervals)):
        raise ValueError("List them in order, each with a later start than the one before")
    if not any(interval.jump or interval.changing for interval in intervals):
        raise ValueError("Give at least one of them jump = true or changing = true")
    return intervals


class Backcalc(Section):
    """Whatever is left out comes from the ECDC model file, if there is one, or is chosen from the data."""

    from_year: Year | None = None
    """The year in which the epidemic began; by default 1980, or 20 years before the first diagnosis if that
    is later."""
    until: Year | None = None
    """The model's last year; by default, the last with diagnoses."""
    full_data: StrictBool | None = None
    """Whether the counts reach back to the epidemic's start; by default, if they begin by 1985. If not, it
    starts as late as they allow, and only fitted years are reported."""
    diagnoses_years: FittedYears | None = None
    """The first and last year in which all diagnoses are fitted, or [] for none; by default, from 1987. They
    are fitted only outside `cd4_years`."""
    cd4_years: FittedYears | None = None
    """The first and last year in which diagnoses by CD4 count are fitted, or []; by default, while 30% have a
    count, from 1987, without the backlog of the first years of testing."""
    hiv_aids_years: FittedYears | None = None
    """The first and last year in which AIDS at diagnosis is fitted, or []; by default, from 1987."""
    aids_years: FittedYears | None = None
    """The first and last year in which all AIDS is fitted, or []; by default, to 1995 if AIDS was followed
    up, since treatment makes later years wrong."""
    intervals: Annotated[tuple[Interval, ...], Field(max_length=20), AfterValidator(_rising)] | None = None
    """The periods of the rates of diagnosis, such as [{ start = 1984, jump = true }]; by default, a jump in
    1984 and then a line for about every seven years. Small registries get fewer, and one rate for all
    bands."""
    knots: Annotated[StrictInt, Field(ge=0, le=30)] | None = None
    """The knots of the cubic spline of infections; by default, about one for every five years, and at most
    8."""
    start_at_zero: StrictBool | None = None
    """Whether the spline of infections starts at zero; by default, it does."""
    end_correction: StrictBool | None = None
    """Whether the spline of infections ends straight; by default, it does."""
    distribution: Literal["poisson", "negative binomial"] | None = None
    """The distribution of the counts; by default, negative binomial. It changes the ranges, and not the
    estimates."""
    extra_rate_under_200: Annotated[Number, Field(ge=0, le=6)] | None = None
    """What is added to the rate of diagnosis at CD4 counts under 200, as the ECDC tool's Delta4Fac; by
    default, 0."""
    survivors_until: Year | None = None
    """A year before which diagnoses are on record only for those who lived to it; by default none, or 1996
    for a Dutch model file."""


class Backproject(Section):
    from_year: Year | None = None
    """The year in which the epidemic began; by default, as in back-calculation."""
    tests_from: Year = 1985
    """The first year of HIV tests."""
    aids_until: Year = 1994
    """The last year of untreated AIDS."""
    newly_acquired_years: FittedYears | None = None
    """The first and last year in which evidence of newly acquired infection is complete, or [] for none; by
    default, all that have any."""
    cohort_years: Annotated[StrictInt, Field(ge=1, le=50)] = 5
    """The width of a birth cohort, in years. One with under 50 diagnoses joins its neighbour."""
    smoothing: Positive | None = None
    """The smoothness of the curve of infections, as 1 over the variance of the bends in its logarithm; by
    default, chosen from the data."""
    pi: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The value that the share who test without symptoms rises to; by default, fitted."""
    delta: Annotated[Number, Field(ge=-20, le=20)] | None = None
    """The logit of how far the share who test without symptoms had risen when tests began; by default,
    fitted."""
    gamma: Annotated[Number, Field(gt=0, le=10)] | None = None
    """The yearly rise in the logit `delta`; by default, fitted."""


class Undiagnosed(Section):
    """Future diagnoses come from the back-calculated undiagnosed. These hold once the registry ends."""

    infections: Annotated[Rate, Quantity("infections", by=("year",))] | None = None
    """The infections in each year after the registry's last; by default, their mean over
    diagnoses.future.like_years."""
    infections_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies future infections."""
    infections_trend: Trend = 0.0
    """The change a year in future infections: 0.02 is a rise of 2%."""
    testing_scale: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies the last rates of diagnosis, in the years after the registry's last."""
