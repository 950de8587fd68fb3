"""The report of a back-test: whether the ranges held, and whether the model beat the simple methods."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.faults import counted, year_span
from abm.jobs.backtest.baselines import COHORT_CHANGE, STRAIGHT_LINE
from abm.jobs.projection.fitting.rolling_origins import OURS, OURS_WITH_DIAGNOSES
from abm.jobs.projection.report.trust import by_horizon, counts_by, coverage_by_level, how_often_held
from abm.report.figures import BLUE, GREY, INK, ORANGE, by_year, error_bars, panels
from abm.report.report import JobReport
from abm.report.section import ReportSection

_METHODS = {
    OURS: ("This study", BLUE, "solid"),
    OURS_WITH_DIAGNOSES: ("This study, given the later diagnoses", BLUE, "dot"),
    COHORT_CHANGE: ("Cohort-change ratios", ORANGE, "dash"),
    STRAIGHT_LINE: ("A straight line", GREY, "dashdot"),
}
_SCORES = {
    "error": "Error",
    "coverage": "Held by the range",
    "width": "Width of the range",
    "wis": "Interval score",
}
_MOST_PANELS = 6


class BacktestReport(JobReport):
    def title(self) -> str:
        return "How well the study would have forecast"

    def subtitle(self) -> str:
        return f"Back-tests of the study “{self.study.title}”."

    def _finest(self, indicator: str = "living") -> pd.DataFrame:
        """Return an indicator's scores in the most detailed cells that it has."""
        scores = self.result["scores"].query("indicator == @indicator")
        if not len(ours := scores[scores["method"] == OURS]):
            return ours
        level, by_age = coverage_by_level(ours)[["level", "by_age"]].iloc[0]
        return scores[(scores["level"] == level) & (scores["by_age"] == by_age)]

    def findings(self) -> list[str]:
        if not len(finest := self._finest()):
            return ["The counts are too small for their scores to be shown. They are in scores.csv."]
        ours = self.result["scores"].query("indicator == 'living' and method == @OURS")
        origins, longest = year_span(ours["origin"].min(), ours["origin"].max()), ours["horizon"].max()
        errors, cells = (
            _comparable(finest).groupby("method")["error"].mean(),
            counts_by(*finest.iloc[0][["level", "by_age"]]),
        )
        others = [
            f"{errors[method]:.1%} for {_METHODS[method][0].lower()}"
            for method in (COHORT_CHANGE, STRAIGHT_LINE)
            if method in errors
        ]
        return [
            f"In forecasts from {origins}, up to {counted(longest, 'year')} ahead, the 95% ranges held "
            f"{how_often_held(ours)}.",
            f"The error in the {cells} was {errors[OURS]:.1%} on average, against {' and '.join(others)}. "
            f"Given the diagnoses that followed, it was {errors[OURS_WITH_DIAGNOSES]:.1%}.",
        ]

    def main_sections(self) -> Iterator[ReportSection]:
        if not len(finest := self._finest()):
            return
        section = ReportSection("Beside simple methods")
        section.text(
            "Each forecast was made at the end of a past year, its origin, from no later counts, death "
            "rates or moves. The error is the sum of the misses, as a share of the sum of the counts. A "
            "95% range should hold about 95 in 100 of them. The interval score adds the error, the width "
            "and a penalty for each count outside its range, so lower is better."
        )
        cells = counts_by(*finest.iloc[0][["level", "by_age"]])
        section.figure(
            "scores", f"People living: scores of the {cells}, by years ahead", self._by_horizon(finest)
        )
        for indicator in self.result.indicators:
            if len(scores := self._finest(indicator)):
                cells = counts_by(*scores.iloc[0][["level", "by_age"]])
                origins = _comparable(scores)["origin"]
                since = year_span(origins.min(), origins.max())
                caption = f"{self.words.label(indicator)}: {cells}, on average over forecasts from {since}"
                section.table(caption, _by_method(scores), is_headline=indicator == "living")
        section.aside(
            "Methods are compared on the origins that all of them have. The simple methods' ranges are "
            "sized on their own earlier misses, so the first origins have none."
        )
        yield section
        section = ReportSection("Did the ranges hold?")
        section.figure(
            "totals", "The total forecast from each origin, and the count that followed", self._totals()
        )
        section.table(
            "People living, by years ahead",
            by_horizon(self.result["scores"].query("indicator == 'living' and method == @OURS")),
        )
        section.aside(
            f"Ranges are from {counted(self.result.details['replicates'], 'replicate')}. Forecasts from "
            "different origins share years, so they are fewer tests than they seem. The workbook has every "
            "score."
        )
        yield section

    def _by_horizon(self, scores: pd.DataFrame) -> go.Figure:
        figure, places = panels(self.study, [_SCORES["error"], _SCORES["coverage"]], 2, 320)
        for method, rows in _comparable(scores).groupby("method"):
            (name, colour, dash), means = (
                _METHODS[method],
                rows.groupby("horizon")[["error", "coverage"]].mean(),
            )
            for score, place in zip(means, places, strict=True):
                figure.add_scatter(
                    x=means.index.tolist(),
                    y=means[score].tolist(),
                    name=name,
                    mode="lines+markers",
                    line={"color": colour, "dash": dash},
                    showlegend=score == "error",
                    **place,
                )
        figure.update_xaxes(title={"text": "Years ahead", "standoff": 4}, dtick=1, showgrid=False)
        return figure.update_yaxes(tickformat=".1~%", rangemode="tozero")

    def _totals(self) -> go.Figure:
        rows = self.result["forecasts"].query("method == @OURS")
        by_origin = list(rows.groupby("origin"))[:_MOST_PANELS]
        figure, places = panels(self.study, [f"From {origin}" for origin, _ in by_origin], 3, 260)
        for (_, its), place in zip(by_origin, places, strict=True):
            is_first, x = place == places[0], its["year"].tolist()
            figure.add_scatter(
                x=x,
                y=its["median"].tolist(),
                error_y=error_bars(its, "median"),
                name="Forecast, with its 95% range",
                mode="markers",
                marker_color=BLUE,
                showlegend=is_first,
                **place,
            )
            marker = {"color": ORANGE, "symbol": "x", "size": 8, "line": {"color": INK, "width": 0.5}}
            figure.add_scatter(
                x=x,
                y=its["observed"].tolist(),
                name="Observed",
                mode="markers",
                marker=marker,
                showlegend=is_first,
                **place,
            )
        by_year(figure, rows["year"]).update_xaxes(
            range=[rows["year"].min() - 0.5, rows["year"].max() + 0.5], dtick=2
        )
        return figure.update_yaxes(tickformat=",", matches="y").update_yaxes(title="People", col=1)


def _comparable(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the scores from the origins that every method has, or all of them if there is none."""
    n_methods = scores.groupby("origin")["method"].transform("nunique")
    return scores[n_methods == n_methods.max()]


def _by_method(scores: pd.DataFrame) -> pd.DataFrame:
    means = _comparable(scores).groupby("method")[list(_SCORES)].mean()
    cells = means.map(lambda share: "no range" if pd.isna(share) else f"{share:.1%}").rename(columns=_SCORES)
    cells = cells.loc[[method for method in _METHODS if method in means.index]]
    return cells.rename(index=lambda method: _METHODS[method][0]).rename_axis("Method").reset_index()
