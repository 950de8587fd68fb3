"""What the maps need to know of the regions. It is kept with the results, which outlive their inputs."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from abm.faults import listing
from abm.inputs.geography import Geography, Level
from abm.inputs.reader import Reader
from abm.study.schema import Study


@dataclass(frozen=True)
class MapLayout:
    levels: dict[str, list[str]] = field(default_factory=dict)  # each area's region, the finest level first
    positions: list[list[float] | None] = field(default_factory=list)  # each area's longitude and latitude
    area_names: list[str] = field(default_factory=list)
    boundary_level: str = ""
    boundaries: dict[str, Any] = field(default_factory=dict)  # GeoJSON geometries, by region of that level

    def size(self, level: str) -> int:
        return len(set(self.levels[level]))

    def lies_within(self, finer: str, coarser: str) -> bool:
        return len(set(zip(self.levels[finer], self.levels[coarser], strict=True))) == self.size(finer)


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
        if lost := [area for area, own in zip(geography.areas.regions, positions, strict=False) if not own]:
            reader.findings.warnings.append(
                f"The regions file has no lat and lon for {listing(lost)}, so the maps may lack them."
            )
        return layout
    from abm.inputs.boundaries import read_boundaries  # only these studies need wait for Shapely to load

    level, outlines = read_boundaries(study.regions.boundaries, geography, layout, reported[1:], reader)
    return replace(layout, boundary_level=level, boundaries=outlines)
