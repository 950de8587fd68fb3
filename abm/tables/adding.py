"""The one routine for adding counts: never over time, over overlapping ages, or a total to its parts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing
from abm.tables import vocabulary
from abm.tables.additivity import AGES, check_ages_or_sexes, check_unknown_key, member_test, unknown_keys
from abm.tables.overlaps import extra_labels, repeated_ages
from abm.tables.periods import is_period
from abm.tables.sheet import Sheet
from abm.tables.totals import is_bare_total, is_total, unlabelled_totals

_MOST_LABELS = 50  # a column with more may be free text


@dataclass(frozen=True)
class Breakdown:
    """How the rows of a table of counts divide its people."""

    summed: pd.DataFrame  # by [row, key]: whether the row is a total over that key
    is_subtotal: np.ndarray  # rows that repeat some others, and are no total over a whole key

    @property
    def keys(self) -> list[str]:
        return list(self.summed)

    def is_total_over(self, keys: Collection[str]) -> np.ndarray:
        return self.summed[[key for key in self.keys if key in keys]].any(axis=1).to_numpy()


def break_down(
    sheet: Sheet,
    figures: np.ndarray,
    known: Collection[str],
    places: Collection[str] = (),
    *,
    is_strict: bool,
    is_a_flow: bool = False,
    skip_sums_in: Collection[str] = (),
) -> Breakdown:
    """Return the keys that tell the rows apart, and the totals among them. A hidden figure is NaN.

    `known` columns are those whose meaning the caller knows, and `places` those of them that hold regions.
    Rows that differ in any other must be parts of one whole. If nothing shows that they are, that is a fault
    if `is_strict`, and otherwise a warning. Only a flow, such as diagnoses, is ever added over
    a further column of times. No total is looked for by its sum in the keys `skip_sums_in`.
    """
    known = [name for name in sheet.headings if name in known and name not in sheet.figure_columns]
    keys = [key for key in (*known, *unknown_keys(sheet, known)) if not is_total(sheet, key).all()]
    summed, is_subtotal = _labelled_totals(sheet, figures, keys, known)
    has_births = bool({"birth_date", "birth_year"} & set(keys))
    others = [key for key in keys if key not in AGES and not is_period(sheet, key)]
    for key in (*(key for key in keys if key in AGES), *others):  # ages first, since overlaps spoil sums
        stratum = sheet.combinations(other for other in keys if other != key)
        if key in AGES and not has_births:
            is_subtotal |= repeated_ages(sheet, key, np.where(summed[key], -1, stratum), figures)
        has_total = np.isin(stratum, stratum[summed[key]])
        if not has_total.all() and key not in skip_sums_in:
            is_left_out = is_subtotal | has_total
            found = unlabelled_totals(sheet, key, stratum, figures, member_test(sheet, key), is_left_out)
            summed[key] = summed[key] | (found & ~has_total)
        if is_strict and key in AGES and not sheet.is_named_in(sheet.table.add_over, key):
            is_subtotal |= extra_labels(sheet, key, summed[key] | is_subtotal)
        is_added = ~(is_subtotal | np.isin(stratum, stratum[summed[key]]))
        if is_strict and key in (*AGES, "sex") and is_added.any():
            check_ages_or_sexes(sheet.take(is_added), key, figures[is_added])
    for key in (key for key in keys if key not in known):
        check_unknown_key(sheet, key, figures, summed[key], places, is_strict, is_a_flow)
    return Breakdown(pd.DataFrame(summed, range(len(sheet)), keys, bool), is_subtotal)


def _labelled_totals(
    sheet: Sheet, figures: np.ndarray, keys: list[str], known: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the rows that are labelled as totals over each key, and those that are only subtotals."""
    summed = {key: is_total(sheet, key, key in known or sheet.n_distinct(key) < _MOST_LABELS) for key in keys}
    for name in (name for name in sheet.headings if name not in keys and not sheet.holds_figures(name)):
        if (is_named := is_total(sheet, name)).any():  # beside a code, in a column of names
            summed |= {key: summed[key] | is_named for key in keys if _has_codes_for(sheet, key, is_named)}
    is_subtotal, has_total = np.zeros(len(sheet), bool), np.zeros(len(sheet), bool)
    for key in keys:
        is_part = sheet.peek(key).rows_where(vocabulary.OF_WHICH.are)
        sheet.note_left_out(is_part, "as parts of other rows")
        is_subtotal |= is_part | _subtotals(sheet, key, summed[key], figures)
        has_total |= summed[key]
    for key in keys:  # as in a last row of "Total,,,,123"
        summed[key] = summed[key] | (has_total & sheet.peek(key).rows_where(lambda text: not text))
    return summed, is_subtotal


def _has_codes_for(sheet: Sheet, key: str, rows: np.ndarray) -> bool:
    """Whether rows that another column calls totals have their own codes in this key, such as 99."""
    (codes, texts), is_member = sheet.peek(key), member_test(sheet, key)
    if rows.all() or np.intersect1d(codes[rows], codes[~rows]).size:
        return False
    is_region = key in sheet.regions
    labels = (texts[code] for code in np.unique(codes[rows]))
    return not any(is_member(label) and (is_region or not label.isdigit()) for label in labels)


def _subtotals(sheet: Sheet, key: str, is_summed: np.ndarray, figures: np.ndarray) -> np.ndarray:
    """Return the rows of all but the grand total, where a key has several kinds of total."""
    codes, texts = sheet.peek(key)
    if len(labels := np.unique(codes[is_summed])) < 2 and not any("sub" in texts[n].lower() for n in labels):
        return np.zeros(len(sheet), bool)
    bare = [code for code in labels if is_bare_total(texts[code])]
    largest = max(bare, key=lambda code: np.nansum(figures[codes == code]), default=-1)
    lesser = is_summed & (codes != largest)
    sheet.note_left_out(lesser, "as subtotals")
    return lesser


def add_up(
    sheet: Sheet, figures: np.ndarray, by: Sequence[str], places: Collection[str], is_wanted: np.ndarray
) -> pd.Series:
    """Return the people in each combination of the columns `by`, indexed by the position of one of its rows.

    A total stands for its parts. Only the wanted rows count, and never one that is a total over `by`.
    """
    # A total is no region of the study, so where only those are wanted there is none to look for.
    regional = (key for key in by if key in sheet.regions)
    only_regions = [
        key for key in regional if sheet.peek(key).rows_where(sheet.regions[key])[is_wanted].all()
    ]
    found = break_down(
        sheet, figures, (*by, *places, *AGES, "sex"), places, is_strict=True, skip_sums_in=only_regions
    )
    over = [key for key in found.keys if key not in by]
    sheet.note_left_out(found.is_total_over(by), "as totals")
    is_used = is_wanted & ~found.is_total_over(by) & ~found.is_subtotal
    repeated = pd.Series(sheet.combinations(found.keys)).duplicated().to_numpy() & is_used
    problem = (
        f"is listed twice for one {listing(map(sheet.spelling, found.keys)) or 'table'}. Add the rows "
        "together if they count different people, or else choose among them with the option `where`."
    )
    sheet.fault(repeated, sheet.figure_columns[0], problem, FaultKind.GAPS)
    is_qualified = np.zeros(len(sheet), bool)  # as "Total, urban" is, which may be only a subtotal
    for key in over:
        is_qualified |= is_total(sheet, key) & ~sheet.peek(key).rows_where(is_bare_total)
    rows = pd.DataFrame(
        {
            "cell": sheet.combinations(by),
            "n_summed": found.summed[over].sum(axis=1),
            "margin": found.summed[over].to_numpy(int) @ 2 ** np.arange(len(over)),
            "row": np.arange(len(sheet)),
            "people": figures,
            "is_blank": np.isnan(figures),
            "is_qualified": is_qualified,
        }
    )
    chosen = _most_summed_margins(sheet, rows[is_used])
    if parts := [sheet.spelling(key) for key in over if sheet.n_distinct(key) > 1]:
        how = ", using its totals where it has them" if chosen["n_summed"].any() else ""
        sheet.note(f"added up over {listing(parts)}{how}.")
    sheet.mark_used(found.keys)
    return chosen.set_index("row")["people"].sort_index()


def _most_summed_margins(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one sum for each combination of keys: its total if it has one, and else its parts added up."""
    sums = rows.groupby(["cell", "n_summed", "margin"], as_index=False).agg(
        row=("row", "first"),
        people=("people", "sum"),
        share_blank=("is_blank", "mean"),
        is_qualified=("is_qualified", "any"),
    )
    whole, column, positions = sums[sums["share_blank"] == 0], sheet.figure_columns[0], np.arange(len(sheet))
    incomplete = set(sums["cell"][sums["share_blank"] < 1]) - set(whole["cell"])
    lacking = rows["row"][rows["cell"].isin(incomplete) & rows["is_blank"]]
    sheet.fault(
        np.isin(positions, lacking),
        column,
        "is no figure, and no total stands for it. Fill it in.",
        FaultKind.VALUES,
    )
    no_figures = rows["row"][~rows["cell"].isin({*whole["cell"], *incomplete})]
    sheet.note_left_out(np.isin(positions, no_figures), "for having no figure")
    detailed = whole.groupby("cell")["people"].transform("first")
    differs, is_short = abs(whole["people"] - detailed) > 0.02 * detailed + 2, whole["people"] < detailed
    is_short &= differs
    problem = (
        "this total is not the sum of its parts, some of which may be missing or overlap. The total is "
        "used; the option `where` can leave it out."
    )
    sheet.warn(
        np.isin(positions, whole["row"][differs & ~(is_short & whole["is_qualified"])]), column, problem
    )
    return whole[~(is_short & whole["is_qualified"])].groupby("cell").last()
