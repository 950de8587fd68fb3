"""Whether the rows that differ in some column count separate people, and so may be added up."""

import re
from collections.abc import Callable, Collection
from itertools import combinations

import numpy as np

from abm.faults import FaultKind, listing
from abm.tables import values, vocabulary
from abm.tables.ages import age_range_or_nan
from abm.tables.periods import is_period, is_within_a_year
from abm.tables.schema import may_be_a_place
from abm.tables.sheet import Sheet
from abm.tables.vocabulary import Words

AGES = ("age", "age_group")
_COMMENT = Words("(?:foot)?notes?|flags?")
_OVERLAPPING = Words(r"any race|(?<!other )(?<!others )combined|in combination|includ(?:ing|es)|incl")
_EVENTS = Words("deaths|muertes|defunciones|óbitos|décès|todesfälle|decessi")
_MOST_LABELS_TO_COMPARE, _FEWEST_IN_A_SUBTOTAL, _SUMS_BEYOND_CHANCE = 16, 50, 3
_COUNTRY = Words("country|nation|país|pays")
_LARGE_PLACE = Words(f"{_COUNTRY.pattern}|state|estado|province|provincia")


def unknown_keys(sheet: Sheet, known: list[str]) -> list[str]:
    """Return the other columns that are needed to tell the rows apart."""
    keys, n_apart = list(known), sheet.n_combinations(known)
    if n_apart == len(sheet):
        return []

    def order(name: str) -> tuple[bool, bool, bool, int]:
        """Return a column's sorting key.

        Measures come first, and then labels before codes. Row numbers would hide every other key.
        """
        n_values, is_measure = sheet.n_distinct(name), bool(vocabulary.MEASURE.found_in(name))
        return not is_measure, sheet.holds_figures(name), n_values == len(sheet), -n_values

    others = (name for name in sheet.headings if name not in known and name not in sheet.figure_columns)
    for name in sorted((name for name in others if _may_be_a_key(sheet, name)), key=order):
        if (n_now := sheet.n_combinations([*keys, name])) > n_apart:
            keys, n_apart = [*keys, name], n_now
    return keys[len(known) :]


def _may_be_a_key(sheet: Sheet, name: str) -> bool:
    if may_be_a_place(name) or sheet.is_named_in(sheet.table.add_over, name):
        return True
    if not sheet.holds_figures(name):
        return not (_COMMENT.found_in(name) or vocabulary.UNCERTAINTY.found_in(name))
    if "population" in name or vocabulary.NOT_A_COUNT.found_in(name) or vocabulary.UNCERTAINTY.found_in(name):
        return False
    are_codes = all(re.fullmatch(r"\w*(\.0)?", text) for text in sheet.peek(name).texts)
    is_named_as_code = bool(re.search(r"\d|code|fips", name)) or is_period(sheet, name)
    return are_codes and (is_named_as_code or 2 * sheet.n_distinct(name) <= len(sheet))


def member_test(sheet: Sheet, key: str) -> Callable[[str], bool]:
    """Return a test of whether a label is a real sex, age or region of a key."""
    if key == "sex":
        return lambda text: values.or_else(values.sex, -1)(text) >= 0 and text.lower() != "t"
    if key in AGES:
        return lambda text: age_range_or_nan(text)[0] <= values.OLDEST_AGE
    return sheet.regions.get(key, lambda text: False)


def check_ages_or_sexes(sheet: Sheet, key: str, figures: np.ndarray) -> None:
    """Report labels that are no age or sex, since they may be totals in words that are not known."""
    is_member = member_test(sheet, key)
    is_odd = sheet.peek(key).rows_where(
        lambda text: text and not is_member(text) and not values.means_blank(text)
    )
    if key in AGES:
        _warn_of_missing_ages(sheet, key)
    if sheet.is_named_in(sheet.table.add_over, key) or (is_odd.all() and key == "sex"):
        return
    advice = (
        f'If it is a total, give the file an option such as codes.{key} = {{ "its label" = "total" }}; if '
        f'it is a part, add_over = ["{key}"].'
    )
    could_hold_the_rest = np.nansum(figures[is_odd]) > 0.4 * np.nansum(figures) and sheet.n_distinct(key) > 2
    if could_hold_the_rest and not is_odd.all():
        sheet.fault(is_odd, key, f"is not understood. {advice}", FaultKind.VALUES)
    else:
        sheet.warn(is_odd, key, f"this label is not understood, and is added to the others. {advice}")


def _warn_of_missing_ages(sheet: Sheet, key: str) -> None:
    ends = np.unique([age_range_or_nan(text) for text in sheet.peek(key).texts], axis=0)
    youngest, oldest = ends[ends[:, 0] <= values.OLDEST_AGE].T
    has_gap = np.any(youngest[1:] > np.maximum.accumulate(oldest)[:-1] + 1)
    is_chosen = sheet.is_named_in(sheet.table.where, key)
    if has_gap and np.any(np.isfinite(oldest) & (oldest > youngest)) and not is_chosen:
        sheet.warn_of_table(
            f"some ages between those in {sheet.spelling(key)!r} have no rows, so nobody is counted for them."
        )


def check_unknown_key(
    sheet: Sheet,
    key: str,
    figures: np.ndarray,
    is_total: np.ndarray,
    places: Collection[str],
    is_strict: bool,
    is_a_flow: bool,
) -> None:
    """Report a key whose values may not be parts of a whole, as races and smaller areas are.

    If nothing shows that they are, that is a fault if `is_strict`, and otherwise a warning. Only a flow,
    such as diagnoses, may be added over times.
    """
    if sheet.is_named_in(sheet.table.add_over, key):
        return
    spelling, labels = sheet.spelling(key), sheet.peek(key).texts
    are_parts = bool(vocabulary.ADDITIVE.found_in(key)) or _n_labels_with(vocabulary.ADDITIVE, labels) > 1
    is_measure = vocabulary.MEASURE.found_in(key) or (is_strict and vocabulary.UNIT.are(key))
    if is_measure or (not are_parts and _are_alternatives(sheet, key, figures)):
        problem = (
            f"mixes {listing(labels)} in the column {spelling!r}, and they cannot be added up. "
            f"{_choose(sheet, key)}."
        )
        if not is_measure:
            problem += f' Only if each counts different people, give it add_over = ["{spelling}"].'
    elif not is_a_flow and is_period(sheet, key):
        problem = (
            f"has rows for several times in {spelling!r}. {_choose(sheet, key)}, or name it with columns = "
            f'{{ year = "{spelling}" }}.'
        )
    elif grouping := _stacked_margins(sheet, key, np.where(is_total, 0, figures)):
        problem = (
            f"counts the same people under each {sheet.spelling(grouping)!r}. {_choose(sheet, grouping)}."
        )
    elif are_parts and not is_total.any():
        return _check_categories(sheet, key, figures)
    elif is_total.any() or is_within_a_year(sheet, key) or _lies_within(sheet, key, places):
        return
    elif is_strict:
        problem = f"has rows that differ only in {spelling!r}. {_choose(sheet, key)}"
        if may_be_a_place(key):
            problem += ", or give the regions file that column too."
        else:
            problem += f'; or, if each counts different people, add them up with add_over = ["{spelling}"].'
    else:
        sheet.warn_of_table(
            f"rows that differ only in {spelling!r} are added up. If each counts different people, confirm "
            f'it with the option add_over = ["{spelling}"]; if not, choose among them with `where`.'
        )
        sheet.guessed("add_over", [*sheet.reading.guesses.get("add_over", []), spelling])
        return
    sheet.fault_in_heading(problem, FaultKind.AMBIGUOUS)


def _check_categories(sheet: Sheet, key: str, figures: np.ndarray) -> None:
    """Report categories, such as races, that have no total to check them by and show signs of overlapping."""
    (codes, labels), spelling = sheet.peek(key), sheet.spelling(key)
    others = [name for name in sheet.headings if name != key and name not in sheet.figure_columns]
    stratum = sheet.combinations(
        name for name in others if _may_be_a_key(sheet, name) and not _goes_with(sheet, name, key)
    )
    table = np.zeros((len(labels), stratum.max() + 1))
    np.add.at(table, (codes, stratum), np.nan_to_num(figures))
    sheet.reading.added_over.append(spelling)
    sheet.mark_used([key])
    sheet.note(f"the rows for each {spelling!r} are added up.")
    advice = (
        f'If so, choose the others with an option such as where = {{ "{spelling}" = ["{labels[-1]}", "..."] '
        f'}}. If each counts different people, confirm it with add_over = ["{spelling}"].'
    )
    if found := _sum_of_a_few(table):
        whole, *parts = (labels[code] for code in found)
        problem = (
            f"{whole!r} in {spelling!r} equals {' plus '.join(map(repr, parts))}, so it may be their "
            f"subtotal. {advice}"
        )
        if len(set(table[found[0]]) - {0}) >= _SUMS_BEYOND_CHANCE:
            sheet.fault_in_heading(problem, FaultKind.AMBIGUOUS)
        else:
            sheet.warn_of_table(problem)
    elif overlapping := next(filter(_OVERLAPPING.found_in, labels), None):
        problem = (
            f"{overlapping!r} in {spelling!r} is added to the others, but may count the same people. {advice}"
        )
        if vocabulary.ADDITIVE.found_in(overlapping) and "any" in overlapping.lower():
            sheet.fault_in_heading(problem, FaultKind.AMBIGUOUS)
        else:
            sheet.warn_of_table(problem)


def _goes_with(sheet: Sheet, name: str, key: str) -> bool:
    """Whether a column only gives a key's values another way, as their codes do."""
    return sheet.n_combinations([name, key]) == sheet.n_distinct(key)


def _sum_of_a_few(table: np.ndarray) -> tuple[int, ...]:
    """Return a row of counts by [label, stratum] and then the few rows that add up to it, if there is one."""
    rows = np.flatnonzero(table.any(axis=1))[:_MOST_LABELS_TO_COMPARE].tolist()
    by_counts = {table[row].tobytes(): row for row in rows if table[row].sum() >= _FEWEST_IN_A_SUBTOTAL}
    for parts in (parts for size in (2, 3, 4) for parts in combinations(rows, size) if size < len(rows) - 1):
        if (whole := by_counts.get(table[list(parts)].sum(axis=0).tobytes())) is not None:
            return whole, *parts
    return ()


def _choose(sheet: Sheet, key: str) -> str:
    return (
        f'Choose one, with an option such as where = {{ "{sheet.spelling(key)}" = '
        f'"{sheet.peek(key).texts[0]}" }}'
    )


def _n_labels_with(words: Words, labels: list[str]) -> int:
    return sum(bool(words.found_in(label)) for label in labels[:20])


def _are_alternatives(sheet: Sheet, key: str, figures: np.ndarray) -> bool:
    """Whether the labels are those of a count and its rate or its deaths, or of low and high estimates."""
    codes, labels = sheet.peek(key)
    sums = np.bincount(codes, np.nan_to_num(figures))
    is_two_levels = sorted(map(str.lower, labels)) == ["high", "low"]  # as of a risk or an income
    are_estimates = (
        not is_two_levels
        and _n_labels_with(vocabulary.ALTERNATIVE, labels) > 1
        and sums.max() < 2 * sums.min()
    )
    has_another_event = 0 < _n_labels_with(_EVENTS, labels) < len(labels)
    return are_estimates or has_another_event or _n_labels_with(vocabulary.SHARE, labels) > 0


def _stacked_margins(sheet: Sheet, key: str, figures: np.ndarray) -> str | None:
    """Return a column that sorts the key's values into sets with one sum, as "Sex" and "Exposure" would."""
    for name in (name for name in sheet.headings if name != key and not sheet.holds_figures(name)):
        if 1 < sheet.n_distinct(name) < sheet.n_distinct(key) == sheet.n_combinations([key, name]):
            sums = np.bincount(sheet.peek(name).codes, np.nan_to_num(figures))
            if sums.min() > 0.99 * sums.max() and not may_be_a_place(name):
                return name
    return None


def _lies_within(sheet: Sheet, key: str, places: Collection[str]) -> bool:
    """Whether a key holds smaller areas that make up the table's regions, or the whole that is studied."""
    if not (may_be_a_place(key) or re.search(r"\d|fips", key)):
        return False
    if not (regions := [name for name in places if name in sheet]):
        return not _COUNTRY.found_in(key)
    if _LARGE_PLACE.found_in(key) and not any(map(_LARGE_PLACE.found_in, regions)):
        return False
    return sheet.n_combinations([key, *regions]) < 1.25 * sheet.n_distinct(key)  # a few may share a name
