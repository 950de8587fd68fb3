"""Life expectancy beside the general population's, and survival from diagnosis."""

from collections.abc import Iterator

import plotly.graph_objects as go

from abm.jobs.projection.report.series import IndicatorSeries
from abm.jobs.projection.report.view import ProjectionView
from abm.report.figures import GREY, band, by_year, in_lines, line, panels, plain, with_one_legend
from abm.report.section import ReportSection
from abm.report.settings_in_words import capitalised
from abm.study.indicators import GENERAL_POPULATION, lengths_of_life


def sections(view: ProjectionView) -> Iterator[ReportSection]:
    if not (indicators := lengths_of_life(view.study)):
        return
    section, custom = ReportSection("How long people live", indicators=indicators), view.study.indicators
    if shown := [name for name in indicators if view.of(name)["median"].notna().any()]:
        section.figure("length_of_life", "How long people live, year by year", _over_time(view, shown))
        beside = [one for name in shown for one in (name, GENERAL_POPULATION.format(name))]
        series = IndicatorSeries(view.result, [name for name in beside if name in view.result.indicators])
        section.table("With 95% ranges", series.first_and_last(), is_headline=True)
        for level in series.levels:
            caption = f"In {view.last}, by {series.level_label(level)}"
            section.table(caption, series.regions_by_indicator(level), is_detail=True)
    if any(custom[name].life_expectancy is not None for name in shown):
        section.aside(
            "Life expectancy is the years left at that age, if one year's death rates held for life."
        )
    if any(custom[name].survival for name in indicators):
        section.aside(
            "Survival is given in the year in which its span ends."
            + f" It is hidden where fewer than {view.words.smallest_shown} people die, or survive."
            * bool(view.words.smallest_shown)
        )
    if hidden := [f"“{view.words.label(name)}”" for name in indicators if name not in shown]:
        section.text(f"There are too few people, or too few deaths, to show {' or '.join(hidden)}.")
    yield section


def _over_time(view: ProjectionView, indicators: list[str]) -> go.Figure:
    titles = [in_lines(view.words.label(name), 44) for name in indicators]
    figure, places = panels(view.study, titles, 2, 300)
    for name, place in zip(indicators, places, strict=True):
        figure.add_scatter(name="95% range", **band(view.of(name)), **place)
        figure.add_scatter(
            name=plain(capitalised(view.study.people)), **line(view.of(name), "median"), **place
        )
        if (general := GENERAL_POPULATION.format(name)) in view.result.indicators:
            figure.add_scatter(
                name="General population", **line(view.of(general), "median", GREY, "dash"), **place
            )
        figure.update_yaxes(
            title=view.words.axis_title(name), tickformat=view.words.tick_format(name), **place
        )
    return by_year(with_one_legend(figure), view.of("living")["year"])
