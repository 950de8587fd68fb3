"""What a file says of its figures in titles, brackets and unit columns: applied, harmless, or reported."""

import re

import numpy as np

from abm.tables import vocabulary
from abm.tables.schema import BRACKETS, TableSchema
from abm.tables.sheet import Coded, Sheet
from abm.tables.units import apply_unit, describing_columns, is_unit, only_counts
from abm.tables.vocabulary import Words, simplified

_HARMLESS = Words(
    f"{vocabulary.YEARS.pattern}|{vocabulary.NUMBER.pattern}|{vocabulary.TOTAL.pattern}|[a-z]|in|of|at|as|or|"
    "yes|completed|both sexes|all|ages|diagnosis|birth|hiv|code|name|res|residence|estimated?|mid|end|"
    "provisional|preliminary|january|june|july|december|[dmyaj]+|mm3?|cells?|[u\u03bc]l|[1n]?[qm]x|"
    "usd|aud|eur|gbp|ci|optional|required|if|known|derived"
)
_CODE_AND_MEANING = re.compile(r"(\w+) ?[=:] ?([^\W\d][\w ]*?)(?= *(?:[,;/]|\w+ ?[=:]|$))")


def sex_in(text: str) -> str:
    """Return the one sex that a text names, or nothing if it names both or neither."""
    is_male, is_female = (bool(words.found_in(text)) for words in (vocabulary.MALE, vocabulary.FEMALE))
    if is_male == is_female or re.search("both sexes|by (sex|gender)", simplified(text)):
        return ""
    return "male" if is_male else "female"


def labels_of(sheet: Sheet, column: str) -> list[str]:
    """Return what the file says of one column of figures in its headings, and in columns of one value."""
    across = dict.fromkeys(sheet.headings_across.get(column, ()))
    constant = (sheet.peek(name).texts for name in describing_columns(sheet))
    said = [sheet.spelling(column), *across, *(texts[0] for texts in constant if len(texts) == 1)]
    return [*filter(None, [*said, sheet.unit_rows.get(sheet.spelling(column))])]


def apply_facts(sheet: Sheet, schema: TableSchema) -> Sheet:
    """Return the sheet with its units, the codes in its headings, and any sex that its title gives."""
    sheet.figure_columns = tuple(name for name in schema.figures if name in sheet)
    if sheet.figure_columns and schema.unit == "count":
        sheet = only_counts(sheet)
    for column in sheet.figure_columns:
        is_main = schema.figures[column] == schema.unit
        if sheet.table.multiply_by and is_main:
            sheet.factors[column] = np.full(len(sheet), sheet.table.multiply_by)
        else:
            apply_unit(sheet, column, schema.figures[column], is_main)
    if "sex" in schema.columns and "sex" not in sheet:
        _apply_sex(sheet)
    for column in (name for name in schema.columns if name in sheet and name not in sheet.headings_across):
        for bracket in BRACKETS.findall(sheet.spelling(column)):
            _account_for(sheet, column, bracket)
    return sheet


def _apply_sex(sheet: Sheet) -> None:
    """Give the table the one sex that its figures' heading, its title or its sheet names."""
    labels = [label for column in sheet.figure_columns[:1] for label in labels_of(sheet, column)]
    for said in (labels, sheet.titles):
        if sex := sex_in(" ".join(said)):
            sheet.stated_sex = next(filter(sex_in, said), "")[:120]
            sheet.put("sex", Coded(np.zeros(len(sheet), np.int8), [sex]))
            sheet.note(f"read as being of {sex}s, since it says {sheet.stated_sex!r}.")
            sheet.guessed("constants", {"sex": sex})
            return


def _account_for(sheet: Sheet, column: str, bracket: str) -> None:
    """Apply the codes in a heading such as "Sex (1=F, 2=M)", or warn of a bracket that is not understood."""
    spelling = sheet.spelling(column)
    if codes := dict(_CODE_AND_MEANING.findall(bracket)):
        if not sheet.is_named_in(sheet.table.codes, column):
            sheet.respell(column, lambda text: codes.get(text.removesuffix(".0"), text))
            sheet.note(f"the codes in {spelling!r} are read as its heading says.")
        return
    is_applied = column in sheet.factors or sex_in(bracket) or (column.startswith("age") and is_unit(bracket))
    is_harmless = not re.search(r"[^\W\d]|%", _HARMLESS.removed_from(bracket))
    if not (is_applied or is_harmless or sheet.is_named_in(sheet.table.columns, column)):
        sheet.caution(
            f"{spelling!r} is read as {column}, whatever {bracket!r} means. If that is right, give the file "
            f'the option columns = {{ {column} = "{spelling}" }}.'
        )
