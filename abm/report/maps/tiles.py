"""A square for each region, near where it lies, so that a city's regions are as easy to see as a desert's."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from abm.inputs.map_layout import MapLayout
from abm.report.maps.atlas import PAGE_WIDTH, Atlas, flattened

_CELLS_PER_TILE = 2.0
_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 2
_SAME_STATE_PULL = 0.35  # towards the middle of its state, which keeps a state's tiles together


def tiled(layout: MapLayout, level: str, state_level: str | None) -> Atlas:
    is_known = np.array([position is not None for position in layout.positions])
    points = np.array([position for position in layout.positions if position])
    areas = pd.DataFrame(flattened(points, points), np.array(layout.levels[level])[is_known])
    positions = areas.groupby(level=0, sort=False).mean()
    has_states = state_level and state_level != level and layout.lies_within(level, state_level)
    state_of = layout.parents(level, str(state_level)) if has_states else {}
    if state_of:
        positions += _SAME_STATE_PULL * (positions.groupby(state_of).transform("mean") - positions)
    cells = _cells(positions.to_numpy())
    size = PAGE_WIDTH / max(np.ptp(cells[:, 0]) + 1, 8)
    atlas, owners = Atlas(level, has_tiles=True), dict(zip(map(tuple, cells), positions.index, strict=True))
    for cell, region in zip(cells, positions.index, strict=True):
        atlas.rings[region] = [size * (cell + _SQUARE)]
        atlas.centres.append((region, *(size * cell)))
        for side in (_SQUARE[n : n + 2] for n in range(4) if state_of):
            if state_of.get(owners.get(tuple(cell + side.sum(axis=0)), "")) != state_of[region]:
                atlas.lines.append(size * (cell + side))
    taken = set(owners)
    for state in dict.fromkeys(state_of[region] for region in positions.index if state_of):
        state_cells = np.array([cell for cell, region in owners.items() if state_of[region] == state])
        taken.add(spot := _beside(state_cells, taken, cells.mean(axis=0)))
        atlas.labels.append((state, size * spot[0], size * spot[1]))
    return atlas


def _cells(positions: np.ndarray) -> np.ndarray:
    """Return each region's cell in the grid of tiles.

    Halfway to their ranks, crowded regions spread out. Then they take the cells nearest to them all.
    """
    spans = np.ptp(positions, axis=0)
    ranks = (pd.DataFrame(positions).rank().to_numpy() - 1) / max(len(positions) - 1, 1)
    spread = (ranks + (positions - positions.min(axis=0)) / np.where(spans, spans, 1)) / 2
    aspect = np.clip((spans[0] + 1e-9) / (spans[1] + 1e-9), 0.6, 1.8)
    shape = np.ceil(np.sqrt(_CELLS_PER_TILE * len(positions) * np.array([aspect, 1 / aspect]))).astype(int)
    grid = np.indices(shape).reshape(2, -1).T
    return grid[linear_sum_assignment(cdist(spread * (shape - 1), grid, "sqeuclidean"))[1]]


def _beside(state_cells: np.ndarray, taken: set[tuple[int, ...]], middle: np.ndarray) -> tuple[int, ...]:
    """Return the free cell, on the outer side, that touches most of a state's tiles and fewest others."""
    steps = np.array([[0, 1], [1, 0], [0, -1], [-1, 0]])
    mine = set(map(tuple, state_cells))
    free = sorted({tuple(cell + step) for cell in state_cells for step in steps} - taken)

    def merit(cell: tuple[int, ...]) -> tuple[int, float]:
        others = sum(tuple(cell + step) in taken - mine for step in steps)
        return -others, 0.2 * np.linalg.norm(cell - middle) - np.linalg.norm(cell - state_cells.mean(axis=0))

    return max(free, key=merit) if free else tuple(state_cells[0])
