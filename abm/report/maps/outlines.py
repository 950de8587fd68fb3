"""The regions in their own shapes, with insets where they are too small to see."""

from collections import Counter
from typing import Any

import numpy as np
import shapely
from scipy.cluster.hierarchy import fclusterdata
from shapely.geometry import shape
from shapely.geometry.polygon import orient

from abm.inputs.map_layout import MapLayout
from abm.report.maps.atlas import PAGE_WIDTH, Atlas, flattened

# As shares of the map's width.
_TOO_SMALL, _SAME_CITY = 1 / 60, 1 / 45
_INSETS_ACROSS, _MOST_INSETS, _GAP, _TITLE_ROOM = 3, 6, 20, 60
_MOST_LETTERS = 22  # of an inset's title


def with_insets(layout: MapLayout) -> Atlas:
    regions, outlines = (
        list(layout.boundaries),
        np.array([shape(outline) for outline in layout.boundaries.values()]),
    )
    every = shapely.get_coordinates(outlines)
    outlines = shapely.make_valid(shapely.transform(outlines, lambda points: flattened(points, every)))
    bounds = shapely.total_bounds(outlines)
    atlas, extent = Atlas(layout.boundary_level), max(bounds[2:] - bounds[:2])
    _draw(atlas, regions, outlines, bounds, np.zeros(2), PAGE_WIDTH / extent)
    width = (PAGE_WIDTH - _GAP * (_INSETS_ACROSS - 1)) / _INSETS_ACROSS
    cities: dict[str, np.ndarray] = {}
    for members in _cities(outlines, extent):
        cities.setdefault(_name([regions[n] for n in members], layout), outlines[members])
    for number, (name, outline) in enumerate(list(cities.items())[:_MOST_INSETS]):
        middles = shapely.total_bounds(shapely.centroid(outline))
        middle = (middles[:2] + middles[2:]) / 2
        half_width = max(middles[2:] - middles[:2]) / 2 + np.median(np.sqrt(shapely.area(outline))) * (
            1 if len(outline) < 3 else 0.5
        )
        row, column = divmod(number, _INSETS_ACROSS)
        corner = np.array([column * (width + _GAP), -(row + 1) * (width + _TITLE_ROOM)])
        window = np.r_[middle - half_width, middle + half_width]
        _draw(atlas, regions, outlines, window, corner, width / (2 * half_width))
        on_the_map = (window.reshape(2, 2) - bounds[:2]) * PAGE_WIDTH / extent
        for frame in (shapely.box(*corner, *(corner + width)), shapely.box(*on_the_map.ravel())):
            atlas.lines.append(shapely.get_coordinates(frame))
        atlas.labels.append((name, corner[0] + width / 2, corner[1] + width + _GAP))
    return atlas


def _draw(
    atlas: Atlas,
    regions: list[str],
    outlines: np.ndarray,
    window: np.ndarray,
    corner: np.ndarray,
    scale: float,
) -> None:
    inside = shapely.intersection(outlines, shapely.box(*window))
    on_the_page = shapely.simplify(
        shapely.transform(inside, lambda points: (points - window[:2]) * scale + corner), 0.7
    )
    for region, outline in zip(regions, on_the_page, strict=True):
        parts: list[Any] = [part for part in shapely.get_parts(shapely.get_parts(outline)) if part.area > 0]
        if parts:
            largest = max(parts, key=lambda part: part.area)
            inside_it = largest.representative_point()
            atlas.centres.append((region, inside_it.x, inside_it.y))
            kept = [orient(part) for part in parts if part.area > 2 or part is largest]
            atlas.rings.setdefault(region, []).extend(map(shapely.get_coordinates, shapely.get_rings(kept)))


def _cities(outlines: np.ndarray, extent: float) -> list[np.ndarray]:
    """Return clusters of small regions, the largest first."""
    small = np.flatnonzero(np.sqrt(shapely.area(outlines)) < _TOO_SMALL * extent)
    if len(small) < 2:
        return [small] * len(small)
    middles = shapely.get_coordinates(shapely.centroid(outlines[small]))
    cluster = fclusterdata(middles, _SAME_CITY * extent, "distance", method="average")
    return [small[cluster == number] for number, _ in Counter(cluster).most_common()]


def _name(members: list[str], layout: MapLayout) -> str:
    """Return the name of the smallest region, of any level, that holds most of these."""
    areas, (codes, *coarser) = np.isin(layout.levels[layout.boundary_level], members), layout.levels.values()

    def rank(regions: list[str]) -> tuple[bool, int, str]:
        name, n_areas = Counter(np.array(regions)[areas].tolist()).most_common(1)[0]
        return 2 * n_areas <= areas.sum(), regions.count(name), name

    *_, name = min(map(rank, [layout.area_names or codes, *coarser]))
    return name if len(name) <= _MOST_LETTERS else f"{name[: _MOST_LETTERS - 1].rstrip()}…"
