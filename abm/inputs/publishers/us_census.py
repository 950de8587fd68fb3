"""The US Census Bureau's state-to-state flows and state populations."""

import re

from abm.inputs.files.cells import Cells
from abm.inputs.publishers.tidy import Tidy, below, find

_NATION = "United States"


def read_flows(sheets: list[Cells]) -> Tidy | None:
    """Rows are destinations and columns origins, each with an estimate and then its margin of error."""
    if not (found := find(sheets[0], r"^Current residence in.*\|Same house 1 year ago\|")):
        return None
    kinds, origins = sheets[0].rows([found[0], found[0] + 1])
    stayers = [n for n, kind in enumerate(kinds) if kind.startswith(("Same house", "Same state"))]
    states = [(n, row) for n, row in below(sheets[0], found[0]) if row[1].isdigit() and row[0] in origins]
    column_of = {row[0]: origins.index(row[0]) for _, row in states}
    rows = []
    for n, row in states:
        rows.append((n, row[0], row[0], str(sum(int(row[at]) for at in stayers))))
        rows += [(n, origin, row[0], row[at]) for origin, at in column_of.items() if origin != row[0]]
    return Tidy("US Census state-to-state flows", _NATION, ("origin", "destination", "people"), rows)


def read_population(sheets: list[Cells]) -> Tidy | None:
    """A column for each year. Sex 0 and age 999 are the totals."""
    if not (found := find(sheets[0], r"^SUMLEV\|REGION\|DIVISION\|STATE\|NAME\|SEX\|AGE\|")):
        return None
    years = [re.match(r"POPEST(\d{4})", name) for name in sheets[0].rows([found[0]])[0]]
    totals = [(n, row) for n, row in below(sheets[0], found[0]) if row[5:7] == ["0", "999"]]
    rows = [(n, row[4], year[1], row[at]) for n, row in totals for at, year in enumerate(years) if year]
    return Tidy("US Census population estimates", _NATION, ("state", "year", "population"), rows)
