"""Estimates in words, in tables, and as lines over time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.surveillance.estimation import Estimation
from abm.jobs.surveillance.tables import COHORT, EVERYONE, UNCERTAIN_YEARS, Stratum
from abm.report.figures import BLUE, GREY, OTHER_LINES, band, by_year, line, panels, plain, stacked
from abm.report.section import ReportSection
from abm.report.wording import Wording, group_label

MOST_PANELS, _YEARS_SHOWN = 12, 6
_MOST_RANGES = 3  # more would hide one another, so then only the first has one


def by_stratum(table: pd.DataFrame) -> dict[Stratum, pd.DataFrame]:
    return {Stratum(*keys): rows for keys, rows in table.groupby(list(Stratum._fields), sort=False)}


class EstimatesView:
    def __init__(self, estimation: Estimation) -> None:
        self.study, rows = estimation.study, by_stratum(estimation.table)
        self.cohorts = {
            one.group.removeprefix(COHORT): own for one, own in rows.items() if one.group.startswith(COHORT)
        }
        self._rows = {one: own for one, own in rows.items() if not one.group.startswith(COHORT)}
        self._words = words = Wording(self.study)
        self.label, self.with_range = words.label, words.with_range
        self.last_year = int(self._rows[EVERYONE]["year"].max())
        self.uncertain_from = self.last_year - UNCERTAIN_YEARS + 1
        self._marks_uncertain = estimation.method != "cascade"

    def of(self, indicator: str, stratum: Stratum = EVERYONE) -> pd.DataFrame:
        rows = self._rows[stratum]
        return rows[rows["indicator"] == indicator]

    def known(self, *indicators: str) -> list[str]:
        return [name for name in indicators if len(self.of(name))]

    def words(self, indicator: str, year: int, stratum: Stratum = EVERYONE) -> str:
        rows = self.of(indicator, stratum)
        return next(map(self.with_range, rows[rows["year"] == year].itertuples()), "")

    def in_prose(self, indicator: str, year: int, about: str = "") -> str:
        rows = self.of(indicator)
        return next((self._words.in_prose(row, about) for row in rows[rows["year"] == year].itertuples()), "")

    def by_year(self, indicators: Sequence[str]) -> pd.DataFrame:
        """The last years, and every fifth before them."""
        known = sorted({year for name in indicators for year in self.of(name)["year"]})
        years = [year for year in known[:-_YEARS_SHOWN] if year % 5 == 0] + known[-_YEARS_SHOWN:]
        marks = [
            f"{year}{' (uncertain)' * (self._marks_uncertain and year >= self.uncertain_from)}"
            for year in years
        ]
        return pd.DataFrame(
            {"Year": marks}
            | {self.label(name): [self.words(name, year) for year in years] for name in indicators}
        )

    def groups(
        self, indicators: Sequence[str], year: int, drawn: Sequence[str], unit: str
    ) -> list[ReportSection]:
        """A section, if there are any."""
        if not (strata := [stratum for stratum in self._rows if stratum != EVERYONE]):
            return []
        section = ReportSection("By group")
        section.figure("groups", "Each group over time", self.over_time(drawn, unit, strata[:MOST_PANELS]))
        cells = {
            self.label(name): [self.words(name, year, one) for one in strata]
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
        """A line and a range for each indicator, in a panel for each stratum."""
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
        figure.update_yaxes(tickformat=self._words.ticks(indicators[0]))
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
        if self._marks_uncertain:
            shade = {"fillcolor": GREY, "opacity": 0.2, "line_width": 0}
            words = {
                "annotation_text": "Uncertain",
                "annotation_position": "top right",
                "annotation_font_color": GREY,
            }
            figure.add_vrect(self.uncertain_from - 0.5, self.last_year + 0.5, **shade, **words)
        return figure
