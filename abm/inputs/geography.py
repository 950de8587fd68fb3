"""The regions file: the finest areas, and the levels that group them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.faults import InputError, suggest
from abm.inputs import values
from abm.inputs.sheet import Sheet, heading

OUTSIDE = "outside"
_DETAILS = ("name", "population", "lat", "lon")
_RESERVED_LEVELS = ("total", "year", "age", "sex", "status", "value", "count", *_DETAILS)


@dataclass(frozen=True)
class Level:
    name: str
    regions: list[str]
    region_names: list[str]
    region_of_area: np.ndarray

    def codes(self) -> dict[str, int]:
        """Each region's number, by its code and by its name where that is its own."""
        names = pd.Series(self.region_names).drop_duplicates(keep=False)
        return {name: code for code, name in names.items()} | {r: i for i, r in enumerate(self.regions)}

    def parser(self) -> Callable[[str], int]:
        return values.choice(f"in the column {self.name!r} of the regions file", self.codes())


@dataclass(frozen=True)
class Geography:
    """With no levels, the study is one area."""

    levels: dict[str, Level] = field(default_factory=dict)  # the areas come first
    population: np.ndarray | None = None

    @property
    def areas(self) -> Level:
        return next(iter(self.levels.values()), None) or self.total

    @property
    def n_areas(self) -> int:
        return len(self.areas.regions) if self.levels else 1

    @property
    def total(self) -> Level:
        return Level("total", ["all"], ["all"], np.zeros(self.n_areas, np.int64))

    def level(self, name: str, setting: str) -> Level:
        if heading(name) not in self.levels:
            raise InputError(
                f"{setting}: {name!r} is not a column of the regions file. {suggest(name, self.levels)}"
            )
        return self.levels[heading(name)]


def read_geography(sheet: Sheet) -> Geography | None:
    """None if the regions themselves are in doubt, so that other tables cannot be checked against them."""
    if not sheet.headings or sheet.headings[0] in _RESERVED_LEVELS:
        sheet.fault_in_heading("must start with the finest areas, under a heading such as 'district'.")
        return None
    finest, *others = sheet.headings
    levels = {}
    for name in [finest, *(column for column in others if column not in _DETAILS)]:
        if name in _RESERVED_LEVELS:
            sheet.fault_in_heading(f"column {name!r} cannot be a level of regions. Rename or remove it.")
            continue
        text = sheet.text(name)
        sheet.fault(text == "", name, "is blank. Give every area a region at every level.")
        folded = np.array([region.casefold() for region in text], dtype=object)
        reserved = (folded == "all") | (folded == OUTSIDE)
        sheet.fault(reserved, name, "has a meaning of its own in tables. Give the region another name.")
        region_of_area = pd.factorize(folded)[0]
        regions = text[np.unique(region_of_area, return_index=True)[1]].tolist()
        levels[name] = regions, region_of_area
    repeated = pd.Series(levels[finest][1]).duplicated().to_numpy()
    sheet.fault(repeated, finest, "is listed more than once. Give each area one row.")
    population = sheet.parse("population", values.number("a population"), required=True, blank=0.0)
    sheet.parse("lat", values.number("a latitude", -90, 90))
    sheet.parse("lon", values.number("a longitude", -360, 360))
    names = np.where(sheet.filled("name"), sheet.text("name"), sheet.text(finest))[~repeated].tolist()
    return Geography(
        {
            name: Level(name, regions, names if name == finest else regions, region_of_area[~repeated])
            for name, (regions, region_of_area) in levels.items()
        },
        population[~repeated] if "population" in sheet else None,
    )
