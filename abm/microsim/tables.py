"""Tables over any of an agent's columns, and how several are made into one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

AGE = "age"  # an axis that is read from the cohort and the year; its bins are single years

# A table's axes, in order: for each column, the bin of each of its values.
Axes = Mapping[str, np.ndarray]


class Lookup(NamedTuple):
    """Values by [period, *axes], and then by option if it holds a choice. One period may serve every year."""

    values: np.ndarray
    axes: Axes
    period_of_year: np.ndarray | None = None  # by default each year is a period

    @classmethod
    def by(cls, column: str, values: Sequence[float] | np.ndarray) -> "Lookup":
        """Return a table with a value for each of one column's."""
        return cls(np.asarray(values, np.float32)[None], {column: np.arange(len(values))})

    @classmethod
    def constant(cls, value: float) -> "Lookup":
        return cls(np.full(1, value, np.float32), {})


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(int(bins.max()) + 1 for bins in axes.values())


def n_cells(axes: Axes) -> int:
    return math.prod(shape_of(axes))


def common_axes(several: Iterable[Axes]) -> Axes:
    """Return the coarsest axes on which tables with any of these can be laid out. Age comes last."""
    common: dict[str, np.ndarray] = {}
    for axes in several:
        for column, bins in axes.items():
            if column in common and not np.array_equal(bins, common[column]):
                bins = np.unique(common[column] * (bins.max() + 1) + bins, return_inverse=True)[1]
            common[column] = bins
    return dict(sorted(common.items(), key=lambda axis: axis[0] == AGE))


def spread(table: Lookup, axes: Axes) -> np.ndarray:
    """Return a table's values by [period, *axes], with length 1 along those that it lacks."""
    values, names = table.values, list(table.axes)
    for position, (column, bins) in enumerate(table.axes.items(), 1):
        if bins is not axes[column] and not np.array_equal(bins, axes[column]):
            values = values.take(bins[np.unique(axes[column], return_index=True)[1]], position)
    order = [1 + names.index(column) for column in axes if column in names]
    values = values.transpose(0, *order, *range(1 + len(names), values.ndim))
    return values[:, *(slice(None) if column in names else None for column in axes)]


def by_year(table: Lookup) -> Lookup:
    """Return the table with a period for each year, unless one serves them all."""
    if table.period_of_year is None or len(table.values) == 1:
        return Lookup(table.values, table.axes)
    return Lookup(table.values[table.period_of_year], table.axes)


def joined(tables: Sequence[Lookup], axes: Axes, operation: np.ufunc = np.multiply) -> Lookup:
    """Return the product, or the sum, of some tables as one that has every cell of `axes`."""
    if len(tables) > 1:
        tables = list(map(by_year, tables))
    values = reduce(operation, (spread(table, axes) for table in tables))
    shape = (len(values), *shape_of(axes), *values.shape[1 + len(axes) :])
    whole = values if values.shape == shape else np.broadcast_to(values, shape)
    return Lookup(np.ascontiguousarray(whole, np.float32), axes, tables[0].period_of_year)


def cumulative_chances(weights: np.ndarray) -> np.ndarray:
    """Return weights by [..., option] as a choice. With no weight at all, the first option is taken."""
    running = np.cumsum(weights, axis=-1, dtype=float)
    total = running[..., -1:]
    return np.where(total > 0, running / np.where(total > 0, total, 1), 1).astype(np.float32)


def values_at(table: Lookup, year: int, columns: Mapping[str, np.ndarray | int]) -> np.ndarray:
    """Return a table's values in a year, for people who have these values of its columns, and of AGE."""
    values = by_year(table).values
    return values[min(year, len(values) - 1)][*(bins[columns[name]] for name, bins in table.axes.items())]
