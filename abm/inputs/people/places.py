"""What a record says about where a person lives: one area, or several that it could be.

Areas are numbered as in the whole regions file, and the number after the last stands for anywhere outside it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import counted, listing
from abm.inputs.geography import OUTSIDE, POSTCODE_SYNONYMS, Geography, Level, name_place_columns
from abm.inputs.region_names import loose
from abm.messages import Count, Message
from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals

_BLANK, _ELSEWHERE = -1, -2
_WORDS_FOR_ELSEWHERE = (OUTSIDE, "overseas", "abroad")
_STUDYING_A_PART = "To study part of a country, list all of it in the regions file and set regions.only."


@dataclass(frozen=True)
class Place:
    areas: np.ndarray
    ratios: np.ndarray | None = None  # the chance of each area, when a postcode gives it

    @property
    def is_exact(self) -> bool:
        return len(self.areas) == 1 or self.ratios is not None


def schema_of_postcodes(geography: Geography) -> TableSchema:
    ratio = ("share|proportion|weight|ratiofromto", "percent(age)?")
    levels = tuple(name for name in geography.levels if name != "postcode")
    return TableSchema("postcodes and their areas", {"postcode": POSTCODE_SYNONYMS, "ratio": ratio}, levels)


def read_postcodes(sheet: Sheet, geography: Geography) -> dict[str, Place]:
    """Return each postcode's place, by its loose spelling, so that a lost leading zero does not matter."""
    levels = [level for level in name_place_columns(sheet, geography) if level.name != "postcode"]
    level = max(levels, key=lambda level: len(level.regions), default=geography.areas)
    postcode, column = sheet.require("postcode"), sheet.require(level.name, "area")
    sheet = without_totals(sheet, ["postcode"])
    sheet.parse(postcode, len, required=True)
    sheet.parse(column, len, required=True)
    region = level.of_rows(sheet, column)
    ratio = sheet.parse("ratio", values.Number("a ratio"), required=True, blank=1.0)
    if foreign := list(filter(None, pd.unique(sheet.text(column)[region < 0]))):
        if (region < 0).all() or (len(foreign) == 1 and sheet.nation is None):
            sheet.fault(sheet.text(column) == foreign[0], column, str(level.unknown(foreign[0])))
        sheet.note(f"{counted(len(foreign), 'region')} taken to lie outside the study: {listing(foreign)}.")
    rows = pd.DataFrame({"postcode": list(map(loose, sheet.text(postcode))), "region": region})
    repeated = rows.duplicated().to_numpy() & (region >= 0)
    sheet.fault(repeated, postcode, "is listed twice for one area. Keep one of the rows.")
    if "ratio" not in sheet:
        split = (
            rows[region >= 0].duplicated("postcode").reindex(rows.index, fill_value=False).to_numpy()
            & ~repeated
        )
        sheet.fault(split, postcode, "lies in several areas. Add a column 'ratio' with its share in each.")
    sheet.note_unused_columns()

    members = pd.Series(level.region_of_area).groupby(level.region_of_area).indices
    size = np.ones(geography.n_areas) if geography.population is None else geography.population + 1e-9
    places = {}
    for code, listed in rows.groupby("postcode").indices.items():
        inside = [(members[region[row]], ratio[row]) for row in listed if region[row] >= 0 and ratio[row] > 0]
        if inside:
            ratios = [share * size[areas] / size[areas].sum() for areas, share in inside]
            places[code] = Place(np.concatenate([areas for areas, _ in inside]), np.concatenate(ratios))
        elif (region[listed] < 0).any():
            places[code] = Place(np.array([geography.n_areas]))
    return places


class PlaceReader:
    """Numbers the different places that any of the study's records give. Place 0 is anywhere."""

    def __init__(self, geography: Geography, postcodes: dict[str, Place] | None) -> None:
        self.geography, self._postcodes = geography, postcodes
        self.places = [Place(np.arange(geography.n_areas))]

    def columns(self, sheet: Sheet, prefix: str = "") -> list[str]:
        names = [*self.geography.levels, *(["postcode"] if self._postcodes is not None else [])]
        return [prefix + name for name in dict.fromkeys(names) if prefix + name in sheet]

    def read(self, sheet: Sheet, may_be_elsewhere: np.ndarray, prefix: str = "") -> np.ndarray:
        """Return each row's place. Another state is a fault, except in the rows where it is expected."""
        known = {}
        for column in self.columns(sheet, prefix):
            level = self.geography.levels.get(column.removeprefix(prefix))
            known[column] = (
                self._regions(sheet, column, level, may_be_elsewhere)
                if level
                else self._postcode(sheet, column)
            )
        if not known:
            return np.zeros(len(sheet), np.int64)
        combined = np.zeros(len(sheet), np.int64)
        for codes in known.values():
            combined = pd.factorize(combined)[0] if combined.max() > 2**40 else combined
            combined = combined * (codes.max() + 3) + codes + 2
        group_of_row, distinct = pd.factorize(combined)
        examples, numbers = np.empty(len(distinct), np.int64), []
        examples[group_of_row] = np.arange(len(sheet))
        by_postcode = list((self._postcodes or {}).values())
        for row in examples:
            place = self._place(
                {column.removeprefix(prefix): codes[row] for column, codes in known.items()}, by_postcode
            )
            numbers.append(0 if place is self.places[0] else len(self.places))
            self.places += [place] if numbers[-1] else []
        place_of_row = np.array(numbers, np.int64)[group_of_row]

        nowhere = np.array([not len(place.areas) for place in self.places])[place_of_row]
        for column in sorted(known, key=lambda column: not column.endswith("postcode")):
            others = " and ".join(repr(sheet.spelling(other)) for other in known if other != column)
            here = nowhere & (known[column] != _BLANK)
            problem = (
                f"does not lie in that row's {others}. Correct one, leave it blank, or use the option "
                "`ignore`."
            )
            sheet.fault(here, column, problem)
            nowhere &= ~here
        return place_of_row

    def _place(self, known: dict[str, int], by_postcode: list[Place]) -> Place:
        if _ELSEWHERE in known.values():
            return Place(np.array([self.geography.n_areas]))
        levels = {
            name: region for name, region in known.items() if name in self.geography.levels and region >= 0
        }
        has_postcode = "postcode" not in self.geography.levels and known.get("postcode", _BLANK) >= 0
        place = by_postcode[known["postcode"]] if has_postcode else self.places[0]
        for name, region in levels.items():
            fits = np.append(self.geography.levels[name].region_of_area, _ELSEWHERE)[place.areas] == region
            place = Place(place.areas[fits], None if place.ratios is None else place.ratios[fits])
        return place

    def _regions(self, sheet: Sheet, column: str, level: Level, may_be_elsewhere: np.ndarray) -> np.ndarray:
        def parse(text: str) -> int:
            if (region := level.find(text)) is not None:
                return region
            if (
                loose(text) in _WORDS_FOR_ELSEWHERE
                or level.is_another_state(text)
                or sheet.nation is not None
            ):
                return _ELSEWHERE
            raise level.unknown(text)

        regions = sheet.parse(column, parse, blank=_BLANK)
        if sheet.nation is None and (stray := (regions == _ELSEWHERE) & ~may_be_elsewhere).any():
            stray &= sheet.coded(column).rows_where(lambda text: loose(text) not in _WORDS_FOR_ELSEWHERE)
            sheet.fault(
                stray, column, f"is not in the column {level.name!r} of the regions file. {_STUDYING_A_PART}"
            )
        return regions

    def _postcode(self, sheet: Sheet, column: str) -> np.ndarray:
        """Return each row's place by its postcode.

        Every registry has some for post-office boxes and the like, so a few unknown ones stop nothing.
        """
        numbers = {code: number for number, code in enumerate(self._postcodes or {})}
        codes, texts = sheet.coded(column)
        found = np.array([numbers.get(loose(text), _BLANK) for text in texts])[codes]
        unknown = (found == _BLANK) & sheet.filled(column)
        if numbers and unknown.sum() > np.sum(found >= 0):
            first = np.arange(len(sheet)) == unknown.argmax()
            sheet.fault(
                first, column, "is not in regions.postcodes, and nor are most others. Check that table."
            )
        elif numbers:
            sheet.warn(
                unknown,
                column,
                Message(
                    Count(unknown.sum(), "postcode"), " not in regions.postcodes, so imputed like a blank."
                ),
            )
        return found
