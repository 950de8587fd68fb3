"""How an indicator is declared: its unit, its label, the people it describes, and how it follows from them.

The report, the workbook and the disclosure rules know an indicator only through this declaration.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any


class Unit(Enum):
    """What an indicator is measured in. The value is the title of an axis."""

    PEOPLE = "People"
    SERVICES = "Number a year"
    SHARE = "Per cent"
    YEARS = "Years"
    PER_100K = "Per 100,000 people"
    HOURS = "Hours a year"
    CLINICIANS = "Full-time equivalents"
    MONEY = "Cost a year"
    PER_YEAR = "Per person-year"


@dataclass(frozen=True)
class Headcount:
    """A number of people, or of person-years.

    It may be one of the parts that add up to the indicator `part_of`; those of one sum share the text before
    the colon in their names. Or it may be a yearly flow into (+1) or out of (-1) the indicator `flow_of`.
    Or it may be those of the people living who are of some `ages`, or the running sum of the flow `sum_of`.
    Or it may be a cohort: those who came by the flows `entered_by`, `years_before` the year it is given in.
    Or it may be other indicators, its `terms`, each added (+1) or taken away (-1).
    """

    part_of: str = ""
    flow_of: str = ""
    sign: int = 1
    ages: tuple[int, float] | None = None  # the youngest, and one past the oldest
    sum_of: str = ""
    entered_by: tuple[str, ...] = ()
    years_before: int = 0
    terms: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True)
class Average:
    """A mean, a median or a fitted parameter, which no count can be turned into."""


@dataclass(frozen=True)
class Proportion:
    """A share of the people. `interval` gives its range from (part, whole), if that follows from them."""

    interval: Callable[[Any, Any], Any] | None = None


@dataclass(frozen=True)
class PopulationRate:
    """The people over a public population. `interval` gives a count's range, if that makes the rate's."""

    interval: Callable[[Any], Any] | None = None


@dataclass(frozen=True)
class Amount:
    """A cost, a need or QALYs: so much for each of the people, and more for those in some states.

    `prices` has what one person adds, by scenario and then by count, as far as it is known. `simulated` names
    the counts among them that the registry does not record. `has_fixed_part` says that a programme's cost,
    which does not grow with the people, is spread over them. `local_changes` has the largest change of price
    in each scenario that applies to only some regions, or that moves people. Where a price differs by sex
    or age, `prices` has the lowest, and `price_spread` is how much more it can be.
    """

    prices: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    simulated: frozenset[str] = frozenset()
    has_fixed_part: bool = False
    local_changes: Mapping[str, float] = field(default_factory=dict)
    price_spread: float = 0.0


@dataclass(frozen=True)
class Discounted:
    """The present value of another indicator, or its running sum: an amount that is rounded as that one is.

    In the `moving` scenarios, it follows those who move away.
    """

    of: str
    moving: tuple[str, ...] = ()


@dataclass(frozen=True)
class AtPlaceOfCare:
    """Another indicator, counted where people attend and not where they live."""

    of: str


@dataclass(frozen=True)
class Shortfall:
    """How far another indicator exceeds a capacity, which is given for the regions of `level`."""

    of: str
    level: str = ""


@dataclass(frozen=True)
class Exceeds:
    """The chance that the shortfall `by` is above zero. Capacity is given for the regions of `level`."""

    by: str
    level: str = ""


Derivation = (
    Headcount
    | Average
    | Exceeds
    | Proportion
    | PopulationRate
    | Amount
    | Discounted
    | AtPlaceOfCare
    | Shortfall
)


@dataclass(frozen=True)
class Indicator:
    """One kind of figure in a table of results. By default it is a count of people.

    `people` names the count that it describes. It is hidden wherever that count is.
    """

    name: str
    label: str = ""  # by default, made from the name
    unit: Unit = Unit.PEOPLE
    people: str = ""
    derivation: Derivation = Headcount()
    is_flow: bool = False  # it adds up over years

    def __post_init__(self) -> None:
        if self.is_headcount and self.unit is not Unit.PEOPLE:
            raise ValueError(
                f"{self.name} is not in people, so its derivation must say how it follows from them."
            )
        if not (self.is_headcount or self.people):
            raise ValueError(f"{self.name} must name the count of people that it describes.")

    @property
    def is_headcount(self) -> bool:
        return isinstance(self.derivation, Headcount)

    @property
    def is_whole_number(self) -> bool:
        """Whether it is written without decimals, and rounded as counts are."""
        return self.unit in (Unit.PEOPLE, Unit.SERVICES)


def proportion(name: str, of: str, label: str = "", interval: Callable[..., Any] | None = None) -> Indicator:
    return Indicator(name, label, Unit.SHARE, of, Proportion(interval))


def average(name: str, of: str, label: str = "", unit: Unit = Unit.YEARS) -> Indicator:
    return Indicator(name, label, unit, of, Average())
