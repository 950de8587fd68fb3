"""Every key of the study file, with its type and default."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    model_validator,
)

from abm.study.distributions import Distribution
from abm.study.planning import MAX_PROCESSES, MAX_SCENARIOS, Demand, Economics, Indicator, Process, Scenario
from abm.study.section import (
    YEAR_AND_REGION,
    Names,
    Number,
    Positive,
    Quantity,
    Rate,
    Scale,
    Section,
    Table,
    Tables,
    Texts,
    Trend,
    Year,
    YearSpan,
    as_list,
)
from abm.study.surveillance import Backcalc, Backproject, Cascade, Surveillance, Undiagnosed


def _two_ends(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("Give a low and a high value, such as [0.5, 2]")
    return given


def _age_bounds(ages: tuple[int, ...]) -> tuple[int, ...]:
    if any(younger >= older for younger, older in pairwise(ages)):
        raise ValueError("List each group's youngest age in rising order, such as [0, 25, 45, 65]")
    return ages if 0 in ages else (0, *ages)


ANY_RUN = {"years": [1900, 2099]}
Age = Annotated[StrictInt, Field(ge=0, le=120)]
Count = Literal[
    "living", "living_with_aids", "diagnoses", "immigrants", "arrivals", "departures", "emigrants", "deaths"
]
Ratio = Literal["mean_age", "median_age", "share_55_plus", "share_female"]
FLOWS: tuple[str, ...] = get_args(Count)[2:]  # the year's events; the living are counted on 31 December


class Run(Section):
    years: YearSpan
    replicates: Annotated[StrictInt, Field(ge=1, le=1_000_000)] = 1000
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] = 1
    age_groups: Annotated[tuple[Age, ...], AfterValidator(_age_bounds)] = tuple(range(0, 90, 5))
    groups: tuple[str, ...] = ()
    split: tuple[str, ...] = ()
    report_from: Year | None = None  # earlier years are simulated, but not written out
    other_sex_rates: Literal["male", "female"] = "male"


class Regions(Section):
    file: Table
    only: dict[str, Texts] = Field(default_factory=dict)
    report: tuple[str, ...] | None = None
    population: Table | None = None
    postcodes: Table | None = None
    boundaries: Table | None = None


class Future(Section):
    like_years: YearSpan | None = None
    scale: Annotated[Number, Quantity()] = 1.0
    trend: Trend = 0.0


class Outlook(Section):
    """How a hazard departs from its tables in the years that nobody has observed."""

    from_year: Year | None = None  # by default, the year after the registry's last
    scale: Annotated[Number, Quantity()] = 1.0
    trend: Trend = 0.0


class Prevalent(Section):
    file: Table
    margins: Tables = ()


class Diagnoses(Section):
    file: Table | None = None
    margins: Tables = ()
    duplicates: Literal["keep", "id", "estimate"] = "keep"
    until: Year | None = None
    deaths_known_until: Year | None = None
    imputation: Literal["donors", "mice"] = "donors"
    imputations: Annotated[StrictInt, Field(ge=1, le=200)] = 20
    impute_within: str | None = None
    future: Future = Future()


class Mortality(Section):
    life_table: Annotated[Rate, Quantity("qx", high=1, absent=0)]
    smr: Annotated[Rate, Quantity("smr")] = 1.0
    smr_adjustment: Scale = 1.0  # for fitted values, so that the scale stays free for "what if"
    smr_scale: Scale = 1.0
    rule: Literal["hazard", "multiply"] = "hazard"
    excess: Annotated[Rate, Quantity("rate", absent=0)] = 0.0
    excess_scale: Scale = 1.0
    future: Outlook = Outlook()
    compare_forms: StrictBool = False


class AidsCurve(Section):
    """The share free of AIDS t years after diagnosis is exp(-a t^b), from this CD4 count upwards."""

    cd4_from: Annotated[StrictInt, Field(ge=0)]
    a: Positive
    b: Positive


def _cover_every_count(curves: tuple[AidsCurve, ...]) -> tuple[AidsCurve, ...]:
    bounds = [curve.cd4_from for curve in curves]
    if 0 not in bounds or len(set(bounds)) < len(bounds):
        raise ValueError("Give each curve its own cd4_from, and start one of them at 0")
    return tuple(sorted(curves, key=lambda curve: curve.cd4_from))


# Weibull fits to Mellors et al. 1997, Ann Intern Med 126:946, with the viral-load strata mixed.
MELLORS = (
    AidsCurve(cd4_from=0, a=0.7375, b=0.690),
    AidsCurve(cd4_from=200, a=0.1484, b=1.128),
    AidsCurve(cd4_from=350, a=0.0490, b=1.528),
    AidsCurve(cd4_from=500, a=0.0205, b=1.611),
)


class Aids(Section):
    until: Year | None = None
    curves: Annotated[tuple[AidsCurve, ...], AfterValidator(_cover_every_count)] = MELLORS
    scale: Annotated[Number, Quantity()] = 1.0


class Migration(Section):
    file: Table
    period_years: Annotated[StrictInt, Field(ge=1, le=20)] = 1
    by_age: Scale = 1.0
    pull: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0  # multiplies the moves into a region
    scale: Scale = 1.0
    future: Outlook = Outlook()


class Emigration(Section):
    rate: Annotated[Rate, Quantity("rate", absent=0)]
    scale: Scale = 1.0
    future: Outlook = Outlook()


class Draws(Table):
    without: Names = ()  # settings and sections whose columns are passed over


class Uncertain(Section):
    """A distribution for each dotted name, and perhaps files of joint draws."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Distribution]

    draws: Annotated[tuple[Draws, ...], BeforeValidator(as_list)] = ()

    @property
    def distributions(self) -> dict[str, Distribution]:
        return self.__pydantic_extra__


class Sensitivity(Section):
    """The outcomes are each of these indicators, in each of these years and regions."""

    indicators: Texts = ("living",)
    years: Annotated[tuple[Year, ...], BeforeValidator(as_list)] = ()  # by default, the last
    regions: Texts = ("all",)  # a level stands for each of its regions
    scenarios: Texts | None = None  # by default, all; each stands for its difference from the baseline
    by_cell: Names = ()  # tables whose cells are factors of their own
    one_way: dict[str, Annotated[tuple[Number, Number], BeforeValidator(_two_ends)]] = Field(
        default_factory=dict
    )


class Calibrate(Section):
    targets: Annotated[Tables, Field(min_length=1)]
    fit: Names = ()  # by default, every setting with a distribution in [uncertain]
    until: Year | None = None  # later targets are only predicted
    restart: StrictBool = False  # and then from the [prevalent] counts of that year
    error_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.0  # of a target's error with the next year's
    draws: Annotated[StrictInt, Field(ge=20, le=20_000)] = 1000
    runs: Annotated[StrictInt, Field(ge=40, le=100_000)] | None = None  # in each wave
    max_waves: Annotated[StrictInt, Field(ge=1, le=100)] = 12


class Report(Section):
    hide_under: Annotated[StrictInt, Field(ge=0, le=1000)] = 5
    round_to: Annotated[StrictInt, Field(ge=1, le=1000)] = 5
    state_level: str | None = None
    city_level: str | None = None


class Study(Section):
    """The data and settings of a projection. Make one with `abm.load_study`."""

    title: str = ""
    description: str = ""
    people: str = "people living with diagnosed HIV"  # what the report calls them
    run: Run
    regions: Regions | None = None
    prevalent: Prevalent | None = None
    diagnoses: Diagnoses = Diagnoses()
    mortality: Mortality | None = None
    aids: Aids | None = None
    migration: Migration | None = None
    emigration: Emigration | None = None
    processes: Annotated[dict[str, Process], Field(max_length=MAX_PROCESSES)] = Field(default_factory=dict)
    indicators: dict[str, Indicator] = Field(default_factory=dict)
    scenarios: Annotated[dict[str, Scenario], Field(max_length=MAX_SCENARIOS)] = Field(default_factory=dict)
    economics: Economics | None = None
    demand: Demand | None = None
    uncertain: Uncertain = Uncertain()
    sensitivity: Sensitivity = Sensitivity()
    calibrate: Calibrate | None = None
    surveillance: Surveillance = Surveillance()
    backcalc: Backcalc = Backcalc()
    backproject: Backproject = Backproject()
    cascade: Cascade | None = None
    undiagnosed: Undiagnosed | None = None
    report: Report = Report()
    fixed: dict[str, Number] = Field(default_factory=dict)  # by dotted name; these override any draw

    @model_validator(mode="before")
    @classmethod
    def _with_years(cls, given: Any) -> Any:
        """Yearly counts alone are never simulated, so they need none."""
        if not isinstance(given, dict) or given.get("prevalent"):
            return given
        if not isinstance(diagnoses := given.get("diagnoses", {}), dict) or "file" in diagnoses:
            return given
        has_counts, run = {"surveillance", "cascade"} & set(given), given.get("run", {})
        return given | {"run": ANY_RUN | run} if has_counts and isinstance(run, dict) else given

    @model_validator(mode="after")
    def _has_people(self) -> Self:
        has_counts = self.surveillance.counts or (self.cascade and self.cascade.notifications)
        if not (self.diagnoses.file or self.prevalent or has_counts):
            raise ValueError("'diagnoses.file' is missing. Add it, or a section [prevalent]")
        return self
