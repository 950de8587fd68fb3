"""Five-year groups to single ages, by the multipliers of Beers (1945)."""

from typing import Any

import numpy as np

from abm.aim.arrays import N_AGES

N_GROUPS = 17
_FIRST = [
    [0.3333, -0.1636, -0.0210, 0.0796, -0.0283],
    [0.2595, -0.0780, 0.0130, 0.0100, -0.0045],
    [0.1924, 0.0064, 0.0184, -0.0256, 0.0084],
    [0.1329, 0.0844, 0.0054, -0.0356, 0.0129],
    [0.0819, 0.1508, -0.0158, -0.0284, 0.0115],
]
_SECOND = [
    [0.0404, 0.2000, -0.0344, -0.0128, 0.0068],
    [0.0093, 0.2268, -0.0402, 0.0028, 0.0013],
    [-0.0108, 0.2272, -0.0248, 0.0112, -0.0028],
    [-0.0198, 0.1992, 0.0172, 0.0072, -0.0038],
    [-0.0191, 0.1468, 0.0822, -0.0084, -0.0015],
]
_MIDDLE = [
    [-0.0117, 0.0804, 0.1570, -0.0284, 0.0027],
    [-0.0020, 0.0160, 0.2200, -0.0400, 0.0060],
    [0.0050, -0.0280, 0.2460, -0.0280, 0.0050],
    [0.0060, -0.0400, 0.2200, 0.0160, -0.0020],
    [0.0027, -0.0284, 0.1570, 0.0804, -0.0117],
]


def single_ages(groups: np.ndarray) -> np.ndarray:
    """Return [..., age] from [..., group]. The last group is open, and is the last age."""
    panels: list[Any] = [_FIRST, _SECOND, *[_MIDDLE] * (N_GROUPS - 5), np.flip(_SECOND), np.flip(_FIRST)]
    weights = np.zeros((N_AGES, N_GROUPS))
    for group, panel in enumerate(panels):
        first = min(max(group - 2, 0), N_GROUPS - 6)
        weights[5 * group : 5 * group + 5, first : first + 5] = panel
    weights[-1, -1] = 1
    return groups @ weights.T
