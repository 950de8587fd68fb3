"""Where on the page each region is drawn."""

from dataclasses import dataclass, field

import numpy as np

PAGE_WIDTH, TILE_LETTERS = 1000, 4
_MOST_LABELLED = 150


@dataclass
class Atlas:
    """The shapes of a map.

    In units of the page, with y upwards. An outline runs anticlockwise, and a hole clockwise.
    """

    level: str
    rings: dict[str, list[np.ndarray]] = field(default_factory=dict)  # by region
    centres: list[tuple[str, float, float]] = field(default_factory=list)  # a region may have two
    lines: list[np.ndarray] = field(default_factory=list)
    labels: list[tuple[str, float, float]] = field(default_factory=list)
    has_tiles: bool = False

    @property
    def is_labelled(self) -> bool:
        return self.has_tiles and len(self.centres) <= _MOST_LABELLED

    @property
    def corners(self) -> np.ndarray:
        points = [*self.lines, *(ring for rings in self.rings.values() for ring in rings)]
        every = np.concatenate([*points, np.array([label[1:] for label in self.labels]).reshape(-1, 2)])
        return np.array([every.min(axis=0), every.max(axis=0)])


def flattened(points: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return longitudes and latitudes on a plane that is true to scale in the middle of `among`.

    Coordinates that are already on a plane, such as metres, are left so.
    """
    if abs(among).max() > 360:
        return points
    longitudes = np.sort(among[:, 0] % 360)
    west = longitudes[(np.diff(np.r_[longitudes, longitudes[0] + 360]).argmax() + 1) % len(longitudes)]
    narrowing = np.cos(np.radians(np.median(among[:, 1])))
    return np.c_[(points[:, 0] - west + 1e-3) % 360 * narrowing, points[:, 1]]
