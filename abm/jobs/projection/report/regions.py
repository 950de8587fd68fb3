"""The table of regions, with what the page shows of the one that is chosen."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from abm.jobs.projection.report.numbers import trend
from abm.jobs.projection.report.view import ProjectionView
from abm.report.figures import BLUE, ORANGE, new_figure
from abm.report.settings_in_words import capitalised
from abm.results.disclosure.figures import WITHHELD
from abm.study import indicators as names
from abm.tables.values import ALL

_USUAL_NEEDS = ("living", *names.OLDER, "share_55_plus", "diagnoses", "deaths")


class RegionRow(NamedTuple):
    level: str
    region: str
    name: str
    cells: list[tuple[str, float]]  # the text, and the number to sort by


class RegionTable(NamedTuple):
    levels: dict[str, str]  # the label of each, the finest first
    headings: list[str]
    rows: list[RegionRow]
    details: dict[str, Any]  # for the page's script, with an entry for each row
    trend: go.Figure  # of the first row; the script puts in another's figures
    ages: go.Figure
    has_services: bool


def region_table(view: ProjectionView) -> RegionTable:
    study, levels = view.study, list(view.sizes)[::-1]
    later = [name for name in ("median_age", "share_55_plus", names.PER_100K) if view.has(name)]
    columns = [*(("living", year) for year in view.years), *((name, view.last) for name in later)]
    needs = [*_USUAL_NEEDS, *names.undiagnosed_of(study)[1:2], *study.indicators, *names.demands_of(study)]
    needs = [
        name
        for name in dict.fromkeys([*needs, *names.costs_of(study)])
        if view.has(name) and name not in view.not_modelled
    ]
    wanted = view.whole[view.whole["year"].isin(view.years) & view.whole["indicator"].isin([*needs, *later])]
    of = {(row.level, row.region, row.indicator, row.year): row for row in wanted.itertuples()}
    by_age = view.by_age[view.by_age["year"].isin(view.years) & (view.by_age["sex"] == ALL)]
    ages, mean_by_age = by_age["age_group"].unique().tolist(), by_age["mean"].to_numpy()
    age_rows = by_age.groupby(["level", "region", "year"], sort=False).indices

    rows, details = [], []
    for level in levels:
        living = view.of("living", level)
        is_withheld = living[WITHHELD].to_numpy()
        figures, years_of = (
            living[["median", "lower", "upper"]].to_numpy().T,
            living.groupby("region", sort=False).indices,
        )
        for last in (
            view.of("living", level, view.last)
            .sort_values("mean", ascending=False, kind="stable")
            .itertuples()
        ):
            found = [of[level, last.region, name, year] for name, year in columns]
            cells = [(view.words.central(row), row.median) for row in found]
            cells.insert(len(view.years), (view.words.interval(last), last.upper))
            rows.append(
                RegionRow(
                    level,
                    last.region,
                    last.region_name,
                    [(text, float(np.nan_to_num(n, nan=-1))) for text, n in cells],
                )
            )
            details.append(
                {
                    "trend": figures[:, years_of[last.region]].tolist(),
                    "withheld": np.flatnonzero(is_withheld[years_of[last.region]]).tolist(),
                    "ages": [mean_by_age[age_rows[level, last.region, year]].tolist() for year in view.years],
                    "needs": [
                        [view.words.with_range(of[level, last.region, name, year]) for year in view.years]
                        for name in needs
                    ],
                }
            )
    headings = [f"{view.words.label(name)}, {year}" for name, year in columns]
    headings.insert(len(view.years), "95% range")
    first = view.of("living", levels[0])
    return RegionTable(
        {level: capitalised(view.words.level(level)) for level in levels},
        headings,
        rows,
        {
            "years": view.years,
            "needs": list(map(view.words.label, needs)),
            "small": view.words.if_hidden(),
            "hidden": view.words.if_hidden(is_withheld=True),
            "regions": details,
        },
        trend(view, first[first["region"] == rows[0].region], 330),
        _ages(view, ages, details[0]["ages"]),
        bool(study.demand),
    )


def _ages(view: ProjectionView, ages: list[str], people: Any) -> go.Figure:
    figure = new_figure(view.study, 330)
    for year, by_age, colour in zip(view.years, people, (ORANGE, BLUE)[-len(view.years) :], strict=True):
        figure.add_bar(x=ages, y=by_age, name=str(year), marker_color=colour)
    return figure.update_layout(
        xaxis={"title": {"text": "Age, years", "standoff": 4}, "type": "category", "tickfont_size": 11},
        yaxis={"title": "People, mean", "tickformat": ",~r"},
        showlegend=True,
    )
