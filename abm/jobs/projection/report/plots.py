"""`Results.plot`: one figure of a projection, for the whole area or for a region."""

from collections.abc import Callable, Iterable

import pandas as pd
import plotly.graph_objects as go

from abm.faults import InputError, suggest
from abm.jobs.projection.report import numbers, places
from abm.jobs.projection.report.view import ProjectionView
from abm.report.maps.choosing import NEEDS, atlas_of
from abm.report.notebook import figure_among, titled
from abm.report.section import ReportSection
from abm.results.disclosure.rules import shareable
from abm.results.result import Result
from abm.study.planning import BASELINE
from abm.tables.values import ALL


def plot(
    exact: Result,
    sections_of: Callable[[Result], Iterable[ReportSection]],
    name: str,
    region: str | None = None,
    year: int | None = None,
) -> go.Figure:
    """Return a figure by its name in the report, or an indicator over time."""

    def is_region_by_age(rows: pd.DataFrame) -> pd.Series:
        is_there = (rows["region"] == str(region)) | (rows["region_name"] == str(region))
        return (
            is_there
            & (rows["indicator"] == "living")
            & (rows["scenario"] == BASELINE)
            & (rows["group"] == ALL)
        )

    view = ProjectionView(shareable(exact.excerpt(is_region_by_age if name in ("ages", "pyramid") else None)))
    indicators = view.whole["indicator"].unique().tolist()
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
    suffix, ages = f", {where}" if region else "", view.by_age.query("level == @level and region == @code")
    if name == "ages":
        return titled(numbers.ages_over_time(view, ages), f"People by age in each year{suffix}")
    if name == "pyramid":
        return titled(numbers.pyramid(view, ages, year or view.last), f"People by age and sex{suffix}")
    if is_map:
        if not (atlas := atlas_of(view.layout, view.sizes, view.state_level)):
            raise InputError(f"plot: {NEEDS}")
        mapped = name.removeprefix("map_")
        figure = places.region_map(view, atlas, mapped, year or view.last)
        return titled(figure, f"{view.words.label(mapped)} in {year or view.last}")
    if name in indicators and (region or name not in ("share_female", "undiagnosed")):
        rows = view.of(name, level)
        return titled(numbers.trend(view, rows[rows["region"] == code]), view.words.label(name) + suffix)
    return figure_among(sections_of(view.result), name, indicators)
