"""What a record says about where a person lives: one area, or several that it could be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.inputs import values
from abm.inputs.geography import Geography
from abm.inputs.sheet import Sheet


@dataclass(frozen=True)
class Place:
    areas: np.ndarray
    ratios: np.ndarray | None = None  # the chance of each area, when a postcode gives it


def read_postcodes(sheet: Sheet, geography: Geography) -> dict[str, Place]:
    postcode = sheet.require("postcode")
    sheet.parse(postcode, len, required=True)
    column = sheet.require("area", geography.areas.name)
    area = sheet.parse(column, geography.areas.parser(), required=True, blank=-1)
    ratio = sheet.parse("ratio", values.number("a ratio"), required=True, blank=1.0)
    rows = pd.DataFrame({"postcode": sheet.text(postcode), "area": area, "ratio": ratio})
    repeated = rows.duplicated(["postcode", "area"]).to_numpy() & (area >= 0)
    sheet.fault(repeated, postcode, "is listed twice for one area. Keep one of the rows.")
    if "ratio" not in sheet:
        split = rows.duplicated("postcode").to_numpy() & ~repeated
        sheet.fault(split, postcode, "lies in several areas. Add a column 'ratio' with its share in each.")
    sheet.note_unused_columns()
    return {
        code: Place(area[at], ratio[at])
        for code, listed in rows.groupby("postcode").indices.items()
        if len(at := listed[(area[listed] >= 0) & (ratio[listed] > 0)])
    }


def read_places(
    sheet: Sheet, geography: Geography, postcodes: dict[str, Place] | None
) -> tuple[list[Place], np.ndarray]:
    """The different places that a table's rows give, and the number of each row's place."""
    levels = [level for level in geography.levels.values() if level.name in sheet]
    known = {level.name: sheet.parse(level.name, level.parser(), blank=-1) for level in levels}
    by_postcode: list[Place] = []
    if postcodes is not None and "postcode" in sheet and "postcode" not in known:
        by_postcode = list(postcodes.values())
        parser = values.choice("in regions.postcodes", {code: n for n, code in enumerate(postcodes)})
        known["postcode"] = sheet.parse("postcode", parser, blank=-1)
    everywhere = np.arange(geography.n_areas)
    if not known:
        if geography.n_areas > 1:
            sheet.fault_in_heading(
                f"has no column {' or '.join(map(repr, geography.levels))}. Add one, or give a column "
                "'postcode' and name a table of postcodes in regions.postcodes."
            )
        return [Place(everywhere)], np.zeros(len(sheet), np.int64)

    groups = pd.DataFrame(known).groupby(list(known))
    place_of_row, places = groups.ngroup().to_numpy(), []
    for row in np.unique(place_of_row, return_index=True)[1]:
        has_postcode = by_postcode and known["postcode"][row] >= 0
        place = by_postcode[known["postcode"][row]] if has_postcode else Place(everywhere)
        fits = np.ones(len(place.areas), bool)
        for level in levels:
            if (region := known[level.name][row]) >= 0:
                fits &= level.region_of_area[place.areas] == region
        places.append(Place(place.areas[fits], None if place.ratios is None else place.ratios[fits]))

    nowhere = np.array([not len(place.areas) for place in places])[place_of_row]
    for column in sorted(known, key=lambda column: column != "postcode"):
        others = " and ".join(repr(other) for other in known if other != column)
        here = nowhere & (known[column] >= 0)
        sheet.fault(here, column, f"does not lie in that row's {others}. Correct one, or leave it blank.")
        nowhere &= ~here
    return places, place_of_row
