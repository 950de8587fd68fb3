"""What a model is made of. Tables go by name, since their values differ between replicates and scenarios."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm.microsim.arrays import PRESENT
from abm.microsim.tables import Axes

RANDOM = math.nan  # a clock's wait: an exponential draw


class Formula(NamedTuple):
    """A hazard, a cost or the like, per person-year: the product of some tables, or their sum."""

    tables: Sequence[str]
    is_sum: bool = False
    highest: float = math.inf


class Way(NamedTuple):
    """One outcome of a clock: a new value for its column, or a `fate` that ends the agent's stay."""

    value: int = 0
    fate: int = PRESENT
    flows: Sequence[int] = ()  # the indicators that count it


class Clock(NamedTuple):
    """One kind of event. It rings when its hazard, summed over time, reaches its `wait`.

    `ways` is by [value of the column `ways_by`, option], or has one row if there is none. With several
    options, the table `choice` has their cumulative chances, and the table `cost` may price each.
    """

    column: str
    hazard: Formula
    ways: Sequence[Sequence[Way]]
    ways_by: str | None = None
    choice: str | None = None
    cost: str | None = None
    wait: float = RANDOM
    has_given_wait: bool = False  # each entrant brings its first wait, such as the time to a recorded event
    at_year_end: bool = False  # it is deferred until then, so happens at most once a year, to survivors
    stop_year: int | None = None  # from which it cannot ring, and so costs no time
    restarted_by: str | None = None  # a column whose change winds this clock, and sets its own column to 0


class Account(NamedTuple):
    """A quantity summed over each agent's time."""

    quantity: Formula
    is_discounted: bool = False
    takes_costs: bool = False  # those of events


class Stock(NamedTuple):
    """The agents in each category, which is a sum of one number for each of some columns' values."""

    parts: Axes
    counts: Sequence[tuple[int, int]]  # each category that is reported, and the indicator that it adds to
    is_by_age: bool


@dataclass
class Design:
    """A model's columns, tables, clocks, accounts and stocks.

    Of events at one moment, the first clock's wins.
    """

    sizes: dict[str, int]  # the number of values of each column, starting with COMMON_COLUMNS
    axes: dict[str, Axes] = field(default_factory=dict)  # by table
    clocks: dict[str, Clock] = field(default_factory=dict)
    first_states: dict[str, str] = field(default_factory=dict)  # by column, the choice for an UNKNOWN value
    accounts: dict[str, Account] = field(default_factory=dict)
    stocks: list[Stock] = field(default_factory=list)
    ledger: str | None = None  # a column by which amounts are kept apart, as they are by group and area

    @property
    def with_given_waits(self) -> list[str]:
        """The clocks whose first wait comes with each entrant."""
        return [name for name, clock in self.clocks.items() if clock.has_given_wait]

    @property
    def _type_of_columns(self) -> type:
        return np.int16 if max(self.sizes.values()) < 2**15 else np.int32

    def entrant_columns(self, values: Mapping[str, np.ndarray | int], n_entrants: int) -> np.ndarray:
        """Return `Entrants.columns` from values by column, of which it ignores those that it lacks."""
        columns: np.ndarray = np.empty((len(self.sizes), n_entrants), self._type_of_columns)
        for row, name in zip(columns, self.sizes, strict=True):
            row[:] = values[name]
        return columns
