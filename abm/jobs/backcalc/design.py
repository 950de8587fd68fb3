"""Every setting of a back-calculation. Those that nobody gave are chosen from the counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import year_span
from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.surveillance.data_window import first_year, has_early_aids, modelled_years
from abm.jobs.surveillance.diagnostics import NoEstimate
from abm.study.surveillance import Backcalc, Interval

FIRST_TESTS, LAST_UNTREATED_AIDS = 1984, 1995
FEWEST_STAGED = 100
_ENOUGH_CD4 = 0.3  # of the diagnoses in a year, and in it and the next two
_INTERVAL_YEARS, _KNOT_YEARS = 7, 5
_STAGED_BY_CD4, _STAGED_FOR_INTERVAL, _DIAGNOSES_FOR_KNOT = 1000, 400, 250


@dataclass(frozen=True)
class FitDesign:
    years: range
    full_data: bool
    diagnoses_years: range
    cd4_years: range
    hiv_aids_years: range
    aids_years: range
    intervals: tuple[Interval, ...]
    knots: int
    start_at_zero: bool = True
    end_correction: bool = True
    distribution: str = "poisson"
    extra_rate_under_200: float = 0.0
    survivors_until: int | None = None
    knows_aids: bool = True

    @property
    def fitted_years(self) -> range:
        spans = self.diagnoses_years, self.cd4_years, self.hiv_aids_years, self.aids_years
        return range(min(span.start for span in spans if span), max(span.stop for span in spans))

    @property
    def reported_years(self) -> range:
        """Return the years to report. Before the counts begin, the model knows only enough to start from."""
        return self.years if self.full_data else range(self.fitted_years.start, self.years.stop)

    def describe(self) -> dict[str, str]:
        """Return the design in words, by key of [backcalc]."""
        spans = {
            name: getattr(self, name)
            for name in ("diagnoses_years", "cd4_years", "hiv_aids_years", "aids_years")
        }
        return {
            "from_year": str(self.years[0]),
            "until": str(self.years[-1]),
            "full_data": str(self.full_data).lower(),
            **{name: year_span(span[0], span[-1]) if span else "none" for name, span in spans.items()},
            "intervals": "; ".join(map(_in_words, self.intervals)),
            "knots": str(self.knots),
            "distribution": self.distribution,
        }


def _in_words(interval: Interval) -> str:
    how = " and ".join(["a jump"] * interval.jump + ["changing"] * interval.changing) or "no change"
    return f"{interval.start} {how}{' by CD4' if interval.by_cd4 and how != 'no change' else ''}"


def design_for(counts: pd.DataFrame, given: Backcalc) -> FitDesign:
    counts = counts.loc[: given.until]
    years, full_data = modelled_years(counts, given.from_year, FIRST_TESTS)
    start, first, last = years.start, first_year(counts["diagnoses"]), years[-1]
    if given.until and given.until > last:
        raise NoEstimate(f"the counts end in {last}. Set backcalc.until to that year or earlier")
    full_data = full_data if given.full_data is None else given.full_data
    counts = counts.reindex(years)
    with_cd4, with_aids = counts[list(CD4_BANDS)].sum(axis=1), counts["hiv_aids"].fillna(0)
    knows_aids = bool(with_aids.any())

    def span(chosen: tuple[int, ...] | None, since: int, until: int = last) -> range:
        since, until = (since, until) if chosen is None else chosen or (1, 0)
        return range(max(since, start), min(until, last) + 1) or range(0)

    # The first years of testing found everyone who had waited for a test, which no steady rate describes.
    tested = max(first, FIRST_TESTS + 3 if start < FIRST_TESTS else 0)
    spare = (with_cd4 - _ENOUGH_CD4 * (counts["diagnoses"] - with_aids)).fillna(0)
    has_cd4 = counts.index[(spare > 0) & (spare[::-1].rolling(3, min_periods=1).sum()[::-1] > 0)]
    cd4_years = span(given.cd4_years, *((max(tested, has_cd4[0]), has_cd4[-1]) if len(has_cd4) else (1, 0)))
    hiv_aids_years = span(
        given.hiv_aids_years, max(tested, with_aids.ne(0).idxmax()) if knows_aids else last + 1
    )
    fits_aids = full_data and has_early_aids(counts, LAST_UNTREATED_AIDS)
    aids_years = span(given.aids_years, start, LAST_UNTREATED_AIDS if fits_aids else 0)
    diagnoses_years = span(given.diagnoses_years, tested)

    for name, series_years in {"aids": aids_years, "hiv_aids": hiv_aids_years}.items():
        if series_years and not counts[name].any():
            raise NoEstimate(
                f"{name}_years is to be fitted, but there is no such count. Add it, or set "
                f"backcalc.{name}_years = []"
            )
    n_with_cd4 = with_cd4[cd4_years].sum() if cd4_years else 0
    n_staged = n_with_cd4 + (with_aids[hiv_aids_years].sum() if hiv_aids_years else 0)
    if n_staged < FEWEST_STAGED:
        raise NoEstimate(
            f"there is too little data: fewer than {FEWEST_STAGED} diagnoses in the fitted years have a "
            "CD4 count or AIDS, so nothing tells more infections from more testing. Try `plhiv backproject`"
        )
    # Beyond the counts that are fitted, a spline would go wherever it was heading.
    years = range(
        start,
        max(series_years.stop for series_years in (diagnoses_years, cd4_years, hiv_aids_years, aids_years)),
    )
    staged_from = min(span.start for span in (cd4_years, hiv_aids_years) if span)
    intervals = given.intervals or _intervals(
        years, staged_from, n_staged, bool(n_with_cd4 >= _STAGED_BY_CD4)
    )
    most_knots = min(len(years) // (_KNOT_YEARS if full_data else _INTERVAL_YEARS) - 1, 8)
    knots = int(np.clip(counts["diagnoses"].sum() // _DIAGNOSES_FOR_KNOT, 1, max(most_knots, 1)))
    return FitDesign(
        years,
        full_data,
        diagnoses_years,
        cd4_years,
        hiv_aids_years,
        aids_years,
        _within(intervals, years),
        knots if given.knots is None else given.knots,
        given.start_at_zero is not False,
        given.end_correction is not False,
        given.distribution or "negative binomial",
        given.extra_rate_under_200 or 0.0,
        given.survivors_until,
        knows_aids,
    )


def _intervals(years: range, staged_from: int, n_staged: float, by_cd4: bool) -> tuple[Interval, ...]:
    """Return the default intervals for the rates of diagnosis.

    A jump when testing began, and then lines of equal length over the years whose stages are known.
    """
    tests_from = max(years.start, FIRST_TESTS)
    since = max(staged_from, tests_from + 1)
    n_lines = max(
        1, min(round((years.stop - since) / _INTERVAL_YEARS), int(n_staged // _STAGED_FOR_INTERVAL))
    )
    starts = np.linspace(since, years.stop, n_lines + 1)[:-1].round()
    lines = (Interval(start=int(start), changing=True, by_cd4=by_cd4) for start in starts)
    return Interval(start=tests_from, jump=True, by_cd4=by_cd4), *lines


def _within(intervals: tuple[Interval, ...], years: range) -> tuple[Interval, ...]:
    """Return the intervals that start in the model's years, after one in which only AIDS is diagnosed."""
    if intervals[0].start < years.start:
        raise NoEstimate(
            f"the first interval starts in {intervals[0].start}, before the model does in {years.start}. "
            "Correct backcalc.intervals or backcalc.from_year"
        )
    kept = tuple(interval for interval in intervals if interval.start in years)
    if not any(interval.jump or interval.changing for interval in kept):
        raise NoEstimate(f"no interval lets the rates rise by {years[-1]}. Correct backcalc.intervals")
    return kept if kept[0].start == years.start else (Interval(start=years.start), *kept)
