"""Lookup tables, each of which adds a level to the regions file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing
from abm.inputs.geography import NO_REGION, Geography
from abm.inputs.regions_file import level_from
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.values import heading

LOOKUP = TableSchema("a lookup from one level to another", has_any_columns=True)


def read_lookup(sheet: Sheet, geography: Geography) -> Geography:
    """Return the geography with one more level. An area that is not listed has no region at it."""
    for column in [name for name in sheet.headings[2:] if not sheet.filled(name).any()]:
        sheet.remove(column)
    if len(sheet.headings) != 2:
        raise sheet.stop(
            f"has the columns {listing(map(sheet.spelling, sheet.headings))}, and a lookup needs two: a "
            "level of the regions file, and the new level. Leave others out with the option `ignore`."
        )
    n_found, _, known, name = max(
        (len(set(level.of_rows(sheet, column)) - {-1}), column == name, column, name)
        for column in sheet.headings
        for name, level in geography.levels.items()
    )
    level, new = geography.levels[name], next(column for column in sheet.headings if column != known)
    if not n_found:
        raise sheet.stop(
            f"has no column of the regions file's regions. Give it one, for {listing(geography.levels)}."
        )
    if new in geography.levels:
        raise sheet.stop(f"{sheet.spelling(new)!r} is a level already. Give that column another heading.")

    sheet = sheet.without(level.of_rows(sheet, known) < 0, "for places that are not in the regions file")
    rows = pd.DataFrame({"region": level.of_rows(sheet, known), "new": sheet.text(new)})
    is_split = ~rows.duplicated() & rows.duplicated("region")
    sheet.fault(
        is_split.to_numpy(), known, f"is listed under two of {new!r}. Keep one of its rows.", FaultKind.GAPS
    )
    added = level_from(sheet, heading(new))
    if sheet.faulty:
        return geography
    names = np.full(len(level.regions), NO_REGION, object)
    names[rows["region"]] = np.array(added.regions, object)[added.region_of_area]
    region_of_area, regions = pd.factorize(names[level.region_of_area])
    sheet.reading.figures.append(
        f"It groups {n_found:,} of {name} into {len(set(regions) - {NO_REGION}):,} of {new}."
    )
    added = replace(
        added, regions=regions.tolist(), region_names=regions.tolist(), region_of_area=region_of_area
    )
    return replace(geography, levels=geography.levels | {added.name: added})
