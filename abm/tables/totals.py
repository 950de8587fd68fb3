"""Rows that add up other rows, known by their labels or by their sums."""

import re
from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from abm.tables import vocabulary
from abm.tables.sheet import Sheet
from abm.tables.values import means_blank

_BARE_TOTAL = vocabulary.Words(
    rf"(?:grand )?{vocabulary.TOTAL.pattern}(?: gen?eral| geral)?(?: ?[:(].*)?|sum|overall"
)
_CODE_FOR_ALL = re.compile(r"t|tot|b|0+|9+|-1|any|all\b.*|national|", re.I)
_MANY_PARTS = 4
_ROUNDING = 0.002  # of a total


def is_bare_total(text: str) -> bool:
    """Whether a label can only be that of all the rows together, unlike "Total, urban" or "Subtotal"."""
    return (_BARE_TOTAL.are(text) or vocabulary.EVERYONE.are(text)) and not re.search(
        r"\d|sub|sous", text.lower()
    )


def says_total(text: str) -> bool:
    return bool(_BARE_TOTAL.are(text) or vocabulary.EVERYONE.are(text) or vocabulary.TOTAL.found_in(text))


def is_total(sheet: Sheet, column: str, known: bool = True) -> np.ndarray:
    """Return the rows that are labelled as totals. In what may be free text, only the bare word counts."""
    cells = sheet.peek(column)
    if not re.search(r"[^\W\d]", "".join(cells.texts)):
        return np.zeros(len(sheet), bool)
    says_so, is_region = says_total if known else _BARE_TOTAL.are, sheet.regions.get(column)
    return cells.rows_where(lambda text: says_so(text) and not (is_region and is_region(text)))


def without_totals(sheet: Sheet, keys: Iterable[str]) -> Sheet:
    """Return the sheet without its labelled totals. A key that says "all" in every row is dropped instead."""
    keys, totals = [key for key in keys if key in sheet], np.zeros(len(sheet), bool)
    if sheet.headings and sheet.headings[0] not in keys:
        totals = sheet.equals_any(sheet.headings[0], ("total", "totals", "grand total", "subtotal", "total:"))
        totals &= not totals.all()
    for key in keys:
        if (found := is_total(sheet, key)).all():
            sheet.remove(key)
        else:
            totals |= found
    return sheet if totals.all() else sheet.without(totals, "as totals")


def unlabelled_totals(
    sheet: Sheet,
    key: str,
    stratum: np.ndarray,
    figures: np.ndarray,
    is_member: Callable[[str], bool],
    is_left_out: np.ndarray,
) -> np.ndarray:
    """Return the rows of a value that equals the sum of the key's other values in every stratum.

    `is_member` knows a real sex, age or region, which is taken for a total only on far stronger evidence.
    Rows that are left out take no part.
    """
    (codes, texts), found = sheet.peek(key), np.zeros(len(sheet), bool)
    if sheet.is_named_in(sheet.table.add_over, key):
        return found
    figures = np.where(is_left_out, 0, figures)
    sums = np.bincount(stratum, figures)[stratum]  # NaN where a figure is hidden
    n_parts = np.bincount(stratum, figures > 0)[stratum] - 1
    gaps = abs(2 * figures - sums)
    agrees = gaps <= np.where(figures >= 1000, _ROUNDING * figures, 1e-6)
    disagrees = ~agrees & ~np.isnan(sums) & (np.bincount(stratum)[stratum] > 1) & ~is_left_out
    is_evidence = agrees & (n_parts >= 2)
    for code in np.setdiff1d(codes[is_evidence], codes[disagrees]):
        rows, label = codes == code, texts[code]
        totals = np.unique(figures[rows & is_evidence])
        # One match can be chance, above all among the round numbers that people make up. Three are not, nor
        # one that is exact to the last of four digits, or of three with many parts.
        is_exact = np.nanmax(gaps[rows]) <= 1e-6 and np.any(figures[stratum == stratum[rows][0]] % 10 > 0)
        has_many_parts = n_parts[rows].max() >= _MANY_PARTS and totals[-1] >= 100
        is_beyond_chance = len(totals) >= 3 or (is_exact and (has_many_parts or totals[-1] >= 1000))
        is_coded = bool(_CODE_FOR_ALL.fullmatch(label.strip("_")))
        if is_member(label):
            is_taken = label.isdigit() and (len(totals) >= 3 if key == "sex" else has_many_parts)
        elif means_blank(label) or not label:
            is_taken = is_beyond_chance or (not label and np.sum(rows) >= 4)
        else:
            is_taken = is_coded or is_beyond_chance
        if is_taken or np.sum(rows) >= 4 or (totals[-1] >= 50 and not is_member(label)):
            _report_a_sum(sheet, key, label, is_taken, is_sure=is_taken and is_coded)
        found |= rows & is_taken
    return found


def _report_a_sum(sheet: Sheet, key: str, label: str, is_taken: bool, is_sure: bool) -> None:
    spelling = sheet.spelling(key)
    finding = f"{label!r} in {spelling!r} equals the sum of the others"
    if is_taken:
        sheet.guessed("codes", {spelling: {label: "total"}})
    if is_sure:
        sheet.note(f"{finding}, and is read as their total.")
        return
    sheet.warn_of_table(
        f"{finding}, {'and is read as their total' if is_taken else 'yet is counted too'}. If it is their "
        f'total, give the file the option codes."{spelling}" = {{ "{label}" = "total" }}; if not, add_over '
        f'= ["{spelling}"].'
    )


def sums_of_others(table: pd.DataFrame, suspects: list[str]) -> list[str]:
    """Return those of some columns that, in every row, equal another column or the sum of several."""
    found: list[str] = []
    for name in sorted(suspects, key=lambda name: (-table[name].sum(), name)):
        others = [other for other in table if other != name and other not in found]
        subsets = (
            list(subset) for size in range(1, len(others) + 1) for subset in combinations(others, size)
        )
        is_sum = any(np.allclose(table[subset].sum(axis=1), table[name], _ROUNDING) for subset in subsets)
        if is_sum and len(set(table[name]) - {0}) > 1:
            found.append(name)
    return found
