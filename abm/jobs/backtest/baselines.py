"""The straight line's and the cohort-change ratios' forecasts, with ranges sized on their earlier misses."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.forecasting.baselines import (
    MOST_YEARS_BACK,
    cohort_change,
    conformal_range,
    conformal_scores,
    straight_line,
)
from abm.inputs.geography import Geography
from abm.inputs.history import ObservedCounts, ObservedHistory
from abm.inputs.people.age_bands import smooth_split
from abm.jobs.projection.fitting.forecast_rows import forecast_rows
from abm.jobs.projection.fitting.rolling_origins import Observed, possible_origins, years_after
from abm.tables.values import ALL

STRAIGHT_LINE, COHORT_CHANGE = "straight line", "cohort-change ratios"


def baseline_forecasts(history: ObservedHistory, observed: Observed, geography: Geography) -> pd.DataFrame:
    """Return the rows of the baselines' forecasts from every possible origin."""
    tables = [
        forecast_rows(observed[indicator], geography, origin, values[None]).assign(
            method=method, indicator=indicator
        )
        for origin in possible_origins(history)
        for method, indicator, values in _forecasts(history, observed, origin)
    ]
    return _with_ranges(pd.concat(tables, ignore_index=True))


def _forecasts(
    history: ObservedHistory, observed: Observed, origin: int
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield each method and indicator, with its forecast by [year after the origin, region, band]."""
    later = np.arange(origin + 1, years_after(history, origin)[-1] + 1)
    for indicator, counts in observed.items():
        known = counts.between(-np.inf, origin)
        n_recent = max(int(np.sum(known.years > origin - MOST_YEARS_BACK)), 2)
        if len(known.years) > 1:
            yield (
                STRAIGHT_LINE,
                indicator,
                straight_line(known.years[-n_recent:], known.people[-n_recent:], later),
            )
    since = max([origin - MOST_YEARS_BACK, *(year for year in history.breaks if year <= origin)])
    known = history.living.between(since, origin)
    if len(known.years) > 1 and known.shows_shape_of_ages:
        yield COHORT_CHANGE, "living", _by_cohort_change(known, len(later))


def _by_cohort_change(known: ObservedCounts, n_years: int) -> np.ndarray:
    ages = slice(known.age_edges[0], None)
    earlier, latest = (smooth_split(counts, known.age_edges)[:, ages] for counts in known.people[[0, -1]])
    return (
        cohort_change(earlier, latest, known.years[-1] - known.years[0], n_years) @ known.in_band[:, ages].T
    )


def _with_ranges(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows, each with a range from the forecasts of its kind that were scored by its origin."""
    observed, mean, year, origin = (rows[name].to_numpy() for name in ("observed", "mean", "year", "origin"))
    scores, ends = conformal_scores(observed, mean, year - origin), np.empty((2, len(rows)))
    for kind in rows.groupby(["method", "indicator", "level", rows["age_group"] == ALL]).indices.values():
        for one in np.unique(origin[kind]):
            its = kind[origin[kind] == one]
            ends[:, its] = conformal_range(mean[its], year[its] - one, scores[kind[year[kind] <= one]])
    return rows.assign(lower=ends[0], upper=ends[1])
