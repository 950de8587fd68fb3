"""From settings to the engine's tables. A table's axes are the same in every scenario and replicate."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from abm.microsim.tables import AGE, Axes, Lookup, by_year, common_axes, joined, n_cells, shape_of, spread
from abm.model.columns import STATUS
from abm.model.rate_arrays import YEAR, RateArray
from abm.model.settings import Settings

T = TypeVar("T")

# A merged table saves a lookup for each person and year, but may have to be made again in each replicate.
_MOST_MERGED_CELLS = 2**15
_MOST_CELLS_BY_STATE = 2**19


@dataclass(frozen=True, eq=False)
class Factor:
    """How to make one table from a replicate's settings, of which it depends only on the `sources`."""

    make: Callable[[Settings], Lookup]
    axes: Axes
    n_periods: int = 1  # the most that it has in any scenario
    sources: tuple[str, ...] = ()  # settings, or whole sections

    @classmethod
    def fixed(cls, table: Lookup) -> "Factor":
        return cls(lambda _: table, table.axes, len(table.values))

    @cached_property
    def sections(self) -> set[str]:
        return {source.partition(".")[0] for source in self.sources}

    def table(self, settings: Settings) -> Lookup:
        """Return the table, with every cell of `axes`."""
        return settings.once(self, self.sources, lambda: joined([self.make(settings)], self.axes))


def made_from(
    factors: Iterable[Factor], make: Callable[[Settings, Axes], Lookup], axes: Axes | None = None
) -> Factor:
    """Return a factor that is made from some others, on all of their axes and any further ones."""
    factors = list(factors)
    whole = common_axes([axes or {}, *(factor.axes for factor in factors)])
    sources = tuple(dict.fromkeys(source for factor in factors for source in factor.sources))
    n_periods = max((factor.n_periods for factor in factors), default=1)
    return Factor(lambda settings: make(settings, whole), whole, n_periods, sources)


def as_table(rate: RateArray) -> Lookup:
    """Return a setting's values as a table, with only the axes that they vary along."""
    values = np.moveaxis(rate.values, YEAR, 0)
    names = (*rate.columns, "area", STATUS, "sex", AGE)
    axes = {
        name: rate.region_of_area if name == "area" and rate.region_of_area is not None else np.arange(length)
        for name, length in zip(names, values.shape[1:], strict=True)
        if length > 1
    }
    return Lookup(values.reshape(len(values), *(n for n in values.shape[1:] if n > 1)), axes)


def over_a_year(rate: RateArray) -> Lookup:
    """Return a table by the age at a year's close: the mean of that age's value and the one before."""
    if rate.values.shape[-1] == 1:
        return as_table(rate)
    means = np.empty(rate.values.shape, np.float32)
    means[..., 0] = rate.values[..., 0]
    np.add(rate.values[..., 1:], rate.values[..., :-1], out=means[..., 1:])
    means[..., 1:] /= 2
    return as_table(rate._replace(values=means))


class Factors:
    """Makes the factors of one study, whose scenarios' settings are given with the baseline's first."""

    def __init__(self, scenarios: Sequence[Settings]) -> None:
        self._scenarios, self.names = scenarios, scenarios[0].names

    def of(
        self, sources: tuple[str, ...], make: Callable[[Settings], Lookup], also: Sequence[RateArray] = ()
    ) -> Factor:
        """Return a factor that varies by whatever its sources do, in any scenario, and `also` as these do."""
        names = sorted(name for name in self.names if f"{name}.".startswith(tuple(f"{s}." for s in sources)))
        tables = [as_table(settings[name]) for name in names for settings in self._scenarios]
        tables += map(as_table, also)
        n_periods = max((len(table.values) for table in tables), default=1)
        return Factor(make, common_axes(table.axes for table in tables), n_periods, sources)

    def setting(self, name: str) -> Factor:
        return self.of((name,), lambda settings: over_a_year(settings[name]))


def _size(factors: Sequence[Factor]) -> int:
    return n_cells(common_axes(factor.axes for factor in factors)) * max(
        factor.n_periods for factor in factors
    )


def merged(factors: Sequence[Factor], operation: np.ufunc = np.multiply) -> list[Factor]:
    """Return few factors with the same product, or sum, as these."""
    groups: list[list[Factor]] = []
    for factor in factors:
        for group in groups:
            if _size([*group, factor]) <= max(_MOST_MERGED_CELLS, _size(group), _size([factor])):
                group.append(factor)
                break
        else:
            groups.append([factor])

    def join(group: list[Factor], settings: Settings, axes: Axes) -> Lookup:
        return joined([factor.table(settings) for factor in group], axes, operation)

    return [made_from(group, partial(join, group)) if group[1:] else group[0] for group in groups]


def in_batches(factors_of: Mapping[T, Sequence[Factor]]) -> list[list[T]]:
    """Return the keys in batches, each of whose factors can lie side by side in a table of modest size."""
    batches: list[list[T]] = []
    for key in factors_of:
        together = (
            [factor for other in (*batches[-1], key) for factor in factors_of[other]] if batches else []
        )
        if together and _size(together) * (len(batches[-1]) + 1) <= _MOST_CELLS_BY_STATE:
            batches[-1].append(key)
        else:
            batches.append([key])
    return batches


def by_state_and_option(
    column: str,
    n_states: int,
    factors: Mapping[tuple[int, int], Factor],
    otherwise: float,
    finish: Callable[[np.ndarray], np.ndarray],
) -> Factor:
    """Return a factor that has each of these at its (state, option), and `otherwise` elsewhere.

    `finish` takes the values, whose last axis is the option, and returns those of the table.
    """
    states = sorted({state for state, _ in factors})
    bins = np.full(n_states, len(states))
    bins[states] = range(len(states))
    n_options = max(option for _, option in factors) + 1

    def make(settings: Settings, axes: Axes) -> Lookup:
        parts = {at: spread(by_year(factor.table(settings)), axes) for at, factor in factors.items()}
        values = np.full((max(map(len, parts.values())), *shape_of(axes), n_options), otherwise, np.float32)
        before = (slice(None),) * (1 + list(axes).index(column))
        for (state, option), part in parts.items():
            at = axes[column][state]
            values[*before, at, ..., option] = part[*before, min(at, part.shape[len(before)] - 1)]
        return Lookup(finish(values), axes)

    return made_from(factors.values(), make, {column: bins})


def by_state(column: str, n_states: int, factors: Mapping[int, Factor], otherwise: float) -> list[Factor]:
    """Return factors that between them give each state its own, and are `otherwise` for the rest."""
    return [
        by_state_and_option(
            column, n_states, {(state, 0): factors[state] for state in batch}, otherwise, _only_option
        )
        for batch in in_batches({state: [factor] for state, factor in factors.items()})
    ]


def _only_option(values: np.ndarray) -> np.ndarray:
    return values[..., 0]
