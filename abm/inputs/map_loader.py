"""The regions' positions or outlines, for the maps."""

from dataclasses import replace

import numpy as np

from abm.faults import listing
from abm.inputs.geography import Geography, Level
from abm.inputs.map_layout import MapLayout
from abm.study.schema import Study
from abm.tables.reader import Reader


def map_layout(study: Study, geography: Geography, reported: list[Level], reader: Reader) -> MapLayout:
    for key in ("state_level", "city_level"):
        if name := getattr(study.report, key):
            geography.level(name, f"report.{key}")
    levels = {
        name: [level.regions[n] for n in level.region_of_area] for name, level in geography.levels.items()
    }
    known = geography.positions if geography.positions is not None else np.empty((0, 2))
    positions = [position.tolist() if np.isfinite(position).all() else None for position in known]
    layout = MapLayout(levels, positions, list(geography.areas.region_names))
    if not (study.regions and study.regions.boundaries):
        if lost := [
            area for area, point in zip(geography.areas.regions, positions, strict=False) if not point
        ]:
            reader.findings.warnings.append(
                f"The regions file has no lat and lon for {listing(lost)}, so the maps may lack them."
            )
        return layout
    from abm.inputs.boundaries import read_boundaries  # only these studies need wait for Shapely to load

    level, outlines = read_boundaries(study.regions.boundaries, geography, layout, reported[1:], reader)
    return replace(layout, boundary_level=level, boundaries=outlines)
