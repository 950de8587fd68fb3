"""The counts beside what the model expects of them."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.jobs.surveillance.outputs import BAND_LABELS
from abm.jobs.surveillance.tables import EVERYONE, FITTED, by_stratum
from abm.report.figures import BLUE, ORANGE, by_year, panels, plain
from abm.report.section import ReportSection
from abm.report.wording import group_label
from abm.results.result import Result
from abm.study.schema import Study

MOST_PANELS, _FEWEST_COUNTS = 12, 8
_VERDICTS = (  # by the least share of counts that are near
    (0.88, ("The fit is good.", "A good fit does not prove the estimates, which rest on assumptions too.")),
    (0.7, ("The fit is fair.", "The counts vary more than the model does, so the ranges may be too narrow.")),
    (0.0, ("The fit is poor.", "The model does not follow the counts, so do not rely on these estimates.")),
)
_TITLES = BAND_LABELS | {
    "diagnoses": "All diagnoses",
    "hiv_aids": "AIDS at diagnosis",
    "aids": "All AIDS",
    "newly_acquired": "Newly acquired",
    "notifications": "Notifications, and those kept",
    "deaths": "Deaths",
}


def how_good_the_fit_is(result: Result) -> str:
    """Return in plain words how near the model comes to the shown counts that it was fitted to."""
    rows = by_stratum(result["fit"])[EVERYONE].dropna(subset=["observed", "expected"])
    if len(rows := rows[rows["use"] == FITTED]) < _FEWEST_COUNTS:
        return "There are too few counts to show how good the fit is."
    misses = (rows["observed"] - rows["expected"]).abs()
    # Two standard deviations of a Poisson count, and what rounding may add on average.
    is_near = misses <= 2 * np.sqrt(rows["expected"]) + (result.study.report.round_to - 1) / 4
    verdict = next(words for least, words in _VERDICTS if is_near.mean() >= least)
    return (
        f"{verdict[0]} Of the {len(rows):,} yearly counts that are shown and were fitted, "
        f"{is_near.mean():.0%} are as near to the model as chance alone would leave them; about 95% should "
        f"be. In all, it misses them by {misses.sum() / max(rows['observed'].sum(), 1):.0%}. {verdict[1]}"
    )


def fit_section(result: Result, in_words: str) -> ReportSection:
    found, strata = ReportSection("The fit beside the data"), by_stratum(result["fit"])
    if in_words:
        found.text(in_words)
    everyone = {_TITLES[name]: rows for name, rows in strata.pop(EVERYONE).groupby("indicator", sort=False)}
    found.figure("fit", "Each series of counts beside the model", _plots(result.study, everyone))
    found.aside("A run of points on one side of the line shows where the model is wrong.")
    groups = {str(one): rows[rows["indicator"] == rows["indicator"].iloc[0]] for one, rows in strata.items()}
    if groups:
        largest = sorted(groups, key=lambda name: -groups[name]["observed"].sum())[:MOST_PANELS]
        shown = {
            group_label(name.replace("birth_cohort=", "Born ")): rows
            for name, rows in groups.items()
            if name in largest
        }
        found.text(f"The diagnoses of {'each group' if len(shown) == len(groups) else 'the largest groups'}:")
        found.figure("fit_by_group", "Each group's diagnoses beside the model", _plots(result.study, shown))
    return found


def _plots(study: Study, series: dict[str, pd.DataFrame]) -> go.Figure:
    figure, places = panels(study, list(map(plain, series)), 3, 250)
    in_legend = set()
    for rows, place in zip(series.values(), places, strict=True):
        is_fitted = rows["use"] == FITTED
        traces = {
            "Observed": (
                rows[is_fitted],
                "observed",
                {"mode": "markers", "marker": {"color": ORANGE, "size": 5}},
            ),
            "Observed, not fitted": (
                rows[~is_fitted],
                "observed",
                {"mode": "markers", "marker": {"color": ORANGE, "size": 5, "symbol": "circle-open"}},
            ),
            "Model": (rows, "expected", {"mode": "lines", "line": {"color": BLUE, "width": 1.5}}),
        }
        for name, (points, column, style) in traces.items():
            if len(points):
                legend = {"name": name, "legendgroup": name, "showlegend": name not in in_legend}
                figure.add_scatter(
                    x=points["year"].tolist(), y=points[column].round(1).tolist(), **style, **legend, **place
                )
                in_legend.add(name)
    by_year(figure, pd.concat(series.values())["year"]).update_yaxes(title="People a year", col=1)
    return figure.update_yaxes(rangemode="tozero", tickformat=",~r")
