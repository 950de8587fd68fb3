"""Keys and figures that are known by their values, or whose spelling takes the whole column to read."""

import re

import numpy as np
import pandas as pd

from abm.tables import values, vocabulary
from abm.tables.ages import (
    age_range_or_nan,
    are_first_ages,
    band_label,
    is_age_band,
    until_the_next,
    without_shared_ends,
)
from abm.tables.periods import holds_years
from abm.tables.schema import TableSchema, may_be_a_place
from abm.tables.sheet import Coded, Sheet
from abm.tables.totals import says_total

_MOST_LABELS = 250


def name_keys_by_their_values(sheet: Sheet, schema: TableSchema) -> None:
    """Name a column of years, ages or sexes whose heading is not known, if it tells rows apart."""
    if len(sheet) > 10**6 or not (schema.figure_words or sheet.figure_columns):
        return
    keys = [name for name in schema.names if name in sheet and name not in schema.figures]
    for column in [name for name in sheet.headings if name not in schema.names]:
        if not 1 < sheet.n_distinct(column) <= _MOST_LABELS or sheet.is_named_in(
            sheet.table.add_over, column
        ):
            continue
        key = _key_in(sheet, column, schema)
        if schema.may_list_people and (key == "year" or key in column):
            continue  # it could be the year of birth, the age at death, or a partner's sex
        is_lacking = key in schema.columns and not any(
            name in sheet for name in schema.across.get(key, (key,))
        )
        if is_lacking and sheet.n_combinations([*keys, column]) > sheet.n_combinations(keys):
            sheet.note(f"read {sheet.spelling(column)!r} as {key}, from its values.")
            sheet.guessed("columns", {key: sheet.spelling(column)})
            sheet.rename({column: key})
            keys.append(key)


def _key_in(sheet: Sheet, column: str, schema: TableSchema) -> str:
    labels = [t for t in sheet.peek(column).texts if t and not says_total(t) and not values.means_blank(t)]
    sexes = [-1 if label.isdigit() else values.or_else(values.sex, -1)(label) for label in labels]
    if {0, 1} <= set(sexes) and sexes.count(-1) <= 1:
        return "sex"
    ages = np.array(
        [age_range_or_nan(label)[0] for label in labels if not vocabulary.NOT_A_COUNT.found_in(label)]
    )
    if np.sum(ages <= values.OLDEST_AGE) > 0.7 * len(ages) and np.nanmax(ages) >= 40:
        if sum(map(is_age_band, labels)) >= 3:
            return "age"
        # Bare numbers may be the codes of regions, which do not start at 0 and run on to old age.
        is_lifelong = (
            np.nanmin(ages) == 0
            and np.nanmax(ages) >= 80
            and (np.isin(range(80), ages).all() or are_first_ages(ages))
        )
        is_whole = not any(re.search(r"\d[.,]\d", label) for label in labels)
        if is_whole and not schema.may_list_people and (is_lifelong or vocabulary.AGE.found_in(column)):
            return "age"
    return "year" if holds_years(sheet, column) else ""


def name_the_figures(sheet: Sheet, schema: TableSchema) -> None:
    """Name a table's figures, if no heading is theirs and only one column could hold them."""
    if not schema.figure_words or any(name in sheet for name in (*schema.figures, "lx", *values.SEXES)):
        return
    left = [
        name
        for name in sheet.headings
        if name not in schema.names
        and sheet.holds_figures(name)
        and not (sheet.n_distinct(name) < len(sheet) and holds_years(sheet, name))
        and not (
            may_be_a_place(name)
            or re.search("code|fips|id$|^column_", name)
            or vocabulary.UNCERTAINTY.found_in(name)
        )
    ]
    hinted = [name for name in left if schema.figure_words.found_in(name)]
    if schema.unit == "count":
        hinted = [name for name in hinted if not vocabulary.NOT_A_COUNT.found_in(name)]
    constants = (sheet.peek(name).texts[0] for name in sheet.headings if sheet.n_distinct(name) == 1)
    if schema.holds_rates and not any(map(schema.figure_words.found_in, (*sheet.titles, *constants))):
        left = []  # one rate looks much like another
    if len(chosen := hinted or left) != 1:
        return
    spelling, name = sheet.spelling(chosen[0]), schema.figures_name
    if hinted:
        sheet.note(f"read {spelling!r} as its figures.")
    else:
        sheet.warn_of_table(
            f"{spelling!r} is read as its figures, being its only column of them. To confirm it, give the "
            f'file the option columns = {{ {name} = "{spelling}" }}.'
        )
    sheet.guessed("columns", {name: spelling})
    sheet.rename({chosen[0]: name})


def spell_out_sexes(sheet: Sheet, schema: TableSchema) -> None:
    """Read the letters whose meaning depends on the others: beside H for hombre, M is for mujer."""
    if "sex" not in sheet:
        return
    letters = {text.lower() for text in sheet.peek("sex").texts[:_MOST_LABELS]}
    meanings = {}
    if "h" in letters and len(letters & {"m", "f"}) == 1:
        meanings = {"h": "male", "m": "female"}
    elif {"l", "p"} <= letters:
        meanings = {"l": "male", "p": "female"}
    if meanings:
        sheet.respell("sex", lambda text: meanings.get(text.lower(), text))
        said = {letter.upper(): sex for letter, sex in meanings.items() if letter in letters}
        sheet.note(
            f"in {sheet.spelling('sex')!r}, "
            + " and ".join(f"{a} is read as {b}" for a, b in said.items())
            + "."
        )
        sheet.guessed("codes", {"sex": said})
    if letters & {"t", "_t"} and not schema.may_list_people:  # among people, T may be for transgender
        sheet.respell("sex", lambda text: "total" if text.lower() in ("t", "_t") else text)


def spell_out_age_groups(sheet: Sheet) -> None:
    """Write as plain bands the ages of counts that are given by their ends, or by their starts alone."""
    if "age_from" in sheet and "age" not in sheet and "age_group" not in sheet:
        number = values.Number("an age", 0, 999, whole=True)
        start = sheet.parse("age_from", number, required=True, blank=0)
        end = sheet.parse("age_to", number, blank=np.inf) if "age_to" in sheet else until_the_next(start)
        bands = pd.Series(zip(start, np.where(end >= 999, np.inf, end), strict=True))
        codes, distinct = pd.factorize(bands)
        sheet.put(
            "age_group", Coded(codes, [band_label(*band) for band in distinct]), sheet.spelling("age_from")
        )
    for name in ("age_from", "age_to"):
        if name in sheet:
            sheet.remove(name)
    for column in (name for name in ("age", "age_group") if name in sheet):
        texts = sheet.peek(column).texts
        start, given = np.array([age_range_or_nan(text) for text in texts]).reshape(-1, 2).T
        end = without_shared_ends(start, given)
        if not np.any(np.isfinite(given) & (given > start)) and are_first_ages(start):
            if column == "age" and np.nanmin(start) > 0:
                sheet.warn_of_table(
                    f"the ages in {sheet.spelling(column)!r} are read as exact. If each is the first of an "
                    "age group, give the file the option columns = { age_from = "
                    f'"{sheet.spelling(column)}" }}.'
                )
            else:
                end = until_the_next(start)
        if changed := {
            t: band_label(a, b)
            for t, a, b, c in zip(texts, start, end, given, strict=True)
            if a == a and b != c
        }:
            sheet.note(
                f"each age group in {sheet.spelling(column)!r} is read as lasting until the next begins."
            )
            sheet.respell(column, lambda text, changed=changed: changed.get(text, text))  # type: ignore[misc]


def fill_labels_down(sheet: Sheet, schema: TableSchema) -> None:
    """Repeat a label in the blank cells beneath it, where only that tells a table's figures apart."""
    if not sheet.figure_columns:
        return
    others = (name for name in sheet.headings if name not in schema.figures)
    keys = [name for name in others if name in schema.names or not sheet.holds_figures(name)]
    sparse = {}
    for key in keys[:3]:  # the outer labels, which come first
        is_blank = sheet.peek(key).rows_where(lambda text: not text)
        if len(sheet) < 4 or is_blank[0] or is_blank.mean() < 0.4:
            break
        sparse[key] = sheet.peek(key).codes[
            np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(sheet))))
        ]
    if not sparse or sheet.n_combinations(keys) == len(sheet):
        return
    filled = pd.DataFrame({key: sparse.get(key, sheet.peek(key).codes) for key in keys})
    if not filled.duplicated().any():
        for key, codes in sparse.items():
            sheet.put(key, np.array(sheet.peek(key).texts, object)[codes])
            sheet.note(f"a blank in {sheet.spelling(key)!r} is read as the label above it.")
