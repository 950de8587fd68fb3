"""The report's section on calibration: the fit, any back-test, and each prior beside its posterior."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.faults import counted, year_span
from abm.inputs.partial_regions import about_parts
from abm.jobs.calibration.scoring import FITTED, PREDICTED
from abm.jobs.projection.report.report import ProjectionReport
from abm.report.figures import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    band,
    error_bars,
    panels,
    plain,
    setting_for_figure,
    with_one_legend,
)
from abm.report.section import ReportSection
from abm.report.sheets import Worksheet
from abm.report.wording import Wording
from abm.results.result import Result
from abm.tables.values import ALL

_MOST_SERIES, _MOST_SETTINGS = 6, 24
_FAIR_COVERAGE = 0.8
_SERIES = ["indicator", "level", "region", "group", "sex", "age_group"]


class CalibrationReport(ProjectionReport):
    def findings(self) -> list[str]:
        return [*super().findings(), *filter(None, [_how_good_the_fit_is(self.result)])]

    def analysis_sections(self) -> Iterator[ReportSection]:
        yield _section(self.result)

    def technical_sections(self) -> Iterator[ReportSection]:
        section = ReportSection("The calibration's search", is_technical=True)
        section.text(about_convergence(self.result))
        yield from (section, *super().technical_sections())

    def sheets(self) -> Iterator[Worksheet]:
        for sheet in super().sheets():
            if "Straight line" not in sheet.indicators:
                yield sheet
            else:  # only some targets have one, so a blank need not be small
                with_line = sheet.indicators["Straight line"].where(sheet.cells["Straight line"].notna(), "")
                yield replace(sheet, indicators={**sheet.indicators, "Straight line": with_line})


def _how_good_the_fit_is(result: Result) -> str:
    sentences = []
    for use, what in ((FITTED, "that it was fitted to"), (PREDICTED, "of later years, which it never saw,")):
        rows = result["scores"][result["scores"]["use"] == use].dropna(subset=["error", "coverage"])
        if len(rows):
            error, held = (np.average(rows[name], weights=rows["targets"]) for name in ("error", "coverage"))
            sentences.append(
                f"The model misses the {counted(rows['targets'].sum(), 'figure')} {what} by {error:.1%} on "
                f"average, and its 95% ranges hold {held:.0%} of them."
            )
            if held < _FAIR_COVERAGE:
                sentences.append("That is too few, so take the ranges as too narrow.")
    return " ".join(sentences)


def _section(result: Result) -> ReportSection:
    section, (*scores, settings) = ReportSection("Calibration"), tables(result).items()
    places = zip(result["fit"]["level"], result["fit"]["region"], strict=True)
    if caution := about_parts(result.details.get("partial_regions", {}), places, "target"):
        section.notice(caution)
    section.figure("fit", "The targets beside the calibrated model", fit_plots(result))
    section.aside(
        "Where there are many series, these are the largest of each sort. The workbook has them all."
    )
    for caption, table in scores:
        section.table(caption, table, is_headline=True)
    section.aside(
        "Error is the sum of the absolute misses over the sum of the targets. “In range” is how often the "
        "model's 95% range holds the target. The wide range also allows for the target's own error and for "
        "the misfit in the fitted years."
    )
    section.table(*settings, is_headline=True)
    section.figure("posterior", "Each fitted setting before and after", posterior_plots(result))
    return section


def tables(result: Result) -> dict[str, pd.DataFrame]:
    """Return the scores and the fitted settings as text, by heading."""
    found, settings, words = {}, result["calibration"], Wording(result)
    for use, heading in (
        (FITTED, "Fit to the targets"),
        (PREDICTED, "Back-test, on years that the fit never saw"),
    ):
        if len(rows := result["scores"][result["scores"]["use"] == use]):
            columns = {
                "Targets": rows["indicator"].map(words.label)
                + (" by " + rows["by"].map(words.level)).replace(" by total", ""),
                "Years": [year_span(*years) for years in rows[["year_from", "year"]].to_numpy()],
                "Number": rows["targets"].map("{:,}".format),
                "Error": _percent(rows["error"], 1),
                **({"Straight line": _percent(rows["straight_line_error"], 1)} if use == PREDICTED else {}),
                "In range": _percent(rows["coverage"], 0),
                "In wide range": _percent(rows["wide_coverage"], 0),
            }
            found[heading] = pd.DataFrame(columns)

    def spread(prefix: str) -> list[str]:
        figures = settings[[f"{prefix}{name}" for name in ("median", "lower", "upper")]].to_numpy()
        return ["{:.3g} ({:.3g} to {:.3g})".format(*row) for row in figures]

    columns = {"Setting": settings["parameter"], "Prior": spread("prior_"), "Posterior": spread("")}
    return found | {
        "Fitted settings, with 95% intervals": pd.DataFrame(columns | {"Verdict": settings["verdict"]})
    }


def _percent(shares: pd.Series, decimals: int) -> list[str]:
    return ["not given" if np.isnan(share) else f"{share:.{decimals}%}" for share in shares]


def about_convergence(result: Result) -> str:
    waves, settings = result["convergence"], result["calibration"]
    return (
        f"After a pilot and {counted(len(waves), 'wave')} of {waves['runs'].iloc[-1]:,} runs, the search "
        f"moved by at most {waves['shift'].iloc[-1]:.2f} standard deviations. The chains have at least "
        f"{settings['effective_draws'].min():,.0f} effective draws of each setting, and R-hat is at most "
        f"{settings['r_hat'].max():.2f} (under 1.1 is good)."
    )


def fit_plots(result: Result) -> go.Figure:
    """Return the targets beside the model. Events over a span of years are shown per year, at its middle."""
    fit = result["fit"].assign(x=lambda rows: (rows["year_from"] + rows["year"]) / 2).sort_values("x")
    is_flow = fit["indicator"].map(lambda name: result.indicators[name].is_flow)
    figures = ["value", "median", "lower", "upper", "straight_line"]
    fit[figures] = fit[figures].div((fit["year"] - fit["year_from"] + 1).where(is_flow, 1), axis=0).round(3)
    sizes = fit.groupby(_SERIES)["value"].sum().sort_values(ascending=False, kind="stable")
    ranks = sizes.groupby(["indicator", "level"]).cumcount().sort_values(kind="stable")
    shown, series = list(ranks.index[:_MOST_SERIES]), fit.groupby(_SERIES)
    titles = [plain(", ".join(key for key in (keys[0], *keys[2:]) if key != ALL)) for keys in shown]
    figure, places = panels(result.study, titles, 2, 300)
    for keys, place in zip(shown, places, strict=True):
        for use, rows in series.get_group(keys).groupby("use"):
            _draw_fit(figure, rows, use, place)
        words = Wording(result)
        figure.update_yaxes(
            title=words.axis_title(keys[0]), tickformat=words.tick_format(keys[0]), automargin=True, **place
        )
        span = np.ptp(series.get_group(keys)["x"])
        figure.update_xaxes(
            title={"text": "Year", "standoff": 4},
            tickformat="d",
            showgrid=False,
            dtick=1 + span // 5 if span < 10 else None,
            **place,
        )
    return with_one_legend(figure)


def _draw_fit(figure: go.Figure, rows: pd.DataFrame, use: str, place: dict[str, Any]) -> None:
    x, median = rows["x"].tolist(), rows["median"]
    if len(rows) > 1:
        figure.add_scatter(name="95% range", **band(rows, x="x"), **place)
    bars = error_bars(rows, "median") | {"visible": len(rows) == 1}
    mode = "lines" if len(rows) > 1 else "markers"
    figure.add_scatter(x=x, y=list(median), name="Model", mode=mode, line_color=BLUE, error_y=bars, **place)
    if rows["straight_line"].notna().all():
        line = {"color": GREY, "dash": "dot"}
        figure.add_scatter(
            x=x, y=list(rows["straight_line"]), name="Straight line", mode=mode, line=line, **place
        )
    name, marker = {
        FITTED: ("Target", {"color": INK, "size": 5}),
        PREDICTED: ("Unseen target", {"color": ORANGE, "size": 7, "symbol": "diamond"}),
    }[use]
    figure.add_scatter(x=x, y=list(rows["value"]), name=name, mode="markers", marker=marker, **place)


def posterior_plots(result: Result) -> go.Figure:
    settings = result["calibration"][:_MOST_SETTINGS]
    figure, places = panels(
        result.study, [setting_for_figure(name, 36) for name in settings["parameter"]], 3, 220
    )
    for row, place in zip(settings.itertuples(), places, strict=True):
        counts, edges = np.histogram(result["posterior"][row.parameter], 20)
        shown = {"showlegend": place == places[0], "hoverinfo": "skip", **place}
        figure.add_scatter(
            x=edges.repeat(2).tolist(),
            y=[0, *(counts / counts.max()).repeat(2).round(3).tolist(), 0],
            name="Posterior",
            mode="lines",
            fill="tozeroy",
            line={"color": BLUE, "width": 1},
            **shown,
        )
        prior = [row.prior_lower, row.prior_median, row.prior_upper]
        figure.add_scatter(
            x=prior, y=[-0.15] * 3, name="Prior: median and 95% interval", line_color=ORANGE, **shown
        )
    return (
        figure.update_yaxes(showticklabels=False, showgrid=False, zeroline=False)
        .update_yaxes(title="Relative density", col=1)
        .update_xaxes(title={"text": "Value of the setting", "standoff": 4}, showgrid=False, zeroline=False)
    )
