"""How many people, how old, and how many are women."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.jobs.projection.report.headlines import totals
from abm.jobs.projection.report.series import IndicatorSeries
from abm.jobs.projection.report.spectrum import end_of_year
from abm.jobs.projection.report.view import ProjectionView
from abm.report.figures import (
    BLUE,
    INK,
    OTHER_LINES,
    SEXES,
    band,
    by_year,
    line,
    new_figure,
    panels,
    plain,
    stacked,
)
from abm.report.section import ReportSection
from abm.report.settings_in_words import capitalised
from abm.report.wording import group_label
from abm.study.indicators import OLDER
from abm.tables.values import ALL

_MOST_LINES = 10


def how_many(view: ProjectionView) -> Iterator[ReportSection]:
    lead, people = view.study.report.headline, view.study.people
    section = ReportSection("How many", indicators=["living", lead])
    if lead != "living":
        section.figure(lead, view.words.label(lead), _with_observed(trend(view, view.of(lead)), view, lead))
    section.figure(
        "living", capitalised(people), _with_observed(trend(view, view.of("living")), view, "living")
    )
    section.table("In selected years", totals(view.result))
    section.aside(
        f"People are counted on {end_of_year(view.result)}. Unless it says otherwise, a figure is the median "
        "of the replicates." + _about_observed(view, "living")
    )
    groups = view.result.table.query("indicator == 'living' and level == 'total' and group != 'all'")
    groups = groups.query("scenario == 'baseline' and sex == age_group == 'all' and year in @view.years")
    if len(groups):
        cells = groups.assign(cell=list(map(view.words.with_range, groups.itertuples())))
        table = cells.pivot(index="group", columns="year", values="cell").rename(
            index=group_label, columns=str
        )
        section.table(
            "By group, with 95% ranges", table.rename_axis(index="Group", columns=None).reset_index()
        )
    yield section


def how_old(view: ProjectionView) -> Iterator[ReportSection]:
    section, rows = (
        ReportSection("How old", indicators=["living"]),
        view.by_age[view.by_age["level"] == "total"],
    )
    if older := [name for name in OLDER if view.has(name)]:
        section.figure("older", "Older people in each year, with 95% ranges", _older(view, older))
        section.table("Older people, with 95% ranges", IndicatorSeries(view.result, older).first_and_last())
    section.figure("ages", "People by age in each year", ages_over_time(view, rows))
    section.figure("pyramid", "People by age and sex", pyramid(view, rows, view.last))
    section.aside("Age groups are means of the replicates, so that they add up. Hidden counts are not drawn.")
    yield section


def _older(view: ProjectionView, indicators: list[str]) -> go.Figure:
    figure = by_year(new_figure(view.study, 380), view.of("living")["year"], view.end_of_registry)
    for name, (colour, dash) in zip(indicators, ((BLUE, "solid"), *OTHER_LINES), strict=False):
        figure.add_scatter(showlegend=False, legendgroup=name, **band(view.of(name), colour))
        figure.add_scatter(
            name=plain(view.words.label(name)),
            legendgroup=name,
            **line(view.of(name), "median", colour, dash),
        )
    return figure.update_yaxes(title="People", tickformat=",~r", rangemode="tozero")


def diagnoses_and_deaths(view: ProjectionView) -> Iterator[ReportSection]:
    entry = "infections" if view.study.spectrum else "diagnoses"
    called = entry if view.study.spectrum else view.study.diagnoses.entrants
    of = {name: rows for name in (entry, "deaths") if len(rows := view.modelled(view.of(name)))}
    if not of:
        return
    section = ReportSection(f"{called.capitalize()} and deaths", indicators=list(of))
    figure, places = panels(view.study, list(map(view.words.label, of)), 2, 300)
    for (name, rows), place in zip(of.items(), places, strict=True):
        legend = {"showlegend": place == places[0], **place}
        figure.add_scatter(name="95% range", legendgroup="range", **band(rows), **legend)
        figure.add_scatter(name="Median", legendgroup="median", **line(rows, "median"), **legend)
        _with_observed(figure, view, name, **place)
    by_year(figure, view.of("living")["year"]).update_yaxes(
        title="People a year", tickformat=",~r", rangemode="tozero"
    )
    section.figure("diagnoses_and_deaths", f"{section.heading} in each year", figure)
    if modelled := [name for name in of if name not in view.not_modelled]:
        section.table("In a year, with 95% ranges", IndicatorSeries(view.result, modelled).first_and_last())
    whose = f"Diagnoses to {view.last_known_year} are the registry's. Deaths are those of diagnosed people,"
    section.aside(
        f"{whose if called == 'diagnoses' else 'Deaths are'} from any cause.{_about_observed(view, *of)}"
    )
    yield section


def _observed(view: ProjectionView, *indicators: str) -> pd.DataFrame:
    rows = view.result.contents.get("observed", pd.DataFrame(columns=["indicator", "level"]))
    return rows[rows["indicator"].isin(indicators) & (rows["level"] == "total")]


def _about_observed(view: ProjectionView, *indicators: str) -> str:
    return " The points are the figures that the study was fitted to." * bool(
        len(_observed(view, *indicators))
    )


def _with_observed(figure: go.Figure, view: ProjectionView, indicator: str, **place: int) -> go.Figure:
    if len(rows := _observed(view, indicator)):
        is_first = all(trace.name != "Observed" for trace in figure.data)
        points = {
            "x": rows["year"].tolist(),
            "y": rows["value"].tolist(),
            "marker": {"color": INK, "size": 5},
        }
        figure.add_scatter(
            name="Observed", legendgroup="observed", showlegend=is_first, mode="markers", **points, **place
        )
    return figure


def women(view: ProjectionView) -> Iterator[ReportSection]:
    rows, level = view.of("share_female"), view.state_level
    if rows["median"].isna().all():
        return
    figure = by_year(new_figure(view.study, 430), rows["year"], view.end_of_registry)
    states = view.of("living", level, view.last).nlargest(_MOST_LINES, "mean") if level else rows[:0]
    dashes = ((colour, dash) for dash in ("solid", "dash") for colour, _ in OTHER_LINES)
    for state, (colour, dash) in zip(states.itertuples(), cycle(dashes)):
        shares = view.of("share_female", state.level)
        figure.add_scatter(
            name=plain(state.region_name),
            line_width=1.5,
            **line(shares[shares["region"] == state.region], "median", colour, dash),
        )
    figure.add_scatter(name="All", line_width=3.5, **line(rows, "median", INK))
    figure.update_yaxes(title="Women, per cent of people", tickformat=".0%", rangemode="tozero")
    section = ReportSection("Women")
    by = f", by {view.words.level(level)}" if level else ""
    section.figure("share_female", f"The share who are women{by}", figure)
    if level and view.sizes[level] > _MOST_LINES:
        section.aside(f"These are the {_MOST_LINES} with most people. The workbook has all of them.")
    yield section


def trend(view: ProjectionView, rows: pd.DataFrame, height: int = 420) -> go.Figure:
    """Return a figure of one indicator in one region."""
    indicator = rows["indicator"].iloc[0]
    figure = by_year(new_figure(view.study, height), rows["year"], view.end_of_registry)
    figure.add_scatter(name="95% range", **band(rows))
    text = list(map(plain, map(view.words.with_range, rows.itertuples())))
    figure.add_scatter(
        name="Median",
        text=text,
        hovertemplate="%{x}: %{text}<extra></extra>",
        line_width=2.5,
        **line(rows, "median"),
    )
    return figure.update_yaxes(
        title=view.words.axis_title(indicator),
        tickformat=view.words.tick_format(indicator),
        rangemode="tozero",
    )


def ages_over_time(view: ProjectionView, rows: pd.DataFrame) -> go.Figure:
    figure = by_year(new_figure(view.study, 480), rows["year"], view.end_of_registry)
    groups = dict(list(rows[rows["sex"] == ALL].groupby("age_group", sort=False)))
    return stacked(figure, groups, "mean", "Age, years").update_yaxes(title="People")


def pyramid(view: ProjectionView, rows: pd.DataFrame, year: int) -> go.Figure:
    """Return an age pyramid. Every year's bars are in its `meta`, for the page's slider."""
    ages, years = rows["age_group"].unique().tolist(), sorted(rows["year"].unique().tolist())
    figure, by_sex = new_figure(view.study, 130 + 17 * max(len(ages), 8)), []
    for sex, of_sex in rows[rows["sex"] != ALL].groupby("sex", sort=False):
        people = of_sex.pivot(index="year", columns="age_group", values="mean")[ages]
        side, colour = SEXES[sex]
        by_sex.append(side * people)
        bars = {"y": ages, "x": (side * people.loc[year]).tolist(), "customdata": people.loc[year].tolist()}
        figure.add_bar(
            name=sex.capitalize(),
            orientation="h",
            marker_color=colour,
            hovertemplate="%{y}: %{customdata:,}",
            **bars,
        )
    left = float(-by_sex[0].fillna(0).to_numpy().min())
    right = float(np.sum([side.fillna(0) for side in by_sex[1:]], axis=0).max())
    widest = max(left, right, 1.0)
    step = next(n * 10**power for power in range(9) for n in (1, 2, 5) if 4 * n * 10**power >= widest)
    ticks = [n * step for n in range(-4, 5)]
    return figure.update_layout(
        barmode="relative",
        bargap=0.08,
        xaxis={
            "title": {"text": f"People in {year}", "standoff": 6},
            "range": [-1.05 * max(left, widest / 3), 1.05 * max(right, widest / 3)],
            "tickvals": ticks,
            "ticktext": [f"{abs(tick):,}" for tick in ticks],
            "tickangle": 0,
        },
        yaxis={"title": "Age, years", "type": "category", "ticksuffix": " ", "dtick": 1},
        meta={"years": years, "bars": [side.to_numpy().tolist() for side in by_sex]},
    )
