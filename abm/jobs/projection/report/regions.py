"""The table of regions, with what the page shows of the one that is chosen."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from abm.jobs.projection.report.numbers import trend
from abm.jobs.projection.report.view import ProjectionView
from abm.report.figures import BLUE, ORANGE, new_figure
from abm.study import indicators as names
from abm.tables.values import ALL

_USUAL_NEEDS = ("living", "share_55_plus", "diagnoses", "deaths")


class Row(NamedTuple):
    level: str
    region: str
    name: str
    cells: list[tuple[str, float]]  # the text, and the number to sort by


class RegionTable(NamedTuple):
    levels: list[str]  # the finest first
    headings: list[str]
    rows: list[Row]
    details: dict[str, Any]  # for the page's script, with an entry for each row
    trend: go.Figure  # of the first row; the script puts in another's figures
    ages: go.Figure
    has_services: bool


def region_table(view: ProjectionView) -> RegionTable:
    study, levels = view.study, list(view.sizes)[::-1]
    later = [name for name in ("median_age", "share_55_plus", names.PER_100K) if view.has(name)]
    columns = [*(("living", year) for year in view.years), *((name, view.last) for name in later)]
    needs = [*_USUAL_NEEDS, *names.undiagnosed_of(study)[1:2], *study.indicators, *names.demands_of(study)]
    needs += [names.COST] * bool(study.economics)
    wanted = view.whole[view.whole["year"].isin(view.years) & view.whole["indicator"].isin([*needs, *later])]
    of = {(row.level, row.region, row.indicator, row.year): row for row in wanted.itertuples()}
    by_age = view.by_age[view.by_age["year"].isin(view.years) & (view.by_age["sex"] == ALL)]
    ages, mean_by_age = by_age["age_group"].unique().tolist(), by_age["mean"].to_numpy()
    age_rows = by_age.groupby(["level", "region", "year"], sort=False).indices

    rows, details = [], []
    for level in levels:
        living = view.of("living", level)
        figures, years_of = (
            living[["median", "lower", "upper"]].to_numpy().T,
            living.groupby("region", sort=False).indices,
        )
        for own in (
            view.of("living", level, view.last)
            .sort_values("mean", ascending=False, kind="stable")
            .itertuples()
        ):
            found = [of[level, own.region, name, year] for name, year in columns]
            cells = [(view.words.number(row.median, row.indicator), row.median) for row in found]
            cells.insert(len(view.years), (view.words.interval(own), own.upper))
            rows.append(
                Row(
                    level,
                    own.region,
                    own.region_name,
                    [(text, float(np.nan_to_num(n, nan=-1))) for text, n in cells],
                )
            )
            details.append(
                {
                    "trend": figures[:, years_of[own.region]].tolist(),
                    "ages": [mean_by_age[age_rows[level, own.region, year]].tolist() for year in view.years],
                    "needs": [
                        [view.words.with_range(of[level, own.region, name, year]) for year in view.years]
                        for name in needs
                    ],
                }
            )
    headings = [f"{view.words.label(name)}, {year}" for name, year in columns]
    headings.insert(len(view.years), "95% range")
    first = view.of("living", levels[0])
    return RegionTable(
        levels,
        headings,
        rows,
        {
            "years": view.years,
            "needs": list(map(view.words.label, needs)),
            "hidden": view.words.number(np.nan),
            "regions": details,
        },
        trend(view, first[first["region"] == rows[0].region], 330),
        _ages(view, ages, details[0]["ages"]),
        bool(study.demand),
    )


def _ages(view: ProjectionView, ages: list[str], people: Any) -> go.Figure:
    figure = new_figure(view.study, 330)
    for year, own, colour in zip(view.years, people, (ORANGE, BLUE)[-len(view.years) :], strict=True):
        figure.add_bar(x=ages, y=own, name=str(year), marker_color=colour)
    return figure.update_layout(
        xaxis={"title": {"text": "Age, years", "standoff": 4}, "type": "category", "tickfont_size": 11},
        yaxis={"title": "People, mean", "tickformat": ",~r"},
        showlegend=True,
    )
