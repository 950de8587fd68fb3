"""Rows that add up other rows, which must not be counted again."""

import re
from collections.abc import Iterable

import numpy as np

from abm.inputs.sheet import Sheet

_TOTAL = re.compile(r"(grand |sub-? ?)?totals?( ?[:(].*)?|sum|overall", re.I)
_LABELLED_TOTAL = re.compile(r"(grand |sub-? ?)?total\b.*|.*\b(sub-?)?total\)?", re.I)
_EVERYONE = re.compile(
    r"all( (ages?|age groups|sexes|persons|people|years|regions|states|categories|exposures)( ?\(.*)?)?"
    r"|persons|both( sexes)?",
    re.I,
)


def is_total(sheet: Sheet, column: str, known: bool = True) -> np.ndarray:
    """A column that we do not know may be free text, so there only the bare word counts."""
    patterns = (_TOTAL, _LABELLED_TOTAL, _EVERYONE) if known else (_TOTAL,)
    cells = sheet.peek(column)
    if not re.search("[A-Za-z]", "".join(cells.texts)):
        return np.zeros(len(sheet), bool)
    return cells.rows_where(lambda text: any(pattern.fullmatch(text) for pattern in patterns))


def without_totals(sheet: Sheet, keys: Iterable[str]) -> Sheet:
    """A key that says "all" in every row says nothing, and is dropped in place of the rows."""
    keys, totals = [key for key in keys if key in sheet], np.zeros(len(sheet), bool)
    if sheet.headings and sheet.headings[0] not in keys:
        totals = sheet.equals_any(sheet.headings[0], ("total", "totals", "grand total", "subtotal", "total:"))
    for key in keys:
        if (found := is_total(sheet, key)).all():
            sheet.remove(key)
        else:
            totals |= found
    return sheet if totals.all() else sheet.without(totals, "as totals")
