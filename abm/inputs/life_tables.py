"""Life tables: whatever they hold becomes qx, the chance of dying within one year."""

import re

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing
from abm.inputs.abridged_life_tables import annual_qx, life_expectancy
from abm.inputs.death_rate_smoothing import smoothed_death_rates
from abm.inputs.rate_grid import Coverage, Span
from abm.tables import values
from abm.tables.ages import age_range_or_nan
from abm.tables.facts import labels_of
from abm.tables.sheet import Sheet
from abm.tables.values import heading
from abm.tables.vocabulary import Words

_MX = Words(r"[n15]? ?m ?\(?x(?:,n)?\)?|central|death ?rates?|(?:per|by) (?:[\d,. ]+)?person[- ]years?")
_NQX = Words(r"[n45] ?q ?\(?x\)?|q\(x,n\)|x and x ?\+ ?[n5]")
_QX = Words(
    r"1?q ?\(?x\)?|probab[a-z]*|probdeath|chances?|quotients?|"
    "[a-z]*wahrscheinlichkeit[a-z]*|sterftekans(?:en)?|riesgo|[a-z]*risk(?:er)?"
)
_RATES = Words(
    "(?:death|mortality) ?rates?|tasas?|taxas?|taux|tass[oi]|sterbe(?:raten?|ziffern?)|sterftecijfers?"
)
FIGURE_WORDS = Words("|".join([*(words.pattern for words in (_MX, _NQX, _QX, _RATES)), "estimate"]))
COLUMNS = {
    "qx": (
        "[1n5]qx|q|qxn|probabilit(y|ies)of(death|dying).*|deathprobability",
        f"{_QX.pattern}(de|di|of)?(mort|muert|morir|deces).*|sterbewahrscheinlichkeit.*",
    ),
    "mx": (
        "[1n5]mx|mxn|(central)?(death|mortality)rates?",
        f"(agespecific|central)(death|mortality)rates?.*|{_RATES.pattern}((de|di)mortali.*)?",
    ),
    "deaths": ("dx|ndeaths|death(count)?|dead",),
    "exposure": ("exposures|personyears|pyears", "population|pop"),
}
_SPARSE_FROM_AGE = 95
_USUAL_YEARS_LEFT_AT_20 = (25, 75)  # wider than any country's since 1900, outside war and famine


def _measure_in(text: str) -> str:
    """Return "mx", "nqx" or "qx" if the text names one, or "rate" for words that may mean either."""
    symbols = [name for name, words in {"mx": _MX, "nqx": _NQX}.items() if words.found_in(text)]
    if _QX.found_in(text) and "nqx" not in symbols:
        symbols.append("qx")
    if len(symbols) == 2 and not _MX.found_in(re.sub(r"(?i)death ?rates?", "", text)):
        symbols.remove("mx")  # as in "Death rates (qx)"
    if symbols:
        return symbols[0] if len(symbols) == 1 else ""
    return "rate" if _RATES.found_in(text) else ""


def life_table_rows(sheet: Sheet, coverage: Coverage) -> Sheet:
    """Return the rows that hold rates or chances of death, with the blanks among the very old filled in."""
    if cohort := next((title for title in sheet.titles if re.search(r"\bcohort\b", title, re.I)), None):
        problem = f"says {cohort[:120]!r}. Its years must be calendar years, not years of birth."
        if re.search(r"\(cohort \d", cohort):
            raise sheet.stop(f"{problem} Use the period table.")
        sheet.warn_of_table(problem)
    if "value" in sheet and "qx" not in sheet:
        sheet = _rows_of_one_measure(sheet)
    column = next((name for name in ("qx", "value", "mx") if name in sheet), None)
    if column is None or (column == "mx" and "deaths" in sheet and "exposure" in sheet):
        return sheet
    for level, is_region in ((level, test) for level, test in sheet.regions.items() if level in sheet):
        is_foreign = ~sheet.peek(level).rows_where(is_region)
        if not is_foreign.all():
            sheet = sheet.without(is_foreign & ~sheet.filled(column), "as blank, and for other regions")
    _fill_in_the_oldest(sheet, column)
    if not (is_blank := ~sheet.filled(column)).any() or "year" not in sheet:
        return sheet
    codes, labels = sheet.peek("year")
    spans = np.array([values.or_else(values.year_range, (0, np.inf))(label) for label in labels])
    is_outside = (spans[:, 1] < coverage.years[0]) | (spans[:, 0] > coverage.years[-1])
    unusable = np.isin(codes, codes[is_blank]) & is_outside[codes]
    if not unusable.all():
        sheet = sheet.without(unusable, "for years outside the study that lack some figures")
    if (is_blank := ~sheet.filled(column)).mean() * len(labels) >= 1 and len(labels) > 1:
        raise sheet.stop(
            f"has no figures in {listing(sheet.take(is_blank).peek('year').texts)}. Fill them in, or keep "
            'the other years with an option such as where.year = ["1990-2004", "2006-2020"], and add '
            'interpolate = ["year"].'
        )
    return sheet


def _rows_of_one_measure(sheet: Sheet) -> Sheet:
    """Return the rows of mx, or else of qx, from a long table that lists several measures."""
    for name in (name for name in sheet.headings if 1 < sheet.n_distinct(name) < 20 and name != "value"):
        labels = sheet.peek(name).texts
        for measures in (("mx", "rate"), ("qx", "nqx")):
            if len(found := [label for label in labels if _measure_in(label) in measures]) == 1:
                sheet.guessed("where", {sheet.spelling(name): found[0]})
                sheet = sheet.without(sheet.text(name) != found[0], f"as they are not {found[0]!r}")
                sheet.rename({name: "indicator"})
                return sheet
    return sheet


def _fill_in_the_oldest(sheet: Sheet, column: str) -> None:
    """Fill in the death rates that are missing at the oldest ages.

    With nobody left to die, a rate is missing or zero. Neither means that the very old are safe.
    """
    ages = next((name for name in ("age", "age_group", "age_from") if name in sheet), "")
    codes, labels = sheet.peek(ages)
    age = np.array([age_range_or_nan(label)[0] for label in labels])[codes]
    is_sparse = (age >= _SPARSE_FROM_AGE) & (~sheet.filled(column) | (sheet.rough_numbers(column) == 0))
    if not is_sparse.any():
        return
    keys = ("year", "year_from", "sex", "status", *sheet.regions)
    source = pd.Series(np.arange(len(sheet))).mask(is_sparse).iloc[np.argsort(age, kind="stable")]
    source = source.groupby(sheet.combinations(keys)[source.index]).ffill().sort_index()
    sheet.put(column, sheet.text(column)[source.fillna(source.index.to_series()).to_numpy(int)])
    sheet.note(f"from age {_SPARSE_FROM_AGE}, a missing or zero figure takes that of the age below.")


def chances_of_death(sheet: Sheet, years: Span, ages: Span, series: np.ndarray) -> np.ndarray:
    """Return each row's qx. `series` tells its regions, sexes and statuses apart."""
    tables = pd.MultiIndex.from_arrays([series, years.start]).factorize()[0]
    column = next((name for name in ("qx", "value") if name in sheet), None)
    if column is None and "deaths" in sheet and "exposure" in sheet:
        sheet.reading.taken_as = "deaths and exposure"
        return -np.expm1(-smoothed_death_rates(sheet, years, ages, series))
    if column is None and "mx" not in sheet and "lx" in sheet:
        return _from_survivors(sheet, "lx", ages, tables)
    advice = ' For deaths per person-year, write columns = { mx = "its heading" }.'
    column = column or sheet.require("qx", "mx", advice=advice)
    if column not in sheet:
        return np.zeros(len(sheet))
    if column == "value" and _holds_survivors(sheet, ages):
        return _from_survivors(sheet, column, ages, tables)
    measure = _measure_of(sheet, column)
    if np.sum(sheet.rough_numbers(column) > 1) > max(4, len(sheet) / 4) and column not in sheet.factors:
        raise sheet.stop(
            f"{sheet.spelling(column)!r} has figures too high for chances of death (qx) or death rates "
            "(mx). If they are one of those per 1,000, give the file the options multiply_by = 0.001 (0.01 "
            'for percentages) and measure = "qx" or "mx". Numbers of deaths need a column `exposure` beside '
            "them."
        )
    if measure == "mx":
        sheet.reading.taken_as = "a life table of death rates (mx)"
        return -np.expm1(
            -sheet.parse(column, values.Number("a death rate per person-year", 0, 20), required=True)
        )
    probabilities = sheet.parse(column, values.Number("qx", 0, 1), required=True)
    return probabilities if sheet.faulty else annual_qx(sheet, column, probabilities, ages, tables, measure)


def _measure_of(sheet: Sheet, column: str) -> str:
    """Return what the column holds: "mx", "nqx", or "qx" for a chance whose period is not stated."""
    if sheet.table.measure:
        if sheet.table.measure not in ("qx", "nqx", "mx"):
            raise sheet.stop('the option measure must be "qx", "nqx" or "mx" in a life table. Correct it.')
        return sheet.table.measure
    if column == "mx":
        return "qx" if _measure_in(sheet.spelling(column)) == "qx" else "mx"
    is_named = column == "qx" and "qx" not in map(heading, sheet.table.columns)
    for text in (*labels_of(sheet, column), *([] if is_named else [*sheet.titles, *sheet.footnotes])):
        measure = _measure_in(text)
        if measure == "rate" or (
            measure == "mx" and column == "qx" and "rate" in text.lower() and "central" not in text.lower()
        ):
            measure = "qx" if column == "qx" else "mx"
            sheet.warn_of_table(
                f'{text[:120]!r} is read as {measure}. Say which it is with the option measure = "mx", for '
                'deaths per person-year, or "qx", for the chance of dying.'
            )
        elif measure and not is_named:
            sheet.note(f"its figures are read as {measure}, since it says {text[:120]!r}.")
        if measure == "mx":
            sheet.guessed("measure", measure)
        if measure:
            return measure
    if column == "value":
        sheet.note(
            "its figures are read as chances of death. For deaths per person-year, give it the option "
            'measure = "mx".'
        )
    return "qx"


def _holds_survivors(sheet: Sheet, ages: Span) -> bool:
    """Whether the figures start at birth from a radix, such as 100,000, and never exceed it."""
    figures = sheet.rough_numbers("value")
    at_birth = np.unique(figures[ages.start == 0])
    return len(at_birth) == 1 and at_birth[0] in (1e3, 1e4, 1e5, 1e6) and np.nanmax(figures) == at_birth[0]


def _from_survivors(sheet: Sheet, column: str, ages: Span, tables: np.ndarray) -> np.ndarray:
    sheet.reading.taken_as = "a life table of survivors (lx)"
    survivors = pd.Series(
        sheet.parse(column, values.Number("a number of survivors", is_count=True), required=True)
    )
    in_order = survivors.iloc[np.argsort(ages.start, kind="stable")]
    surviving = (in_order.groupby(tables[in_order.index]).shift(-1) / in_order).sort_index()
    sheet.fault(
        (surviving > 1).to_numpy(),
        column,
        "is below that of the next age. Correct one of them.",
        FaultKind.ROWS,
    )
    probabilities = (1 - surviving ** (1 / (ages.end - ages.start + 1))).where(surviving.notna())[
        in_order.index
    ]
    return probabilities.groupby(tables[in_order.index]).ffill().fillna(1).sort_index().to_numpy()


def check_life_expectancy(
    sheet: Sheet, probabilities: np.ndarray, ages: Span, rows: dict[str, np.ndarray]
) -> None:
    """Show the life expectancy at 20 for each labelled set of rows, and report one beyond reason."""
    left = {
        label: life_expectancy(probabilities[at], ages.start[at], 20)
        for label, at in rows.items()
        if len(np.unique(probabilities[at])) >= 10 and ages.start[at].min() <= 20 and ages.end[at].max() >= 70
    }
    if not left:
        return
    sheet.reading.figures.append(
        f"Life expectancy at 20: {listing(f'{years:.1f} years{label}' for label, years in left.items())}."
    )
    shortest, longest = _USUAL_YEARS_LEFT_AT_20
    if odd := [n_years for n_years in left.values() if not shortest <= n_years <= longest]:
        problem = (
            f"gives a life expectancy at 20 of {odd[0]:.1f} years, where {shortest} to {longest} is usual."
        )
        if odd[0] < 3 and not sheet.table.measure:
            raise sheet.stop(
                f"{problem} Give it the chances of dying (qx), not of surviving, or death rates (mx)."
            )
        sheet.warn_of_table(
            f"{problem} Check its unit and its measure, which the options multiply_by and measure can set."
        )
