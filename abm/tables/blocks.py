"""Tables in blocks, where a row that holds only a label, such as "Females", heads the rows beneath it."""

import numpy as np

from abm.tables import vocabulary
from abm.tables.facts import sex_in
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.units import is_unit
from abm.tables.values import looks_like_a_figure, means_blank, or_else, year

_MOST_BLOCKS = 5000


def label_blocks(sheet: Sheet, n_filled: np.ndarray, schema: TableSchema) -> Sheet:
    """Return the sheet with the blocks' labels, and any units between its rows, as columns."""
    if schema.has_any_columns or len(sheet.headings) < 2 or not sheet.holds_figures(sheet.headings[-1]):
        return sheet
    alone = np.flatnonzero(n_filled == 1)
    if not 0 < len(alone) <= min(_MOST_BLOCKS, len(sheet) / 2):
        return sheet
    part = sheet.take(alone)
    labels = np.sum([part.peek(column).as_array() for column in sheet.headings], axis=0)
    is_units = np.array([is_unit(label) and label != "-" for label in labels]) & (
        part.peek(sheet.headings[0]).as_array() == ""
    )
    is_label = np.zeros(len(sheet), bool)
    if is_units.any() and "unit" not in sheet:
        sheet.put("unit", _filled_down(len(sheet), alone[is_units], labels[is_units], ""))
        is_label[alone[is_units]] = True
    starts, labels = alone[~is_units], labels[~is_units]
    if len(starts) and (found := _key_of(sheet, starts, labels.tolist(), schema)):
        key, names, first = found
        sheet.put(key, _filled_down(len(sheet), starts, np.array(names, object), first))
        is_label[starts] = True
    return sheet.without(is_label, "as the labels of the rows beneath them")


def _filled_down(n_rows: int, starts: np.ndarray, labels: np.ndarray, first: str) -> list[str]:
    return np.append(first, labels)[np.searchsorted(starts, np.arange(n_rows), "right")].tolist()


def _key_of(
    sheet: Sheet, starts: np.ndarray, labels: list[str], schema: TableSchema
) -> tuple[str, list[str], str] | None:
    """Return the key that some labels give, its value for each, and its value before the first."""
    others = sheet.take(np.delete(np.arange(len(sheet)), starts)).peek(sheet.headings[0]).texts
    named = schema.candidates(sheet.headings)
    sexes = [sex_in(label) or "total" * _is_everyone(label) for label in labels]
    if all(sexes) and "sex" not in named and not any(map(sex_in, others)):
        first = sex_in(sheet.titles[-1]) or "total" * _is_everyone(sheet.titles[-1]) if sheet.titles else ""
        return ("sex", sexes, first) if starts[0] == 0 or first else None
    if starts[0] > 1 or any(map(means_blank, labels)) or set(labels) & set(others):
        return None
    is_year = or_else(year, None)
    if all(map(is_year, labels)) and not any(map(is_year, others)) and "year" not in sheet:
        return "year", labels, ""
    if any(map(looks_like_a_figure, labels)) or "block" in sheet:
        return None
    levels = (name for name, is_region in schema.regions.items() if any(map(is_region, labels)))
    if level := next((name for name in levels if name not in named), None):
        return level, labels, ""
    return ("block", labels, "") if len(labels) > 1 and starts[0] == 0 else None


def _is_everyone(label: str) -> bool:
    return bool(vocabulary.EVERYONE.found_in(label) or vocabulary.TOTAL.found_in(label))
