"""The regions file: the finest areas, and the levels that group them."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from abm.faults import InputError, suggest
from abm.inputs import values
from abm.inputs.headings import Form, heading, may_be_a_place
from abm.inputs.region_names import fellow_states, loose
from abm.inputs.sheet import Sheet
from abm.inputs.totals import without_totals

OUTSIDE = "outside"
MAX_AREAS = 5000
REGIONS = Form(("name", "population", "lat", "lon"))
_RESERVED_LEVELS = ("total", "year", "age", "sex", "status", "value", "count")


@dataclass(frozen=True)
class Level:
    name: str
    regions: list[str]
    region_names: list[str]
    region_of_area: np.ndarray

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """By every spelling that only one region has. Codes come before names, and exact before loose."""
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

    def is_another_state(self, text: str) -> bool:
        """Such as Victoria, in a study of New South Wales."""
        return self._states.get(loose(text), 0) is None

    def unknown(self, text: str, advice: str = "") -> values.Unknown:
        known = dict.fromkeys([*self.regions, *self.region_names])
        return values.Unknown(
            f"in the column {self.name!r} of the regions file", text, known, *filter(None, [advice])
        )

    def of_rows(self, sheet: Sheet, column: str) -> np.ndarray:
        """Each row's region, or -1."""
        codes, texts = sheet.coded(column)
        return np.array([-1 if (number := self.find(text)) is None else number for text in texts], int)[codes]


@dataclass(frozen=True)
class Geography:
    """With no levels, the study is one area."""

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

    def level(self, name: str, setting: str) -> Level:
        if heading(name) not in self.levels:
            advice = suggest(name, self.levels)
            raise InputError(f"{setting}: {name!r} is not a column of the regions file. {advice}")
        return self.levels[heading(name)]

    def areas_in(self, wanted: dict[str, tuple[str, ...]]) -> np.ndarray:
        """The areas that `regions.only` names."""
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
            levels, *(None if own is None else own[areas] for own in (self.population, self.positions))
        )


def name_place_columns(sheet: Sheet, geography: Geography, reserved: tuple[str, ...] = ()) -> list[Level]:
    """The levels that a table gives. A heading such as "Region" is known by the regions beneath it."""
    has_level = any(name in sheet for name in geography.levels)
    taken = {*geography.levels, *reserved, *(("name", "code") if has_level else ())}
    fits = []
    for column in (name for name in sheet.headings if name not in taken and may_be_a_place(name)):
        for level in geography.levels.values() if sheet.n_distinct(column) <= 4 * MAX_AREAS else ():
            if level.name not in sheet:
                texts = [text for text in sheet.peek(column).texts if text]
                n_found = len(set(map(level.find, texts)) - {None})
                if n_found and 2 * n_found >= min(len(texts), len(level.regions)):
                    fits.append((n_found, column, level.name))
    for _, column, name in sorted(fits, key=lambda fit: -fit[0]):
        if column in sheet and name not in sheet:
            sheet.note(f"read {sheet.spelling(column)!r} as {name}, since it holds those regions.")
            sheet.rename({column: name})
    return [level for level in geography.levels.values() if level.name in sheet]


def read_geography(sheet: Sheet) -> Geography | None:
    """None if the regions themselves are in doubt, so that other tables cannot be checked against them."""
    names = [column for column in sheet.headings if column not in REGIONS.columns]
    if reserved := [name for name in names if name in _RESERVED_LEVELS]:
        sheet.fault_in_heading(f"column {reserved[0]!r} cannot be a level of regions. Rename or remove it.")
    if not names:
        sheet.fault_in_heading("must list the finest areas, under a heading such as 'district'.")
    if sheet.faulty:
        return None
    totals = sheet.equals_any(names[0], ("total", "totals", "grand total"))
    sheet = without_totals(sheet if totals.all() else sheet.without(totals, "as totals"), ())
    if len(sheet) > MAX_AREAS:
        sheet.fault_in_heading(f"lists {len(sheet):,} areas. The limit is {MAX_AREAS:,}: use larger ones.")
        return None
    levels = {name: _read_level(sheet, name) for name in names}
    # Should the first column be a coarser level, the areas are the first whose regions are all different.
    finest = next((name for name in names if len(levels[name][0]) == len(sheet)), names[0])
    if finest != names[0] and pd.DataFrame({n: levels[n][1] for n in names}).duplicated().any():
        finest = names[0]
    if finest != names[0]:
        sheet.findings.warnings.append(
            f"{sheet.source}: the first column, {names[0]!r}, repeats, so the areas are taken from "
            f"{finest!r}."
        )
    repeated = pd.Series(levels[finest][1]).duplicated().to_numpy()
    sheet.fault(repeated, finest, "is listed more than once. Give each area one row.")
    # A population that cannot be read must not look too small for the moves.
    population = sheet.parse(
        "population", values.Number("a population", is_count=True), required=True, blank=1e15
    )
    latitude = sheet.parse("lat", values.Number("a latitude", -90, 90))
    positions = np.c_[sheet.parse("lon", values.Number("a longitude", -360, 360)), latitude][~repeated]
    labels = np.where(sheet.text("name") != "", sheet.text("name"), sheet.text(finest))[~repeated].tolist()
    return Geography(
        {
            name: Level(
                name,
                levels[name][0],
                labels if name == finest else levels[name][0],
                levels[name][1][~repeated],
            )
            for name in dict.fromkeys([finest, *names])
        },
        population[~repeated] if "population" in sheet else None,
        positions if np.isfinite(positions).all(axis=1).any() else None,
    )


def _read_level(sheet: Sheet, name: str) -> tuple[list[str], np.ndarray]:
    text = sheet.text(name)
    problem = (
        f'is blank. Give every area a region at every level, or give the file the option ignore = ["{name}"].'
    )
    sheet.fault(text == "", name, problem)
    folded = np.array([values.fold(region) for region in text], dtype=object)
    reserved = (folded == "all") | (folded == OUTSIDE)
    sheet.fault(reserved, name, "has a meaning of its own in tables. Give the region another name.")
    region_of_area = pd.factorize(folded)[0]
    return text[np.unique(region_of_area, return_index=True)[1]].tolist(), region_of_area
