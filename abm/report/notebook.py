"""Results in Python and Jupyter: a summary, some of their rows, and the report's figures one at a time."""

from collections.abc import Collection, Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.faults import InputError, suggest
from abm.jobs.projection.report import numbers, places
from abm.jobs.projection.report.headlines import totals
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.surveillance import report as estimates
from abm.jobs.surveillance.estimation import Estimation
from abm.report import contents
from abm.report.figures import plain
from abm.report.maps.choosing import NEEDS, atlas_of
from abm.report.section import ReportSection
from abm.results.disclosure.tables import shareable_estimates
from abm.results.projection import Projection
from abm.study.planning import BASELINE
from abm.study.settings import synthetic_notice
from abm.tables.values import ALL


def summary(run: Projection | Estimation) -> str:
    if isinstance(run, Projection):
        table = totals(run)
    else:
        table = next(
            block.content for own in estimates.sections(run) for block in own.blocks if block.is_headline
        )
    heading = f"<p><strong>{escape(run.study.title)}</strong><br>{escape(synthetic_notice(run.study))}</p>"
    return heading + table.to_html(index=False, border=0)


def selected(table: pd.DataFrame, indicator: Any, keys: dict[str, Any]) -> pd.DataFrame:
    usual = {"scenario": BASELINE, "group": ALL, "sex": ALL, "age_group": ALL}
    usual |= {} if {"level", "region", "region_name"} & set(keys) else {"level": "total"}
    is_chosen = np.ones(len(table), bool)
    for column, wanted in (
        {key: own for key, own in usual.items() if key in table} | {"indicator": indicator} | keys
    ).items():
        if column not in table:
            raise InputError(f"select: there is no column {column!r}. {suggest(column, table)}")
        if wanted is not None:
            values = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else list(wanted)
            values, known = (
                [str(own).removesuffix(".0" * (column == "year")) for own in values],
                {str(own): own for own in table[column].unique()},
            )
            if unknown := [value for value in values if value not in known]:
                raise InputError(f"select: there is no {column} {unknown[0]!r}. {suggest(unknown[0], known)}")
            is_chosen &= table[column].isin([known[value] for value in values])
    return table[is_chosen].reset_index(drop=True)


def figure_of(
    run: Projection | Estimation, name: str | None, region: str | None, year: int | None
) -> go.Figure:
    if isinstance(run, Estimation):
        return _in_the_report(contents.of_estimates(shareable_estimates(run)), name)
    view = ProjectionView(run)
    indicators, name = view.whole["indicator"].unique().tolist(), name or "living"
    if year is not None and year not in set(years := view.of("living")["year"]):
        raise InputError(
            f"plot: the results have no year {year!r}. Use a number from {years.min()} to {view.last}."
        )
    is_map = name.startswith("map_") and name.removeprefix("map_") in indicators
    if year and not (is_map or name == "pyramid"):
        raise InputError(f'plot: {name} takes no year. Only "pyramid" and maps such as "map_living" do.')
    if region and name not in ("ages", "pyramid", *indicators):
        raise InputError(f'plot: {name} takes no region. Only "ages", "pyramid" and indicators do.')
    place = view.whole[
        (view.whole["region"] == str(region or ALL)) | (view.whole["region_name"] == str(region or ALL))
    ]
    if not len(place):
        raise InputError(
            f"plot: there is no region {region!r}. {suggest(str(region), view.whole['region_name'].unique())}"
        )
    level, code, where = place[["level", "region", "region_name"]].iloc[0]
    suffix, ages = f", {where}" * bool(region), view.by_age.query("level == @level and region == @code")
    if name == "ages":
        return _titled(numbers.ages_over_time(view, ages), f"People by age in each year{suffix}")
    if name == "pyramid":
        return _titled(numbers.pyramid(view, ages, year or view.last), f"People by age and sex{suffix}")
    if is_map:
        if not (atlas := atlas_of(view.layout, view.sizes, view.state_level)):
            raise InputError(f"plot: {NEEDS}")
        mapped = name.removeprefix("map_")
        figure = places.region_map(view, atlas, mapped, year or view.last)
        return _titled(figure, f"{view.words.label(mapped)} in {year or view.last}")
    if name in indicators and (region or name not in ("share_female", "undiagnosed")):
        rows = view.of(name, level)
        return _titled(numbers.trend(view, rows[rows["region"] == code]), view.words.label(name) + suffix)
    return _in_the_report(contents.of_projection(view), name, indicators)


def _in_the_report(
    sections: Iterable[ReportSection], name: str | None, others: Collection[str] = ()
) -> go.Figure:
    seen = []
    for block in (block for section in sections for block in section.blocks if block.kind == "figure"):
        if name in (None, block.name, block.name.removesuffix("_1")):
            return _titled(block.content, block.caption)
        seen.append(block.name)
    if name in others:
        raise InputError(f"plot: {name} is hidden in every year, as report.hide_under asks.")
    raise InputError(
        f"plot: there is no figure {name!r}. {suggest(str(name), dict.fromkeys([*seen, *others]))}"
    )


def _titled(figure: go.Figure, caption: str) -> go.Figure:
    drawn = (trace.x if trace.orientation == "h" else trace.y for trace in figure.data)
    caption += ": too few people to show" * all(pd.isna(list(values)).all() for values in drawn)
    title = {"text": plain(caption), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 10}, "font_size": 16}
    return figure.update_layout(
        title=title, margin_t=figure.layout.margin.t + 35, height=figure.layout.height + 35
    )
