"""The report's section on sensitivity: for each outcome, a tornado plot and scatter plots."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.jobs.sensitivity.factors import CHANCE
from abm.jobs.sensitivity.methods import METHODS, VARIANCE_SHARE
from abm.jobs.sensitivity.outcomes import Outcome
from abm.report.figures import BLUE, INK, ORANGE, error_bars, in_lines, new_figure, panels, setting_for_figure
from abm.report.section import ReportSection
from abm.report.wording import Wording
from abm.results.result import Result
from abm.study.indicators import ECONOMIC_MEASURES, INFECTIONS_AVERTED, sums_of
from abm.study.planning import BASELINE

MOST_OUTCOMES, _OUTCOMES_PRINTED = 6, 3
_MOST_BARS, _MOST_PLOTS, _MOST_POINTS = 20, 4, 500
_MEASURES = {
    "prcc": "Partial rank correlation (-1 to 1)",
    "delta": "Delta (0 to 1)",
    "mu_star": "Mean change in the outcome",
    "sigma": "Spread of that change",
    "ST": "Share of the variance, with interactions",
    "S1": "Share of the variance, alone",
}
_HEADINGS = {
    "prcc": "Rank correlation",
    "delta": "Delta",
    "mu_star": "Mean change",
    "sigma": "Its spread",
    "ST": "Share of variance",
    "S1": "That share, alone",
}


def title_of(outcome: Outcome) -> str:
    where = "" if outcome.level == "total" else f", {outcome.level} {outcome.region}"
    if outcome.indicator in (*ECONOMIC_MEASURES, INFECTIONS_AVERTED):
        measure = outcome.indicator.replace("_", " ").replace("icer", "ICER").replace("qalys", "QALYs")
        return f"{measure} of {outcome.scenario} to {outcome.year}{where}"
    change = "" if outcome.scenario == BASELINE else f"{outcome.scenario}'s change in "
    return f"{change}{outcome.indicator.replace('_', ' ')} in {outcome.year}{where}"


def with_unit(result: Result, outcome: Outcome) -> str:
    """Return an outcome's title for an axis."""
    unit = "" if outcome.indicator in sums_of(result.study) else Wording(result).axis_title(outcome.indicator)
    unit = {"Per cent": "a share, from 0 to 1"}.get(unit, unit.lower())
    return in_lines(f"{title_of(outcome)} ({unit})" if unit else title_of(outcome), 36)


def setting_label(name: str) -> str:
    """Return a setting in words for an axis, in lines that leave a phone some room for the bars."""
    return setting_for_figure(name, 26)


class RankedIndices(NamedTuple):
    outcome: Outcome
    indices: pd.DataFrame  # by parameter, the most important first; a column for each measure and statistic
    measures: tuple[str, str]
    chance: pd.Series

    @property
    def title(self) -> str:
        return title_of(self.outcome)

    @property
    def about_chance(self) -> str:
        value, lower, upper = self.chance[["value", "lower", "upper"]]
        if np.isnan(value) or not self.indices["value"].any(axis=None):
            return "It does not vary, or has no value."
        share = f"{value:.1%} of its variance ({lower:.1%} to {upper:.1%})"
        return f"Chance alone makes {share}, and the parameters {1 - value:.1%}."

    @property
    def table(self) -> pd.DataFrame:
        """The indices as text."""
        style = ",.4g" if self.measures[0] == "mu_star" else "z.2f"

        def cells(measure: str) -> list[str]:
            figures = self.indices.xs(measure, axis=1, level="measure")[
                ["value", "lower", "upper"]
            ].to_numpy()
            words = ("{} ({} to {})".format(*(format(figure, style) for figure in row)) for row in figures)
            return ["no value" if "nan" in text else text for text in words]

        return pd.DataFrame(
            {"Setting": self.indices.index, **{_HEADINGS.get(m, m): cells(m) for m in self.measures}}
        )[:_MOST_BARS]


def ranked_indices(result: Result) -> list[RankedIndices]:
    if (table := result.contents.get("sensitivity")) is None or not len(table):
        return []
    measures = next(
        method.measures for method in METHODS.values() if method.measures[0] in set(table["measure"])
    )
    found = []
    for key, rows in table.groupby(list(Outcome._fields), sort=False):
        is_share = rows["measure"] == VARIANCE_SHARE
        indices = rows[~is_share].pivot(
            index="parameter", columns="measure", values=["value", "lower", "upper"]
        )
        ranked = indices.sort_values(("value", measures[0]), key=abs, ascending=False, kind="stable")
        found.append(
            RankedIndices(
                Outcome(*key), ranked, measures, rows[is_share & (rows["parameter"] == CHANCE)].iloc[0]
            )
        )
    return found


def tornado(result: Result, finding: RankedIndices) -> go.Figure:
    shown = finding.indices[:_MOST_BARS][::-1]
    figure = new_figure(result.study, height=190 + 48 * len(shown))
    for measure in finding.measures[::-1] if finding.measures[0] == "ST" else finding.measures[:1]:
        rows = shown.xs(measure, axis=1, level=1)
        figure.add_bar(
            y=list(map(setting_label, shown.index)),
            x=rows["value"].tolist(),
            orientation="h",
            name=_MEASURES[measure],
            marker_color=BLUE if measure == finding.measures[0] else ORANGE,
            error_x=error_bars(rows) | {"thickness": 1, "color": INK},
            hovertemplate="%{x:.3g}<extra></extra>",
        )
    title = "Share of the variance" if finding.measures[0] == "ST" else _MEASURES[finding.measures[0]]
    return figure.update_layout(
        xaxis_title={"text": title, "standoff": 10},
        yaxis={"automargin": True, "ticksuffix": " "},
        legend_traceorder="reversed",
    )


def scatter_plots(result: Result, finding: RankedIndices) -> go.Figure:
    """Return a plot for each of the settings that matter most.

    A group is shown by the cell closest to the outcome.
    """
    runs = result["samples"].dropna(subset=str(finding.outcome))
    runs = runs.sample(min(len(runs), _MOST_POINTS), random_state=1)
    outcome, cells = runs[str(finding.outcome)], list(runs.columns[1 : runs.columns.get_loc(CHANCE)])
    joint = [cell for cell in cells if not {cell, cell.partition("[")[0]} & set(finding.indices.index)]
    names = [name for name in finding.indices.index if name != CHANCE][:_MOST_PLOTS]
    figure, places = panels(result.study, [""] * len(names), 2, 270)
    for name, place in zip(names, places, strict=True):
        members = (
            [name] if name in cells else [cell for cell in cells if cell.startswith(f"{name}[")] or joint
        )
        cell = max(
            members, key=lambda cell: abs(np.nan_to_num(runs[cell].cov(outcome))) / (runs[cell].std() or 1)
        )
        marker = {"size": 4, "color": BLUE, "opacity": 0.45}
        figure.add_scatter(
            x=runs[cell].round(6).tolist(),
            y=outcome.tolist(),
            mode="markers",
            marker=marker,
            name="",
            **place,
        )
        figure.update_xaxes(
            title={"text": setting_for_figure(cell, 45), "standoff": 6}, zeroline=False, **place
        )
    figure.update_yaxes(tickformat=",", zeroline=False, automargin=True)
    return figure.update_yaxes(title=with_unit(result, finding.outcome), col=1).update_layout(
        showlegend=False
    )


def sections(result: Result) -> Iterator[ReportSection]:
    if not (found := ranked_indices(result)):
        return
    section = ReportSection("What it depends on")
    section.aside(
        "Each uncertain setting was varied over its range, all at once. A longer bar means that it matters "
        "more, and the lines are 95% intervals. A table's intervals count as one setting, and are plotted by "
        "the cell that matters most."
    )
    if "delta" in found[0].measures:
        section.aside(
            "Delta says how much knowing a setting would change the outcome's spread, and is for ranking "
            "settings. It runs low, and its interval holds the true value less often than 95%."
        )
    if len(found) > MOST_OUTCOMES:
        section.aside(
            f"These are the first {MOST_OUTCOMES} of {len(found)} outcomes. The workbook has them all."
        )
    for number, finding in enumerate(found[:MOST_OUTCOMES], 1):
        if finding.indices["value"].isna().all(axis=None):
            section.text(f"In many runs, {finding.title} has no value.")
            continue
        section.figure(f"tornado_{number}", f"What {finding.title} depends on", tornado(result, finding))
        is_headline = number <= _OUTCOMES_PRINTED
        section.table(
            f"What {finding.title} depends on, with 95% intervals", finding.table, is_headline=is_headline
        )
        section.text(finding.about_chance, is_headline=is_headline)
        if len(finding.indices.index.difference([CHANCE])):
            section.figure(
                f"scatter_{number}",
                "Each run, against the settings that matter most",
                scatter_plots(result, finding),
            )
    yield section
