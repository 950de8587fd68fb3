"""Outlines or tiles. Each is loaded only if it is used, since its libraries are slow to load."""

from collections.abc import Collection

from abm.inputs.map_layout import MapLayout
from abm.report.maps.atlas import Atlas

_MOST_TILES = 400
NEEDS = (
    f"a map needs regions.boundaries, or else a reported level of 2 to {_MOST_TILES} regions with lat and "
    "lon in the regions file."
)


def atlas_of(layout: MapLayout, reported: Collection[str], state_level: str | None) -> Atlas | None:
    """Return the shapes to draw, or None if the study does not say where its regions are."""
    if layout.boundaries:
        from abm.report.maps.outlines import with_insets

        return with_insets(layout)
    levels = [level for level in reported if level in layout.levels and 1 < layout.size(level) <= _MOST_TILES]
    if not (levels and layout.positions):
        return None
    from abm.report.maps.tiles import tiled

    return tiled(layout, max(levels, key=layout.size), state_level)
