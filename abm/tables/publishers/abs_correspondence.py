"""The Australian Bureau of Statistics' correspondences from postcodes to its own areas."""

from abm.tables.formats.cells import Cells
from abm.tables.publishers.tidy import Tidy, below, find


def read(sheets: list[Cells]) -> Tidy | None:
    for cells in sheets:  # the sheets after it list what could not be assigned
        if found := find(
            cells, r"^(?:POSTCODE|POA_CODE)(?:_\d{4})?\|([^|]+\|)??\w+CODE_?\d+\|\w+NAME_?\d+\|RATIO"
        ):
            area = 2 if found[1][1] else 1  # older editions repeat the postcode
            rows = [
                (n, row[0], *row[area : area + 3])
                for n, row in below(cells, found[0])
                if row[0].isdigit() and row[area]
            ]
            headings = ("postcode", "area_code", "area_name", "ratio")
            return Tidy("an ABS correspondence", "Australia", headings, rows)
    return None
