"""Reading the tables."""

import numpy as np
from numpy import float32, uint32, uint64

from abm.compiling import subroutine
from abm.microsim.arrays import FATE, NONE, PRESENT, Array, Model


@subroutine
def locate(model: Model, columns: Array, index: int, rows: Array) -> Array:
    """Return an index for each row, worked out from the columns."""
    cells = np.zeros(len(rows), uint32)
    for column, start in enumerate(model.offset_starts[index]):
        if start != NONE:
            offsets, values = model.offsets[start:], columns[column]
            for i, row in enumerate(rows):
                cells[i] += offsets[values[row]]
    return cells


@subroutine
def look_up(
    model: Model, columns: Array, year: int, quantity: int, rows: Array | range, levels: Array
) -> None:
    """Fill `levels` with each row's hazard, cost or other quantity. Those who have left accrue nothing."""
    recipe, values, fates = model.quantities[quantity], model.values, columns[FATE]
    for table in range(recipe.first_table, recipe.stop_table):
        start, cells = model.starts[table, year], columns[model.index_of_table[table]]
        is_first, is_sum = table == recipe.first_table, recipe.is_sum
        highest = recipe.highest if table == recipe.stop_table - 1 else float32(np.inf)
        for i, row in enumerate(rows):
            value, so_far = values[uint64(start + cells[uint64(row)])], levels[uint64(i)]
            levels[uint64(i)] = min(
                value if is_first else so_far + value if is_sum else so_far * value, highest
            )
    if quantity >= len(model.clocks):
        for i, row in enumerate(rows):
            levels[uint64(i)] = levels[uint64(i)] if fates[uint64(row)] == PRESENT else float32(0)


@subroutine
def choose(
    model: Model, columns: Array, year: int, table: int, n_options: int, rows: Array, draws: Array
) -> Array:
    """Return each row's first option whose cumulative chance is above its draw, by bisection."""
    cells = locate(model, columns, model.index_of_table[table], rows)
    options, start, chances = np.zeros(len(rows), uint32), model.starts[table, year], model.values
    while n_options > 1:
        half = n_options // 2
        for i in range(len(rows)):
            options[i] += half * (chances[uint64(start + cells[i] + options[i] + half - 1)] <= draws[i])
        n_options -= half
    return options
