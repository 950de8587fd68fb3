"""Yearly budgets, and whether each scenario is worth its cost."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.faults import listing
from abm.jobs.projection.economics import reasons_for_no_qalys
from abm.jobs.projection.report.series import IndicatorSeries, lines_of
from abm.jobs.projection.rows import first_priced_year
from abm.report.figures import GREY, new_figure, plain
from abm.report.section import ReportSection
from abm.report.wording import money
from abm.results.disclosure.rounding import three_figures
from abm.results.result import Result
from abm.study.indicators import AIDS_DEATHS, COST, QALYS
from abm.study.planning import BASELINE, Economics
from abm.study.scenarios import choices_of

_MOST_POINTS = 500
_MEASURES = {
    "extra_cost": "Extra cost",
    "extra_qalys": "QALYs gained",
    "deaths_averted": "Deaths averted",
    "infections_averted": "Infections averted",
    "cost_per_infection_averted": "Cost for each infection averted",
    "net_benefit": "Net benefit",
    "icer": "Cost for each QALY gained (ICER)",
    "icer_on_frontier": "ICER among all the choices",
}
_AFTER = {"extra_qalys_after": "QALYs gained", "extra_cost_after": "Extra cost"}
_MONEY = (
    "extra_cost",
    "extra_cost_after",
    "cost_per_infection_averted",
    "net_benefit",
    "icer",
    "icer_on_frontier",
)


def sections(result: Result) -> Iterator[ReportSection]:
    if not (economics := result.study.economics):
        return
    budget, series = ReportSection("Budgets", indicators=[COST]), IndicatorSeries(result, [COST])
    budget.aside("The cost in each year, not discounted, by where people live.")
    for level in ("total", *series.levels):
        by = "" if level == "total" else f", by {series.level_label(level)}"
        budget.table(
            f"{series.label(COST)}{by}", series.regions_by_year(level, COST), is_detail=level != "total"
        )
    if result.study.scenarios:
        extra, last = IndicatorSeries(result, [COST], differences=True), result.study.run.years[1]
        for level in extra.levels or ["total"]:
            by = "" if level == "total" else f", by {series.level_label(level)}"
            caption = f"{extra.label(COST)}: difference from the baseline in {last}{by}"
            budget.table(caption, extra.regions_by_scenario(level, COST), is_detail=level != "total")
    yield budget
    if result.study.scenarios:
        yield _worth(result, economics)


def _worth(result: Result, economics: Economics) -> ReportSection:
    section, (first, last) = (
        ReportSection("Value for money", indicators=[COST, QALYS]),
        result.study.run.years,
    )
    if "economics" not in result or (result["economics"]["scenario"] == BASELINE).all():
        section.text("There are too few people for this to be shown.")
        return section
    years, shown = f"{max(first, first_priced_year(result))} to {last}", set(result["economics"]["scenario"])
    reasons = reasons_for_no_qalys(result)
    choices = [name for name in choices_of(result.study) if name in shown and name not in reasons]
    if left_out := [name for name in result.study.scenarios if name not in shown]:
        section.notice(f"Left out, for changing the costs or QALYs of too few people: {listing(left_out)}.")
    section.text(
        f"Costs and quality-adjusted life years (QALYs) are added up over {years}, and discounted by "
        f"{100 * economics.discount:g}% a year. A QALY is taken to be worth {economics.currency}"
        f"{economics.threshold:,.0f}, so a net benefit above zero means that a scenario is worth its cost."
    )
    rows = result["economics"].query("scenario != @BASELINE and measure not in ['cost', 'qalys']")
    if len(choices) < 3:  # then the frontier adds nothing
        rows = rows[rows["measure"] != "icer_on_frontier"]
    after, rows = rows[rows["measure"].isin(list(_AFTER))], rows[~rows["measure"].isin(list(_AFTER))]
    is_choice = rows["scenario"].isin(choices)
    if is_choice.any():
        section.aside(_who_is_counted(result, economics))
        section.table(
            f"Against the baseline, {years}: means and 95% ranges",
            _table(rows[is_choice], economics),
            is_headline=True,
        )
        section.figure(
            "cost_effectiveness",
            "Each replicate's extra cost against its QALYs gained",
            _plane(result, economics, choices),
        )
        section.aside(
            "Dots are replicates, and a diamond is their mean. Below the line, a scenario is worth its cost."
        )
        section.figure("acceptability", "The chance that each choice is the best", _curves(result, economics))
    if len(after := after[after["scenario"].isin(choices)]):
        section.table(f"After {last}, and not counted above", _table(after.assign(note=""), economics))
        section.aside(
            "These follow from who is alive, and in what state, as the run ends. They take the life table, "
            "and the last year's death rates, costs and quality of life at each age, for the rest of each "
            "life. They are discounted likewise, and are much less sure."
        )
    if not is_choice.all():
        others = rows[~is_choice & (rows["measure"] == "extra_cost")]
        section.table("Scenarios that are not weighed as choices", _table(others, economics))
    for name in filter(shown.__contains__, reasons):
        section.notice(f"“{name}” has no QALYs, ICER or net benefit, since {reasons[name]}")
    return section


def _who_is_counted(result: Result, economics: Economics) -> str:
    study = result.study
    if "without_qalys" not in result.details:
        return "Only the people who are living in the study area with a diagnosis are counted."
    text = "Every scenario counts the same people. Those who move away go on being counted"
    text += ", and those who move in later are left out." if study.immigration or study.discrepancy else "."
    if study.diagnoses.future.follows:
        return "Only the study's own people are counted, and their number differs between scenarios."
    if not study.transmission:
        return f"{text} Transmission is not modelled, so nothing is gained from infections averted."
    utility = economics.utility_without_hiv
    quality = (
        f"a utility of {utility:g}" if isinstance(utility, float) else f"the utilities of {utility.path.name}"
    )
    text += " The undiagnosed are counted too."
    return f"{text} Someone whose infection is averted lives by the life table, with {quality}."


def _table(rows: pd.DataFrame, economics: Economics) -> pd.DataFrame:
    def label(measure: str) -> str:
        cause = "AIDS" if measure == f"{AIDS_DEATHS}_averted" else measure.partition(":")[0]
        unit = f", {economics.currency}" if measure in _MONEY and economics.currency else ""
        return (_MEASURES | _AFTER).get(measure, f"Deaths from {cause} averted") + unit

    cells = rows.assign(cell=list(map(_cell, rows.itertuples())), measure=rows["measure"].map(label))
    table = cells.pivot(index="measure", columns="scenario", values="cell")
    table = table.loc[cells["measure"].unique(), cells["scenario"].unique()]
    return table.rename_axis(index="", columns=None).reset_index()


def _cell(row: Any) -> str:
    is_whole = not (row.mean % 1 or row.lower % 1 or row.upper % 1)

    def worded(value: float) -> str:
        if math.isnan(value):
            return "no limit"
        if row.measure in _MONEY:
            return money(value)
        return format(value, "z,.0f" if abs(row.mean) >= 10 or is_whole else "z.1f")

    note = row.note if isinstance(row.note, str) and row.measure != "net_benefit" else ""
    if math.isnan(row.mean):
        return note
    figures = f"{worded(row.mean)} ({worded(row.lower)} to {worded(row.upper)})"
    return f"{figures}, {note}" if note else figures


def _in_currency(title: str, economics: Economics) -> str:
    return plain(f"{title}, {economics.currency}" if economics.currency else title)


def _plane(result: Result, economics: Economics, choices: list[str]) -> go.Figure:
    of, lines = result["costs_and_qalys"].set_index(["scenario", "replicate"]), lines_of(result)
    figure, extras = (
        new_figure(result.study, 480),
        {name: of.loc[name] - of.loc[BASELINE] for name in choices[1:]},
    )
    for name, extra in extras.items():
        dots = {"mode": "markers", "marker": {"size": 5, "opacity": 0.5, "color": lines[name]["color"]}}
        x, y = three_figures(extra[["qalys", "cost"]].to_numpy()[:_MOST_POINTS].T).tolist()
        figure.add_scatter(x=x, y=y, name=plain(name), **dots)
    for name, extra in extras.items():
        marker = {"size": 12, "symbol": "diamond", "color": lines[name]["color"], "line_width": 1.5}
        x, y = three_figures(extra[["qalys", "cost"]].mean().to_numpy()[:, None]).tolist()
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=plain(name), showlegend=False)
    everything = pd.concat(extras.values())
    # The line stops at the edge of the dots, or it would squeeze them into a corner.
    limit = everything["cost"].abs().max() / economics.threshold
    ends = [
        float(three_figures(np.clip(end, -limit, limit)))
        for end in (min(everything["qalys"].min(), 0), max(everything["qalys"].max(), 0))
    ]
    name = plain(f"{economics.currency}{economics.threshold:,.0f} for a QALY")
    line = {"mode": "lines", "line": {"color": GREY, "dash": "dash", "width": 1.5}}
    figure.add_scatter(x=ends, y=[end * economics.threshold for end in ends], name=name, **line)
    return figure.update_layout(
        xaxis={"title": "QALYs gained", "tickformat": ",", "rangemode": "tozero"},
        yaxis={"title": _in_currency("Extra cost", economics), "tickformat": "", "rangemode": "tozero"},
    )


def _curves(result: Result, economics: Economics) -> go.Figure:
    figure, lines = new_figure(result.study, 400), lines_of(result)
    for name, rows in result["acceptability"].groupby("scenario", sort=False):
        x, y = rows["threshold"].tolist(), rows["chance_best"].tolist()
        figure.add_scatter(x=x, y=y, name=plain(name), mode="lines", line=lines[name])
    figure.add_vline(economics.threshold, line={"color": GREY, "dash": "dot", "width": 1})
    return figure.update_layout(
        xaxis={
            "title": _in_currency("What a QALY is worth", economics),
            "tickformat": ",",
            "showgrid": False,
        },
        yaxis={
            "title": "Chance of being the best choice, per cent",
            "tickformat": ".0%",
            "range": [-0.02, 1.02],
        },
    )
