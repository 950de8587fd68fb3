"""Exports from the US Centers for Disease Control and Prevention's AtlasPlus."""

import re

from abm.inputs.files.cells import Cells
from abm.inputs.publishers.tidy import Tidy, below, find

_COLUMNS = {
    "Indicator": "indicator",
    "Year": "year",
    "Geography": "geography",
    "FIPS": "area_code",
    "Age Group": "age_group",
    "Race/Ethnicity": "race",
    "Sex": "sex",
    "Transmission Category": "exposure",
    "Cases": "count",
}


def _plain(text: str) -> str:
    if re.fullmatch(r"All .*|Both sexes|Ages 13 years and older", text):
        return "all"
    return re.sub(r"\^+$| \((COVID|prelim).*\)$", "", text)  # as in "Alabama^" and "2020 (COVID-19 Pandemic)"


def read(sheets: list[Cells]) -> Tidy | None:
    if not (found := find(sheets[0], r"^Indicator\|Year\|.*Geography\|.*\|Cases\b")):
        return None
    at = {_COLUMNS[name]: n for n, name in enumerate(sheets[0].rows([found[0]])[0]) if name in _COLUMNS}
    rows = [(n, *(_plain(row[c]) for c in at.values())) for n, row in below(sheets[0], found[0]) if row[1]]
    return Tidy("a CDC AtlasPlus export", "United States", tuple(at), rows)
