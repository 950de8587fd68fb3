"""Official files that the general reader cannot follow. Each has a reader, which gives None for any other."""

import numpy as np

from abm.faults import Findings
from abm.study.section import Table
from abm.tables.formats.cells import Cells, FileProblem
from abm.tables.publishers import (
    abs_correspondence,
    abs_life_tables,
    abs_population,
    atlasplus,
    us_census,
)
from abm.tables.sheet import Sheet

_READERS = (
    abs_correspondence.read,
    abs_life_tables.read_workbook,
    abs_population.read_time_series,
    abs_population.read_states,
    abs_population.read_regions,
    atlasplus.read,
    us_census.read_flows,
)


def recognise(sheets: list[Cells], table: Table, findings: Findings) -> Sheet | None:
    if not sheets or table.heading_row:
        return None
    for read in _READERS:
        try:
            tidy = read(sheets)
        except (ValueError, IndexError):
            raise FileProblem(
                "looks like an official table, but is not laid out as published. Use an unedited copy, or "
                "give the file the option heading_row to read it as an ordinary table."
            ) from None
        if tidy and tidy.rows:
            numbers, *columns = zip(*tidy.rows, strict=True)
            sheet = Sheet(str(table.path), np.array(numbers), table, findings)
            sheet.nation, sheet.separator = tidy.nation, sheets[0].separator
            for name, cells in zip(tidy.headings, columns, strict=True):
                sheet.put(name, cells)
            sheet.note(f"read as {tidy.what}.")
            return sheet
    return None
