"""The columns that say when a figure was counted."""

import re

import numpy as np

from abm.tables import values, vocabulary
from abm.tables.dates import time_within_a_year
from abm.tables.sheet import Sheet

_PART_OF_A_YEAR = vocabulary.Words(
    "(?:(?:report|reporting|reference|ref|calendar)"
    f" )?(?:{vocabulary.QUARTER.pattern}|{vocabulary.MONTHS.pattern}|half|semestre?)"
)
_MOST_SHOWN = 100


def is_within_a_year(sheet: Sheet, column: str) -> bool:
    """Whether a column holds quarters or months, without their year."""
    if _PART_OF_A_YEAR.are(column):
        return True
    labels = sheet.peek(column).texts
    if column in sheet.regions or not 1 < len(labels) <= 12 or "birth" in column:
        return False
    return all(
        re.fullmatch(r"q[1-4]|\D+", label.lower()) and time_within_a_year(label) > 0 for label in labels
    )


def holds_years(sheet: Sheet, column: str) -> bool:
    """Whether every value of a column is a year, or a date with its year."""
    years = map(values.or_else(values.year_in, 0), sheet.peek(column).texts[:_MOST_SHOWN])
    return all(1900 <= year <= 2110 for year in years)


def is_period(sheet: Sheet, column: str) -> bool:
    is_named = (
        column.endswith(("year", "_date")) or vocabulary.DATE.are(column) or vocabulary.YEAR.are(column)
    )
    return is_named or is_within_a_year(sheet, column) or holds_years(sheet, column)


def period_columns(sheet: Sheet) -> list[str]:
    """Return the column `year`, and any that divides it into quarters or months."""
    others = (name for name in sheet.headings if name != "year" and name not in sheet.figure_columns)
    return ["year", *(name for name in others if is_within_a_year(sheet, name))]


def last_years(sheet: Sheet) -> np.ndarray:
    """Return the year in which each row's period ends, or 0 if it names none."""
    codes, texts = sheet.peek("year")
    return np.array([max(map(int, re.findall(r"(?<!\d)(?:19|20)\d\d", text)), default=0) for text in texts])[
        codes
    ]


def last_of_the_year(sheet: Sheet) -> np.ndarray:
    """Return the rows of the latest date, quarter or month in a table of one year."""
    is_last = np.ones(len(sheet), bool)
    for column in period_columns(sheet):
        codes, texts = sheet.peek(column)
        if len(list(filter(None, texts))) > 1:
            times = np.array([time_within_a_year(re.sub(r"\.0$", "", text)) for text in texts])
            if np.isnan(times).any() or len(set(times)) < len(texts):
                raise sheet.stop(
                    f"has several times in {sheet.spelling(column)!r}, which cannot be added up. Choose the "
                    f'last, with an option such as where = {{ "{sheet.spelling(column)}" = "{texts[-1]}" }}.'
                )
            is_last &= times[codes] == times[codes][is_last].max()
    return is_last
