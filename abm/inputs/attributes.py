"""A rate table's columns for a person's states, groups and durations, beyond the year, place, sex and age."""

import re
from collections.abc import Mapping
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from abm.faults import FaultKind, listing
from abm.inputs.states import state_parser
from abm.study.planning import OTHER_STATES, Process
from abm.tables import values
from abm.tables.ages import age_range
from abm.tables.sheet import Sheet
from abm.tables.values import heading

SINCE_DIAGNOSIS, IN_STATE = DURATIONS = "years_since_diagnosis", "years_in_state"
DURATION_HEADINGS = tuple(f"{name}{end}" for name in DURATIONS for end in ("", "_from", "_to"))
_MOST_COMBINATIONS = 10_000


def state_column(process: str) -> str:
    """Return the name of the person's column that holds their state in a process."""
    return f"state:{process}"


def time_in_state_column(process: str) -> str:
    return f"{IN_STATE}:{process}"


def group_column(name: str) -> str:
    return f"group:{name}"


def process_of(column: str) -> str:
    return column.partition(":")[2]


class Attributes(NamedTuple):
    """What a study's people have that a table could vary by."""

    processes: Mapping[str, Process]
    groups: Mapping[str, list[str]]  # the values of each of run.groups

    @property
    def headings(self) -> tuple[str, ...]:
        return (*map(heading, (*self.processes, *self.groups)), *DURATION_HEADINGS)


class Attribute(NamedTuple):
    """One such key of a table."""

    kind: str  # as `Quantity.by` names it
    heading: str
    column: str  # the person's
    words: list[str]  # for each of that column's values, or for each band
    covers: np.ndarray  # [value, row]
    is_fallback: np.ndarray  # [row]: it serves the values that have no row of their own
    labels: np.ndarray  # [row]
    band_starts_years: np.ndarray | None = None


def read_attributes(sheet: Sheet, setting: str, attributes: Attributes) -> list[Attribute]:
    """Return the keys of these kinds that a setting's table has."""
    found = []
    for name, process in attributes.processes.items():
        if heading(name) in sheet:
            codes = sheet.parse(
                heading(name), state_parser(name, process, or_other=True), required=True, blank=0
            )
            found.append(_coded("process", name, state_column(name), list(process.states), codes))
    found += [
        _group(sheet, name, words)
        for name, words in attributes.groups.items()
        if heading(name) in sheet
        and heading(name) not in ("sex", "age", "status", *map(heading, attributes.processes))
    ]
    owner = re.search(r"(?:^|\.)processes\.([^.]+)\.", setting)
    for kind, column in (
        (SINCE_DIAGNOSIS, SINCE_DIAGNOSIS),
        (IN_STATE, time_in_state_column(owner[1] if owner else "")),
    ):
        if any(f"{kind}{end}" in sheet for end in ("", "_from", "_to")):
            found.append(_duration(sheet, kind, column))
    return found


def _coded(kind: str, name: str, column: str, words: list[str], codes: np.ndarray) -> Attribute:
    """Return a key whose rows each name one of the words, or by the next code the fallback."""
    labels = np.array([*words, OTHER_STATES], object)[codes]
    covers = codes == np.arange(len(words))[:, None]
    return Attribute(kind, heading(name), column, words, covers, codes == len(words), labels)


def _group(sheet: Sheet, name: str, words: list[str]) -> Attribute:
    sheet.parse(heading(name), len, required=True)
    texts = sheet.text(heading(name))
    spellings = np.array([values.fold(text) for text in texts], object)
    covers = spellings == np.array([values.fold(word) for word in words], object).reshape(-1, 1)
    is_fallback = spellings == OTHER_STATES
    if words and (unused := ~covers.any(axis=0) & ~is_fallback).any():
        problem = f"nobody has {name} = {listing(np.unique(texts[unused]))}, so those rows are not used."
        if is_fallback.any():  # which would hide a misspelling
            sheet.warn_of_table(f"{problem} The registry has {listing(words)}.")
        else:
            sheet.note(problem)
    return Attribute("group", heading(name), group_column(name), words, covers, is_fallback, texts)


def _duration(sheet: Sheet, name: str, column: str) -> Attribute:
    """Return a duration in bands of completed years, as ages are. Bands that share their ends are read so."""
    first, last, years = f"{name}_from", f"{name}_to", values.Number("a number of years", 0, 200)
    if name in sheet:
        if first in sheet or last in sheet:
            sheet.fault_in_heading(f"has both {name!r} and {first!r} or {last!r}. Keep one form.")
        first = name
        start, end = sheet.parse(name, age_range, required=True, blank=(0, np.inf)).T
    else:
        start = sheet.parse(sheet.require(first), years, blank=0)
        end = sheet.parse(last, years, blank=np.inf) if last in sheet else start
        sheet.fault(end < start, last, f"ends before it starts. Correct it, or that row's {first}.")
    start = np.nan_to_num(start)
    if (end == start).all():
        stop = np.append(np.unique(start), np.inf)[np.searchsorted(np.unique(start), start, "right")]
    elif np.isin(end[end > start], start).any() or (start % 1).any() or (end[np.isfinite(end)] % 1).any():
        stop = end
    else:
        stop = end + 1
    if np.isfinite(stop.max()):
        sheet.note(f"after {stop.max():g} {name.replace('_', ' ')}, the last band's values go on.")
    starts = np.unique([0, *start, *stop[stop < stop.max()]])
    covers = (start <= starts[:, None]) & (starts[:, None] < stop)
    labels = np.array([f"{value:g}" for value in start], object)
    words = [f"{value:g}" for value in starts]
    return Attribute(name, first, column, words, covers, np.zeros(len(sheet), bool), labels, starts)


def rows_of_each_combination(sheet: Sheet, keys: list[Attribute]) -> list[np.ndarray]:
    """Return the rows that serve each combination of the keys' values; the last key changes fastest."""
    if prod(len(key.words) for key in keys) > _MOST_COMBINATIONS:
        sheet.fault_in_heading(
            f"varies by over {_MOST_COMBINATIONS:,} combinations of states, groups and durations. Use fewer."
        )
        return []
    found, lacking = [], []
    for combination in product(*(range(len(key.words)) for key in keys)):
        is_exact = [key.covers[value] for key, value in zip(keys, combination, strict=True)]
        fits = [exact | key.is_fallback for key, exact in zip(keys, is_exact, strict=True)]
        rows = np.flatnonzero(np.all([np.ones(len(sheet), bool), *fits], axis=0))
        for exact in is_exact:  # a row that names a value comes before one for the others
            rows = rows[exact[rows]] if exact[rows].any() else rows
        found.append(rows)
        if not len(rows):
            words = [key.words[value] for key, value in zip(keys, combination, strict=True)]
            lacking.append(f"({', '.join(words)})" if keys[1:] else words[0])
    if not lacking:
        return found
    advice = (
        f", or a row for {OTHER_STATES!r}, which serves every value without one"
        if any(key.kind not in DURATIONS for key in keys)
        else ""
    )
    headings = f"({', '.join(key.heading for key in keys)})" if keys[1:] else keys[0].heading
    sheet.fault_in_heading(
        f"has no row for {headings} = {listing(lacking)}. Add them{advice}.",
        FaultKind.GAPS,
    )
    return []
