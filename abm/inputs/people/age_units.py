"""Ages in months, weeks or days, which a heading, a second column or a column of units may give."""

import re

import numpy as np
import pandas as pd

from abm.tables import values, vocabulary
from abm.tables.ages import UNIT_WORDS, UNITS_IN_A_YEAR, age_range, age_range_or_nan
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.vocabulary import Words, simplified

_LETTERS = {"y": "years", "a": "years", "m": "months", "w": "weeks", "d": "days", "h": "hours"}
_MAY_BE_A_UNIT = Words(f"{vocabulary.UNIT.pattern}|{vocabulary.AGE.pattern}|med|medida|tp|um")
_KIND = Words(f"{vocabulary.UNIT.pattern}|tp|tipo|type|cod|code")
_OF_SOMETHING_ELSE = Words("gestation(?:al)?|pregnancy|art|treatment|death|current|child|baby|partner")
_MOST_IN_A_SMALLER_UNIT = 36


def ages_in_years(sheet: Sheet, column: str, schema: TableSchema) -> np.ndarray:
    """Return the youngest and the oldest completed age of each row, or NaN."""
    if column != "age":
        return _in_stated_unit(sheet, column, has_units=False)
    if "age_unit" not in sheet:
        _find_column_of_units(sheet, schema)
    ages = _in_stated_unit(sheet, column, has_units="age_unit" in sheet)
    if not (is_blank := np.isnan(ages[:, 0])).any():
        return ages
    for other in (
        name for name in sheet.unused if name not in schema.names and not _OF_SOMETHING_ELSE.found_in(name)
    ):
        if not (
            vocabulary.AGE.found_in(other) or _fills_the_blanks(sheet, other, is_blank)
        ) or not sheet.take(is_blank).holds_figures(other):
            continue
        is_filled = sheet.filled(other)
        if not (takes := np.isnan(ages[:, 0]) & is_filled).any():
            continue
        spelling = sheet.spelling(other)
        if _unit_in(other):
            sheet.note(f"where {sheet.spelling(column)!r} is blank, the age is from {spelling!r}.")
            ages[takes] = _in_stated_unit(sheet.take(takes), other, has_units=False)
        elif (
            np.array_equal(is_filled, is_blank)
            and is_blank.sum() > 2
            and not {"birth_date", "birth_year", "age_group"} & set(sheet.headings)
        ):
            raise sheet.stop(
                f"{spelling!r} is filled in just where {sheet.spelling(column)!r} is blank, so it may hold "
                'the ages of infants. If so, add its unit to its heading, such as "months". If not, give '
                f'the file the option ignore = ["{spelling}"].'
            )
    return ages


def _fills_the_blanks(sheet: Sheet, name: str, is_blank: np.ndarray) -> bool:
    """Whether a column has values only in rows that have no age."""
    return not sheet.take(np.flatnonzero(~is_blank)[:2000]).filled(name).any()


def _unit_in(text: str) -> str | None:
    units = [unit for unit, words in UNIT_WORDS.items() if words.found_in(text)]
    return units[0] if len(units) == 1 else None


def _units_in_a_year(text: str) -> float:
    if not (unit := _LETTERS.get(text.lower()) or _unit_in(text)):
        advice = f'Give the file an option such as codes.age_unit = {{ "{text}" = "months" }}, for each.'
        raise values.Unreadable(f"is not years, months, weeks or days. {advice}")
    return UNITS_IN_A_YEAR[unit]


def _in_stated_unit(sheet: Sheet, column: str, has_units: bool) -> np.ndarray:
    spelling = sheet.spelling(column)
    in_notes = " ".join(sheet.footnotes_to(column)).split()  # word by word, so that the first unit counts
    in_titles = re.findall(
        r"\bages? (?:is |are )?(?:given )?(?:in |\()(\w+)",
        simplified(" ".join(sheet.titles + sheet.footnotes)),
    )
    unit = next(
        filter(
            None,
            map(
                _unit_in,
                (spelling, sheet.unit_rows.get(spelling, ""), *in_notes, *in_titles),
            ),
        ),
        "years",
    )
    if unit == "years" and not has_units:
        return sheet.parse(column, age_range, blank=(np.nan, np.nan))

    def ends(text: str) -> tuple[float, float]:
        return (float(text), float(text)) if text.isdecimal() else age_range(text)  # days run to thousands

    ages = sheet.parse(column, ends, blank=(np.nan, np.nan))
    per_year = sheet.parse("age_unit" if has_units else "", _units_in_a_year, blank=UNITS_IN_A_YEAR[unit])
    per_year[sheet.peek(column).rows_where(_unit_in)] = 1  # the cell gave its own unit
    how = f"the units of {sheet.spelling('age_unit')!r}" if has_units else unit
    sheet.note(f"{spelling!r} is read in {how}.")
    return np.floor(ages / per_year[:, None])


def _find_column_of_units(sheet: Sheet, schema: TableSchema) -> None:
    """Name a column of words such as "months", or report one of codes that sets the smallest ages apart."""
    at, sample = sheet.headings.index("age"), sheet.sample(20_000)
    for position, name in enumerate(sheet.headings):
        is_beside, is_hinted = abs(position - at) == 1, bool(_MAY_BE_A_UNIT.found_in(name))
        if name in schema.names or not (is_hinted or is_beside) or sample.n_distinct(name) > 7:
            continue
        labels = [label for label in sample.peek(name).texts if label and not values.means_blank(label)]
        sets_apart = _sets_small_ages_apart(sample, name)
        are_words = [any(words.are(label.rstrip(".")) for words in UNIT_WORDS.values()) for label in labels]
        if any(are_words):
            are_units = (is_beside or sets_apart) if all(are_words) else (is_beside and sets_apart)
        else:
            are_units = is_hinted and sets_apart and all(label.lower() in _LETTERS for label in labels)
        if are_units:
            sheet.guessed("columns", {"age_unit": sheet.spelling(name)})
            sheet.rename({name: "age_unit"})
            return
        if sets_apart and max(map(len, labels)) <= 3 and not re.search("group|grp|cat", name):
            spelling = sheet.spelling(name)
            problem = (
                f"{spelling!r} may be the unit of {sheet.spelling('age')!r}. If so, give the file the "
                f'option columns = {{ age_unit = "{spelling}" }}, and say what each code means, as in '
                f'codes.age_unit = {{ "its code" = "months" }}. If not, give it ignore = ["{spelling}"].'
            )
            if (is_hinted and is_beside) or (vocabulary.AGE.found_in(name) and _KIND.found_in(name)):
                raise sheet.stop(problem)
            if is_hinted or len(sheet) >= 20:
                sheet.warn_of_table(problem)


def _sets_small_ages_apart(sheet: Sheet, name: str) -> bool:
    """Whether all but one of a column's values go only with ages as small as counts of months or days are."""
    codes, texts = sheet.peek("age")
    age, is_coded = np.array([age_range_or_nan(text)[0] for text in texts])[codes], sheet.filled(name)
    oldest = np.sort(pd.Series(age[is_coded]).groupby(sheet.peek(name).codes[is_coded]).max().dropna())
    if len(oldest) < 2 or oldest[-2] > _MOST_IN_A_SMALLER_UNIT:
        return False
    return oldest[-1] > _MOST_IN_A_SMALLER_UNIT or bool(vocabulary.UNIT.found_in(name))
