"""The counts beside what the model expects of them."""

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.surveillance.outputs import BAND_LABELS
from abm.jobs.surveillance.tables import EVERYONE, FITTED, by_stratum
from abm.report.figures import BLUE, ORANGE, by_year, panels, plain
from abm.report.section import ReportSection
from abm.report.wording import group_label
from abm.results.result import Result
from abm.study.schema import Study

MOST_PANELS = 12
_TITLES = BAND_LABELS | {
    "diagnoses": "All diagnoses",
    "hiv_aids": "AIDS at diagnosis",
    "aids": "All AIDS",
    "newly_acquired": "Newly acquired",
    "notifications": "Notifications, and those kept",
    "deaths": "Deaths",
}


def fit_section(result: Result) -> ReportSection:
    found, strata = ReportSection("The fit beside the data"), by_stratum(result["fit"])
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
