"""The Australian Bureau of Statistics' life tables. Each is dated by the middle of its three years."""

from abm.tables.formats.cells import Cells
from abm.tables.publishers.tidy import Tidy, below, find

_HEADINGS = ("state", "year", "sex", "age", "qx")


def _middle(first: str, last: str) -> str:
    return str((int(first) + int(last)) // 2)


def read_workbook(sheets: list[Cells]) -> Tidy | None:
    """Read the ABS's life tables: a sheet for each state, with males and females side by side."""
    rows = []
    for cells in sheets:
        title = find(
            cells, r"^Table [\d.]+:? Life tables?,(?: age and sex by)? ([A-Za-z ]+)\W+(\d{4})\W(\d{4})"
        )
        if not (title and (measures := find(cells, r"\|lx\|qx\|Lx\|\w+\|lx\|qx\|"))):
            continue
        state, year = title[1][1].strip(), _middle(title[1][2], title[1][3])
        columns = [n for n, name in enumerate(cells.rows([measures[0]])[0]) if name == "qx"]
        for n, row in below(cells, measures[0]):
            if row[0].isdigit():
                rows += [
                    (n, state, year, sex, row[0], row[at])
                    for sex, at in zip(("male", "female"), columns, strict=True)
                ]
    return Tidy("ABS life tables", "Australia", _HEADINGS, rows)
