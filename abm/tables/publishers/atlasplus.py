"""Exports from the US Centers for Disease Control and Prevention's AtlasPlus."""

import re
from functools import lru_cache

from abm.tables.formats.cells import Cells
from abm.tables.publishers.tidy import Tidy, below, find
from abm.tables.values import heading

_COLUMNS = {
    "indicator": "indicator",
    "year": "year",
    "geography": "geography",
    "fips": "area_code",
    "age group": "age_group",
    "race": "race",
    "race/ethnicity": "race",
    "sex": "sex",
    "transmission category": "exposure",
    "cases": "count",
}


@lru_cache(maxsize=4096)  # a few labels fill every row
def _plain(text: str) -> str:
    if re.fullmatch(r"All .*|Both sexes|Ages 13 years and older", text):
        return "all"
    return re.sub(r"\^+$| \((COVID|prelim).*\)$", "", text)  # as in "Alabama^" and "2020 (COVID-19 Pandemic)"


def read(sheets: list[Cells]) -> Tidy | None:
    if not (found := find(sheets[0], r"^Indicator\|Year\|.*Geography\|.*\|Cases\b")):
        return None
    # A heading that is not known here is kept, since its column may tell rows apart.
    names = [_COLUMNS.get(name.lower(), heading(name)) for name in sheets[0].rows([found[0]])[0]]
    at = {name: n for n, name in enumerate(names) if name and not re.match("rate|population|percent", name)}
    rows = [(n, *(_plain(row[c]) for c in at.values())) for n, row in below(sheets[0], found[0]) if row[1]]
    return Tidy("a CDC AtlasPlus export", "United States", tuple(at), rows)
