"""The years and the ages that each row of a rate table covers."""

import re

import numpy as np

from abm.inputs.rate_grid import Span
from abm.tables import values
from abm.tables.ages import are_first_ages, until_the_next, without_shared_ends
from abm.tables.sheet import Sheet


def read_span(sheet: Sheet, name: str, both_ends: values.Parser, is_life_table: bool) -> Span:
    """Return the years or the ages of each row."""
    first, last, interpolate = f"{name}_from", f"{name}_to", name in sheet.table.interpolate
    lowest = -np.inf if name == "year" else 0.0
    if first in sheet or last in sheet:
        if name in sheet:
            sheet.fault_in_heading(f"has both {name!r} and {first!r} or {last!r}. Keep one form.")
        limits = ("a year", 1800, 9999) if name == "year" else ("an age", 0, 999)
        start = sheet.parse(sheet.require(first), values.Number(*limits, whole=True), blank=lowest)
        if last in sheet or name == "year":
            end = sheet.parse(sheet.require(last), values.Number(*limits, whole=True), blank=np.inf)
        else:
            last, end = first, start if interpolate else until_the_next(start)
    elif name in sheet or f"{name}_group" in sheet:
        first = last = name if name in sheet else f"{name}_group"
        if name == "year":
            _spell_out_periods(sheet)
        start, end = sheet.parse(first, both_ends, required=True, blank=(np.nan, np.nan)).T
    else:
        first, last, start, end = "", "", np.full(len(sheet), lowest), np.full(len(sheet), np.inf)
    if first and not sheet.faulty:
        start, end = _as_published(sheet, name, start, end, first == last, is_life_table and not interpolate)
    sheet.fault(end < start, last, f"ends before it starts. Correct it, or that row's {first}.")
    if interpolate and (not first or (end > start).any()):
        sheet.fault_in_heading(
            f"has no column {name!r} of single values to interpolate along. Do not interpolate."
        )
    return Span(first, last, start, end, interpolate)


def _as_published(
    sheet: Sheet, name: str, start: np.ndarray, end: np.ndarray, is_one_column: bool, is_life_table: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return bands that publishers write in short: by their start, or with an end that is shared."""
    if (
        is_life_table
        and name == "age"
        and not np.any(np.isfinite(end) & (end > start))
        and are_first_ages(start)
    ):
        sheet.note("each age is read as the first of a band that lasts until the next.")
        return start, until_the_next(start)
    if is_one_column or is_life_table:
        shortened = without_shared_ends(start, end, 1 if name == "year" else 2)
        if np.any(shortened < end):
            sheet.note(f"each band of {name}s is read as ending before the next begins.")
            return start, shortened
    lengths, starts = np.unique(end - start.clip(0)), np.unique(start.clip(0))
    if is_life_table and name == "year" and len(lengths) == 1 and np.any(np.diff(starts) <= lengths[0]):
        sheet.note("its periods overlap, so each is dated by its middle year.")
        return (start + end) // 2, (start + end) // 2
    return start, end


def _spell_out_periods(sheet: Sheet) -> None:
    """Write 2005/09 as 2005-2009, where every label is such a span of one length, and so not a month."""
    found = [re.fullmatch(r"(\d{4})[-\u2013/](\d\d)", label) for label in sheet.peek("year").texts]
    lengths = {(int(span[2]) - int(span[1])) % 100 if span else 0 for span in found}
    if len(found) > 1 and len(lengths) == 1 and 1 < (length := lengths.pop()) <= 10:
        sheet.respell("year", lambda label: f"{label[:4]}-{int(label[:4]) + length}")
