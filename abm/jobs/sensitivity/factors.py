"""What a sensitivity analysis varies. Each factor is one number from 0 to 1, however many cells it sets."""

from dataclasses import dataclass

import numpy as np

from abm.faults import InputError, suggest
from abm.inputs.loader import Inputs
from abm.inputs.uncertainty import JOINT, Cell

CHANCE = "chance"
_EDGE = 1e-9  # keeps a quantile of a distribution without ends finite


@dataclass(frozen=True)
class InputFactor:
    name: str
    cells: list[Cell]

    def draw(self, inputs: Inputs, position: np.ndarray, salt: np.ndarray) -> dict[Cell, np.ndarray]:
        """Return each cell's values at these positions, from 0 to 1.

        A lone cell takes the position as its quantile. In a group, each cell adds its own random shift. Runs
        with the same salt have the same shifts, so a step moves each cell as far as it would a lone one.
        """
        if len(self.cells) == 1 and self.name != JOINT:
            return {self.cells[0]: inputs.uncertainty.at(self.cells[0], position.clip(_EDGE, 1 - _EDGE))}
        distinct, which = np.unique(salt, return_inverse=True)
        rng = np.random.default_rng([inputs.study.run.seed, *self.name.encode()])
        shifts = rng.random((1 if self.name == JOINT else len(self.cells), len(distinct)))
        shifts = np.broadcast_to(shifts, (len(self.cells), len(distinct)))
        shares = (((position + shift[which]) % 1).clip(_EDGE, 1 - _EDGE) for shift in shifts)
        return {
            cell: inputs.uncertainty.at(cell, shift) for cell, shift in zip(self.cells, shares, strict=True)
        }


def factors_of(inputs: Inputs) -> list[InputFactor]:
    """Return the factors to vary.

    A table's intervals are one factor, and so are the joint draws. What [uncertain] names stands alone.
    """
    uncertainty, by_cell, groups = (
        inputs.uncertainty,
        inputs.study.sensitivity.by_cell,
        dict[str, list[Cell]](),
    )
    tables = {cell.setting for cell in uncertainty.cells if uncertainty.names[cell] != cell.setting}
    if unknown := sorted(set(by_cell) - tables):
        raise InputError(
            *(
                f"sensitivity.by_cell: {name!r} is not a table with intervals. {suggest(name, tables)}"
                for name in unknown
            )
        )
    for cell in uncertainty.cells:
        is_grouped = cell in uncertainty.from_intervals and cell.setting not in by_cell
        name = JOINT if cell in uncertainty.joint else cell.setting if is_grouped else uncertainty.names[cell]
        groups.setdefault(name, []).append(cell)
    if not groups:
        raise InputError(
            'Nothing in this study is uncertain. Add [uncertain], with a line such as "mortality.smr_scale" '
            '= { dist = "uniform", low = 0.5, high = 2 }, or give a rate table the columns lower and upper.'
        )
    return [InputFactor(name, cells) for name, cells in groups.items()]
