"""Whether each row of a table is a person or a count."""

import re

import numpy as np

from abm.faults import listing
from abm.inputs.people.schema import FLAGS, numbers_the_rows
from abm.tables import vocabulary
from abm.tables.ages import is_age_band
from abm.tables.periods import holds_years
from abm.tables.schema import TableSchema, is_vague, may_be_a_place
from abm.tables.sheet import Sheet

_MOST_ROWS_OF_COUNTS = 300_000
_MOST_PERIODS = 700  # of a table of counts, even by week
_WHOLE_DATE = re.compile(r"\d+\W+\w+\W+\d+|\d\d?[a-z]{3}\d+|\d{5}|\d{8}", re.I)


def holds_counts(sheet: Sheet, schema: TableSchema) -> bool:
    """Whether each row counts people. Where the values leave that in doubt, this stops and asks."""
    is_given = sheet.is_named_in((*sheet.table.columns, *sheet.table.constants), "count")
    if "count" in sheet and "count" not in sheet.factors and set(sheet.peek("count").texts) <= {"1", "1.0"}:
        return False
    if "count" in sheet and not is_given and is_vague(sheet.spelling("count")) and not sheet.headings_across:
        _check_vague_count(sheet, schema)
    elif "count" in sheet and not is_given:
        _check_count_of_individuals(sheet)
    if "count" not in sheet:
        _check_for_a_count_left_over(sheet, schema)
        return False
    others = [
        name for name in ("aids", "vital_status", "death_date", *FLAGS) if _is_another_count(sheet, name)
    ]
    sheet.rename({name: f"{name}_(unused)" for name in others})
    return True


def _is_another_count(sheet: Sheet, name: str) -> bool:
    """Whether a column such as "AIDS" or "Died" counts people, and is not each one's yes, no or date."""
    if name not in sheet or sheet.is_named_in((*sheet.table.columns, *sheet.table.codes), name):
        return False
    if not sheet.holds_figures(name) or "date" in sheet.spelling(name).lower():
        return False
    numbers = sheet.rough_numbers(name)
    may_be_dates = name == "death_date" and np.nanmin(numbers, initial=np.inf) >= 1800
    return np.nanmax(numbers, initial=0) > 1 and not may_be_dates


def _possible_keys(sheet: Sheet, schema: TableSchema) -> list[str]:
    """Return the columns that could be the keys of a table of counts."""

    def may_be_a_key(name: str) -> bool:
        if name in schema.names:
            return name not in ("id", "count")
        if not 1 < sheet.n_distinct(name) <= len(sheet) / 2:
            return False
        if not sheet.holds_figures(name) or may_be_a_place(name) or holds_years(sheet, name):
            return True
        return np.ptp(np.bincount(sheet.peek(name).codes)) == 0  # each code is in as many rows

    keys = list(filter(may_be_a_key, sheet.headings))
    sure = [name for name in keys if name in schema.names or not sheet.holds_figures(name)]
    return sure if sheet.n_combinations(sure) == sheet.n_combinations(keys) else keys


def _has_personal_dates(sheet: Sheet) -> bool:
    """Whether there are whole dates that are too many to be the periods of a table of counts."""
    return any(
        sheet.n_distinct(name) > max(3, min(len(sheet) / 2, _MOST_PERIODS))
        and any(map(_WHOLE_DATE.match, sheet.peek(name).texts[:5]))
        for name in ("birth_date", "diagnosis_date")
    )


def _check_vague_count(sheet: Sheet, schema: TableSchema) -> None:
    """Settle a column headed "No" or "Value", which among people may hold identifiers or results."""
    spelling, all_differ = sheet.spelling("count"), sheet.n_distinct("count") == len(sheet) > 3
    has_twins = all_differ and sheet.n_combinations(_possible_keys(sheet, schema)) < 0.9 * len(sheet)
    if not (has_twins or _has_personal_dates(sheet)):
        return
    as_count, as_people = f'columns = {{ count = "{spelling}" }}', f'ignore = ["{spelling}"]'
    advice = (
        f"If it counts people, give the file the option {as_count}; if each row is one person, {as_people}."
    )
    if all_differ and len(sheet) > 50:
        sheet.warn_of_table(f"each row is read as one person, and {spelling!r} as an identifier. {advice}")
        sheet.rename({"count": "count_(unused)"})
        sheet.figure_columns = ()
    elif all_differ or "id" in sheet:
        raise sheet.stop(f"{spelling!r} may or may not count people. {advice}")
    else:
        sheet.warn_of_table(f"{spelling!r} is read as a count of people. {advice}")


def _check_count_of_individuals(sheet: Sheet) -> None:
    """Report a count beside each row's own date of birth, where it may be a laboratory's result."""
    is_each_born_apart = sheet.n_distinct("birth_date") > max(10, 0.9 * min(len(sheet), 5000))
    if (
        is_each_born_apart
        and _has_personal_dates(sheet)
        and np.nanmedian([1, *sheet.rough_numbers("count")[:5000]]) > 5
    ):
        spelling = sheet.spelling("count")
        problem = (
            f"each row has its own date of birth, yet {spelling!r} would make it many people. If it counts "
            f'people, give the file the option columns = {{ count = "{spelling}" }}; if each row is one '
            f'person, ignore = ["{spelling}"].'
        )
        if "id" in sheet:
            raise sheet.stop(problem)
        sheet.warn_of_table(problem)


def _check_for_a_count_left_over(sheet: Sheet, schema: TableSchema) -> None:
    """Report rows that are a grid of keys with a number left over. Among people, some would be alike."""
    if not 1 < len(sheet) <= _MOST_ROWS_OF_COUNTS or _has_personal_dates(sheet):
        return
    keys = _possible_keys(sheet, schema)
    unused = (
        name for name in sheet.headings if name not in (*schema.names, *keys) and sheet.holds_figures(name)
    )
    figures = [name for name in unused if not (numbers_the_rows(sheet, name) or holds_years(sheet, name))]
    if not (figures := [name for name in figures if sheet.n_distinct(name) > 1]):
        return
    counts = [name for name in figures if not vocabulary.NOT_A_COUNT.found_in(name)]
    its_heading = sheet.spelling(counts[0]) if len(counts) == 1 else "its heading"
    problem = (
        "looks like a table of counts, with figures under "
        f"{listing((repr(sheet.spelling(name)) for name in figures), 20)}. If one of those counts the "
        f'people, give the file the option columns = {{ count = "{its_heading}" }} or, if each row is a '
        "person, constants = { count = 1 }."
    )
    is_banded = "age_group" in sheet or any(map(is_age_band, sheet.peek("age").texts[:3]))
    if sheet.n_combinations(keys) == len(sheet) and _is_a_grid(sheet, keys, is_banded):
        raise sheet.stop(problem)
    # Codes for places look like figures, and a real table may have a few rows twice.
    codes = [name for name in figures if sheet.n_distinct(name) <= len(sheet) / 2]
    n_apart = max(
        sheet.n_combinations([*keys, *extra])
        for extra in ([], *([name] for name in codes if figures != [name]))
    )
    if is_banded and n_apart >= 0.95 * len(sheet) and ("id" not in sheet or numbers_the_rows(sheet, "id")):
        sheet.warn_of_table(f"each row is read as one person, but it {problem}")


def _is_a_grid(sheet: Sheet, keys: list[str], is_banded: bool) -> bool:
    """Whether rows that all differ in their keys do so by design, and not by chance."""
    has_ids = "id" in sheet
    if is_banded and not has_ids:
        return "age_group" in sheet or len(sheet) >= 6
    if sheet.n_distinct("sex") > 1 and sheet.n_combinations(set(keys) - {"sex"}) == len(sheet):
        return False  # a grid would list both sexes under the same keys
    n_twins_by_chance, n_cells, independent = len(sheet) * (len(sheet) - 1) / 2, 1.0, list[str]()
    for key in sorted(keys, key=sheet.n_distinct, reverse=True):
        if sheet.n_combinations([*independent, key]) > sheet.n_combinations(independent):
            independent.append(key)
            n_cells *= sheet.n_distinct(key)
            n_twins_by_chance *= np.sum((np.bincount(sheet.peek(key).codes) / len(sheet)) ** 2)
    if len(sheet) >= max(0.9 * n_cells, 4 if is_banded else 12) and (is_banded or len(independent) > 1):
        return True
    # With 7 pairs expected, the chance of none is 1 in 1,000. Identifiers call for more.
    return n_twins_by_chance > (25 if has_ids and not is_banded else 7)
