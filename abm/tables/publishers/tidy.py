"""What a publisher's reader gives, and how it finds its way."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from abm.tables.formats.cells import Cells

_ROWS_SEARCHED = 20


class Tidy(NamedTuple):
    what: str
    nation: str  # as the table names the whole country
    headings: tuple[str, ...]
    rows: list[tuple[Any, ...]]  # the row's number in the file, and then its text


def find(cells: Cells, pattern: str) -> tuple[int, re.Match[str]] | None:
    """Return the first row near the top that matches, with its cells joined by bars."""
    for position, row in enumerate(cells.top(_ROWS_SEARCHED)):
        if found := re.search(pattern, "|".join(row)):
            return position, found
    return None


def below(cells: Cells, position: int) -> Iterator[tuple[int, list[str]]]:
    """Yield each later row that is not blank, with its number."""
    return ((n, row) for n, row in enumerate(cells.rows(), 1) if n > position + 1 and any(row))
