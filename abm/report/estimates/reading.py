"""Estimates in words, in tables, and as lines over time."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb, sample_colorscale

from abm.report.figures import BLUE, GREY, OTHER_LINES, panels, plain
from abm.report.section import Section
from abm.runs.estimation import Estimation
from abm.surveillance.tables import COHORT, EVERYONE, UNCERTAIN_YEARS, Stratum

BANDS = {
    "cd4_500": "CD4 500 or more",
    "cd4_350": "CD4 350 to 499",
    "cd4_200": "CD4 200 to 349",
    "cd4_0": "CD4 under 200",
}
_LABELS = {
    "infections": "New infections",
    "living_with_hiv": "Living with HIV",
    "retained": "Retained in care",
    "suppressed": "Virally suppressed",
    "first_95": "Diagnosed, of those living with HIV",
    "second_95": "Treated, of those diagnosed",
    "third_95": "Suppressed, of those treated",
    "share_suppressed": "Suppressed, of those living with HIV",
    "share_late": "Late",
    "share_advanced": "Advanced",
    "diagnoses_per_100k": "Crude rate",
    "standardised_diagnoses_per_100k": "Age-standardised rate",
    "years_to_diagnosis": "Mean years to diagnosis",
    "years_to_diagnosis:median": "Median years to diagnosis",
    "years_since_infection": "Mean years since infection, at diagnosis",
    "undiagnosed:primary": "Primary infection",
    "undiagnosed:aids": "AIDS",
    **{f"undiagnosed:{band}": words for band, words in BANDS.items()},
}
MOST_PANELS, _YEARS_SHOWN = 12, 6
_MOST_RANGES = 3  # more would hide one another, so then only the first has one


def label(indicator: str) -> str:
    return _LABELS.get(indicator) or indicator.replace("_", " ").capitalize()


def is_share(indicator: str) -> bool:
    return indicator.startswith("share_") or indicator.endswith("_95")


def with_range(row: Any) -> str:
    has_decimals = any(unit in row.indicator for unit in ("years", "_age", "per_100k"))
    form = ".1%" if is_share(row.indicator) else ",.1f" if has_decimals else ",.0f"
    value, lower, upper = (format(figure, form) for figure in (row.value, row.lower, row.upper))
    return value if math.isnan(row.lower) or lower == upper == value else f"{value} ({lower} to {upper})"


def by_stratum(table: pd.DataFrame) -> dict[Stratum, pd.DataFrame]:
    return {Stratum(*keys): rows for keys, rows in table.groupby(list(Stratum._fields), sort=False)}


class Reading:
    def __init__(self, estimation: Estimation) -> None:
        self.study, rows = estimation.study, by_stratum(estimation.table)
        self.cohorts = {
            one.group.removeprefix(COHORT): own for one, own in rows.items() if one.group.startswith(COHORT)
        }
        self._rows = {one: own for one, own in rows.items() if not one.group.startswith(COHORT)}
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
        return next(map(with_range, rows[rows["year"] == year].itertuples()), "")

    def by_year(self, indicators: Sequence[str]) -> pd.DataFrame:
        """The last years, and every fifth before them."""
        known = sorted({year for name in indicators for year in self.of(name)["year"]})
        years = [year for year in known[:-_YEARS_SHOWN] if year % 5 == 0] + known[-_YEARS_SHOWN:]
        marks = [
            f"{year}{' (uncertain)' * (self._marks_uncertain and year >= self.uncertain_from)}"
            for year in years
        ]
        return pd.DataFrame(
            {"Year": marks} | {label(name): [self.words(name, year) for year in years] for name in indicators}
        )

    def groups(self, indicators: Sequence[str], year: int, drawn: Sequence[str], unit: str) -> list[Section]:
        """A section, if there are any."""
        if not (strata := [stratum for stratum in self._rows if stratum != EVERYONE]):
            return []
        section = Section("By group")
        section.figure("Each group over time", self.over_time(drawn, unit, strata[:MOST_PANELS]))
        cells = {
            label(name): [self.words(name, year, one) for one in strata] for name in self.known(*indicators)
        }
        section.table(
            f"By group, in {year}", pd.DataFrame({"Group": list(map(str, strata))} | cells), is_headline=True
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
                years, ranged = rows["year"].tolist(), rows.dropna()
                if len(indicators) > _MOST_RANGES and indicator != indicators[0]:
                    ranged = ranged[:0]
                figure.add_scatter(
                    x=[*ranged["year"], *ranged["year"][::-1]],
                    y=[*ranged["upper"], *ranged["lower"][::-1]],
                    fillcolor="rgba({}, {}, {}, 0.2)".format(*hex_to_rgb(colour)),
                    **{"fill": "toself", "mode": "none", "hoverinfo": "skip", "showlegend": False} | legend,
                )
                figure.add_scatter(
                    x=years,
                    y=rows["value"].tolist(),
                    text=list(map(with_range, rows.itertuples())),
                    hovertemplate="%{x}: %{text}",
                    name=label(indicator),
                    mode="lines" if len(years) > 1 else "markers",
                    line={"color": colour, "dash": dash},
                    showlegend=place == places[0],
                    **legend,
                )
        figure.update_yaxes(tickformat=".0%" if is_share(indicators[0]) else ",~r")
        return self._marked(figure.update_yaxes(rangemode="normal" if "_age" in indicators[0] else "tozero"))

    def stacked(self, parts: dict[str, pd.DataFrame], unit: str, title: str) -> go.Figure:
        figure, _ = self._panels([EVERYONE], unit)
        colours = sample_colorscale("Viridis", [n / max(len(parts) - 1, 1) for n in range(len(parts))])
        for (name, rows), colour in zip(parts.items(), colours, strict=True):
            marker = {"color": colour, "line": {"color": "white", "width": 0.4}}
            figure.add_bar(
                x=rows["year"].tolist(), y=rows["value"].round(1).tolist(), name=name, marker=marker
            )
        legend = {"title": title, "traceorder": "reversed", "orientation": "v", "yref": "paper", "y": 1}
        figure.update_layout(
            barmode="stack",
            bargap=0,
            legend=legend,
            height=max(420, 150 + 21 * len(parts)),
            yaxis_tickformat=",~r",
        )
        return self._marked(figure)

    def _panels(self, strata: Sequence[Stratum], unit: str) -> tuple[go.Figure, list[dict[str, Any]]]:
        titles = ["" if one == EVERYONE else plain(str(one)) for one in strata]
        figure, places = panels(self.study, titles, 2, 330 if len(strata) == 1 else 260)
        figure.update_xaxes(tickformat="d", showgrid=False).update_yaxes(title=unit, col=1)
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
