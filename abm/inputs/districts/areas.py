"""Naomi's file of areas: every level in one GeoJSON file, each area with its parent."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from abm.faults import InputError, counted, listing, suggest
from abm.inputs.boundaries import features_of, outline_for_page, polygons_of
from abm.inputs.geography import Geography, Level
from abm.inputs.map_layout import MapLayout
from abm.study.districts import Districts
from abm.tables.reader import Reader
from abm.tables.reading import Reading
from abm.tables.sheet import Sheet
from abm.tables.values import Unreadable, fold

_COLUMNS = "area_id", "area_name", "area_level", "area_level_label", "parent_area_id"
_NUMBERS = "area_level", "spectrum_region_code", "area_sort_order"
_TOUCHING = 1e-6  # of the country's width: outlines that come so near share a border
MOST_DISTRICTS = 400


@dataclass(frozen=True)
class AreaHierarchy:
    """The districts are the areas that are modelled. They are in order of id, whatever the file's order."""

    table: pd.DataFrame  # every area, by id
    level: int
    outlines: list[Any]  # of the districts

    @cached_property
    def districts(self) -> pd.DataFrame:
        return self.table[self.table["area_level"] == self.level]

    @property
    def names(self) -> np.ndarray:
        return self.districts["area_name"].to_numpy()

    def ancestors(self, level: int) -> pd.Series:
        """Return for each area the one at this level that holds it, or NaN if it is larger."""
        found = self.table.index.to_series()
        for _ in range(self.table["area_level"].max()):
            is_finer = found.map(self.table["area_level"]) > level
            found = found.mask(is_finer, found.map(self.table["parent_area_id"]))
        return found.where(found.map(self.table["area_level"]) == level)

    @cached_property
    def members(self) -> pd.DataFrame:
        """Whether each district (a column) lies in each area (a row) of its own level or above."""
        levels = (self.ancestors(level)[self.districts.index] for level in range(self.level + 1))
        table = pd.concat([pd.get_dummies(ids).T for ids in levels])
        return table.loc[
            self.table.loc[table.index].sort_values(["area_level", "area_sort_order", "area_id"]).index
        ]

    @cached_property
    def are_neighbours(self) -> np.ndarray:
        outlines = np.array(self.outlines, object)
        reach = _TOUCHING * np.ptp(shapely.total_bounds(outlines).reshape(2, 2), axis=0).max()
        found = np.zeros((len(outlines),) * 2, bool)
        found[*shapely.STRtree(outlines).query(outlines, "dwithin", reach)] = True
        return found & ~np.eye(len(found), dtype=bool)

    @cached_property
    def level_names(self) -> dict[int, str]:
        """What results call each level, such as "district", from the finest to the country's "total"."""
        labels, names = self.table.groupby("area_level")["area_level_label"].first(), {0: "total"}
        for level in range(self.level, 0, -1):
            name = "_".join(re.findall(r"[^\W_]+", fold(labels.get(level, ""))))
            is_free = name and name not in (*names.values(), "year", "age", "sex", "status", "value", "count")
            names[level] = name if is_free else f"level_{level}"
        return dict(sorted(names.items(), reverse=True))

    @cached_property
    def geography(self) -> Geography:
        levels = {}
        for level, name in self.level_names.items():
            numbers, ids = pd.factorize(self.ancestors(level)[self.districts.index])
            if level and (numbers >= 0).all():
                levels[name] = Level(name, list(ids), self.table["area_name"][ids].tolist(), numbers)
        return Geography(levels)

    @cached_property
    def map_layout(self) -> MapLayout:
        levels = {
            name: [level.regions[n] for n in level.region_of_area]
            for name, level in self.geography.levels.items()
        }
        outlines = dict(zip(self.districts.index, map(outline_for_page, self.outlines), strict=True))
        return MapLayout(levels, [], self.names.tolist(), self.level_names[self.level], outlines)

    def ids_in(self, sheet: Sheet) -> np.ndarray:
        """Return each row's area, as the areas file spells it."""
        known = {fold(name): name for name in self.table.index}

        def parse(text: str) -> str:
            if fold(text) not in known:
                raise Unreadable(f"is not an area_id of the areas file. {suggest(text, self.table.index)}")
            return known[fold(text)]

        return sheet.parse(sheet.require("area_id"), parse, required=True, blank="")

    def district_of(self, ids: Any) -> np.ndarray:
        """Return the number of the district that holds each area, or -1 if it is larger."""
        return self.districts.index.get_indexer(self.ancestors(self.level).reindex(ids))

    def named(self, which: Any) -> str:
        return listing(self.names[which], 12)


def read_areas(settings: Districts, reader: Reader) -> AreaHierarchy:
    path, features = (
        settings.areas.path,
        features_of(settings.areas, reader.bytes_of(settings.areas, "districts.areas")),
    )
    table = pd.DataFrame(
        [one["properties"] if isinstance(one.get("properties"), dict) else {} for one in features],
        dtype=object,
    )
    if lacking := [name for name in _COLUMNS if name not in table and name != "area_level_label"]:
        raise InputError(
            f"{path}: its features lack the properties {listing(lacking)}. Add them, as in Naomi's files."
        )
    is_marked, table = (
        table.get("naomi_level", pd.Series()).eq(True),
        table.reindex(columns=[*{*_COLUMNS, *_NUMBERS}]),
    )
    for name in table:
        texts = table[name].map(
            lambda value: "" if pd.api.types.is_scalar(value) and pd.isna(value) else str(value).strip()
        )
        table[name] = (
            pd.to_numeric(texts, errors="coerce") if name in _NUMBERS else texts.str.removesuffix(".0")
        )
    _check_hierarchy(table, str(path))
    table = table.astype({"area_level": int}).assign(
        feature=table.index, area_name=table["area_name"].mask(table["area_name"] == "", table["area_id"])
    )
    level = settings.level or int(
        table["area_level"][is_marked[is_marked].index if is_marked.any() else slice(None)].max()
    )
    table = table.sort_values("area_id").set_index("area_id", drop=False).rename_axis(None)
    districts = table[table["area_level"] == level]
    if not 2 <= len(districts) <= MOST_DISTRICTS:
        raise InputError(
            f"{path}: has {counted(len(districts), 'area')} at level {level}, and the model takes 2 to "
            f"{MOST_DISTRICTS}. Set districts.level to another."
        )
    if len(childless := table[(table["area_level"] < level) & ~table.index.isin(table["parent_area_id"])]):
        raise InputError(
            f"{path}: {listing(childless['area_name'])} has no area at level {level}. Add some, or set a "
            "coarser districts.level."
        )

    def outline_of(area: str) -> Any:
        """Return its own, or else that of its parts together."""
        if geometry := features[number := table.loc[area, "feature"]].get("geometry"):
            return shapely.union_all(polygons_of(geometry, number + 1, settings.areas))
        return shapely.union_all(list(map(outline_of, table.index[table["parent_area_id"] == area])))

    outlines = list(map(outline_of, districts.index))
    if empty := [
        name for name, outline in zip(districts["area_name"], outlines, strict=True) if outline.is_empty
    ]:
        raise InputError(
            f"{path}: has no outline for {listing(empty)}, so its neighbours are not known. Add one."
        )
    areas = AreaHierarchy(table, level, outlines)
    summary = (
        f"{counted(len(districts), 'district')} at level {level}, with "
        f"{counted(areas.are_neighbours.sum() // 2, 'pair')} of neighbours."
    )
    reader.readings["districts.areas"] = Reading(str(path), "Naomi's areas", summary)
    if (is_island := ~areas.are_neighbours.any(axis=1)).any():
        reader.findings.warnings.append(
            f"{path}: no other district touches {areas.named(is_island)}. An island borrows nothing from "
            "neighbours, and its people are all taken to be treated there."
        )
    return areas


def _check_hierarchy(table: pd.DataFrame, source: str) -> None:
    levels = table.drop_duplicates("area_id").set_index("area_id")["area_level"]
    is_country = table["area_level"] == 0
    problems = {
        "has no area_id. Give it one": table["area_id"] == "",
        "repeats an earlier area_id. Keep one": table["area_id"].map(fold).duplicated(),
        "has no area_level from 0 to 20. Give it one": ~table["area_level"].isin(range(21)),
        "is a second area of level 0, the country. Keep one": is_country & (is_country.cumsum() > 1),
        "has no parent_area_id among the areas of the level above. Correct it": ~is_country
        & (table["parent_area_id"].map(levels) != table["area_level"] - 1),
    }
    for problem, is_wrong in problems.items():
        if is_wrong.any():
            raise InputError(
                *(
                    f"{source}, feature {row.Index + 1} ({row.area_name or row.area_id}): {problem}."
                    for row in table[is_wrong][:10].itertuples()
                )
            )
