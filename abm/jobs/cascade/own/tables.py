"""A table of counts or of shares, by year and by whatever divides its people."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing, year_span
from abm.jobs.cascade.arithmetic import AGE, BOUNDED, SEX, YEAR, BoundedFigures, Labels
from abm.study.cascade import HIGHEST_SHARE, MOST_PEOPLE
from abm.tables import values
from abm.tables.adding import break_down
from abm.tables.additivity import unknown_keys
from abm.tables.ages import age_range, band_label
from abm.tables.facts import apply_facts
from abm.tables.keys import spell_out_age_groups
from abm.tables.schema import YEAR_AGE_AND_SEX, TableSchema, common, may_be_a_place
from abm.tables.sheet import Sheet
from abm.tables.totals import is_total
from abm.tables.values import ALL

_UNKNOWN = "unknown"
# A total may have people of no known region. One that is nearer its parts than this is found by its sum.
_LEAST_OVER_PARTS, _MOST_OVER_PARTS = 1.002, 1.15
_MOST_CELLS = 5_000_000
_COUNT = values.Number("a count of people", 0, MOST_PEOPLE, is_count=True)
_SHARE = values.Number("a share or a rate", 0, HIGHEST_SHARE)


def schema_of(name: str, by: Sequence[str], *, is_count: bool) -> TableSchema:
    """Return the schema of the table that formulas call `name`. A column of that name holds its figures."""
    columns = common("year", "sex", "age", "age_group", "age_from", "age_to", *BOUNDED)
    usual = "count|number|n|people|persons" if is_count else "share|proportion|rate|percent|percentage"
    columns["value"] = (re.sub(r"[\W_]", "", name.lower()), *columns["value"], usual)
    return TableSchema(
        "a table of counts" if is_count else "a table of shares or rates",
        columns,
        levels=tuple(dict.fromkeys([*(column for column in by if column not in columns), "region"])),
        figures=dict.fromkeys(BOUNDED, "count" if is_count else "chance"),
        across=YEAR_AGE_AND_SEX,
    )


def read_counts(sheet: Sheet, schema: TableSchema, ages: tuple[int, int] | None) -> BoundedFigures | None:
    """Return people by every column that divides them. Totals are left out, and so are other `ages`."""
    sheet, columns = _with_columns_named(sheet, schema)
    figures = _figures(sheet, _COUNT)
    if sheet.faulty:
        return None
    places = list(filter(is_a_place, columns.values()))
    found = break_down(sheet, figures["value"].to_numpy(), list(columns.values()), places, is_strict=False)
    is_used = ~(found.is_total_over(found.keys) | found.is_subtotal)
    if not is_used.any():
        raise sheet.stop(
            f"gives {listing(map(sheet.spelling, found.keys))} only one at a time, with the others as "
            "totals. Keep one of those sets of rows with the option `where`."
        )
    _warn_if_totals_differ(sheet, figures["value"], found.summed, found.is_subtotal)
    sheet, figures = sheet.without(~is_used, "as totals"), figures[is_used]
    # A column that says "all" in every row divides nobody.
    rows = _keys(sheet, {ours: theirs for ours, theirs in columns.items() if theirs in found.keys})
    if sheet.faulty:
        return None
    rows[BOUNDED] = figures.to_numpy()
    _warn_of_doubtful_rows(sheet, rows)
    if AGE in rows and ages:
        rows = rows[_within(sheet, rows[AGE], ages)]
    return _gridded(sheet, rows, is_count=True)


def read_shares(sheet: Sheet, schema: TableSchema) -> BoundedFigures | None:
    """Return shares by every column that they vary by. A total's row stands for any that are missing."""
    sheet, columns = _with_columns_named(sheet, schema)
    if sheet.table.add_over:
        raise sheet.stop("holds shares, which cannot be added up. Remove the option `add_over`.")
    figures = _figures(sheet, _SHARE)
    rows = _keys(sheet, columns).join(figures)
    if sheet.faulty:
        return None
    if (rows["value"] > 1.5).any() and not sheet.table.multiply_by:
        sheet.warn_of_table(
            "has shares or rates well over 1, which are read as they stand. If they are per cents, give the "
            "file the option multiply_by = 0.01; if not, multiply_by = 1."
        )
    sheet.note_left_out(rows["value"].isna().to_numpy(), "for having no value")
    return _gridded(sheet, rows.dropna(subset="value"), is_count=False)


def is_a_place(column: str) -> bool:
    return may_be_a_place(column) or bool(re.fullmatch(r"sa[1-4]|lga|phn|lhd|postcode", column))


def _with_columns_named(sheet: Sheet, schema: TableSchema) -> tuple[Sheet, dict[str, str]]:
    """Return the sheet with its figures found, and its name for each column that divides its people."""
    spell_out_age_groups(sheet)
    if "value" not in sheet:
        sheet = _with_value_found(sheet, schema)
    if "age" in sheet and AGE in sheet:
        raise sheet.stop("has two columns of ages. Leave one out with the option `ignore`.")
    keys = [
        name for name in (YEAR, SEX, AGE, "age", *schema.levels) if name in sheet and not is_a_place(name)
    ]
    columns = {AGE if name == "age" else name: name for name in keys} | _places(sheet)
    added = [name for name in sheet.headings if sheet.is_named_in(sheet.table.add_over, name)]
    if unknown := unknown_keys(sheet, [*columns.values(), *added]):
        raise sheet.stop(
            f"has rows that differ only in {sheet.spelling(unknown[0])!r}. If that column divides the "
            f'people, add "{unknown[0]}" to cascade.by. Otherwise choose one of its values, with an option '
            f'such as where = {{ "{unknown[0]}" = "{sheet.peek(unknown[0]).texts[0]}" }}.'
        )
    return sheet, columns


def _with_value_found(sheet: Sheet, schema: TableSchema) -> Sheet:
    """Return the sheet with its one other column of numbers as the value. Any bounds must hold that."""
    others = (name for name in sheet.headings if name not in schema.names and not is_a_place(name))
    numbers, has_bounds = list(filter(sheet.holds_figures, others)), "lower" in sheet and "upper" in sheet
    if has_bounds and len(numbers) > 1:
        lower, upper = sheet.rough_numbers("lower"), sheet.rough_numbers("upper")
        rows = {name: sheet.rough_numbers(name) for name in numbers}
        numbers = [name for name, x in rows.items() if ((lower <= x) & (x <= upper)).any()]
    if len(numbers) == 1:
        sheet.note(f"read {sheet.spelling(numbers[0])!r} as the value.")
        sheet.rename({numbers[0]: "value"})
        return apply_facts(sheet, schema)
    if numbers or not has_bounds:
        sheet.require("value")
    return sheet


def _places(sheet: Sheet) -> dict[str, str]:
    """Return the column of each level of regions. Where one has codes and another names, it is the names."""
    found: dict[str, str] = {}
    for name in sorted(
        filter(is_a_place, sheet.headings), key=lambda x: "code" in x or sheet.holds_figures(x)
    ):
        n_regions = sheet.n_distinct(name)
        repeats = (
            sheet.n_combinations([name, x]) == sheet.n_distinct(x) == n_regions for x in found.values()
        )
        if n_regions == 1 or not any(repeats):
            level = re.sub(r"_?(name|code)(_?\d+)?$", "", name)
            found.setdefault(level if is_a_place(level) else name, name)
    return found


def _figures(sheet: Sheet, number: values.Number) -> pd.DataFrame:
    """Return each row's value and bounds. A blank bound is the value; with none, it is their middle."""
    figures = pd.DataFrame({column: sheet.parse(column, number) for column in BOUNDED})
    if "value" not in sheet and not sheet.faulty:
        sheet.note("has no column of values, so each is the middle of its bounds.")
        figures["value"] = (figures["lower"] + figures["upper"]) / 2
    for column, widest in (("lower", np.fmin), ("upper", np.fmax)):
        bound = widest(figures[column], figures["value"]).where(figures["value"].notna())
        is_wrong = (abs(bound - figures[column]) > 0).to_numpy()
        sheet.fault(is_wrong, column, "is on the wrong side of the value. Correct one of the two.")
        figures[column] = bound
    if figures["value"].isna().all() and not sheet.faulty:
        sheet.fault_in_heading("has no values. Give a row for each year that has one.", FaultKind.GAPS)
    return figures


def _keys(sheet: Sheet, columns: dict[str, str]) -> pd.DataFrame:
    """Return each row's labels, spelt alike in every table, without the columns that are added over."""
    rows = pd.DataFrame(index=range(len(sheet)))
    for ours, theirs in columns.items():
        is_all, labels = is_total(sheet, theirs), np.full(len(sheet), ALL, object)
        labels[~is_all] = _labels(sheet.take(~is_all), ours, theirs)
        rows[ours] = labels
    if YEAR in rows:
        sheet.fault((rows[YEAR] == ALL).to_numpy(), YEAR, "is not a year. Give each row one.")
    added = [name for name in sheet.headings if sheet.is_named_in(sheet.table.add_over, name)]
    repeated = rows.assign(added=sheet.combinations(added)).duplicated().to_numpy()
    if not sheet.faulty:
        problem = f"is listed twice for one {listing(map(sheet.spelling, columns.values())) or 'table'}."
        sheet.fault(
            repeated, sheet.figure_columns[0], f"{problem} Keep one row, or add them.", FaultKind.GAPS
        )
    sheet.mark_used(added)
    if not (sheet.table.where or sheet.table.columns):  # or else other settings may use the rest
        sheet.note_unused_columns()
    return rows.drop(columns=[ours for ours in rows if columns[ours] in added and ours != YEAR])


def _labels(sheet: Sheet, ours: str, theirs: str) -> list[object]:
    if ours == YEAR:
        return list(sheet.parse(theirs, values.year, required=True, blank=0).astype(int).tolist())
    if ours == SEX:
        return [
            (*values.SEXES, _UNKNOWN)[code] for code in sheet.parse(theirs, values.sex, blank=-1).astype(int)
        ]
    if ours == AGE:
        bands = sheet.parse(theirs, age_range, blank=(np.nan, np.nan))
        return [_UNKNOWN if np.isnan(band[0]) else band_label(*band) for band in bands]
    spellings: dict[str, str] = {"": _UNKNOWN}
    return [spellings.setdefault(values.fold(text), text) for text in sheet.text(theirs)]


def _warn_if_totals_differ(
    sheet: Sheet, people: pd.Series, summed: pd.DataFrame, is_subtotal: np.ndarray
) -> None:
    """Warn of each total whose parts add up to another number, as when some are of unknown sex."""
    for key in summed:
        cells = sheet.combinations(other for other in summed if other != key)
        parts = people.where(~summed[key] & ~is_subtotal).groupby(cells).transform("sum")
        is_alone = summed.sum(axis=1) == 1
        differs = summed[key] & is_alone & ~is_subtotal & (abs(people - parts) > 0.01 * people + 2)
        sheet.warn(
            differs.to_numpy(),
            sheet.figure_columns[0],
            f"this total is not the sum of its rows by {sheet.spelling(key)!r}, and those rows are used. "
            "Add a row for the rest, or keep only the totals with the option `where`.",
        )


def _warn_of_doubtful_rows(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Warn of a blank among a year's counts, and of a region that may be all the others together."""
    has_others = rows["value"].notna().groupby(rows.get(YEAR, pd.Series(0, rows.index))).transform("any")
    problem = "is blank, so its total is not known either. Fill it in, if only as 0."
    sheet.warn((rows["value"].isna() & has_others).to_numpy(), sheet.figure_columns[0], problem)
    for level in filter(is_a_place, rows):
        people = rows.groupby(level)["value"].sum()
        largest, others = people.idxmax(), people.sum() - people.max()
        if len(people) > 2 and _LEAST_OVER_PARTS * others < people.max() < _MOST_OVER_PARTS * others:
            sheet.warn_of_table(
                f"{largest!r} has about as many people as the other regions together, and is counted as one "
                f'of them. If it is their total, give the file the option codes.{level} = {{ "{largest}" = '
                '"total" }.'
            )


def _within(sheet: Sheet, bands: pd.Series, ages: tuple[int, int]) -> pd.Series:
    """Return which rows are of these ages."""
    ends = {band: age_range(band) for band in bands.unique() if band != _UNKNOWN}
    oldest = np.inf if ages[1] >= values.OLDEST_AGE else ages[1]
    kept = [band for band, (first, last) in ends.items() if ages[0] <= first and last <= oldest]
    cut = [band for band, (first, last) in ends.items() if first <= oldest and ages[0] <= last]
    if cut := [band for band in cut if band not in kept]:
        raise sheet.stop(
            f"its age group {cut[0]} lies partly outside cascade.ages, {ages[0]} to {ages[1]}. Choose ages "
            "that begin and end with its groups."
        )
    if not kept:
        raise sheet.stop(f"has nobody of cascade.ages, {ages[0]} to {ages[1]}. Correct one of the two.")
    if (bands == _UNKNOWN).any():
        sheet.warn_of_table("people of unknown age are left out, since cascade.ages is set.")
    sheet.note(f"only ages {ages[0]} to {ages[1]} are counted, as cascade.ages asks.")
    return bands.isin(kept)


def _gridded(sheet: Sheet, rows: pd.DataFrame, *, is_count: bool) -> BoundedFigures:
    """Return the rows as an array, with every year from the first to the last."""
    labels: Labels = {column: tuple(rows[column].unique()) for column in rows if column not in BOUNDED}
    if AGE in labels:
        labels[AGE] = tuple(sorted(labels[AGE], key=values.or_else(age_range, (np.inf, np.inf))))
    if YEAR in labels:
        labels[YEAR] = tuple(range(min(labels[YEAR]), max(labels[YEAR]) + 1))
    elif is_count:
        sheet.note("has no years, so its figures hold in every year.")
    if np.prod(shape := [len(its) for its in labels.values()], dtype=float) > _MOST_CELLS:
        raise sheet.stop(f"is by too many columns at once: {listing(labels)}. Name some in `add_over`.")
    cells = tuple(pd.Index(its).get_indexer(rows[column]) for column, its in labels.items())
    grid, has_row = np.zeros((1, *shape, 3)), np.zeros((1, *shape), bool)
    np.add.at(grid, (np.zeros(len(rows), int), *cells), rows[BOUNDED].to_numpy(float))
    has_row[0, *cells] = True
    if is_count and YEAR in labels:  # a table of counts may leave out its zeros, though not a whole year's
        has_row |= has_row.any(axis=tuple(range(2, has_row.ndim)), keepdims=True)
    grid[~(has_row | (is_count and YEAR not in labels))] = np.nan
    span = f", {year_span(labels[YEAR][0], labels[YEAR][-1])}" if YEAR in labels else ""
    sheet.reading.figures.append(f"From {rows['value'].min():,.6g} to {rows['value'].max():,.6g}{span}.")
    return BoundedFigures(np.moveaxis(grid[0], -1, 0), "count" if is_count else "share", labels)
