"""Every key of the study file, with its type and default."""

import re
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

from abm.study.cascade import Cascade
from abm.study.distributions import Distribution
from abm.study.districts import Districts
from abm.study.forecasts import Backtest, Discrepancy, History, Immigration
from abm.study.national import Incidence, Knowledge, ProgressToTargets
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
from abm.study.reporting import Caveat, Report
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
from abm.study.spectrum import Spectrum
from abm.study.surveillance import Backcalc, Backproject, Surveillance, Undiagnosed
from abm.study.transmission import Transmission


def _two_ends(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("Give a low and a high value, such as [0.5, 2]")
    return given


def _age_bounds(ages: tuple[int, ...]) -> tuple[int, ...]:
    if any(younger >= older for younger, older in pairwise(ages)):
        raise ValueError("List each group's youngest age in rising order, such as [0, 25, 45, 65]")
    return ages if 0 in ages else (0, *ages)


HIV, _PEOPLE = "HIV", "people living with diagnosed {}"
ANY_RUN = {"years": [1900, 2099]}
Age = Annotated[StrictInt, Field(ge=0, le=120)]


class Run(Section):
    years: YearSpan
    """The first and the last year to simulate, such as [1980, 2040]; at most 200 years."""
    replicates: Annotated[StrictInt, Field(ge=1, le=1_000_000)] = 1000
    """How many times the study is simulated. The ranges come from the spread among them."""
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] = 1
    """The seed of the random numbers. With the inputs, it fixes every result."""
    age_groups: Annotated[tuple[Age, ...], AfterValidator(_age_bounds)] = tuple(range(0, 90, 5))
    """The youngest age of each age group that results are given for."""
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
    keep: Names | None = None
    """The indicators whose replicates are stored, for `Results.draws`; by default, the main ones that fit."""
    csv: StrictBool = True
    """Whether to write results.csv and differences.csv. Their Parquet files are always written."""


class Regions(Section):
    file: Table
    """The table of the smallest areas, with a column for each level that groups them."""
    lookups: Tables = ()
    """Tables of two columns that each add a level: one of the file's levels, and the new one."""
    only: dict[str, Texts] = Field(default_factory=dict)
    """The part to study, such as { state = "NSW" }."""
    report: tuple[str, ...] | None = None
    """The levels of regions to give results for; by default, all."""
    population: Table | None = None
    """Populations by year, for rates; by default, those of the regions file."""
    postcodes: Table | None = None
    """A table of postcode, area and ratio, for a registry that has postcodes."""
    boundaries: Table | None = None
    """A GeoJSON file of outlines, for the maps."""


class Future(Section):
    method: Literal["resample", "trend"] = "resample"
    """How future diagnoses are counted: "resample" repeats the mean of `like_years`, and "trend" carries on
    their damped trend by region and age."""
    like_years: YearSpan | None = None
    """The first and last year that future entrants resemble; by default, the registry's last five."""
    scale: Annotated[Rate, Quantity(by=BY_ENTRANT)] = 1.0
    """Multiplies the number of future diagnoses; 0 for none."""
    trend: Annotated[Rate, Quantity("trend", low=-1, high=1, absent=0, by=BY_ENTRANT)] = 0.0
    """The change a year in future diagnoses: 0.02 is a rise of 2%."""
    follows: Texts | None = None
    """States of one process, each as "process:state". Each year's entrants are then in proportion to the
    people in them on 1 January, as new infections are."""


class FutureTrend(Section):
    """How a hazard departs from its tables in the years that nobody has observed."""

    from_year: Year | None = None
    """The first year of the change; by default, the year after the registry's last, or after the last of
    [history]."""
    scale: Annotated[Number, Quantity()] = 1.0
    """Multiplies this section's rates from `from_year` on."""
    trend: Trend = 0.0
    """The change a year in this section's rates from `from_year` on: 0.02 is a rise of 2%."""


class Prevalent(Section):
    file: Table
    """The people living with diagnosed HIV before the first year, as records or as counts."""
    margins: Tables = ()
    """Further tables that count the same people in other ways, such as one by age and one by region."""


class Diagnoses(Section):
    file: Table | None = None
    """The registry: a record for each person who was diagnosed, or counts of them."""
    entrants: Literal["diagnoses", "infections", "migrants"] = "diagnoses"
    """What those who enter are, and so what the report calls the indicator `diagnoses`."""
    margins: Tables = ()
    """Further tables that count the same diagnoses in other ways, such as one by age and one by region."""
    duplicates: Literal["keep", "id", "estimate"] = "keep"
    """What to do with duplicate records: keep them, merge them by identifier, or remove as many as shared
    birthdays suggest."""
    until: Year | None = None
    """The registry's last year. Later records are left out, and the future starts after it."""
    deaths_known_until: Year | None = None
    """Until this year ends, people die only as recorded. Without it, recorded deaths are ignored."""
    imputation: Literal["donors", "mice"] = "donors"
    """How blanks in the records are filled: from similar records, or by chained equations."""
    imputations: Annotated[StrictInt, Field(ge=1, le=200)] = 20
    """How many completed registries chained equations make, and the cascade is worked out in."""
    impute_within: str | None = None
    """The level that imputation treats as the state; by default, state."""
    future: Future = Future()
    """The people who are diagnosed after the registry ends."""


class Mortality(Section):
    life_table: Annotated[Rate, Quantity("qx", high=1, absent=0)]
    """The general population's chance of dying within a year (qx)."""
    smr: Annotated[Rate, Quantity("smr", by=BY_PERSON)] = 1.0
    """The standardised mortality ratio (SMR): deaths as a multiple of the life table's."""
    smr_adjustment: Scale = 1.0
    """Multiplies the SMR. It is for fitted values, which leaves `smr_scale` free for "what if"."""
    smr_scale: Scale = 1.0
    """A further multiple of the SMR, for uncertainty, calibration or a scenario."""
    rule: Literal["hazard", "multiply"] = "hazard"
    """How the SMR applies: the chance of dying is 1 - (1 - qx)^SMR with "hazard", and min(1, qx * SMR) with
    "multiply"."""
    excess: Annotated[Rate, Quantity("rate", absent=0, by=BY_PERSON)] = 0.0
    """An excess death rate per person-year, which is added to the hazard of death."""
    excess_scale: Scale = 1.0
    """Multiplies the excess death rate."""
    future: FutureTrend = FutureTrend()
    """A change in death rates in the years that nobody has observed."""
    compare_forms: StrictBool = False
    """Whether to report how the future would differ under one SMR, and under one excess death rate."""


class AidsCurve(Section):
    """The share free of AIDS t years after diagnosis is exp(-a t^b), from this CD4 count upwards."""

    cd4_from: Annotated[StrictInt, Field(ge=0)]
    """The lowest CD4 count at diagnosis that this curve is for."""
    a: Positive
    """The scale of the Weibull curve's cumulative hazard of AIDS."""
    b: Positive
    """The shape of the Weibull curve."""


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
    """The last year in which people progress to AIDS. Recorded AIDS always counts."""
    curves: Annotated[tuple[AidsCurve, ...], AfterValidator(_cover_every_count)] = MELLORS
    """Weibull curves by CD4 count; by default, fitted to Mellors et al. 1997."""
    scale: Annotated[Number, Quantity()] = 1.0
    """Multiplies the hazard of AIDS."""


class Migration(Section):
    file: Table
    """The table of moves between regions, as from a census."""
    period_years: Annotated[StrictInt, Field(ge=1, le=20)] = 1
    """The number of years that the table of moves covers."""
    by_age: Scale = 1.0
    """Multiplies the yearly hazard of leaving an area, by age."""
    pull: Annotated[Rate, Quantity(by=YEAR_AND_REGION)] = 1.0
    """Multiplies the moves into a region."""
    scale: Scale = 1.0
    """Multiplies everyone's hazard of leaving an area."""
    future: FutureTrend = FutureTrend()
    """A change in moves in the years that nobody has observed."""


class Emigration(Section):
    rate: Annotated[Rate, Quantity("rate", absent=0, by=BY_PERSON)]
    """The rate of leaving the study area, per person-year."""
    scale: Scale = 1.0
    """Multiplies the rate of emigration."""
    future: FutureTrend = FutureTrend()
    """A change in emigration in the years that nobody has observed."""


class Draws(Table):
    without: Names = ()
    """For a table of draws: the settings and sections whose columns are passed over."""
    warnings: tuple[str, ...] = ()
    """For a table of draws: what the calibration that made it warned of. Every run repeats that."""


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
    """The indicators whose uncertainty is to be explained."""
    years: Annotated[tuple[Year, ...], BeforeValidator(as_list)] = ()
    """The years in which the indicators are explained; by default, the last."""
    regions: Texts = ("all",)
    """The regions in which the indicators are explained. A level stands for each of its regions."""
    scenarios: Texts | None = None
    """The scenarios whose difference from the baseline is explained; by default, all."""
    by_cell: Names = ()
    """The tables whose cells are each ranked on their own, and not as one setting."""
    one_way: dict[str, Annotated[tuple[Number, Number], BeforeValidator(_two_ends)]] = Field(
        default_factory=dict
    )
    """A low and a high value for each dotted name, for a one-way analysis."""


class Calibrate(Section):
    targets: Annotated[Tables, Field(min_length=1)]
    """The observed figures to fit: a table, or a list of tables."""
    fit: Names = ()
    """The settings to fit, up to 60; by default, all that have a distribution in [uncertain]. A table's name
    stands for each of its cells that has one, there or from its own `lower` and `upper`."""
    until: Year | None = None
    """The last year of targets to fit. Later ones are only predicted, as a back-test."""
    restart: StrictBool = False
    """Whether the back-test starts again from the [prevalent] counts of the year `until`."""
    error_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The correlation of a target's error with the next year's. Use about 0.9 for estimates that build on one
    another."""
    draws: Annotated[StrictInt, Field(ge=20, le=20_000)] = 1000
    """How many draws of the fitted settings go into posterior.csv."""
    runs: Annotated[StrictInt, Field(ge=40, le=100_000)] | None = None
    """The simulations in each wave of the search; by default 400, or more for over 10 settings."""
    max_waves: Annotated[StrictInt, Field(ge=1, le=100)] = 12
    """The most waves that the search may take."""


class Study(Section):
    """The data and settings of a projection. Make one with `abm.load_study`."""

    title: str = ""
    """The title of the results; by default, the file's name. It is not inherited."""
    description: str = ""
    """The text below the title. It is not inherited."""
    infection: Annotated[str, Field(min_length=1)] = HIV
    """What the study is of, as a sentence would name it, such as "hepatitis C"."""
    people: str = _PEOPLE.format(HIV)
    """What the report calls the people whom the study counts. The default names the `infection`."""
    run: Run
    """The years, the replicates, and what results are given by."""
    regions: Regions | None = None
    """The places that people live in. Leave it out for one region."""
    spectrum: Spectrum | None = None
    """A country's Spectrum file, in place of a registry. Its people are all who are living with HIV."""
    districts: Districts | None = None
    """The districts of the Spectrum file's country, for `plhiv districts` to estimate and `plhiv run` to
    project."""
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
    """The forecasts from past years that `plhiv backtest` makes."""
    processes: Annotated[dict[str, Process], Field(max_length=MAX_PROCESSES)] = Field(default_factory=dict)
    """Further states that people move between, such as care or a condition."""
    indicators: dict[str, CustomIndicator] = Field(default_factory=dict)
    """Figures of the study's own, such as an age range, a share or life expectancy."""
    scenarios: Annotated[dict[str, Scenario], Field(max_length=MAX_SCENARIOS)] = Field(default_factory=dict)
    """Changes to try. Each runs beside the baseline, on the same random numbers."""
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
    """What `plhiv allocate` has to spend, and to what end."""
    uncertain: Uncertain = Uncertain()
    """A distribution for each dotted name, drawn anew in each replicate."""
    sensitivity: Sensitivity = Sensitivity()
    """The outcomes that `plhiv sensitivity` explains."""
    calibrate: Calibrate | None = None
    """What `plhiv calibrate` fits, and to what."""
    surveillance: Surveillance = Surveillance()
    """What `plhiv backcalc`, `backproject` and `cascade` share."""
    backcalc: Backcalc = Backcalc()
    """The settings of `plhiv backcalc`. What is left out comes from any ECDC model file, or is chosen from
    the data."""
    backproject: Backproject = Backproject()
    """The settings of `plhiv backproject`."""
    cascade: Cascade | None = None
    """What `plhiv cascade` works from: the rates and shares of HIV's stages, or the study's own stages."""
    undiagnosed: Undiagnosed | None = None
    """With it, future diagnoses come from the back-calculated undiagnosed."""
    incidence: Incidence = Incidence()
    """What `plhiv incidence` fits. Data that are left out come from the PJNZ file."""
    knowledge: Knowledge = Knowledge()
    """What `plhiv knowledge` fits. Data that are left out come from the PJNZ file."""
    progress: ProgressToTargets = ProgressToTargets()
    """The countries whose progress towards 95-95-95 `plhiv progress` adds up."""
    report: Report = Report()
    """What report.html and results.xlsx show."""
    caveats: dict[str, Caveat] = Field(default_factory=dict)
    """A caution for each dotted name, which the report shows beside the results that rest on that setting."""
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
        has_counts, run = (
            {"surveillance", "cascade", "progress", "districts"} & set(given),
            given.get("run", {}),
        )
        return given | {"run": ANY_RUN | run} if has_counts and isinstance(run, dict) else given

    @model_validator(mode="before")
    @classmethod
    def _with_people_named(cls, given: Any) -> Any:
        usual = _PEOPLE.format(HIV)
        if isinstance(given, dict) and "infection" in given and given.get("people", usual) == usual:
            return given | {"people": _PEOPLE.format(given["infection"])}
        return given

    @property
    def is_of_hiv(self) -> bool:
        return bool(re.search(rf"\b{HIV}\b", self.infection, re.IGNORECASE))

    @model_validator(mode="after")
    def _has_people(self) -> Self:
        cascade = self.cascade or Cascade()
        has_counts = (
            self.surveillance.counts or cascade.notifications or cascade.stages or cascade.input_names
        )
        has_countries = self.progress.files or self.progress.reported or self.districts
        if not (self.diagnoses.file or self.prevalent or self.spectrum or has_counts or has_countries):
            raise ValueError("'diagnoses.file' is missing. Add it, or a section [prevalent]")
        return self


def has_people(study: Study) -> bool:
    """Whether there is anyone to project, and not only yearly counts."""
    return bool(study.diagnoses.file or study.prevalent or study.spectrum)


def is_back_calculated(study: Study) -> bool:
    """Whether a projection's undiagnosed come from a back-calculation."""
    return study.transmission.needs_back_calculation if study.transmission else bool(study.undiagnosed)
