"""Where people will live: maps, growth in and outside the cities, and each region's own figures."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.projection.report.regions import region_table
from abm.jobs.projection.report.series import IndicatorSeries
from abm.jobs.projection.report.trust import about_population, about_ranges
from abm.jobs.projection.report.view import ProjectionView
from abm.report.figures import COLOURS, new_figure, plain
from abm.report.maps.atlas import Atlas
from abm.report.maps.choosing import NEEDS, atlas_of
from abm.report.maps.colouring import Classes, coloured
from abm.report.section import Block, ReportSection
from abm.study.indicators import PER_100K, demands_of
from abm.tables.values import ALL

MAPS = {
    "median_age": ("Median age", "Years"),
    PER_100K: ("Prevalence", "Per 100,000 people"),
    "living": ("People", "People"),
}


def where(view: ProjectionView) -> Iterator[ReportSection]:
    if not view.sizes:
        return
    section = ReportSection("Where", indicators=["living"])
    rates = [about_population(view.result, view.years)] if view.has(PER_100K) else []
    if atlas := atlas_of(view.layout, view.sizes, view.state_level):
        for indicator in ("median_age", PER_100K if view.has(PER_100K) else "living"):
            for year in view.years:
                caption = f"{MAPS[indicator][0]} in {year}, by {view.words.level(atlas.level)}"
                section.figure(f"map_{indicator}_{year}", caption, region_map(view, atlas, indicator, year))
        how = (
            "Each square is a region, near where it lies, with the start of its code. Point at one for its "
            "name."
            if atlas.has_tiles
            else "Crowded parts are enlarged below each map."
        )
        section.aside(
            f"{how} The two years of a map share their colours. Choose a region to see its own figures. "
            + "".join(rates)
        )
    else:
        section.aside(f"There are no maps: {NEEDS}")
    if level := view.state_level:
        by_state = IndicatorSeries(view.result, ["living"]).regions_by_year(level, "living")
        section.table(f"People by {view.words.level(level)}, with the last year's 95% range", by_state)
    if (growth := view.growth) is not None and growth.notna().all(axis=1).any():
        section.figure(
            "growth",
            f"Growth from {view.base} to {view.last}, by {view.words.level(str(view.state_level))}",
            _growth(view, growth),
        )
        section.aside(
            "Growth is that of the rounded means, in the regions whose counts are shown in both years."
        )
    yield section
    regions = ReportSection(
        "Each region",
        [Block("regions", region_table(view))],
        ["living", *view.study.indicators, *demands_of(view.study)],
    )
    regions.aside(" ".join(["Medians of regions need not add up to the total.", *rates]))
    regions.aside(about_ranges(view.result))
    yield regions


def region_map(view: ProjectionView, atlas: Atlas, indicator: str, year: int) -> go.Figure:
    rows = view.of(indicator, atlas.level)
    classes, rows = (
        Classes(rows.loc[rows["year"].isin([*view.years, year]), "median"]),
        rows[rows["year"] == year],
    )
    words = pd.Series(
        {row.region: f"{row.region_name}: {view.words.with_range(row)}" for row in rows.itertuples()}
    )
    unit = MAPS[indicator][1] if indicator in MAPS else view.words.axis_title(indicator)
    return coloured(atlas, view.study, rows.set_index("region")["median"], words, classes, unit)


def _growth(view: ProjectionView, people: pd.DataFrame) -> go.Figure:
    states = people[view.last].groupby("state", sort=False).sum().sort_values().index
    names = view.of("living", str(view.state_level), view.last).set_index("region")["region_name"]
    parts = list(people.groupby("part"))
    figure = new_figure(view.study, 120 + (10 + 13 * len(parts)) * len(states))
    colours = list(COLOURS) * len(parts)
    for (part, of_part), colour in reversed(list(zip(parts, colours, strict=False))):
        rows = of_part.droplevel("part").reindex(states)
        figure.add_bar(
            y=list(map(plain, names[states])),
            x=rows["change"].tolist(),
            customdata=rows[view.years].to_numpy().tolist(),
            hovertemplate="%{x:+.0%}: from about %{customdata[0]:,} to %{customdata[1]:,} people",
            name=plain(part),
            orientation="h",
            marker_color=colour,
            showlegend=part != ALL,
        )
    return figure.update_layout(
        xaxis={
            "title": {"text": "Change in people living, per cent", "standoff": 6},
            "tickformat": "+.0%",
        },
        yaxis={"type": "category", "ticksuffix": " ", "dtick": 1},
        legend_traceorder="reversed",
    )
