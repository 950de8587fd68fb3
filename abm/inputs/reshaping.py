"""Wide tables, with a column for each sex, year or destination, as long ones."""

import numpy as np

from abm.inputs.sheet import Sheet


def stacked(sheet: Sheet, columns: list[str], key: str, value: str) -> Sheet:
    """The headings of `columns` become the column `key`. A table that is long already is left as it is."""
    if not columns or key in sheet or value in sheet:
        return sheet
    long = sheet.take(np.tile(np.arange(len(sheet)), len(columns)))
    long.put(key, np.repeat([sheet.spelling(column) for column in columns], len(sheet)).tolist())
    long.put(value, np.concatenate([sheet.text(column) for column in columns]))
    for column in columns:
        long.remove(column)
    sheet.note(f"read as {value!r} for each {key}, from the headings.")
    return long
