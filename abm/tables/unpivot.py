"""Turning chosen columns of a wide table into rows."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from abm.faults import listing
from abm.tables.formats.cells import check_size
from abm.tables.heading_keys import TOTAL
from abm.tables.sheet import Coded, Sheet


@dataclass(eq=False)
class WideColumn:
    """A column of figures, and what its headings say of them."""

    name: str
    keys: dict[str, str] = field(default_factory=dict)
    rest: list[str] = field(default_factory=list)  # the parts of its headings that are not keys
    is_total: bool = False
    measure: str = ""  # the column of the long table that it goes to

    @property
    def words(self) -> str:
        return " ".join(self.rest)


def unpivot(sheet: Sheet, columns: list[WideColumn]) -> Sheet:
    """Return a row for each old row and each set of keys. A column that lacks a key is a total over it."""
    keys = list(dict.fromkeys(key for column in columns for key in column.keys))
    by_keys: dict[tuple[str, ...], dict[str, WideColumn]] = {}
    for column in columns:
        measures = by_keys.setdefault(tuple(column.keys.get(key, TOTAL) for key in keys), {})
        if twin := measures.get(column.measure):
            raise sheet.stop(
                f"the columns {sheet.spelling(twin.name)!r} and {sheet.spelling(column.name)!r} seem to "
                "hold the same figures. Give each a heading of its own, or leave one out with the option "
                "`ignore`."
            )
        measures[column.measure] = column
    check_size(len(sheet) * len(by_keys), len(sheet.headings) - len(columns) + len(keys))
    figures = {column.name: sheet.peek(column.name).as_array() for column in columns}
    factors = {
        column.name: sheet.factors.pop(column.name) for column in columns if column.name in sheet.factors
    }
    for column in columns:
        sheet.remove(column.name)
    long = sheet.take(np.tile(np.arange(len(sheet)), len(by_keys)))
    for position, key in enumerate(keys):
        texts = [combination[position] for combination in by_keys]
        long.put(key, Coded(np.arange(len(texts)).repeat(len(sheet)), texts), key)
        long.respell(key, str)
    for measure in dict.fromkeys(column.measure for column in columns):
        sources = [measures.get(measure) for measures in by_keys.values()]
        rests = Counter(source.words for source in sources if source)
        blank = np.full(len(sheet), "", object)
        cells = np.concatenate([figures[source.name] if source else blank for source in sources])
        long.put(measure, cells, rests.most_common(1)[0][0] or "figures")
        if factors:
            ones = np.ones(len(sheet))
            long.factors[measure] = np.concatenate(
                [factors.get(source.name, ones) if source else ones for source in sources]
            )
        spellings = [sheet.spelling(source.name) if source else "" for source in sources]
        long.headings_across[measure] = np.array(spellings, object).repeat(len(sheet))
    sheet.note(f"read with {listing(keys)} across the headings.")
    return long


def stacked(sheet: Sheet, columns: list[str], key: str, value: str) -> Sheet:
    """Return the table with the headings of `columns` as the column `key`, unless it is long already."""
    if not columns or key in sheet or value in sheet:
        return sheet
    return unpivot(sheet, [WideColumn(name, {key: sheet.spelling(name)}, measure=value) for name in columns])
