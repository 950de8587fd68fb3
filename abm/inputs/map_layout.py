"""What the maps need to know of the regions. It is kept with the results, which outlive their inputs."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class MapLayout:
    levels: dict[str, list[str]] = field(default_factory=dict)  # each area's region, the finest level first
    positions: list[list[float] | None] = field(default_factory=list)  # each area's longitude and latitude
    area_names: list[str] = field(default_factory=list)
    boundary_level: str = ""
    boundaries: dict[str, Any] = field(default_factory=dict)  # GeoJSON geometries, by region of that level

    def size(self, level: str) -> int:
        return len(set(self.levels[level]))

    def parents(self, finer: str, coarser: str) -> dict[str, str]:
        return dict(zip(self.levels[finer], self.levels[coarser], strict=True))

    def lies_within(self, finer: str, coarser: str) -> bool:
        return len(set(zip(self.levels[finer], self.levels[coarser], strict=True))) == self.size(finer)
