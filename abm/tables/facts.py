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
    "yes|completed|both sexes|all|ages|birth|code|name|res|residence|estimated?|mid|end|"
    "provisional|preliminary|january|june|july|december|[dmyaj]+|mm3?|cells?|[u\u03bc]l|[1n]?[qm]x|"
    "usd|aud|eur|gbp|ci|optional|required|if|known|derived|calendar|self|reported|baseline|first|initial"
)
_NOT_OF_ONE_SEX = re.compile(r"both sexes|by (sex|gender)|exclu|except|includ|without|men['\u2019]s|men and")
_SHORTER_PERIOD = Words(
    "monthly|weekly|daily|quarterly|(?:per|a|each) (?:person-)?(?:month|week|day|quarter)s?"
)
_COVERAGE = Words("cover(?:s|age)|universe|scope|only|refers? to|relates? to|champ|cobertura|universo")
_CODE_AND_MEANING = re.compile(r"(\w+) ?[=:] ?([^\W\d][\w ]*?)(?= *(?:[,;/]|\w+ ?[=:]|$))")


def sex_in(text: str) -> str:
    """Return the one sex that a text names, or nothing if it names both or neither."""
    is_male, is_female = (bool(words.found_in(text)) for words in (vocabulary.MALE, vocabulary.FEMALE))
    if is_male == is_female or _NOT_OF_ONE_SEX.search(simplified(text)):
        return ""
    return "male" if is_male else "female"


def labels_of(sheet: Sheet, column: str) -> list[str]:
    """Return what the file says of one column of figures in its headings, and in columns of one value."""
    across = dict.fromkeys(sheet.headings_across.get(column, ()))
    constant = (sheet.peek(name).texts for name in describing_columns(sheet))
    said = [sheet.spelling(column), *across, *(texts[0] for texts in constant if len(texts) == 1)]
    return [*filter(None, [*said, sheet.unit_rows.get(sheet.spelling(column)), *sheet.footnotes_to(column)])]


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
    for bound in (name for name in ("lower", "upper") if name in sheet and name not in sheet.factors):
        if sheet.figure_columns and sheet.figure_columns[0] in sheet.factors:
            sheet.factors[bound] = sheet.factors[sheet.figure_columns[0]]
    if sheet.figure_columns and schema.holds_rates:
        _warn_if_not_yearly(sheet)
    if "sex" in schema.columns and "sex" not in sheet:
        _apply_sex(sheet, is_a_guess=schema.may_list_people)
    for column in (name for name in schema.columns if name in sheet and name not in sheet.headings_across):
        for note in filter(_CODE_AND_MEANING.search, sheet.footnotes_to(column)):
            _account_for(sheet, column, note, Words(schema.harmless_words))
        for bracket in BRACKETS.findall(sheet.spelling(column)):
            _account_for(sheet, column, bracket, Words(schema.harmless_words))
    return sheet


def _warn_if_not_yearly(sheet: Sheet) -> None:
    for text in filter(_SHORTER_PERIOD.found_in, (*labels_of(sheet, sheet.figure_columns[0]), *sheet.titles)):
        if not sheet.table.multiply_by:
            sheet.warn_of_table(
                f"says {text[:120]!r}, but its figures are read as yearly. Make them so with an option such "
                "as multiply_by = 12, for a month's rate; if they are yearly, multiply_by = 1."
            )


def _apply_sex(sheet: Sheet, is_a_guess: bool) -> None:
    """Give the table the one sex that its figures' heading, its title or its sheet names."""
    labels = [label for column in sheet.figure_columns[:1] for label in labels_of(sheet, column)]
    coverage = list(filter(_COVERAGE.found_in, ". ".join(sheet.footnotes).split(". ")))
    for said in (labels, sheet.titles, coverage):
        if sex := sex_in(" ".join(said)):
            sheet.stated_sex = next(filter(sex_in, said), "")[:120]
            sheet.put("sex", Coded(np.zeros(len(sheet), np.int8), [sex]))
            said_so = f"read as being of {sex}s, since it says {sheet.stated_sex!r}."
            if is_a_guess:
                sheet.warn_of_table(
                    f'{said_so} To confirm it, give the file the option constants = {{ sex = "{sex}" }}.'
                )
            else:
                sheet.note(said_so)
            sheet.guessed("constants", {"sex": sex})
            return


def _account_for(sheet: Sheet, column: str, bracket: str, also_harmless: Words) -> None:
    """Apply the codes in a heading such as "Sex (1=F, 2=M)", or warn of a bracket that is not understood."""
    spelling = sheet.spelling(column)
    if codes := dict(_CODE_AND_MEANING.findall(bracket)):
        if not sheet.is_named_in(sheet.table.codes, column):
            sheet.respell(column, lambda text: codes.get(text.removesuffix(".0"), text))
            sheet.note(f"the codes in {spelling!r} are read as the file explains them.")
        return
    is_applied = column in sheet.factors or sex_in(bracket) or (column.startswith("age") and is_unit(bracket))
    is_harmless = not re.search(r"[^\W\d]|%", _HARMLESS.removed_from(also_harmless.removed_from(bracket)))
    if not (is_applied or is_harmless or sheet.is_named_in(sheet.table.columns, column)):
        sheet.warn_of_table(
            f"{spelling!r} is read as {column}, whatever {bracket!r} means. If that is right, give the file "
            f'the option columns = {{ {column} = "{spelling}" }}.'
        )
