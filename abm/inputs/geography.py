"""A study's areas and the levels that group them, and finding them in a table."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from abm.faults import InputError, listing, suggest
from abm.inputs.region_names import fellow_states, loose
from abm.tables import values
from abm.tables.schema import may_be_a_place
from abm.tables.sheet import Sheet
from abm.tables.totals import is_total
from abm.tables.values import heading

OUTSIDE = "outside"
MAX_AREAS = 5000
NO_REGION = ""  # for an area outside the study, at a level that only the study area has
POPULATION_SYNONYMS = (
    r"(total|resident)?pop(ulation)?(\d{4})?|erp",
    "persons|people|residents",
    (
        "(total|tot|estimated|midyear)*(resident)?pop(ulation|n)?(total|size|count|est(imates?)?(civ)?)?|inhabitants|"
        "poblacion|populacao|popolazione|bevolkerung(sstand)?|einwohner|bevolking|befolkning|folkmangd|habitante?s|"
        "(jumlah)?penduduk|население|人口"
    ),
)
POSTCODE_SYNONYMS = (r"(post|postal|zip)code(\d{4})?|zip|pcode|poa(\d{4})?(code)?(\d{4})?",)


@dataclass(frozen=True)
class Level:
    name: str
    regions: list[str]
    region_names: list[str]
    region_of_area: np.ndarray

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """Return the region of each spelling that only one has.

        A code wins over a name, and an exact spelling over a loose one.
        """
        found: dict[str, int] = {}
        for spell in (loose, values.fold):
            for texts in (self.region_names, self.regions):
                times = Counter(spellings := list(map(spell, texts)))
                found |= {
                    spelling: n for n, spelling in enumerate(spellings) if spelling and times[spelling] == 1
                }
        return found

    @cached_property
    def _states(self) -> dict[str, int | None]:
        return fellow_states(
            [set(map(loose, both)) for both in zip(self.regions, self.region_names, strict=True)]
        )

    def find(self, text: str) -> int | None:
        for spell in (values.fold, loose):
            if (number := self._numbers.get(spell(text))) is not None:
                return number
        return self._states.get(loose(text)) if text and len(self.regions) < 100 else None

    def parents_in(self, coarser: "Level") -> np.ndarray | None:
        """Return the region of another level that holds each of these, unless some lie across its borders."""
        parents = np.zeros(len(self.regions), np.int64)
        parents[self.region_of_area] = coarser.region_of_area
        return parents if np.array_equal(parents[self.region_of_area], coarser.region_of_area) else None

    def has(self, text: str) -> bool:
        return self.find(text) is not None

    def is_another_state(self, text: str) -> bool:
        """Whether the text is another state of the same country, such as Victoria in New South Wales."""
        return self._states.get(loose(text), 0) is None

    def unknown(self, text: str, advice: str = "") -> values.Unknown:
        known = dict.fromkeys([*self.regions, *self.region_names])
        return values.Unknown(
            f"in the column {self.name!r} of the regions file", text, known, *filter(None, [advice])
        )

    def of_rows(self, sheet: Sheet, column: str) -> np.ndarray:
        """Return each row's region, or -1."""
        codes, texts = sheet.coded(column)
        return np.array([-1 if (number := self.find(text)) is None else number for text in texts], int)[codes]


@dataclass(frozen=True)
class Geography:
    """The study's areas, and the levels of regions that they make up. With no levels, it is one area."""

    levels: dict[str, Level] = field(default_factory=dict)  # the areas come first
    population: np.ndarray | None = None
    positions: np.ndarray | None = None  # [area, longitude or latitude]; NaN if blank

    @property
    def areas(self) -> Level:
        return next(iter(self.levels.values()), None) or self.total

    @property
    def n_areas(self) -> int:
        return len(self.areas.regions) if self.levels else 1

    @property
    def total(self) -> Level:
        return Level("total", ["all"], ["all"], np.zeros(self.n_areas, np.int64))

    @property
    def recognisers(self) -> dict[str, Callable[[str], bool]]:
        """Return, for each level, a test of whether a text is one of its regions."""
        return {name: level.has for name, level in self.levels.items()}

    def has_region(self, text: str) -> bool:
        return any(level.has(text) for level in self.levels.values())

    def regions_of_rows(self, sheet: Sheet, level: Level) -> np.ndarray:
        """Return each row's region at a level, or -1. A place of the same name in another state is not it."""
        if level.name not in sheet:
            return np.zeros(len(sheet), int)
        region = level.of_rows(sheet, level.name)
        for other in (other for other in self.levels.values() if other is not level and other.name in sheet):
            named = other.of_rows(sheet, other.name)
            pairs = level.region_of_area * len(other.regions) + other.region_of_area
            agrees = np.isin(region * len(other.regions) + named, pairs) & (named >= 0)
            if agrees.any():
                region = np.where(
                    agrees | ~sheet.filled(other.name) | is_total(sheet, other.name), region, -1
                )
        return region

    def check_levels(self, kept: np.ndarray) -> None:
        """Raise an error for an area of the study that has no region at some level."""
        for name, level in self.levels.items():
            if lacking := [
                self.areas.regions[a] for a in kept if level.regions[level.region_of_area[a]] == NO_REGION
            ]:
                raise InputError(
                    f"regions.lookups: no {name} is given for {listing(lacking)}. Add their rows or, to "
                    "study only some areas, set regions.only."
                )

    def level(self, name: str, setting: str) -> Level:
        if heading(name) not in self.levels:
            advice = suggest(name, self.levels)
            raise InputError(f"{setting}: {name!r} is not a column of the regions file. {advice}")
        return self.levels[heading(name)]

    def areas_in(self, wanted: dict[str, tuple[str, ...]]) -> np.ndarray:
        """Return the areas that `regions.only` names."""
        kept = np.ones(self.n_areas, bool)
        for name, regions in wanted.items():
            level = self.level(name, "regions.only")
            if unknown := [region for region in regions if level.find(region) is None]:
                raise InputError(*(f"regions.only: {region!r} {level.unknown(region)}" for region in unknown))
            kept &= np.isin(level.region_of_area, np.array(list(map(level.find, regions))))
        if not kept.any():
            raise InputError("regions.only: no area lies in all of those regions at once. Name one level.")
        return np.flatnonzero(kept)

    def part(self, areas: np.ndarray) -> "Geography":
        levels = {}
        for name, level in self.levels.items():
            region_of_area, kept = pd.factorize(level.region_of_area[areas])
            regions, names = ([texts[n] for n in kept] for texts in (level.regions, level.region_names))
            levels[name] = Level(name, regions, names, region_of_area)
        return Geography(
            levels,
            *(None if by_area is None else by_area[areas] for by_area in (self.population, self.positions)),
        )


def name_place_columns(sheet: Sheet, geography: Geography, reserved: tuple[str, ...] = ()) -> list[Level]:
    """Return the levels that a table gives. A heading such as "Region" is known by the regions beneath it."""
    # A level's own column may hold codes that the regions file lacks, with the names in another.
    given = {
        name
        for name, level in geography.levels.items()
        if name in sheet and any(map(level.has, sheet.peek(name).texts))
    }
    taken = {*geography.levels, *reserved, *(("name", "code") if given else ())}
    fits = []
    for column in (name for name in sheet.headings if name not in taken):
        if not (may_be_a_place(column) or (not given and _may_be_a_key(sheet, column))):
            continue
        for level in geography.levels.values() if sheet.n_distinct(column) <= 4 * MAX_AREAS else ():
            if level.name not in given:
                texts = [text for text in sheet.peek(column).texts if text]
                n_found = len(set(map(level.find, texts)) - {None})
                if n_found and 2 * n_found >= min(len(texts), len(level.regions)):
                    fits.append((n_found, column, level.name))
    for _, column, name in sorted(fits, key=lambda fit: -fit[0]):
        if column in sheet and name not in given:
            given.add(name)
            sheet.guessed("columns", {name: sheet.spelling(column)})
            sheet.note(f"read {sheet.spelling(column)!r} as {name}, since it holds those regions.")
            sheet.rename({column: name})
    return [level for level in geography.levels.values() if level.name in sheet]


def _may_be_a_key(sheet: Sheet, column: str) -> bool:
    """Whether a column of a table of figures has labels that could be where its people live."""
    if not sheet.figure_columns or re.search("^sex$|birth|born|origin", column):
        return False
    return sheet.n_distinct(column) > 1 and not sheet.holds_figures(column)


def state_level(geography: Geography) -> Level:
    """Return the level called state, or else the coarsest with over two regions, or else the areas."""
    levels = sorted(geography.levels.values(), key=lambda level: (level.name != "state", len(level.regions)))
    return next((lv for lv in levels if len(lv.regions) > (1 if lv.name == "state" else 2)), geography.areas)
