"""Chances of death in age bands, which may be for one year (qx) or for the whole band (nqx)."""

import numpy as np
import pandas as pd

from abm.inputs.rate_grid import Span
from abm.tables.facts import labels_of
from abm.tables.sheet import Sheet
from abm.tables.vocabulary import Words

_YEARLY = Words("(?:annual|yearly|one-year) (?:probab|chance|risk|q)[a-z]*|within (?:one|a) year|1qx")
_OLDEST = 110
# Life expectancy at 60 lies between about 11 and 30 years in every country. Taking a band's chance for a
# year's roughly halves it, and the reverse roughly doubles it.
_FEWEST_YEARS_LEFT_AT_60, _MOST_YEARS_LEFT_AT_60 = 13.0, 32.0


def life_expectancy(probabilities: np.ndarray, first_ages: np.ndarray, age: int) -> float:
    """Return the years of life left at an age, from the yearly qx of bands that start at `first_ages`."""
    order = np.argsort(first_ages)
    at = np.searchsorted(first_ages[order], np.arange(age, _OLDEST), "right") - 1
    return float(np.cumprod(1 - probabilities[order][at.clip(0)]).sum() + 0.5)


def annual_qx(
    sheet: Sheet, column: str, probabilities: np.ndarray, ages: Span, tables: np.ndarray, measure: str
) -> np.ndarray:
    """Return yearly qx. `tables` numbers the life tables that the rows belong to."""
    widths = ages.end - ages.start + 1
    is_banded = np.isfinite(widths) & (widths > 1)
    sheet.reading.taken_as = "a life table of yearly chances of death (qx)"
    if not is_banded.any() or sheet.table.measure == "qx":
        _check_against_mx(sheet, column, probabilities)
        return probabilities
    converted = _spread_over_the_band(sheet, probabilities, ages, tables)
    if measure == "nqx":
        is_for_the_band, why = True, "as stated"
    elif shown := _shown_by_another_column(sheet, column, probabilities, ages, tables):
        is_for_the_band, why = shown
    elif any(map(_YEARLY.found_in, (*labels_of(sheet, column), *sheet.titles))):
        is_for_the_band, why = False, "as stated"
    else:
        is_for_the_band, why = _judged_by_size(sheet, probabilities, converted, ages, tables), "from its size"
    period = "within the whole age band, and made yearly" if is_for_the_band else "within one year"
    sheet.note(f"{sheet.spelling(column)!r} is read as the chance of dying {period}, {why}.")
    sheet.guessed("measure", "nqx" if is_for_the_band else "qx")
    if is_for_the_band:
        sheet.reading.taken_as = "an abridged life table (nqx)"
    return converted if is_for_the_band else probabilities


def _hazard(probabilities: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.where((probabilities > 0) & (probabilities < 1), probabilities, np.nan))


def _figures(sheet: Sheet, column: str) -> np.ndarray:
    figures = sheet.rough_numbers(column) * sheet.factors.get(column, 1)
    return np.where(figures > 0, figures, np.nan)


def _agree(ours: np.ndarray, theirs: np.ndarray, tolerance: float = 0.1) -> bool:
    ratios = (ours / theirs)[~np.isnan(ours + theirs)]
    return len(ratios) > 0 and bool(np.mean(abs(ratios - 1) < tolerance) >= 0.75)


def _check_against_mx(sheet: Sheet, column: str, probabilities: np.ndarray) -> None:
    if (
        "mx" in sheet
        and column != "mx"
        and probabilities.any()
        and not _agree(_hazard(probabilities), _figures(sheet, "mx"), 0.25)
    ):
        sheet.warn_of_table(
            f"{sheet.spelling(column)!r} and {sheet.spelling('mx')!r} disagree, and the first is used. To "
            f'use the second, give the file the option ignore = ["{sheet.spelling(column)}"].'
        )


def _by_age(figures: np.ndarray, ages: Span, tables: np.ndarray, shift: int) -> np.ndarray:
    """Return for each row the figure of the band that is `shift` younger in its own table, or NaN."""
    in_order = pd.Series(figures).iloc[np.argsort(ages.start, kind="stable")]
    return in_order.groupby(tables[in_order.index]).shift(shift).sort_index().to_numpy()


def _spread_over_the_band(
    sheet: Sheet, probabilities: np.ndarray, ages: Span, tables: np.ndarray
) -> np.ndarray:
    """Return yearly qx from nqx. The last band's nqx is 1, which says nothing of how soon its people die."""
    widths = ages.end - ages.start + 1
    hazard = np.where(
        np.isfinite(widths), np.where(probabilities == 0, 0, _hazard(probabilities) / widths), np.nan
    )
    younger, younger_still = (_by_age(np.where(hazard > 0, hazard, np.nan), ages, tables, n) for n in (1, 2))
    guesses = (
        _figures(sheet, "mx"),
        1 / _figures(sheet, "ex"),
        younger * (younger / younger_still).clip(1, 2),
        younger,
    )
    for guess in guesses:
        hazard = np.where(np.isnan(hazard), guess, hazard)
    return np.where(np.isnan(hazard), probabilities, -np.expm1(-hazard))


def _shown_by_another_column(
    sheet: Sheet, column: str, probabilities: np.ndarray, ages: Span, tables: np.ndarray
) -> tuple[bool, str] | None:
    """Return whether the chances are for the whole band, if a column of rates or of survivors shows it."""
    widths = np.where(np.isfinite(ages.end) & (ages.end > ages.start), ages.end - ages.start + 1, np.nan)
    hazard = _hazard(probabilities)
    for name in (
        name
        for name in sheet.headings
        if name not in (column, "lower", "upper") and sheet.holds_figures(name)
    ):
        figures = _figures(sheet, name)
        fall = np.log(figures / _by_age(figures, ages, tables, -1))
        for per_year in (figures, np.where(fall > 0, fall, np.nan) / widths):
            for is_for_the_band, years in ((True, widths), (False, widths / widths)):
                if _agree(hazard, per_year * years) and (
                    is_for_the_band or name == "mx" or per_year is not figures
                ):
                    return is_for_the_band, f"as {sheet.spelling(name)!r} shows"
    return None


def _judged_by_size(
    sheet: Sheet, probabilities: np.ndarray, converted: np.ndarray, ages: Span, tables: np.ndarray
) -> bool:
    """Return whether the chances are for the whole band, by the life expectancy that each reading gives."""
    rows = np.flatnonzero(tables == tables[-1])
    rows = rows[np.argsort(ages.start[rows])]
    old = rows[(ages.start[rows] >= 50) & np.isfinite(ages.end[rows])]
    if len(rows) < 7 or len(old) < 2 or not np.all(np.diff(probabilities[old]) > 0):
        return False  # too coarse or too flat for a published life table
    as_yearly, as_band = (
        life_expectancy(qx[rows], ages.start[rows], 60) for qx in (probabilities, converted)
    )
    is_closed = probabilities[rows[-1]] == 1
    is_for_the_band = as_band < _MOST_YEARS_LEFT_AT_60 and (is_closed or as_yearly < _FEWEST_YEARS_LEFT_AT_60)
    if as_band < _MOST_YEARS_LEFT_AT_60 and not (is_closed and as_yearly < _FEWEST_YEARS_LEFT_AT_60):
        sheet.warn_of_table(
            f"its chances of death (qx) give a life expectancy at 60 of {as_yearly:.0f} years if each is "
            f"for one year, and {as_band:.0f} if for its whole age band. The "
            f"{'second' if is_for_the_band else 'first'} is used. Say which with the option measure = "
            '"qx", for one year, or "nqx".'
        )
    return is_for_the_band
