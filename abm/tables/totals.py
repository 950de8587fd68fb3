"""Rows that add up other rows, known by their labels or by their sums."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from abm.tables import vocabulary
from abm.tables.sheet import Sheet
from abm.tables.values import means_blank

_BARE_TOTAL = vocabulary.Words(
    rf"(?:grand )?{vocabulary.TOTAL.pattern}(?: gen?eral| geral)?(?: ?[:(].*)?|sum|overall"
)
_CODE_FOR_ALL = re.compile(r"t|tot|b|0+|9+|-1|any|all\b.*|national|", re.I)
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
    """
    (codes, texts), found = sheet.peek(key), np.zeros(len(sheet), bool)
    figures = np.where(is_left_out, 0, figures)
    sums = np.bincount(stratum, figures)[stratum]  # NaN where a figure is hidden
    n_parts = np.bincount(stratum, figures > 0)[stratum] - 1
    agrees = abs(2 * figures - sums) <= np.where(figures >= 1000, _ROUNDING * figures, 1e-6)
    disagrees = ~agrees & ~np.isnan(sums) & (np.bincount(stratum)[stratum] > 1) & ~is_left_out
    telling = agrees & (n_parts >= 2)
    for code in np.setdiff1d(codes[telling], codes[disagrees]):
        rows, label = codes == code, texts[code]
        totals, most_parts = np.unique(figures[rows & telling]), n_parts[rows].max()
        has_many_parts = most_parts >= 4 and totals[-1] >= 100
        is_beyond_chance = has_many_parts or len(totals) >= 3 or (totals[-1] >= 1000 and totals[-1] % 100 > 0)
        is_coded = bool(_CODE_FOR_ALL.fullmatch(label.strip("_")))
        if is_member(label):
            is_taken = label.isdigit() and (has_many_parts if key != "sex" else len(totals) >= 3)
        elif means_blank(label) or not label:
            is_taken = is_beyond_chance or (not label and np.sum(rows) >= 4)
        else:
            is_taken = is_coded or is_beyond_chance
        place = f"{label!r} in {sheet.spelling(key)!r} equals the sum of the others"
        if is_taken and is_coded:
            sheet.note(f"{place}, and is read as their total.")
        elif is_taken:
            sheet.caution(
                f'{place}, and is read as their total. To confirm it: codes."{sheet.spelling(key)}" = {{ '
                f'"{label}" = "total" }}.'
            )
        elif np.sum(rows) >= 4 or (totals[-1] >= 50 and not is_member(label)):
            sheet.caution(
                f"{place}, yet is counted too. If it is their total, give the file the option "
                f'codes."{sheet.spelling(key)}" = {{ "{label}" = "total" }}.'
            )
        if is_taken:
            sheet.guessed("codes", {sheet.spelling(key): {label: "total"}})
            found |= rows
    return found
