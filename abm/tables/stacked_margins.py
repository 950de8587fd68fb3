"""Margins stacked in two columns, of which one names a key, such as "Sex", and the other its value."""

from itertools import pairwise

import numpy as np

from abm.tables import vocabulary
from abm.tables.heading_keys import TOTAL
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.totals import says_total


def unstack_margins(sheet: Sheet, schema: TableSchema) -> Sheet:
    """Return the sheet with a column for each key that is stacked. A row is a total over the other keys."""
    if not sheet.figure_columns or schema.unit != "count":
        return sheet
    unknown = [name for name in sheet.headings if name not in schema.names and not sheet.holds_figures(name)]
    for category, group in pairwise(unknown):
        labels = sheet.peek(category).texts
        keys = {label: _key_named(label, schema) for label in labels[:20]}
        named = [key for key in keys.values() if key]
        if (
            len(labels) > 20
            or not {"sex", "age"} & set(named)
            or len(set(named)) < len(named)
            or len(labels) < 2
        ):
            continue
        if any(holder in sheet for key in named for holder in schema.across.get(key, (key,))):
            continue
        is_other = np.isin(
            sheet.text(category), [label for label in labels if not (keys[label] or says_total(label))]
        )
        sheet = sheet.without(
            is_other, f"as they count the same people again, by another {sheet.spelling(category)!r}"
        )
        categories, values = sheet.text(category), sheet.text(group)
        for label, key in keys.items():
            if key:
                sheet.put(key, np.where(categories == label, values, TOTAL), label)
        sheet.note(f"{sheet.spelling(category)!r} is read as saying what each {sheet.spelling(group)!r} is.")
        sheet.remove(category)
        sheet.remove(group)
        break
    return sheet


def _key_named(label: str, schema: TableSchema) -> str | None:
    name = schema.name_for(label)
    if name in ("age", "age_group") or (
        not name and vocabulary.AGE.found_in(label) and "death" not in label.lower()
    ):
        return "age"
    return name if name == "sex" or name in schema.levels else None
