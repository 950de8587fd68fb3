"""Giving a table's columns our names, and applying the options that the study gives its file."""

import re

import numpy as np

from abm.faults import FaultKind, InputError, listing, suggest
from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Coded, Sheet
from abm.tables.values import fold, heading


def find_column(sheet: Sheet, name: str) -> str | None:
    """Return the column that has this name of ours, or this heading in the file."""
    if heading(name) in sheet:
        return heading(name)
    return next(
        (column for column in sheet.headings if heading(sheet.spelling(column)) == heading(name)), None
    )


def column_for(sheet: Sheet, name: str, option: str) -> str:
    if column := find_column(sheet, name):
        return column
    advice = suggest(name, map(sheet.spelling, sheet.headings))
    raise InputError(f"{sheet.source}, option `{option}`: the file has no column {name!r}. {advice}")


def our_name(sheet: Sheet, name: str, schema: TableSchema, option: str) -> str:
    if schema.has_any_columns or heading(name) in schema.names:
        return heading(name)
    raise InputError(
        f"{sheet.source}, option `{option}`: this kind of table has no column {name!r}. Our name goes on "
        f"the left of the = sign. {suggest(name, (*schema.columns, *schema.levels))}"
    )


def name_columns(sheet: Sheet, schema: TableSchema, mapping: dict[str, str]) -> None:
    """Rename the columns that the option `columns` names, and those whose heading and values are ours."""
    names = {
        column_for(sheet, theirs, "columns"): our_name(sheet, ours, schema, "columns")
        for ours, theirs in mapping.items()
    }
    chosen = set(names.values())

    def allows(theirs: str, ours: str) -> bool:
        if ours in chosen or theirs in sheet.headings_across:
            return ours not in chosen and (theirs == ours or ours in schema.figures)
        return not schema.bears_out or schema.bears_out(sheet, theirs, ours)

    free = [name for name in sheet.headings if name not in names]
    for ours, fits in schema.candidates(free, allows).items():
        twins = [name for name in sheet.headings if name.startswith(f"{fits[0]}_(") and name[-2].isdigit()]
        if twins and heading(sheet.spelling(twins[0])) == fits[0]:
            sheet.fault_in_heading(
                f"has two columns headed {sheet.spelling(fits[0])!r}. Rename or remove one."
            )
        elif len(fits) > 1:
            sheet.fault_in_heading(
                f"any of {listing(repr(sheet.spelling(name)) for name in fits)} could be {ours}. Give the "
                f'file an option such as columns = {{ {ours} = "{sheet.spelling(fits[0])}" }}.',
                FaultKind.AMBIGUOUS,
            )
        names[fits[0]] = ours
        if fits[0] != ours and fits[0] not in sheet.headings_across and fits[0] in sheet.heading_parts:
            sheet.guessed("columns", {ours: sheet.spelling(fits[0])})
    belied = [name for name in free if name in schema.columns and name not in names]
    sheet.rename({name: f"{name}_(unused)" for name in belied})
    if changes := {theirs: ours for theirs, ours in names.items() if theirs != ours}:
        sheet.note("read " + listing((f"{sheet.spelling(a)!r} as {b}" for a, b in changes.items()), 30) + ".")
        sheet.rename(changes)


def add_constants(sheet: Sheet, schema: TableSchema, keys_across: list[str]) -> None:
    for name, value in sheet.table.constants.items():
        column = our_name(sheet, name, schema, "constants")
        key = next((key for key, columns in schema.across.items() if column in columns), column)
        if key in keys_across:
            raise sheet.stop(f"has {key} across its headings. Remove {name} from the option `constants`.")
        sheet.put(column, Coded(np.zeros(len(sheet), np.int8), [value]))


def apply_codes(sheet: Sheet) -> None:
    for name, meanings in sheet.table.codes.items():
        column, folded = (
            column_for(sheet, name, "codes"),
            {_code(code): text for code, text in meanings.items()},
        )
        if column == "sex":
            _check_both_sexes_remain(sheet, folded)
        sheet.respell(column, lambda text, folded=folded: folded.get(_code(text), text))  # type: ignore[misc]


def _check_both_sexes_remain(sheet: Sheet, meanings: dict[str, str]) -> None:
    """Report codes that would leave only one sex.

    With "0" given as male, a "1" that means female would also be read as male, and nobody as female.
    """
    sex_of = values.or_else(values.sex, -1)
    texts = sheet.peek("sex").texts
    given = {sex_of(meanings[_code(text)]) for text in texts if _code(text) in meanings} & {0, 1}
    usual = {text: sex_of(text) for text in texts if _code(text) not in meanings and sex_of(text) in (0, 1)}
    if len(given) == 1 and set(usual.values()) == given and all(len(text) == 1 for text in usual):
        text = next(iter(usual))
        raise sheet.stop(
            f"with its option `codes`, everyone would be {values.SEXES[given.pop()]}, since {text!r} in "
            f"{sheet.spelling('sex')!r} is read so too. Say there what {text!r} means as well."
        )


def choose_rows(sheet: Sheet, is_shared: bool) -> Sheet:
    """Return the rows that the option `where` asks for."""
    for name, wanted in sheet.table.where.items():
        cells = sheet.coded(column_for(sheet, name, "where"))
        is_kept = np.any([_matches(cells.texts, one) for one in wanted], axis=0)
        if not is_kept.any():
            advice = suggest(wanted[0], cells.texts)
            raise InputError(
                f"{sheet.source}, option `where`: no row has {name} = {listing(wanted)}. {advice}"
            )
        rows = is_kept[cells.codes]
        sheet = sheet.take(rows) if is_shared else sheet.without(~rows, f"as the option where.{name} asks")
    return sheet


def _matches(texts: list[str], wanted: str) -> np.ndarray:
    """Return which texts are the wanted one or, if none is and it is a year or a span, lie in those years."""
    is_same = np.array([_code(text) == _code(wanted) for text in texts], bool)
    if is_same.any() or not (span := values.or_else(values.year_range, None)(wanted)):
        return is_same
    years = [re.findall(r"(?<!\d)[12]\d{3}(?=(?:\d{4})?(?!\d))", text) for text in texts]
    return np.array(
        [bool(of_row) and all(span[0] <= int(year) <= span[1] for year in of_row) for of_row in years], bool
    )


def _code(text: str) -> str:
    return fold(text).removesuffix(".0")
