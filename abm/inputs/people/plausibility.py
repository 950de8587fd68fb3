"""Signs that a table of people, though it can be read, does not mean what it seems to."""

import re

import numpy as np
import pandas as pd

from abm.faults import FaultKind
from abm.messages import Confidential, Message
from abm.tables import values
from abm.tables.sheet import Sheet

_CODES_FOR_UNKNOWN = {
    "age": ("99", "0"),
    "cd4": ("999", "888", "0"),
    "birth_year": ("1900",),
    "birth_date": (),
}
_AGES_FOR_UNKNOWN = (98, 99)
_YOUNGEST_ADULT = 13  # with infants, a registry has some older children too
_FIRST_YEAR_OF_DATES = 1901  # a spreadsheet shows a blank or zero date as 1899 or 1900


def warn_if_counts_repeat(sheet: Sheet, rows: pd.DataFrame, known: tuple[str, ...]) -> None:
    """Warn of counts that seem to be given more than once. `rows` has the text of the keys."""
    if len(rows.columns):
        problem = "these rows repeat an earlier row's keys, and are added to it."
        sheet.warn(rows.duplicated().to_numpy(), "count", problem)
    for key in (key for key in rows if key in known and key != "cd4" and len(rows) > 10):
        if rows[key].iloc[0] and np.mean(rows[key] == "") >= 0.5:
            problem = (
                "most rows are blank, and are imputed. If a label stands for the rows below it, repeat it "
                "in each."
            )
            sheet.warn((rows[key] == "").to_numpy(), key, problem)


def lone_heap(
    sheet: Sheet, column: str, ages: np.ndarray, people: np.ndarray, is_suspect: np.ndarray
) -> np.ndarray:
    """Return the suspect rows if they are a heap with almost nobody near it in age."""
    if not is_suspect.any() or sheet.is_named_in(sheet.table.codes, column):
        return np.zeros(len(sheet), bool)
    is_near = ~is_suspect & (ages >= ages[is_suspect].min() - 10)
    n_heaped, has_many_ages = people[is_suspect].sum(), len(np.unique(ages[ages == ages].round())) >= 8
    if not (has_many_ages and n_heaped >= 2 and n_heaped > 2 * people[is_near].sum()):
        return np.zeros(len(sheet), bool)
    code = sheet.take(is_suspect).peek(column).texts[0]
    advice = (
        f' To confirm it, give the file the option codes.{column} = {{ "{code}" = "" }}; if it is real, '
        f'{{ "{code}" = "{code}" }}.'
    )
    problem = " stands far from all other ages, so it is read as unknown, and imputed."
    sheet.warn(is_suspect, column, Message(Confidential(code, "one value"), problem, Confidential(advice)))
    sheet.guessed("codes", {column: {code: ""}})
    return is_suspect


def unknown_ages(sheet: Sheet, column: str, ages: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return the rows whose age, by [row, youngest or oldest], is a code such as 99."""
    is_suspect = np.zeros(len(sheet), bool)
    if np.nanmax(ages[:, 0], initial=0) >= _AGES_FOR_UNKNOWN[0]:
        for code in _AGES_FOR_UNKNOWN[::-1]:
            is_code = (ages[:, 0] == code) & (ages[:, 1] == code)
            is_suspect |= lone_heap(sheet, column, np.where(is_suspect, np.nan, ages[:, 0]), people, is_code)
    is_zero = sheet.peek(column).rows_where(lambda text: text in ("0", "0.0"))
    has_children = np.any(ages[~is_zero, 0] < _YOUNGEST_ADULT)
    if people[is_zero].sum() >= 10 and not has_children and "count" not in sheet:
        is_suspect |= lone_heap(sheet, column, -ages[:, 0], people, is_zero)
    return is_suspect


def unknown_births(sheet: Sheet, birth: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return the rows whose birth is the first date that a spreadsheet has."""
    column = "birth_date" if "birth_date" in sheet else "birth_year"
    is_suspect = (birth < _FIRST_YEAR_OF_DATES) & (birth >= _FIRST_YEAR_OF_DATES - 2)
    return lone_heap(sheet, column, -birth, people, is_suspect)


def warn_if_ages_heap(sheet: Sheet, ages: np.ndarray, people: np.ndarray) -> None:
    """Warn of one single age that has far more people than any of those around it."""
    is_aged = (ages >= 1) & (ages <= values.OLDEST_AGE)
    by_age = np.bincount(ages[is_aged].astype(int), people[is_aged], 2)
    top = int(by_age.argmax())
    around = np.delete(by_age, top)[max(top - 10, 0) : top + 10]
    if np.count_nonzero(by_age) >= 15 and by_age[top] >= 10 and by_age[top] > 5 * around.max():
        problem = (
            "far more people have this age than any near it. If it means unknown, blank it with the option "
            "`codes`."
        )
        sheet.warn(ages == top, "age", problem)


def check_records(sheet: Sheet, is_counted: bool) -> None:
    """Look for codes where ages should be, codes for unknown, and people who may not have HIV."""
    groups = [text for text in sheet.peek("age_group").texts if text]
    if (
        len(groups) > 1
        and all(re.fullmatch(r"\d\d?(\.0)?", text) for text in groups)
        and max(map(float, groups)) < 20
    ):
        sheet.fault_in_heading(
            f"column {sheet.spelling('age_group')!r} holds codes. Give the file an option such as "
            'codes.age_group = { "1" = "15 to 24" }.',
            FaultKind.AMBIGUOUS,
        )
    ages = set(sheet.peek("age").texts)
    if is_counted and 3 < len(ages) < 20 and ages == set(map(str, range(1, len(ages) + 1))):
        sheet.warn_of_table(
            f"{sheet.spelling('age')!r} is read as ages in years. If it holds codes for age groups, give "
            'the file an option such as codes.age = { "1" = "15 to 24" }.'
        )
    for column in (name for name in _CODES_FOR_UNKNOWN if name in sheet and not is_counted):
        _warn_if_coded_as_unknown(sheet, column)
    if (
        sheet.spelling("diagnosis_date").lower() == "date"
        and len(sheet) > 10
        and sheet.n_distinct("diagnosis_date") == 1
    ):
        problem = (
            "is the same in every row. If it is not the date of diagnosis, name that with the option "
            "`columns`."
        )
        sheet.warn(np.arange(len(sheet)) == 0, "diagnosis_date", problem)
    for name in (
        name for name in sheet.unused if re.fullmatch(r"(hiv_?)?(test_?)?(result|status)|hiv", name)
    ):
        results = {text.lower()[:3]: text for text in sheet.peek(name).texts[:50]}
        if "neg" in results and "pos" in results:
            spelling = sheet.spelling(name)
            sheet.fault_in_heading(
                f"column {spelling!r} has negative results. To keep the positive ones, give the "
                f'file the option where = {{ "{spelling}" = "{results["pos"]}" }}; if all of them are, '
                f'ignore = ["{spelling}"].',
                FaultKind.AMBIGUOUS,
            )


def _warn_if_coded_as_unknown(sheet: Sheet, column: str) -> None:
    codes, cells = _CODES_FOR_UNKNOWN[column], sheet.peek(column)
    if column in sheet.reading.guesses.get("codes", {}):
        return
    for at in (n for n, text in enumerate(cells.texts) if text in codes or (not codes and "1900" in text)):
        if 10 <= (same := cells.codes == at).sum() > 0.03 * len(sheet) and len(cells.texts) > 10:
            problem = (
                f"many rows have {cells.texts[at]}. If it means unknown, give the file the option "
                f'codes.{column} = {{ "{cells.texts[at]}" = "" }}.'
            )
            sheet.warn(same, column, problem)
