"""The regions' outlines, from GeoJSON."""

import json
import re
from typing import Any

import shapely
from shapely.geometry import mapping, shape

from abm.faults import Findings, InputError, counted, listing
from abm.inputs.geography import Geography, Level
from abm.inputs.map_layout import MapLayout
from abm.study.section import Table
from abm.tables.reader import Reader
from abm.tables.reading import Reading
from abm.tables.values import heading

_SETTING = "regions.boundaries"
_CODE, _SERIAL = re.compile("code|fips|geoid"), re.compile(r"(f|object)?id[_\d]*")
_DETAIL = 300  # steps across a region; a page cannot show more


def read_boundaries(
    table: Table, geography: Geography, layout: MapLayout, reported: list[Level], reader: Reader
) -> tuple[str, dict[str, Any]]:
    """Return the finest reported level that the outlines add up to, and each of its regions' outline."""
    features = features_of(table, reader.bytes_of(table, _SETTING))
    level, key = _best_match(table, features, geography, reader.findings)
    reader.readings[_SETTING] = Reading(
        str(table.path),
        "outlines for the maps",
        f"{counted(len(features), 'feature')}, with {level.name} in {key!r}.",
    )
    parts: dict[str, list[Any]] = {}
    for number, feature in enumerate(features, 1):
        if (found := level.find(_named(feature).get(key, ""))) is not None and feature.get("geometry"):
            parts.setdefault(level.regions[found], []).extend(polygons_of(feature["geometry"], number, table))
    if missing := [region for region in level.regions if not parts.get(region)]:
        reader.findings.warnings.append(
            f"{table.path}: has no outline for {listing(missing)} by its property {key!r}, so the maps "
            "lack them."
        )
    coarser = [candidate for candidate in reported if layout.lies_within(level.name, candidate.name)]
    if not coarser:
        raise InputError(f"{table.path}: its outlines are by {level.name}. Add that level to regions.report.")
    drawn, merged = max(coarser, key=lambda candidate: len(candidate.regions)).name, dict[str, list[Any]]()
    for part, whole in layout.parents(level.name, drawn).items():
        merged.setdefault(whole, []).extend(parts.get(part, ()))
    return drawn, {
        region: outline_for_page(shapely.union_all(candidate))
        for region, candidate in merged.items()
        if candidate
    }


def features_of(table: Table, raw: bytes) -> list[dict[str, Any]]:
    advice = "Save the boundaries as GeoJSON, for example with QGIS."
    try:
        content = json.loads(raw.decode(table.encoding) if table.encoding else raw)
    except (ValueError, LookupError, RecursionError) as error:
        raise InputError(f"{table.path}: is not JSON ({error}). {advice}") from None
    content = content if isinstance(content, dict) else {}
    features = [content] if content.get("type") == "Feature" else content.get("features")
    if not (features and isinstance(features, list) and all(isinstance(one, dict) for one in features)):
        raise InputError(f"{table.path}: has no features. {advice}")
    return features


def _named(feature: dict[str, Any]) -> dict[str, str]:
    properties = feature.get("properties")
    given = {"id": feature.get("id")} | (properties if isinstance(properties, dict) else {})
    return {key: str(value).removesuffix(".0") for key, value in given.items() if value is not None}


def _best_match(
    table: Table, features: list[dict[str, Any]], geography: Geography, findings: Findings
) -> tuple[Level, str]:
    """Return the property that names the most regions of one level, unless `columns` says which."""
    named = list(map(_named, features))
    keys = list(dict.fromkeys(key for properties in named for key in properties))
    asked = [(geography.level(name, f"{_SETTING}.columns"), key) for name, key in table.columns.items()]
    pairs = asked or [(level, key) for level in geography.levels.values() for key in keys]
    found = {
        (level.name, key): [level.find(properties.get(key, "")) for properties in named]
        for level, key in pairs
    }

    def is_sure(level: Level, key: str) -> bool:
        """Whether a match is beyond doubt.

        A number, such as a feature's serial one, may equal a region's code by chance.
        """
        is_text = any(not properties.get(key, "0").isdigit() for properties in named)
        return bool(asked or is_text or level.name in heading(key) or _CODE.search(heading(key)))

    def rivals(level: Level, key: str) -> list[str]:
        matched = found[level.name, key]
        return [
            other for name, other in found if name == level.name and _contradicts(found[name, other], matched)
        ]

    def merit(pair: tuple[Level, str]) -> tuple[bool, int, bool, bool]:
        level, key = pair
        n_found = len({*found[level.name, key]} - {None})
        if n_found and not is_sure(level, key) and any(is_sure(level, other) for other in rivals(level, key)):
            n_found = 0
        return (
            2 * n_found >= len(level.regions),
            n_found,
            is_sure(level, key),
            not _SERIAL.fullmatch(heading(key)),
        )

    if not pairs or not merit(best := max(pairs, key=merit))[1]:
        raise InputError(
            f"{table.path}: none of its properties ({listing(keys)}) names a region of the regions file. "
            f'Give each feature its code or name, such as "{geography.areas.name}": '
            f'"{geography.areas.regions[0]}".'
        )
    level, key = best
    if not is_sure(level, key) and (others := rivals(level, key)):
        findings.warnings.append(
            f"{table.path}: {key!r} is taken for each outline's {level.name}, though {listing(others)} "
            f'could be. Say which with the option columns = {{ {level.name} = "{key}" }}.'
        )
    return best


def _contradicts(regions: list[int | None], others: list[int | None]) -> bool:
    """Whether most features are given another region."""
    n_differing = sum(None not in pair and pair[0] != pair[1] for pair in zip(regions, others, strict=True))
    return 2 * n_differing > len(regions) and 2 * len({*regions} - {None}) >= len({*others} - {None})


def polygons_of(geometry: Any, number: int, table: Table) -> list[Any]:
    try:
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.force_2d(shape(geometry)))))
    except (
        shapely.errors.ShapelyError,
        AttributeError,
        IndexError,
        KeyError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{table.path}, feature {number}: its geometry cannot be read ({error}). Correct it."
        ) from None
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def outline_for_page(outline: Any) -> dict[str, Any]:
    """Return an outline as GeoJSON, with no more detail than a page can show."""
    step = outline.area**0.5 / _DETAIL
    kept = [part for part in shapely.get_parts(outline) if part.area > step**2] or [outline]
    simple = shapely.MultiPolygon(shapely.get_parts(kept)).simplify(step)
    return json.loads(json.dumps(mapping(shapely.transform(simple, lambda points: points.round(5)))))
