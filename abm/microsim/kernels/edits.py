"""The entrances by which Python changes agents. They compile only in a run that uses them."""

import numpy as np

from abm.compiling import kernel
from abm.microsim.arrays import (
    AREA,
    COHORT,
    SEX,
    Agents,
    AgentsReference,
    Array,
    Model,
    ModelReference,
    Tally,
    TallyReference,
)
from abm.microsim.kernels.change import change, reassess
from abm.microsim.kernels.counting import count_flows
from abm.microsim.kernels.random import uniform


@kernel
def set_column(
    model: Model,
    agents: Agents,
    tally: Tally,
    year: int,
    column: int,
    rows: Array,
    targets: Array,
    left: Array,
    flows: Array,
) -> None:
    """Count the rows under `flows`, which is by [a few, row], and then set their column."""
    model, agents, tally = ModelReference(*model), AgentsReference(*agents), TallyReference(*tally)
    for layer in flows:
        count_flows(tally, agents.columns, year, rows, layer)
    change(model, agents, tally, year, column, rows, targets, left)


@kernel
def look_up_again(model: Model, agents: Agents, year: int, quantity: int, rows: Array, left: Array) -> None:
    """Look a quantity up again, after its tables have been edited."""
    reassess(ModelReference(*model), AgentsReference(*agents), year, quantity, rows, left)


@kernel
def whole_numbers(keys: Array, columns: Array, stream: np.uint64, means: Array) -> Array:
    """Return for each row the mean of its [cohort, sex, area], rounded up or down at random."""
    numbers = np.empty(len(keys), np.int32)
    for row, key in enumerate(keys):
        mean = means[columns[COHORT, row], columns[SEX, row], columns[AREA, row]]
        numbers[row] = np.floor(mean + uniform(key, stream, 0))
    return numbers
