"""The US Census Bureau's state-to-state flows."""

import re

from abm.tables.formats.cells import Cells
from abm.tables.publishers.tidy import Tidy, below, find

_NATION = "United States"


def read_flows(sheets: list[Cells]) -> Tidy | None:
    """Read the Census Bureau's flows between states.

    Rows are destinations and columns origins, each with an estimate and then its margin of error.
    """
    if not (found := find(sheets[0], r"(?i)^current residence")) or not (
        margins := find(sheets[0], r"\|Estimate\d?\|MOE\d?\|Estimate")
    ):
        return None
    headings = sheets[0].rows(range(min(found[0], max(margins[0] - 2, 0)), margins[0]))
    origins = [_place(text) for text in headings[-1]]
    stayers = {
        n for row in headings for n, kind in enumerate(row) if re.match("Same (house|residence|state)", kind)
    }
    named = ((n, _place(row[0]), row) for n, row in below(sheets[0], margins[0]))
    states = [
        (n, name, row) for n, name, row in named if name in origins[1:] and any(map(_is_number, row[1:6]))
    ]
    column_of = {name: origins.index(name) for _, name, _ in states if name}
    rows = []
    for n, name, row in (state for state in states if state[1]):
        # Editions that have no stayers give the moves within a state on the diagonal, which is not wanted.
        if stayers:
            rows.append((n, name, name, str(sum(int(row[at].replace(",", "")) for at in stayers))))
        rows += [(n, origin, name, row[at]) for origin, at in column_of.items() if origin != name]
    return Tidy("US Census state-to-state flows", _NATION, ("origin", "destination", "people"), rows)


def _place(text: str) -> str:
    """Return a state's name without its footnote's number."""
    return text.rstrip("0123456789 ")


def _is_number(text: str) -> bool:
    return text.replace(",", "").isdigit()
