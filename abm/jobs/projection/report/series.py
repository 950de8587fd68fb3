"""Any indicators, in words, in tables by year or region, and as lines over time."""

from collections.abc import Sequence
from itertools import cycle

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.projection.report.headlines import round_years
from abm.jobs.projection.rows import base_year, is_whole
from abm.report.figures import BLUE, GREY, OTHER_LINES, band, by_year, in_lines, line, panels, plain
from abm.report.wording import Wording
from abm.results.result import Result
from abm.study.planning import BASELINE
from abm.tables.values import ALL

_MOST_PANELS, _MOST_YEARS = 8, 4
_RANGE = "baseline's 95% range"


def lines_of(result: Result) -> dict[str, dict[str, str]]:
    styles = {BASELINE: (BLUE, "solid"), **dict(zip(result.study.scenarios, cycle(OTHER_LINES)))}
    return {name: {"color": colour, "dash": dash} for name, (colour, dash) in styles.items()}


class IndicatorSeries:
    """Some indicators' rows of results.csv; or of differences.csv, whose figures have a sign."""

    def __init__(self, result: Result, indicators: Sequence[str], *, differences: bool = False) -> None:
        table = result["differences"] if differences else result.table
        table = table[table["indicator"].isin(indicators)]
        self._rows, self._result, self._study = table[is_whole(table)], result, result.study
        self._indicators, self._differences = indicators, differences
        self._words = words = Wording(result, differences)
        self.label, self.central, self.with_range = words.label, words.central, words.with_range
        self.level_label = words.level
        self._totals = self._rows[self._rows["level"] == "total"]

    @property
    def levels(self) -> list[str]:
        """The levels of regions, the coarsest first."""
        sizes = self._rows.groupby("level", sort=False)["region"].nunique().sort_values(kind="stable")
        return [level for level in sizes.index if level != "total"]

    def first_and_last(self, earliest: int = 0) -> pd.DataFrame:
        """Return the baseline's totals in the base year, but not before the `earliest`, and the last."""
        years = {max(base_year(self._result), earliest), self._study.run.years[1]}
        rows = self._totals[(self._totals["scenario"] == BASELINE) & self._totals["year"].isin(years)]
        return self._by_indicator(rows, "year")

    def by_scenario(self) -> pd.DataFrame:
        """Return each scenario's totals in the last year."""
        return self._by_indicator(self._totals[self._totals["year"] == self._study.run.years[1]], "scenario")

    def _by_indicator(self, rows: pd.DataFrame, across: str) -> pd.DataFrame:
        cells = self._spread(rows, list(map(self.with_range, rows.itertuples())), "indicator", across)
        cells = cells.loc[list(self._indicators)]
        return cells.set_axis(cells.index.map(self.label)).rename_axis("").reset_index()

    def regions_by_year(self, level: str, indicator: str) -> pd.DataFrame:
        """Return the baseline's medians, and its range in the last year."""
        base, last = base_year(self._result), self._study.run.years[1]
        years = [year for year in round_years(self._result) if year >= base]
        years = [years[0], *years[1:][1 - _MOST_YEARS :]]
        rows = self._at(level, indicator=indicator, scenario=BASELINE)
        rows = rows[rows["year"].isin(years)]
        cells = [self.with_range(row) if row.year == last else self.central(row) for row in rows.itertuples()]
        return self._by_region(rows, cells, "year")

    def regions_by_indicator(self, level: str) -> pd.DataFrame:
        """Return the baseline's medians in the last year."""
        rows = self._at(level, year=self._study.run.years[1], scenario=BASELINE)
        cells = list(map(self.central, rows.itertuples()))
        return self._by_region(rows.assign(indicator=rows["indicator"].map(self.label)), cells, "indicator")

    def regions_by_scenario(self, level: str, indicator: str) -> pd.DataFrame:
        """Return each scenario's figure in the last year."""
        rows = self._at(level, year=self._study.run.years[1], indicator=indicator)
        return self._by_region(rows, list(map(self.with_range, rows.itertuples())), "scenario")

    def _at(self, level: str, **keys: object) -> pd.DataFrame:
        rows = self._rows
        for key, value in {**keys, "level": level}.items():
            rows = rows[rows[key] == value]
        return rows

    def _by_region(self, rows: pd.DataFrame, cells: list[str], across: str) -> pd.DataFrame:
        table = self._spread(rows, cells, "region", across)
        shown = rows.drop_duplicates("region")["region_name"].replace(ALL, "All")
        table.insert(0, "Region", shown.to_numpy(), allow_duplicates=True)
        return table

    @staticmethod
    def _spread(rows: pd.DataFrame, cells: list[str], down: str, across: str) -> pd.DataFrame:
        table = rows.assign(cell=cells).pivot(index=down, columns=across, values="cell")
        return (
            table.loc[rows[down].unique(), rows[across].unique()]
            .rename(columns=str)
            .rename_axis(columns=None)
        )

    def over_time(self) -> go.Figure:
        """Return a line for each scenario, and the baseline's range."""
        shown, lines = self._indicators[:_MOST_PANELS], lines_of(self._result)
        titles = [in_lines(self.label(name), 44) for name in shown]
        figure, places = panels(self._result.study, titles, 2, 290)
        for indicator, place in zip(shown, places, strict=True):
            by_scenario = self._totals[self._totals["indicator"] == indicator].groupby("scenario", sort=False)
            legend = {"showlegend": place == places[0], **place}
            for scenario, rows in reversed(list(by_scenario)):  # so that the baseline lies on top
                years = rows["year"].tolist()
                if scenario == BASELINE:
                    figure.add_scatter(name=_RANGE, **band(rows), **legend)
                median = line(rows, "median", lines[scenario]["color"], lines[scenario]["dash"])
                figure.add_scatter(name=plain(scenario), legendgroup=scenario, **median, **legend)
            figure.update_yaxes(
                title=self._words.axis_title(indicator),
                tickformat=self._words.tick_format(indicator),
                automargin=True,
                **place,
            )
            custom = self._study.indicators.get(indicator)
            goal = self._study.report.goals.get(indicator, custom.target if custom else None)
            if goal is not None and not self._differences:
                target = {"name": "target", "mode": "lines", "line": {"color": GREY, "width": 1}}
                is_first = not any(trace.name == "target" for trace in figure.data)
                figure.add_scatter(x=years, y=[goal] * len(years), showlegend=is_first, **target, **place)
        return by_year(figure, self._totals["year"]).update_layout(legend_traceorder="reversed")
