"""The regions file: the finest areas, and the levels that group them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.inputs.geography import MAX_AREAS, OUTSIDE, POPULATION_SYNONYMS, Geography, Level
from abm.inputs.region_names import loose
from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals
from abm.tables.values import heading

REGIONS = TableSchema(
    "the regions",
    {
        "name": ("(area|region|district)name|label",),
        "population": POPULATION_SYNONYMS[:2],
        "lat": ("latitude",),
        "lon": ("longitude|long|lng",),
    },
    figures={"population": "count"},
    has_any_columns=True,
)
_RESERVED_LEVELS = ("total", "year", "age", "sex", "status", "value", "count")


def read_geography(sheet: Sheet, only: dict[str, tuple[str, ...]]) -> Geography | None:
    """Return the geography, or None if it is so much in doubt that no table can be checked against it."""
    names = [column for column in sheet.headings if column not in REGIONS.columns]
    _check_names_of_levels(sheet, names)
    if not names:
        sheet.fault_in_heading("must list the finest areas, under a heading such as 'district'.")
    if sheet.faulty:
        return None
    totals = sheet.equals_any(names[0], ("total", "totals", "grand total"))
    sheet = without_totals(sheet if totals.all() else sheet.without(totals, "as totals"), ())
    if len(sheet) > MAX_AREAS:
        sheet.fault_in_heading(f"lists {len(sheet):,} areas. The limit is {MAX_AREAS:,}: use larger ones.")
        return None
    levels = {name: level_from(sheet, name) for name in names}
    # Should the first column be a coarser level, the areas are the first whose regions are all different.
    finest = next((name for name in names if len(levels[name].regions) == len(sheet)), names[0])
    if finest != names[0] and sheet.n_combinations(names) < len(sheet):
        finest = names[0]
    is_studied = np.ones(len(sheet), bool)
    for level, regions in ((levels[heading(name)], only[name]) for name in only if heading(name) in levels):
        is_studied &= np.isin(level.region_of_area, np.array(list(map(level.find, regions))))
    for name in names:
        problem = (
            "is blank. Give every area a region at every level, or give the file the option ignore = "
            f'["{name}"].'
        )
        sheet.fault((sheet.text(name) == "") & (is_studied | (name == finest)), name, problem)
    if finest != names[0]:
        sheet.findings.warnings.append(
            f"{sheet.source}: the first column, {names[0]!r}, repeats, so the areas are taken from "
            f"{finest!r}."
        )
    repeated = pd.Series(levels[finest].region_of_area).duplicated().to_numpy()
    sheet.fault(repeated, finest, "is listed more than once. Give each area one row.")
    # A population that cannot be read must not look too small for the moves.
    population = sheet.parse(
        "population", values.Number("a population", is_count=True), required=True, blank=1e15
    )
    latitude = sheet.parse("lat", values.Number("a latitude", -90, 90))
    positions = np.c_[sheet.parse("lon", values.Number("a longitude", -360, 360)), latitude][~repeated]
    labels = np.where(sheet.text("name") != "", sheet.text("name"), sheet.text(finest))[~repeated].tolist()
    levels[finest] = replace(levels[finest], region_names=labels)
    sizes = (f"{name} {len(level.regions):,}" for name, level in levels.items())
    sheet.reading.figures.append(f"Regions at each level: {listing(sizes)}.")
    if "population" in sheet:
        sheet.reading.figures.append(f"People: {population.sum():,.0f}.")
    return Geography(
        {
            name: replace(levels[name], region_of_area=levels[name].region_of_area[~repeated])
            for name in dict.fromkeys([finest, *names])
        },
        population[~repeated] if "population" in sheet else None,
        positions if np.isfinite(positions).all(axis=1).any() else None,
    )


def _check_names_of_levels(sheet: Sheet, names: list[str]) -> None:
    if reserved := [name for name in names if name in _RESERVED_LEVELS]:
        sheet.fault_in_heading(f"column {reserved[0]!r} cannot be a level of regions. Rename or remove it.")


def level_from(sheet: Sheet, name: str) -> Level:
    """Return the level that a column gives, with each row as an area."""
    _check_names_of_levels(sheet, [name])
    text = sheet.text(name)
    folded = np.array([values.fold(region) for region in text], dtype=object)
    reserved = (folded == "all") | (folded == OUTSIDE)
    sheet.fault(reserved, name, "has a meaning of its own in tables. Give the region another name.")
    region_of_area = pd.factorize(folded)[0]
    regions = text[np.unique(region_of_area, return_index=True)[1]].tolist()
    spelt_alike = pd.Series([loose(region) for region in regions]).duplicated(keep=False)
    if len(regions) < len(sheet) and spelt_alike.any():
        alike = listing(map(repr, np.array(regions, object)[spelt_alike]))
        sheet.warn_of_table(
            f"{alike} are read as different regions of {name!r}. If they are one, spell them alike."
        )
    return Level(name, regions, regions, region_of_area)
