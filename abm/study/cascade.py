"""The keys of [cascade]: the series of HIV's stages, or else the study's own stages and their inputs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    StrictInt,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from abm.study.formulas import FormulaTree, Operation, names_in, parse_formula, projections_in
from abm.study.section import Names, Number, Positive, Section, Table, Text, Year, YearSpan

ESTIMATED_INFECTIONS = "estimated_infections"  # what formulas call the result of [cascade.chlamydia]
MOST_PEOPLE, HIGHEST_SHARE = 9e9, 100.0  # a "share" may be a rate or a multiple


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


def _between(highest: float, advice: str) -> AfterValidator:
    def check(given: Any) -> Any:
        if figures := _figures_of(given):
            if not 0 <= min(figures) <= max(figures) <= highest:
                raise ValueError(f"Keep it from 0 to {highest:,.0f}. {advice}")
            if figures != sorted(figures):
                raise ValueError("Put the value between lower and upper")
        return given

    return AfterValidator(check)


def _figures_of(series: Any) -> list[float]:
    """Return a number with any bounds, from the lower to the upper. A table gives none."""
    if isinstance(series, Bounded):
        return [figure for figure in (series.lower, series.value, series.upper) if figure is not None]
    return [series] if isinstance(series, float) else []


def with_bounds(given: float | Bounded) -> list[float]:
    """Return a number's value, lower and upper. A bound that is not given is the value."""
    given = given if isinstance(given, Bounded) else Bounded(value=given)
    return [given.value if figure is None else figure for figure in (given.value, given.lower, given.upper)]


def _readable(formula: str) -> str:
    parse_formula(formula)
    return formula


def _youngest_first(ages: tuple[int, int]) -> tuple[int, int]:
    if ages[0] > ages[1]:
        raise ValueError("Give the youngest and then the oldest age, such as [15, 29]")
    return ages


FormulaText = Annotated[Text, AfterValidator(_readable)]
_Age = Annotated[StrictInt, Field(ge=0, le=120)]


class Stage(Section):
    """One step of a cascade, or a figure that is needed on the way to one."""

    kind: Literal["stock", "flow", "working"]
    """A stock is counted on 31 December, and a flow is the year's total. A working is not reported."""
    formula: FormulaText | None = None
    """How the stage follows from counts, shares and other stages, such as "0.75 * diagnosed"; by default, it
    is the count of the same name."""
    start: FormulaText | None = None
    """For a running total, the people on the eve of its first year, as a formula; by default, nobody."""
    lower: FormulaText | None = None
    """A formula for the stage's lower bound, in place of the one that follows from its inputs."""
    upper: FormulaText | None = None
    """A formula for the stage's upper bound, in place of the one that follows from its inputs."""
    part_of: str | None = None
    """The stage that this one is a part of. It is given as a share of that, with a warning if it is more."""
    target: Annotated[Number, Field(ge=0, le=1)] | None = None
    """A goal for the stage's share of `part_of`, such as 0.9."""
    label: str = ""
    """What the report calls the stage."""

    @property
    def formulas(self) -> dict[str, FormulaTree]:
        """Those that are given, by key."""
        texts = {key: getattr(self, key) for key in ("formula", "start", "lower", "upper")}
        return {key: parse_formula(text) for key, text in texts.items() if text}

    def uses(self, *, this_year_only: bool = False) -> Iterator[str]:
        """Yield the names in its formulas. The `start` is of the year before."""
        for key, tree in self.formulas.items():
            if not (this_year_only and key == "start"):
                yield from names_in(tree, this_year_only=this_year_only)


def sources_of(name: str, stages: Mapping[str, Stage]) -> set[str]:
    """Return all that a stage follows from, by way of other stages too."""
    found, newest = set[str](), {name}
    while newest := {used for one in newest & stages.keys() for used in stages[one].uses()} - found:
        found |= newest
    return found


def running_totals(stages: Mapping[str, Stage]) -> set[str]:
    """Return the stages that follow from their own earlier years."""
    return {name for name in stages if name in sources_of(name, stages)}


BetaPrior = tuple[Positive, Positive]


class Chlamydia(Section):
    """Infections from notifications and tests, by the model and the priors of Ali et al. 2015."""

    notifications: Table
    """The notifications by year, sex and age group."""
    tests: Table
    """The tests by year, sex and age group. Each age group is one or more of those of the notifications."""
    population: Table
    """The residents by year, sex and age, at best in single years."""
    attends: BetaPrior = (207, 22)
    """The chance that someone with symptoms seeks care, as the two parameters of a beta prior."""
    tested: BetaPrior = (83, 4)
    """The beta prior of the chance that someone who seeks care for symptoms is tested."""
    true_positive: BetaPrior = (110, 7)
    """The beta prior of a test's sensitivity."""
    false_positive: BetaPrior = (2, 250)
    """The beta prior of the chance of a positive test in someone without chlamydia."""
    reported: BetaPrior = (150, 1)
    """The beta prior of the chance that a test is reported."""
    asymptomatic_female: BetaPrior = (400, 75)
    """The beta prior of the chance that a woman's infection has no symptoms."""
    asymptomatic_male: BetaPrior = (400, 40)
    """The beta prior of the chance that a man's infection has no symptoms."""
    clears: BetaPrior = (22, 26)
    """The beta prior of the chance that an infection clears by itself within a year."""
    other_antibiotics: BetaPrior = (29, 290)
    """The beta prior of the chance of cure within a year by antibiotics for something else."""


_OF_OWN_STAGES = ("stages", "counts", "shares", "chlamydia", "by", "ages", "years", "headline_year")


class Cascade(Section):
    """Each series is a number, a number with its bounds, or a table of them by year."""

    notifications: Series | None = None
    """The notifications of every year; by default, the registry's or surveillance.counts."""
    overseas: Series | None = None
    """How many notifications were first diagnosed overseas, and none outside the table's years; by default,
    the registry's."""
    unique: Series = 1.0
    """The share of notifications that are not duplicates; by default, 1."""
    stay: Series = 1.0
    """The share of people who do not leave straight after diagnosis; by default, 1."""
    death_rate: Series | None = None
    """Each year's deaths over the last year's diagnosed; by default, the recorded deaths, which need
    diagnoses.deaths_known_until."""
    emigration_rate: Series | None = None
    """Each year's emigrants over the last year's diagnosed; by default, the recorded emigrations."""
    emigration_adjustment: Series = 1.0
    """Multiplies the rate of emigration, and its bounds multiply that rate's bounds."""
    emigration_scale: Series = 1.0
    """A further multiple of the rate of emigration."""
    undiagnosed_share: Series | None = None
    """The undiagnosed as a share of those living with HIV, without the people first diagnosed overseas; by
    default, back-calculated."""
    retained_share: Series | None = None
    """The share of the diagnosed who are retained in care."""
    treated: Series | None = None
    """The number of people on treatment, in place of `treated_share`."""
    treated_share: Series | None = None
    """The share of the diagnosed who are on treatment, in place of `treated`."""
    suppressed_share: Series | None = None
    """The share of those on treatment who are virally suppressed."""
    population: Table | None = None
    """The population by year and age, for notification rates; by default, regions.population."""
    standard: Standard | None = None
    """The standard population of age-standardised rates, as a year of `population` or a table; by default,
    the last year."""
    stages: Annotated[dict[str, Stage], Field(max_length=100)] = Field(default_factory=dict)
    """The study's own stages, in order. They take the place of HIV's, and of the keys that those use."""
    counts: dict[str, Annotated[Series, _between(MOST_PEOPLE, "It is a number of people")]] = Field(
        default_factory=dict
    )
    """Numbers of people, by the name that formulas use. They are not known outside a table's years."""
    shares: dict[str, Annotated[Series, _between(HIGHEST_SHARE, "A share of 95% is 0.95")]] = Field(
        default_factory=dict
    )
    """Shares, rates and multiples, by the name that formulas use. A year without a row takes its value from
    the nearest years."""
    chlamydia: Chlamydia | None = None
    """With it, formulas can use `estimated_infections`, by sex."""
    by: Names = ()
    """The columns that divide the people of `counts` and `shares`, besides sex, age and regions, such as
    ["country_of_birth"]."""
    ages: Annotated[tuple[_Age, _Age], AfterValidator(_youngest_first)] | None = None
    """The youngest and the oldest age to count, in each table of `counts` that has ages; by default, all."""
    years: YearSpan | None = None
    """The first and the last year to report `stages` for; by default, all that their counts have."""
    headline_year: Year | None = None
    """The year that the report of `stages` leads with; by default, the last in which most are known."""

    @classmethod
    def keys_of_hiv(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in _OF_OWN_STAGES]

    @classmethod
    def series(cls) -> list[str]:
        """Return the keys of the series that HIV's stages use."""
        return [name for name in cls.keys_of_hiv() if name not in ("population", "standard")]

    @property
    def input_names(self) -> list[str]:
        """The names that formulas can use, besides those of the stages."""
        return [*self.counts, *self.shares, *[ESTIMATED_INFECTIONS] * bool(self.chlamydia)]

    @property
    def projected(self) -> list[Operation]:
        """Each distinct use of `projected` in the stages' formulas."""
        trees = (tree for stage in self.stages.values() for tree in stage.formulas.values())
        return list(dict.fromkeys(call for tree in trees for call in projections_in(tree)))

    @property
    def reported_stages(self) -> dict[str, Stage]:
        return {name: stage for name, stage in self.stages.items() if stage.kind != "working"}

    @staticmethod
    def highest(series: str) -> float:
        return 1e8 if series in COUNTED else _HIGHEST.get(series, 1.0)

    @field_validator("*")
    @classmethod
    def _in_range(cls, given: Any, info: ValidationInfo) -> Any:
        if figures := _figures_of(given):
            name, value = str(info.field_name), given.value if isinstance(given, Bounded) else given
            if not 0 <= min(figures) <= max(figures) <= cls.highest(name):
                raise ValueError(f"Keep it from 0 to {cls.highest(name):,.0f}; a share of 95% is 0.95")
            if name in COUNTED and 0 < value < 1:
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
