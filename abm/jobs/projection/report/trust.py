"""How far to trust the ranges, in the words that stand beside them."""

from collections.abc import Iterator

import pandas as pd

from abm.faults import counted, year_span
from abm.jobs.projection.fitting.rolling_origins import OURS_WITH_DIAGNOSES
from abm.jobs.projection.report import spectrum
from abm.report.section import ReportSection
from abm.results.result import Result

_POOR_COVERAGE, _POOR_COVERAGE_OF_TOTALS = 0.85, 0.75  # totals are few, and share their errors


def about_ranges(result: Result) -> str:
    """Return what the ranges allow for, and how often such ranges have held."""
    if result.study.spectrum:
        return spectrum.about_ranges(result)
    ranges, (first, last) = result.details.get("ranges"), result.study.run.years
    if not ranges:  # results that were stored before this was recorded
        return (
            "The ranges allow only for chance, blanks in the records and any uncertain settings. They do not "
            "allow for errors in the model itself."
        )
    parts = {
        "death rates": ranges["death_rates"],
        f"future {result.study.diagnoses.entrants}": ranges["diagnoses"],
    }
    unsure = [name for name, is_so in parts.items() if is_so]
    exact = [name for name, is_so in parts.items() if is_so is False]
    text = "The ranges allow for " + _and(
        ["chance", "blanks in the records", *(f"doubt about {_and(unsure)}" for _ in unsure[:1])]
        + ["the other uncertain settings"] * ranges["other_settings"]
    )
    text += f". They take {_and(exact)} to be known." if exact else "."
    if ranges["first_forecast_year"] > last:
        return f"{text} No back-test was made."
    since = f"From {ranges['first_forecast_year']} they" if ranges["first_forecast_year"] > first else "They"
    of_what = "" if result.study.is_of_hiv else ", with another infection"
    if not ranges["discrepancy"]:
        has_own = "scores" in result and (result["scores"]["use"] == "predicted").any()
        tested = "The calibration's back-test is below." if has_own else "No back-test was made."
        return (
            f"{text} They do not allow for errors in the model itself, so they are too narrow: for US states "
            f"and ages{of_what}, such ranges held about a third of the real counts. {tested}"
        )
    if ranges["discrepancy"] == "borrowed":
        return (
            f"{text} {since} also allow for errors in the model itself, of a size borrowed from forecasts "
            f"for US states{of_what}. No back-test of this study was made, so how often they hold here is "
            "not known."
        )
    text += f" {since} also allow for errors as large as those of this study's forecasts from earlier years."
    return f"{text} {_as_tested(result.contents.get('backtest'), ranges['first_forecast_year'], last)}"


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def coverage_by_level(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the cells, and the share of them that the ranges held, by level and by_age; the finest first."""
    sums = (
        scores.assign(held=scores["coverage"] * scores["cells"])
        .groupby(["level", "by_age"])[["held", "cells"]]
        .sum()
    )
    return (
        sums.assign(coverage=sums["held"] / sums["cells"]).sort_values("cells", ascending=False).reset_index()
    )


def counts_by(level: str, by_age: bool) -> str:
    """Return such as "counts by state and age"."""
    keys = [key for key, is_so in ((level, level != "total"), ("age", by_age)) if is_so]
    return f"counts by {' and '.join(keys)}" if keys else "totals"


def how_often_held(scores: pd.DataFrame) -> str:
    """Return such as "95% of 1,200 counts by state and age, and 9 of 10 totals"."""
    rows = list(coverage_by_level(scores).itertuples())
    return ", and ".join(
        (f"{row.coverage:.0%}" if row.cells > 100 else f"{row.held:.0f}")
        + f" of {row.cells:,} {counts_by(row.level, row.by_age)}"
        for row in dict.fromkeys([rows[0], rows[-1]])
    )


def _as_tested(scores: pd.DataFrame | None, first_forecast_year: int, last_year: int) -> str:
    if scores is None or not len(scores := scores[scores["indicator"] == "living"]):
        return "Its counts are too small to say how often such ranges held."
    longest, origins = scores["horizon"].max(), year_span(scores["origin"].min(), scores["origin"].max())
    given = ", given the diagnoses that followed" if scores["method"].iloc[0] == OURS_WITH_DIAGNOSES else ""
    text = f"In back-tests from {origins}{given}, such ranges held {how_often_held(scores)}."
    finest, coarsest = coverage_by_level(scores)["coverage"].iloc[[0, -1]]
    if finest < _POOR_COVERAGE or coarsest < _POOR_COVERAGE_OF_TOTALS:
        text += " That is too few, so take the forecast to be less sure than its ranges say."
    if last_year > (tested_to := first_forecast_year + longest - 1):
        text += (
            f" The tests reach {counted(longest, 'year')} ahead, so ranges after {tested_to} are untested."
        )
    return text


def about_population(result: Result, years: list[int]) -> str:
    """Return which years' populations the rates of these years divide by."""
    known = result.details.get("population_years")
    if not known:
        source = (
            "one population for all years" if known is not None else "the populations that the study names"
        )
        return f"Rates per 100,000 divide by {source}."
    own = {year: min(max(year, known[0]), known[-1]) for year in years}
    if all(year == used for year, used in own.items()):
        return "Rates per 100,000 divide by the population of their own year."
    ends = [f"after {known[-1]} by that of {known[-1]}"] * (max(years) > known[-1])
    ends += [f"before {known[0]} by that of {known[0]}"] * (min(years) < known[0])
    return f"Rates per 100,000 divide by each year's population; but {_and(ends)}, the nearest that is given."


def sections(result: Result) -> Iterator[ReportSection]:
    if "backtest" not in result or not len(scores := result["backtest"]):
        return
    section = ReportSection("How far to trust it")
    section.text(
        "The study was run again from each of several past years, using no later counts, death rates or "
        "moves, and its forecasts were compared with the counts that followed. A 95% range should hold "
        "about 95 in 100 of them. The error is the sum of the misses, as a share of the sum of the counts."
    )
    section.table("People living, in the back-tests", by_horizon(scores[scores["indicator"] == "living"]))
    yield section


def by_horizon(scores: pd.DataFrame) -> pd.DataFrame:
    """Return one method's scores as text, averaged over the origins."""
    means = scores.groupby(["level", "by_age", "horizon"]).agg(
        error=("error", "mean"),
        coverage=("coverage", "mean"),
        width=("width", "mean"),
        cells=("cells", "sum"),
    )
    order = pd.MultiIndex.from_frame(coverage_by_level(scores)[["level", "by_age"]])
    return pd.DataFrame(
        {
            "Figures": counts_by(*key).capitalize(),
            "Years ahead": str(row.Index),
            "Error": f"{row.error:.1%}",
            "Held by the range": f"{row.coverage:.0%} of {row.cells:,}",
            "Width of the range": f"{row.width:.0%}",
        }
        for key in order
        for row in means.loc[key].itertuples()
    )
