"""The entrances by which Python changes agents. They compile only in a run that uses them."""

from abm.compiling import kernel
from abm.microsim.arrays import Agents, AgentsReference, Array, Model, ModelReference, Tally, TallyReference
from abm.microsim.kernels.change import change, reassess
from abm.microsim.kernels.counting import count_flows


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
