"""Every key of the study file, with its type and default."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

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
from abm.study.forecasts import Backtest, Discrepancy, History, Immigration
from abm.study.planning import (
    MAX_PROCESSES,
    MAX_PROGRAMMES,
    MAX_SCENARIOS,
    Budget,
    CustomIndicator,
    Demand,
    Economics,
    Process,
    Programme,
    Scenario,
)
from abm.study.section import (
    BY_ENTRANT,
    BY_PERSON,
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
from abm.study.transmission import Transmission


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


class Run(Section):
    years: YearSpan
    """The first and last year, such as [1980, 2040]; at most 200 years."""
    replicates: Annotated[StrictInt, Field(ge=1, le=1_000_000)] = 1000
    """How many times to simulate."""
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] = 1
    """With the inputs, it fixes every result."""
    age_groups: Annotated[tuple[Age, ...], AfterValidator(_age_bounds)] = tuple(range(0, 90, 5))
    """The youngest age of each group."""
    groups: tuple[str, ...] = ()
    """Further registry columns to give results by. A blank is reported as unknown."""
    split: tuple[str, ...] = ()
    """Counts to give by age and sex, as living always is. A process stands for all its states."""
    report_from: Year | None = None
    """Earlier years are simulated, but left out of the results."""
    other_sex_rates: Literal["male", "female"] = "male"
    """Whose rates people of sex other take, where a table has none for them."""
    people_per_agent: Annotated[StrictInt, Field(ge=1, le=10_000)] = 1
    """The people that each agent stands for, to project a large epidemic. Results are in people."""
    csv: StrictBool = True
    """Whether to write results.csv and differences.csv. Their Parquet files are always written."""


class Regions(Section):
    file: Table
    """The areas, and the levels that group them."""
    lookups: Tables = ()
    """Tables of two columns that each add a level: one of the file's levels, and the new one."""
    only: dict[str, Texts] = Field(default_factory=dict)
    """The part to study, such as { state = "NSW" }."""
    report: tuple[str, ...] | None = None
    """The levels to give results for; by default, all."""
    population: Table | None = None
    """Populations by year, for rates; by default, those of the regions file."""
    postcodes: Table | None = None
    """A table of postcode, area and ratio."""
    boundaries: Table | None = None
    """A GeoJSON file of outlines, for the maps."""


class Future(Section):
    method: Literal["resample", "trend"] = "resample"
    """Repeat the mean number of like_years, or carry on their damped trend by region and age."""
    like_years: YearSpan | None = None
    """The first and last year that future entrants resemble; by default, the registry's last five."""
    scale: Annotated[Rate, Quantity(by=BY_ENTRANT)] = 1.0
    """Multiplies their number; 0 for none."""
    trend: Annotated[Rate, Quantity("trend", low=-1, high=1, absent=0, by=BY_ENTRANT)] = 0.0
    """Its change a year: 0.02 is a rise of 2%."""


class FutureTrend(Section):
    """How a hazard departs from its tables in the years that nobody has observed."""

    from_year: Year | None = None
    """By default, the year after the registry's last, or after the last of [history]."""
    scale: Annotated[Number, Quantity()] = 1.0
    """Multiplies the hazard from then on."""
    trend: Trend = 0.0
    """Its change a year from then on: 0.02 is a rise of 2%."""


class Prevalent(Section):
    file: Table
    """The people, or counts of them."""
    margins: Tables = ()
    """Further tables of counts of the same people."""


class Diagnoses(Section):
    file: Table | None = None
    """The registry."""
    margins: Tables = ()
    """Further tables of counts of the same people."""
    duplicates: Literal["keep", "id", "estimate"] = "keep"
    """Keep them, merge them by identifier, or remove as many as shared birthdays suggest."""
    until: Year | None = None
    """Later records are left out, and the future starts after it."""
    deaths_known_until: Year | None = None
    """Until this year ends, people die only as recorded. Without it, recorded deaths are ignored."""
    imputation: Literal["donors", "mice"] = "donors"
    """Fill blanks from donors, or by chained equations."""
    imputations: Annotated[StrictInt, Field(ge=1, le=200)] = 20
    """The registries that chained equations make, and that the cascade is worked out in."""
    impute_within: str | None = None
    """The level that imputation treats as the state; by default, state."""
    future: Future = Future()
    """Those who enter after the registry ends."""


class Mortality(Section):
    life_table: Annotated[Rate, Quantity("qx", high=1, absent=0)]
    """qx, the chance of dying within a year."""
    smr: Annotated[Rate, Quantity("smr", by=BY_PERSON)] = 1.0
    """The standardised mortality ratio."""
    smr_adjustment: Scale = 1.0
    """Multiplies it. This is for fitted values, which leaves the scale free for "what if"."""
    smr_scale: Scale = 1.0
    """A further multiple of the SMR, for uncertainty, calibration or a scenario."""
    rule: Literal["hazard", "multiply"] = "hazard"
    """With "hazard" it is 1 - (1 - qx)^SMR, and with "multiply" it is min(1, qx * SMR)."""
    excess: Annotated[Rate, Quantity("rate", absent=0, by=BY_PERSON)] = 0.0
    """Added to the hazard, per person-year."""
    excess_scale: Scale = 1.0
    """Multiplies that."""
    future: FutureTrend = FutureTrend()
    """A change in the years that nobody has observed."""
    compare_forms: StrictBool = False
    """Report how an SMR and an excess would differ."""


class AidsCurve(Section):
    """The share free of AIDS t years after diagnosis is exp(-a t^b), from this CD4 count upwards."""

    cd4_from: Annotated[StrictInt, Field(ge=0)]
    """The lowest CD4 count of the band."""
    a: Positive
    """The scale of the cumulative hazard."""
    b: Positive
    """Its shape."""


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
    """The last year of progression. Recorded AIDS always counts."""
    curves: Annotated[tuple[AidsCurve, ...], AfterValidator(_cover_every_count)] = MELLORS
    """Weibull curves by CD4 count; by default, fitted to Mellors et al. 1997."""
    scale: Annotated[Number, Quantity()] = 1.0
    """Multiplies the hazard of AIDS."""


class Migration(Section):
    file: Table
    """The table of moves."""
    period_years: Annotated[StrictInt, Field(ge=1, le=20)] = 1
    """The years that it covers."""
    by_age: Scale = 1.0
    """Multiplies the yearly hazard of leaving an area."""
    pull: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies the moves into a region."""
    scale: Scale = 1.0
    """Multiplies the hazard of leaving too."""
    future: FutureTrend = FutureTrend()
    """A change in the years that nobody has observed."""


class Emigration(Section):
    rate: Annotated[Rate, Quantity("rate", absent=0, by=BY_PERSON)]
    """Per person-year."""
    scale: Scale = 1.0
    """Multiplies it."""
    future: FutureTrend = FutureTrend()
    """A change in the years that nobody has observed."""


class Draws(Table):
    without: Names = ()
    """Settings and sections whose columns are passed over."""
    warnings: tuple[str, ...] = ()
    """What the calibration that made them warned of. Every run repeats it."""


class Uncertain(Section):
    """A distribution for each dotted name, and perhaps files of joint draws."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Distribution]

    draws: Annotated[tuple[Draws, ...], BeforeValidator(as_list)] = ()
    """Joint draws: a column for each setting, and a row for each draw."""

    @property
    def distributions(self) -> dict[str, Distribution]:
        return self.__pydantic_extra__


class Sensitivity(Section):
    """The outcomes are each of these indicators, in each of these years and regions."""

    indicators: Texts = ("living",)
    """Those to explain."""
    years: Annotated[tuple[Year, ...], BeforeValidator(as_list)] = ()
    """By default, the last."""
    regions: Texts = ("all",)
    """A level stands for each of its regions."""
    scenarios: Texts | None = None
    """By default, all. Each stands for its difference from the baseline."""
    by_cell: Names = ()
    """Tables whose cells are factors of their own."""
    one_way: dict[str, Annotated[tuple[Number, Number], BeforeValidator(_two_ends)]] = Field(
        default_factory=dict
    )
    """A low and a high value for each dotted name."""


class Calibrate(Section):
    targets: Annotated[Tables, Field(min_length=1)]
    """Tables of observed figures."""
    fit: Names = ()
    """By default, every setting with a distribution in [uncertain]."""
    until: Year | None = None
    """Later targets are only predicted."""
    restart: StrictBool = False
    """Predict them from the [prevalent] counts of that year."""
    error_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """Of a target's error with the next year's."""
    draws: Annotated[StrictInt, Field(ge=20, le=20_000)] = 1000
    """The rows of posterior.csv."""
    runs: Annotated[StrictInt, Field(ge=40, le=100_000)] | None = None
    """In each wave; by default, chosen from the number of settings."""
    max_waves: Annotated[StrictInt, Field(ge=1, le=100)] = 12
    """The search stops after so many."""


class Report(Section):
    hide_under: Annotated[StrictInt, Field(ge=0, le=1000)] = 5
    """The report and the workbook hide counts under this; 0 hides none."""
    round_to: Annotated[StrictInt, Field(ge=1, le=1000)] = 5
    """They round other counts to this; 1 gives whole numbers."""
    state_level: str | None = None
    """The level whose regions the figures compare; by default, state or else a coarse one."""
    city_level: str | None = None
    """The level that splits each state's growth; by default, one with two regions."""


class Study(Section):
    """The data and settings of a projection. Make one with `abm.load_study`."""

    title: str = ""
    """Shown on the results; by default, the file's name. It is not inherited."""
    description: str = ""
    """Shown below the title. It is not inherited."""
    people: str = "people living with diagnosed HIV"
    """What the report calls them."""
    run: Run
    """The years, the replicates, and what results are given by."""
    regions: Regions | None = None
    """Leave it out for one region."""
    prevalent: Prevalent | None = None
    """People living with diagnosed HIV before the first year."""
    diagnoses: Diagnoses = Diagnoses()
    """The registry, and those who are diagnosed after it ends."""
    mortality: Mortality | None = None
    """Death rates."""
    aids: Aids | None = None
    """Progression to AIDS."""
    migration: Migration | None = None
    """Moves between regions."""
    emigration: Emigration | None = None
    """Leaving the study area."""
    immigration: Immigration | None = None
    """People who move in, already diagnosed."""
    history: History | None = None
    """Observed counts before the forecast. Death rates, ages and net flows are fitted to them."""
    discrepancy: Discrepancy | None = None
    """Widens the ranges by the errors of past forecasts: those of [history], or else borrowed ones."""
    backtest: Backtest = Backtest()
    """For `plhiv backtest`."""
    processes: Annotated[dict[str, Process], Field(max_length=MAX_PROCESSES)] = Field(default_factory=dict)
    """Further states that people move between, such as care or a condition."""
    indicators: dict[str, CustomIndicator] = Field(default_factory=dict)
    """Counts and shares of the study's own."""
    scenarios: Annotated[dict[str, Scenario], Field(max_length=MAX_SCENARIOS)] = Field(default_factory=dict)
    """Each runs beside the baseline, on the same random numbers."""
    economics: Economics | None = None
    """Costs and quality-adjusted life years (QALYs)."""
    demand: Demand | None = None
    """Services, clinicians and capacity."""
    transmission: Transmission | None = None
    """With it, the undiagnosed are agents, and infections follow from the people in each stage of care."""
    programmes: Annotated[dict[str, Programme], Field(max_length=MAX_PROGRAMMES)] = Field(
        default_factory=dict
    )
    """What `plhiv allocate` can spend on."""
    budget: Budget = Budget()
    """What it has to spend, and to what end."""
    uncertain: Uncertain = Uncertain()
    """A distribution for each dotted name, drawn anew in each replicate."""
    sensitivity: Sensitivity = Sensitivity()
    """The outcomes that `plhiv sensitivity` explains."""
    calibrate: Calibrate | None = None
    """What `plhiv calibrate` fits, and to what."""
    surveillance: Surveillance = Surveillance()
    """What `plhiv backcalc`, `backproject` and `cascade` share."""
    backcalc: Backcalc = Backcalc()
    """What is left out comes from the ECDC model file, or is chosen from the data."""
    backproject: Backproject = Backproject()
    """For `plhiv backproject`."""
    cascade: Cascade | None = None
    """For `plhiv cascade`."""
    undiagnosed: Undiagnosed | None = None
    """With it, future diagnoses come from the back-calculated undiagnosed."""
    report: Report = Report()
    """What report.html and results.xlsx show."""
    fixed: dict[str, Number] = Field(default_factory=dict)
    """Numbers by dotted name, which override any draw."""

    @model_validator(mode="before")
    @classmethod
    def _with_years(cls, given: Any) -> Any:
        """Supply years for a study of yearly counts alone, which is never simulated and so needs none."""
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


def is_back_calculated(study: Study) -> bool:
    """Whether a projection's undiagnosed come from a back-calculation."""
    return study.transmission.needs_back_calculation if study.transmission else bool(study.undiagnosed)
