"""Rates: a number, or a table whose columns say what it varies by. One reader serves them all."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.inputs import clinical, life_tables
from abm.inputs.attributes import Attributes, read_attributes, rows_of_each_combination
from abm.inputs.geography import Geography, Level, name_place_columns
from abm.inputs.rate_grid import PANDEMIC_YEARS, Axis, Coverage, Grid, Span, lay_out
from abm.inputs.rate_spans import read_span
from abm.messages import Count
from abm.study.section import Quantity
from abm.tables import values
from abm.tables.ages import age_range
from abm.tables.schema import YEAR_AGE_AND_SEX, FigureKind, TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals
from abm.tables.unpivot import stacked

_KEYS = common("year", "year_from", "year_to", "age", "age_group", "age_from", "age_to", "sex") | {
    "status": ()
}
SYNONYMS = common("lower", "upper") | {
    "value": (*common("value")["value"], "scale"),
    "smr": ("standardi[sz]edmortalityratio",),
    "ratio": (
        "share|proportion|weight|(hazard|mortality|rate|risk)ratio|relativerisk|hr|rr",
        "percent(age)?",
    ),
    "number": ("count|people|n", "immigrants|arrivals"),
    "trend": ("(yearly|annual)?(change|growth)",),
    "share": ("proportion|fraction|probability|prevalence",),
    "rate": ("hazard|incidence(rate)?|rateper(person)?year",),
}
_KINDS: dict[str, FigureKind] = {"qx": "chance", "share": "chance", "rate": "rate"}
_OLD_AGE = 80


@dataclass(frozen=True)
class RateTable:
    values: np.ndarray  # one for each row
    grids: tuple[Grid, ...] = (Grid.constant(),)  # one for each combination of `columns`
    keys: pd.DataFrame | None = None  # what names each row; None for a plain number
    intervals: pd.DataFrame = field(default_factory=pd.DataFrame)  # `lower` and `upper`, indexed by row
    # The states, groups and durations that it varies by, and how many values each has.
    columns: dict[str, int] = field(default_factory=dict)
    band_starts_years: dict[str, np.ndarray] = field(default_factory=dict)  # of those that are durations

    @property
    def grid(self) -> Grid:
        """Return the table's grid. Every combination's has the same regions."""
        return self.grids[0]

    def cell_names(self) -> list[str]:
        """Return each row's keys as a dotted name gives them, such as "hiv,1990,25"."""
        assert self.keys is not None
        return [",".join(row) for row in self.keys.to_numpy().tolist()]


def _value_columns(quantity: Quantity) -> tuple[str, ...]:
    """Return the value's possible headings, best first. A qx, an SMR and a rate are never confused."""
    loose = () if quantity.column in ("qx", "smr", "rate") else ("rate", "smr")
    return tuple(dict.fromkeys([quantity.column, "value", *loose]))


def _parser(quantity: Quantity) -> values.Number:
    is_money = quantity.column == "cost"
    is_count = is_money or quantity.column in ("capacity", "number")
    return values.Number(quantity.column, quantity.low, quantity.high, is_count=is_count, is_money=is_money)


def schema_of_rates(quantity: Quantity, geography: Geography | None, attributes: Attributes) -> TableSchema:
    names = (*_value_columns(quantity), "lower", "upper")
    columns = (
        _KEYS
        | {name: SYNONYMS.get(name, ()) for name in names}
        | {"male": ("males|men",), "female": ("females|women",)}
    )
    kind = _KINDS.get(quantity.column, "amount")
    figures = dict.fromkeys(("value", *names), kind)
    if quantity.column == "qx":
        columns |= life_tables.COLUMNS
        figures |= {"mx": "chance", "deaths": "amount", "exposure": "amount"}
    named_by_the_study = (*(geography.levels if geography else ()), *attributes.headings)
    return TableSchema(
        (
            "a life table"
            if quantity.column == "qx"
            else f"a table of {quantity.column.replace('value', 'multiple')}"
        ),
        columns,
        tuple(name for name in named_by_the_study if name not in columns),
        figures,
        YEAR_AGE_AND_SEX,
        geography.recognisers if geography else {},
        figure_words=life_tables.FIGURE_WORDS if quantity.column == "qx" else None,
    )


def read_rate(
    sheet: Sheet,
    setting: str,
    quantity: Quantity,
    geography: Geography | None,
    coverage: Coverage,
    attributes: Attributes,
) -> RateTable | None:
    """Return a table of rates. If a faulty regions file left no geography, only check its cells."""
    sheet = stacked(sheet, [sex for sex in values.SEXES[:2] if sex in sheet], "sex", quantity.column)
    levels = name_place_columns(sheet, geography or Geography(), attributes.headings)
    sheet = _with_national_rows(without_totals(sheet, [*_KEYS, *(level.name for level in levels)]), levels)
    is_life_table = quantity.column == "qx"
    _check_stated_sex(sheet, quantity, coverage)
    sheet = life_tables.life_table_rows(sheet, coverage) if is_life_table else sheet
    years = read_span(sheet, "year", values.year_range, is_life_table)
    ages = read_span(sheet, "age", age_range, is_life_table)
    status = _words(sheet, "status", clinical.status, clinical.STATUSES)
    sex = _words(sheet, "sex", values.sex, values.SEXES)
    region, region_of_area = _regions(sheet, geography or Geography())
    further = [
        key for key in read_attributes(sheet, setting, attributes) if key.heading not in _names(levels)
    ]
    usual: dict[str, Axis | Span] = {
        "year": years,
        "region": region,
        "status": status,
        "sex": sex,
        "age": ages,
    }
    headings = [
        *((kind, axis.column) for kind, axis in usual.items()),
        *((k.kind, k.heading) for k in further),
    ]
    _check_keys(sheet, quantity, headings)
    keys_are_sound = not sheet.faulty

    parser, column = _parser(quantity), quantity.column
    if is_life_table:
        series = pd.MultiIndex.from_arrays([region.codes, sex.codes, status.codes]).factorize()[0]
        value = life_tables.chances_of_death(sheet, years, ages, series)
    else:
        column = sheet.require(
            *(name for name in _value_columns(quantity) if name in sheet or name == column)
        )
        if column not in (quantity.column, "value"):
            meant = "multiple" if quantity.column == "value" else quantity.column
            sheet.note(f"{sheet.spelling(column)!r} is read as a {meant}.")
        value = sheet.parse(column, parser, required=True)
    lower, upper = (sheet.parse(bound, parser) for bound in ("lower", "upper"))
    check_intervals(sheet, column, value, lower, upper)
    sheet.note_unused_columns()
    if not keys_are_sound or geography is None:
        return None
    grids = []
    for rows in rows_of_each_combination(sheet, further):
        axes = region.take(rows), status.take(rows), sex.take(rows)
        if grid := lay_out(
            sheet.take(rows), years.take(rows), *axes, ages.take(rows), region_of_area, coverage
        ):
            grids.append(replace(grid, rows=rows[grid.rows]))
    if sheet.faulty or not grids:
        return None
    if is_life_table:
        life_tables.check_life_expectancy(
            sheet, value, ages, _first_life_tables(grids[0], region, sex, coverage)
        )
    else:
        sheet.reading.figures.append(f"From {value.min():,.4g} to {value.max():,.4g}.")
    if is_life_table and ages.end.max() < min(_OLD_AGE, coverage.oldest):
        sheet.findings.warnings.append(
            f"{sheet.source}: ends at age {ages.end.max():.0f}, so older people die too slowly. Add their "
            "ages."
        )
    if is_life_table and (last := years.end.max()) in PANDEMIC_YEARS and last < coverage.years[-1]:
        sheet.warn_of_table(
            f"ends in {last:.0f}, so the death rates of a year of the COVID-19 pandemic hold for ever. Add "
            'later years, or leave the pandemic out with an option such as where = { year = "1990-2019" }.'
        )
    parts: tuple[Axis | Span, ...] = (status, years, ages, sex, region)
    labels = [*(part.labels() for part in parts if part.column), *(key.labels for key in further)]
    keys = pd.DataFrame(dict(enumerate(labels)), range(len(sheet)))
    varies = np.flatnonzero((upper > lower) & (region.codes >= 0))
    intervals = pd.DataFrame({"lower": lower[varies], "upper": upper[varies]}, varies)
    bands = {key.column: key.band_starts_years for key in further if key.band_starts_years is not None}
    return RateTable(
        value, tuple(grids), keys, intervals, {key.column: len(key.words) for key in further}, bands
    )


def _names(levels: list[Level]) -> list[str]:
    return [level.name for level in levels]


def _first_life_tables(grid: Grid, region: Axis, sex: Axis, coverage: Coverage) -> dict[str, np.ndarray]:
    """Return the rows for each sex in the study's first year and first region, by a label that says so."""
    rows = grid.rows[int(grid.year_at[0]), 0, 0]
    place = f" in {region.words[0]}" if region.column else ""
    if not sex.column:
        return {f"{place} in {coverage.years[0]}": np.unique(rows[0])}
    sexes = [code for code in (0, 1) if code in sex.codes]
    return {f" for {sex.words[code]}s{place} in {coverage.years[0]}": np.unique(rows[code]) for code in sexes}


def _check_stated_sex(sheet: Sheet, quantity: Quantity, coverage: Coverage) -> None:
    """Report a table whose title names one sex, unless the study says that it serves the other too."""
    if not sheet.stated_sex or "sex" not in sheet:
        return
    stated = values.sex(sheet.peek("sex").texts[0])
    sheet.remove("sex")
    if {coverage.other_sex_as if sex == 2 else sex for sex in coverage.sexes} - {stated}:
        problem = (
            f"says {sheet.stated_sex!r}, so it is for one sex, and the study has people of another. Give "
            "one table with a column `sex` or, to use this one for everyone, give it the option constants = "
            '{ sex = "all" }.'
        )
        has_one_heading_row = all(len(parts) == 1 for parts in sheet.heading_parts.values())
        is_chosen = has_one_heading_row and sheet.stated_sex in sheet.table.columns.values()
        if quantity.column == "qx" and not is_chosen:
            raise sheet.stop(problem)
        sheet.warn_of_table(problem)


def _check_keys(sheet: Sheet, quantity: Quantity, headings: list[tuple[str, str]]) -> None:
    """Report each heading, given after its kind of key, by which the setting cannot vary."""
    for kind, column in headings:
        if column and kind not in quantity.by:
            advice = "Remove the column."
            if quantity.column == "qx" and kind != "years_in_state":
                advice += " For deaths that vary by it, use mortality.smr, or a process's mortality_ratio."
            sheet.fault_in_heading(
                f"has the column {sheet.spelling(column)!r}, but this setting varies only by "
                f"{', '.join(quantity.by)}. {advice}"
            )


def _with_national_rows(sheet: Sheet, levels: list[Level]) -> Sheet:
    """Return the table with the whole country's rows for any region that has none of its own."""
    column = levels[0].name if levels else "state"
    if not sheet.nation or not (is_nation := sheet.peek(column).rows_where(sheet.nation.__eq__)).any():
        return sheet
    if not levels:
        sheet.note(f"the rows for {sheet.nation} are used, since the study has no level for its states.")
        return sheet.take(is_nation)
    regional, national = np.flatnonzero(~is_nation), np.flatnonzero(is_nation)
    lacking = np.delete(
        np.array(levels[0].regions, dtype=object), list(set(levels[0].of_rows(sheet, column)) - {-1})
    )
    filled = sheet.take(np.append(regional, np.tile(national, len(lacking))))
    filled.put(column, np.append(sheet.text(column)[regional], lacking.repeat(len(national))))
    if len(lacking):
        sheet.note(f"the rows for {sheet.nation} are used for {listing(lacking)}.")
    return filled


def _words(sheet: Sheet, column: str, parser: values.Parser, words: tuple[str, ...]) -> Axis:
    if column not in sheet:
        return Axis.constant(len(sheet))
    codes = sheet.parse(column, parser, required=True, blank=0)
    sheet.fault(codes < 0, column, f"means that the {column} is not known. Remove the row.")
    return Axis(column, codes, list(words))


def _regions(sheet: Sheet, geography: Geography) -> tuple[Axis, np.ndarray]:
    """Return the table's regions: one for each combination of its levels that some area has."""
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
        sheet.note(Count(foreign.sum(), "row"), f" ignored, for regions outside the study: {names}.")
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
