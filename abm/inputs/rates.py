"""Rates: a number, or a table whose columns say what it varies by. One reader serves them all."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.faults import counted, listing
from abm.inputs import values
from abm.inputs.geography import Geography, Level, name_place_columns
from abm.inputs.life_tables import LIFE_TABLE, chances_of_death
from abm.inputs.rate_grid import Axis, Coverage, Grid, Span, lay_out
from abm.inputs.reshaping import stacked
from abm.inputs.sheet import Sheet
from abm.inputs.totals import without_totals
from abm.study.section import Quantity

_KEYS = ("year", "year_from", "year_to", "age", "age_group", "age_from", "age_to", "sex", "status")
_OLD_AGE = 80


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


def rate_columns(quantity: Quantity) -> tuple[str, ...]:
    extra = LIFE_TABLE if quantity.column == "qx" else ()
    return (*_KEYS, *dict.fromkeys([quantity.column, "value"]), "lower", "upper", "male", "female", *extra)


def read_rate(
    sheet: Sheet, quantity: Quantity, geography: Geography | None, coverage: Coverage
) -> RateTable | None:
    """With no geography, because the regions file is at fault, only the cells are checked."""
    sheet = stacked(sheet, [sex for sex in values.SEXES[:2] if sex in sheet], "sex", quantity.column)
    levels = name_place_columns(sheet, geography or Geography())
    sheet = _with_national_rows(without_totals(sheet, [*_KEYS, *(level.name for level in levels)]), levels)
    years = _span(sheet, "year", values.year_range)
    ages = _span(sheet, "age", values.age_range)
    status = _words(sheet, "status", values.status, values.STATUSES)
    sex = _words(sheet, "sex", values.sex, values.SEXES)
    region, region_of_area = _regions(sheet, geography or Geography())
    keys_are_sound = not sheet.faulty

    parser, series = (
        values.Number(quantity.column, quantity.low, quantity.high),
        [region.codes, sex.codes, status.codes],
    )
    value = chances_of_death(sheet, years, ages, series) if quantity.column == "qx" else None
    column = sheet.require(*dict.fromkeys([quantity.column, "value"])) if value is None else quantity.column
    value = sheet.parse(column, parser, required=True) if value is None else value
    lower, upper = (sheet.parse(bound, parser) for bound in ("lower", "upper"))
    check_intervals(sheet, column, value, lower, upper)
    sheet.note_unused_columns()
    if not keys_are_sound or geography is None:
        return None
    grid = lay_out(sheet, years, region, status, sex, ages, region_of_area, coverage)
    if grid is None or sheet.faulty:
        return None
    if quantity.column == "qx" and ages.end.max() < min(_OLD_AGE, coverage.oldest):
        sheet.findings.warnings.append(
            f"{sheet.source}: ends at age {ages.end.max():.0f}, so older people die too slowly. Add their "
            "ages."
        )
    parts: tuple[Axis | Span, ...] = (status, years, ages, sex, region)
    keys = pd.DataFrame({n: part.labels() for n, part in enumerate(parts) if part.column}, range(len(sheet)))
    varies = np.flatnonzero((upper > lower) & (region.codes >= 0))
    intervals = pd.DataFrame({"lower": lower[varies], "upper": upper[varies]}, varies)
    return RateTable(value, grid, keys, intervals)


def _with_national_rows(sheet: Sheet, levels: list[Level]) -> Sheet:
    """A publisher's rows for the whole country serve any region that has none of its own."""
    column = levels[0].name if levels else "state"
    if not sheet.nation or not (is_nation := sheet.peek(column).rows_where(sheet.nation.__eq__)).any():
        return sheet
    if not levels:
        sheet.note(f"the rows for {sheet.nation} are used, since the study has no level for its states.")
        return sheet.take(is_nation)
    own, national = np.flatnonzero(~is_nation), np.flatnonzero(is_nation)
    lacking = np.delete(
        np.array(levels[0].regions, dtype=object), list(set(levels[0].of_rows(sheet, column)) - {-1})
    )
    filled = sheet.take(np.append(own, np.tile(national, len(lacking))))
    filled.put(column, np.append(sheet.text(column)[own], lacking.repeat(len(national))))
    if len(lacking):
        sheet.note(f"the rows for {sheet.nation} are used for {listing(lacking)}.")
    return filled


def _span(sheet: Sheet, name: str, both_ends: values.Parser) -> Span:
    first, last, interpolate = f"{name}_from", f"{name}_to", name in sheet.table.interpolate
    lowest = -np.inf if name == "year" else 0.0
    if first in sheet or last in sheet:
        if name in sheet:
            sheet.fault_in_heading(f"has both {name!r} and {first!r} or {last!r}. Keep one form.")
        limits = ("a year", 1800, 9999) if name == "year" else ("an age", 0, 999)
        start = sheet.parse(sheet.require(first), values.Number(*limits, whole=True), blank=lowest)
        end = sheet.parse(sheet.require(last), values.Number(*limits, whole=True), blank=np.inf)
    elif name in sheet or f"{name}_group" in sheet:
        first = last = name if name in sheet else f"{name}_group"
        start, end = sheet.parse(first, both_ends, required=True, blank=(np.nan, np.nan)).T
    else:
        first, last, start, end = "", "", np.full(len(sheet), lowest), np.full(len(sheet), np.inf)
    sheet.fault(end < start, last, f"ends before it starts. Correct it, or that row's {first}.")
    if interpolate and (not first or (end > start).any()):
        sheet.fault_in_heading(
            f"has no column {name!r} of single values to interpolate along. Do not interpolate."
        )
    return Span(first, last, start, end, interpolate)


def _words(sheet: Sheet, column: str, parser: values.Parser, words: tuple[str, ...]) -> Axis:
    if column not in sheet:
        return Axis.constant(len(sheet))
    codes = sheet.parse(column, parser, required=True, blank=0)
    sheet.fault(codes < 0, column, f"means that the {column} is not known. Remove the row.")
    return Axis(column, codes, list(words))


def _regions(sheet: Sheet, geography: Geography) -> tuple[Axis, np.ndarray]:
    """The table's own regions: one for each combination of its levels that some area has."""
    levels = [level for level in geography.levels.values() if level.name in sheet]
    if not levels:
        return Axis.constant(len(sheet)), np.zeros(geography.n_areas, np.int64)
    for level in levels:
        sheet.parse(level.name, len, required=True)
    of_rows = [level.of_rows(sheet, level.name) for level in levels]
    region_of_area, regions = pd.MultiIndex.from_arrays([lv.region_of_area for lv in levels]).factorize()
    codes = regions.get_indexer(pd.MultiIndex.from_arrays(of_rows))
    if (foreign := codes < 0).any():
        names = listing(pd.unique(sheet.text(levels[0].name)[foreign]))
        sheet.note(f"{counted(foreign.sum(), 'row')} ignored, for regions outside the study: {names}.")
    words = [",".join(lv.regions[code] for lv, code in zip(levels, r, strict=True)) for r in regions]
    return Axis(levels[0].name, codes, words), region_of_area


def check_intervals(
    sheet: Sheet, column: str, value: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    for bound, other in (("lower", "upper"), ("upper", "lower")):
        alone = sheet.filled(bound) & ~sheet.filled(other)
        sheet.fault(alone, bound, f"has no {other!r} beside it. Give both ends of the interval, or neither.")
    sheet.fault(lower > upper, "lower", "is above that row's upper. Swap them.")
    sheet.warn(
        (lower <= upper) & ((value < lower) | (value > upper)),
        column,
        "an estimate lies outside its own interval. It is kept, with the interval's width around it.",
    )
