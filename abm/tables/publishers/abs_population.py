"""The Australian Bureau of Statistics' estimated resident population at 30 June."""

import re

from abm.tables.formats.cells import Cells
from abm.tables.publishers.tidy import Tidy, below, find

_WHAT, _NATION = "ABS population estimates", "Australia"


def read_time_series(sheets: list[Cells]) -> Tidy | None:
    """Read the ABS's time series: a column for each sex and age, over several sheets.

    The index sheet names the state.
    """
    title = find(sheets[0], r"TABLE \d+\. Estimated Resident Population By Single Year Of Age, ([\w ]+)")
    rows = []
    for cells in sheets if title else []:
        if title and (ids := find(cells, r"^Series ID\|")):
            series = [re.search(r"; +Persons ; +([^;]+) ;", name) for name in cells.top(1)[0]]
            for n, row in below(cells, ids[0]):
                ages = ((name[1], people) for name, people in zip(series, row, strict=True) if name)
                rows += [(n, title[1][1].strip(), row[0][:4], age, people) for age, people in ages]
    return Tidy(_WHAT, _NATION, ("state", "year", "age", "population"), rows)


def read_states(sheets: list[Cells]) -> Tidy | None:
    """Read the quarterly release's table by age and sex, whose last row is all persons of all ages."""
    for cells in sheets:
        title = find(
            cells, r"^Table \d+ Population, by age and sex\WStates and territories\W+at 30 June (\d{4})"
        )
        if title and (headings := find(cells, r"^Age group")):
            n, totals = [(n, row) for n, row in below(cells, headings[0]) if row[0] == "All ages"][-1]
            states = zip(cells.rows([headings[0]])[0][1:], totals[1:], strict=True)
            rows = [(n, state, title[1][1], people) for state, people in states if state]
            return Tidy(_WHAT, _NATION, ("state", "year", "population"), rows)
    return None


def read_regions(sheets: list[Cells]) -> Tidy | None:
    """Read the ABS's population by age and sex: a row for each SA2, with the state totals among them."""
    for cells in sheets:
        title = find(cells, r"^Table \d+\. Estimated Resident Population by Age.*Persons\W+30 June (\d{4})")
        if title and (headings := find(cells, r"^S/T code\|S/T name\|")):
            above, names = cells.rows([headings[0] - 1, headings[0]])
            places = [n for n, name in enumerate(names) if name.endswith((" code", " name"))][1:]
            total = [name.lower() for name in above].index("total persons")
            areas = [(n, row) for n, row in below(cells, headings[0]) if row[0].isdigit()]
            rows = [(n, *(row[at] for at in places), title[1][1], row[total]) for n, row in areas]
            levels = (names[at].replace("S/T", "state").replace(" ", "_").lower() for at in places)
            return Tidy(_WHAT, _NATION, (*levels, "year", "population"), rows)
    return None
