"""Rates: a number, or a table whose columns say what it varies by. One reader serves them all."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.faults import counted, listing
from abm.inputs import values
from abm.inputs.geography import Geography
from abm.inputs.rate_grid import Axis, Coverage, Grid, Span, lay_out
from abm.inputs.sheet import Sheet
from abm.study.section import Quantity, Table


@dataclass(frozen=True)
class RateTable:
    values: np.ndarray  # one for each row
    grid: Grid = field(default_factory=Grid.constant)
    keys: pd.DataFrame | None = None  # what names each row; None for a plain number
    intervals: pd.DataFrame = field(default_factory=pd.DataFrame)  # `lower` and `upper`, indexed by row

    def cell_names(self) -> list[str]:
        """Each row's keys as a dotted name gives them, such as "hiv,1990,25"."""
        assert self.keys is not None
        return [",".join(row) for row in self.keys.to_numpy().tolist()]


def read_rate(
    sheet: Sheet, table: Table, quantity: Quantity, geography: Geography | None, coverage: Coverage
) -> RateTable | None:
    """With no geography, because the regions file is at fault, only the cells are checked."""
    column = sheet.require(*dict.fromkeys([quantity.column, "value"]))
    parser = values.number(quantity.column, quantity.low, quantity.high)
    years = _span(sheet, "year", "year" in table.interpolate)
    ages = _span(sheet, "age", "age" in table.interpolate)
    status = _words(sheet, "status", values.status, values.STATUSES)
    sex = _words(sheet, "sex", values.sex, values.SEXES)
    region, region_of_area = _regions(sheet, geography or Geography())
    keys_are_sound = not sheet.faulty or column not in sheet
    value = sheet.parse(column, parser, required=True)
    lower, upper = (sheet.parse(bound, parser) for bound in ("lower", "upper"))
    _check_intervals(sheet, column, value, lower, upper)
    sheet.note_unused_columns()
    if not keys_are_sound or geography is None:
        return None
    grid = lay_out(sheet, years, region, status, sex, ages, region_of_area, coverage)
    if grid is None or sheet.faulty:
        return None
    parts: tuple[Axis | Span, ...] = (status, years, ages, sex, region)
    keys = pd.DataFrame({n: part.labels() for n, part in enumerate(parts) if part.column}, range(len(sheet)))
    varies = np.flatnonzero((upper > lower) & (region.codes >= 0))
    intervals = pd.DataFrame({"lower": lower[varies], "upper": upper[varies]}, varies)
    return RateTable(value, grid, keys, intervals)


def _span(sheet: Sheet, name: str, interpolate: bool) -> Span:
    first, last = f"{name}_from", f"{name}_to"
    parser = values.year if name == "year" else values.number("an age", 0, 999, whole=True)
    last_parser = values.number("a year", 1800, 9999, whole=True) if name == "year" else parser
    lowest = -np.inf if name == "year" else 0.0
    if name in sheet:
        if first in sheet or last in sheet:
            sheet.fault_in_heading(f"has both {name!r} and {first!r} or {last!r}. Keep one form.")
        at = sheet.parse(name, parser, required=True)
        return Span(name, name, at, at, interpolate)
    if interpolate:
        sheet.fault_in_heading(f"has no column {name!r} to interpolate along. Add it, or do not interpolate.")
    if first not in sheet and last not in sheet:
        return Span("", "", np.full(len(sheet), lowest), np.full(len(sheet), np.inf))
    start = sheet.parse(sheet.require(first), parser, blank=lowest)
    end = sheet.parse(sheet.require(last), last_parser, blank=np.inf)
    sheet.fault(end < start, last, f"is less than that row's {first}. Correct one of the two.")
    return Span(first, last, start, end)


def _words(sheet: Sheet, column: str, parser: values.Parser, words: tuple[str, ...]) -> Axis:
    if column not in sheet:
        return Axis.constant(len(sheet))
    return Axis(column, sheet.parse(column, parser, required=True, blank=0), list(words))


def _regions(sheet: Sheet, geography: Geography) -> tuple[Axis, np.ndarray]:
    """The table's own regions: one for each combination of its levels that some area has."""
    levels = [level for level in geography.levels.values() if level.name in sheet]
    if not levels:
        return Axis.constant(len(sheet)), np.zeros(geography.n_areas, np.int64)
    of_rows = [
        sheet.parse(lv.name, values.or_else(lv.parser(), -1), required=True, blank=-1) for lv in levels
    ]
    region_of_area, regions = pd.MultiIndex.from_arrays([lv.region_of_area for lv in levels]).factorize()
    codes = regions.get_indexer(pd.MultiIndex.from_arrays(of_rows))
    if (foreign := codes < 0).any():
        names = listing(pd.unique(sheet.text(levels[0].name)[foreign]))
        sheet.note(f"{counted(foreign.sum(), 'row')} ignored, for regions outside the study: {names}.")
    words = [",".join(lv.regions[code] for lv, code in zip(levels, r, strict=True)) for r in regions]
    return Axis(levels[0].name, codes, words), region_of_area


def _check_intervals(
    sheet: Sheet, column: str, value: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    for bound, other in (("lower", "upper"), ("upper", "lower")):
        alone = sheet.filled(bound) & ~sheet.filled(other)
        sheet.fault(alone, bound, f"has no {other!r} beside it. Give both ends of the interval, or neither.")
    sheet.fault(lower > upper, "lower", "is above that row's upper. Swap them.")
    sheet.warn(
        (lower <= upper) & ((value < lower) | (value > upper)),
        column,
        "lies outside its own interval. The estimate is kept, with the interval's width around it.",
    )
