"""Estimates in words, in tables, and as lines over time."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.surveillance.fit_report import MOST_PANELS, fit_section, how_good_the_fit_is
from abm.jobs.surveillance.tables import COHORT, EVERYONE, UNCERTAIN_YEARS, Stratum, by_stratum
from abm.report.figures import BLUE, GREY, OTHER_LINES, band, by_year, line, panels, plain, stacked
from abm.report.report import JobReport
from abm.report.section import ReportSection
from abm.report.sheets import Worksheet, long_sheet
from abm.report.wording import group_label
from abm.results.result import Result

_YEARS_SHOWN = 6
_MOST_RANGES = 3  # more would hide one another, so then only the first has one


class EstimatesReport(JobReport):
    """The report of an estimator, which gives its words, and its `estimate_sections`."""

    subject: str  # of its title
    method: str
    about_ranges: str
    marks_uncertain_years = True

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        rows = by_stratum(result.table)
        self.cohorts = {
            stratum.group.removeprefix(COHORT): rows.pop(stratum)
            for stratum in list(rows)
            if stratum.group.startswith(COHORT)
        }
        self._rows, self.label, self.with_range = rows, self.words.label, self.words.with_range
        self.last_year = int(rows[EVERYONE]["year"].max())
        self.uncertain_from = self.last_year - UNCERTAIN_YEARS + 1

    def title(self) -> str:
        years = self.result.table["year"]
        return f"{self.subject}, {years.min()} to {years.max()}"

    def subtitle(self) -> str:
        return f"{self.method}, with the data of the study “{self.study.title}”. Ranges are in brackets."

    def findings(self) -> list[str]:
        return [*self.estimates_in_words(), *filter(None, [self.fit_in_words()])]

    def estimates_in_words(self) -> list[str]:
        raise NotImplementedError

    def fit_in_words(self) -> str:
        return how_good_the_fit_is(self.result)

    def estimate_sections(self) -> list[ReportSection]:
        raise NotImplementedError

    def main_sections(self) -> Iterator[ReportSection]:
        yield from self.estimate_sections()
        yield fit_section(self.result, self.fit_in_words())

    def assumptions(self) -> ReportSection:
        section = ReportSection("Assumptions")
        section.text(self.about_ranges)
        return section

    def sheets(self) -> Iterator[Worksheet]:
        keys, figures = (
            [*Stratum._fields, "indicator", "year"],
            {"value": "Estimate", "lower": "Lower", "upper": "Upper"},
        )
        note = "The report says what the ranges allow for."
        yield long_sheet("Estimates", note, self.result.table, keys, figures, self.words)
        note, figures = self.result.outputs[1].about, {"observed": "Observed", "expected": "Expected"}
        yield long_sheet("Fit", note, self.result["fit"], [*keys, "use"], figures, self.words)

    def summary(self) -> ReportSection:
        return ReportSection(f"{self.study.title}: {self.method.lower()}", super().summary().blocks)

    def of(self, indicator: str, stratum: Stratum = EVERYONE) -> pd.DataFrame:
        rows = self._rows[stratum]
        return rows[rows["indicator"] == indicator]

    def known(self, *indicators: str) -> list[str]:
        return [name for name in indicators if len(self.of(name))]

    def figure_in(self, indicator: str, year: int, stratum: Stratum = EVERYONE) -> str:
        rows = self.of(indicator, stratum)
        return next(map(self.with_range, rows[rows["year"] == year].itertuples()), "")

    def in_prose(self, indicator: str, year: int, about: str = "") -> str:
        rows = self.of(indicator)
        return next((self.words.in_prose(row, about) for row in rows[rows["year"] == year].itertuples()), "")

    def by_year(self, indicators: Sequence[str]) -> pd.DataFrame:
        """Return a table of the last years, and every fifth before them."""
        known = sorted({year for name in indicators for year in self.of(name)["year"]})
        years = [year for year in known[:-_YEARS_SHOWN] if year % 5 == 0] + known[-_YEARS_SHOWN:]
        marks = [
            f"{year} (uncertain)" if self.marks_uncertain_years and year >= self.uncertain_from else str(year)
            for year in years
        ]
        return pd.DataFrame(
            {"Year": marks}
            | {self.label(name): [self.figure_in(name, year) for year in years] for name in indicators}
        )

    def groups(
        self, indicators: Sequence[str], year: int, drawn: Sequence[str], unit: str
    ) -> list[ReportSection]:
        """Return the section on groups, if there are any."""
        if not (strata := [stratum for stratum in self._rows if stratum != EVERYONE]):
            return []
        section = ReportSection("By group")
        section.figure("groups", "Each group over time", self.over_time(drawn, unit, strata[:MOST_PANELS]))
        cells = {
            self.label(name): [self.figure_in(name, year, one) for one in strata]
            for name in self.known(*indicators)
        }
        section.table(
            f"By group, in {year}",
            pd.DataFrame({"Group": [group_label(str(one)) for one in strata]} | cells),
            is_headline=True,
        )
        section.aside(
            "A group that is fitted is fitted on its own, so the groups need not add up to everyone."
        )
        return [section]

    def over_time(
        self, indicators: Sequence[str], unit: str, strata: Sequence[Stratum] = (EVERYONE,)
    ) -> go.Figure:
        """Return a line and a range for each indicator, in a panel for each stratum."""
        figure, places = self._panels(strata, unit)
        for stratum, place in zip(strata, places, strict=True):
            for indicator, (colour, dash) in zip(indicators, ((BLUE, "solid"), *OTHER_LINES), strict=False):
                rows, legend = self.of(indicator, stratum), {"legendgroup": indicator, **place}
                if len(indicators) <= _MOST_RANGES or indicator == indicators[0]:
                    figure.add_scatter(showlegend=False, **band(rows, colour), **legend)
                words = {
                    "text": [plain(self.with_range(row)) for row in rows.itertuples()],
                    "hovertemplate": "%{x}: %{text}",
                }
                name = {
                    "name": self.label(indicator),
                    "showlegend": place == places[0] and len(indicators) > 1,
                }
                figure.add_scatter(**line(rows, "value", colour, dash), **words, **name, **legend)
        figure.update_yaxes(tickformat=self.words.tick_format(indicators[0]))
        return self._marked(figure.update_yaxes(rangemode="normal" if "_age" in indicators[0] else "tozero"))

    def stacked(self, parts: dict[str, pd.DataFrame], unit: str, title: str) -> go.Figure:
        figure, _ = self._panels([EVERYONE], unit)
        return self._marked(stacked(figure, parts, "value", title))

    def _panels(self, strata: Sequence[Stratum], unit: str) -> tuple[go.Figure, list[dict[str, Any]]]:
        titles = ["" if one == EVERYONE else plain(group_label(str(one))) for one in strata]
        figure, places = panels(self.study, titles, 2, 330 if len(strata) == 1 else 280)
        by_year(figure, self._rows[EVERYONE]["year"]).update_yaxes(title=unit, col=1)
        return figure.update_layout(showlegend=True), places

    def _marked(self, figure: go.Figure) -> go.Figure:
        if self.marks_uncertain_years:
            shade = {"fillcolor": GREY, "opacity": 0.2, "line_width": 0}
            words = {
                "annotation_text": "Uncertain",
                "annotation_position": "top right",
                "annotation_font_color": GREY,
            }
            figure.add_vrect(self.uncertain_from - 0.5, self.last_year + 0.5, **shade, **words)
        return figure
