"""The report of a cascade of the study's own stages."""

from collections.abc import Iterator, Sequence

import pandas as pd
import plotly.graph_objects as go

from abm.faults import counted, year_span
from abm.jobs.cascade.bars import stage_bars
from abm.jobs.cascade.own.estimates import KEYS, SHARE
from abm.report.figures import band, by_year, error_bars, in_lines, line, panels, plain
from abm.report.report import JobReport
from abm.report.section import ReportSection
from abm.report.sheets import Worksheet, long_sheet
from abm.results.result import Result

_YEARS_SHOWN, _MOST_PANELS = 6, 8
_ABOUT_RANGES = (
    "The upper end of a stage takes whichever bound of each input raises it, all at once, and the lower "
    "end the others. So these ranges are scenarios, and not 95% intervals. An input without bounds is "
    "taken as exact, so a figure that has no range may still be unsure."
)


class StagesReport(JobReport):
    def __init__(self, result: Result) -> None:
        super().__init__(result)
        assert self.study.cascade
        self._cascade, self._stages = self.study.cascade, self.study.cascade.reported_stages
        self._rows = rows = result.table
        self._n_keys = sum(rows[key] != whole for key, whole in KEYS.items() if key != "level")
        self._everyone = rows[self._n_keys == 0]
        n_known = self._everyone[self._everyone["indicator"].isin(list(self._stages))].groupby("year").size()
        self._year = self._cascade.headline_year or int(n_known[::-1].idxmax())
        self._in_the_year = self._everyone[self._everyone["year"] == self._year]

    def subtitle(self) -> str:
        span = year_span(self._rows["year"].min(), self._rows["year"].max())
        # A study that forgets to name its infection is of HIV, so only another is named here.
        about = (
            f"The cascade{f' of {self.study.infection}' * (not self.study.is_of_hiv)}, {span}. Ranges are "
            "in brackets."
        )
        return f"{about} {self.study.description}".rstrip()

    def about(self) -> str:
        return self.study.title

    def findings(self) -> list[str]:
        return list(filter(None, map(self._in_words, self._stages)))

    def _in_words(self, name: str) -> str:
        stage, words = self._stages[name], self.words
        rows = self._of(name, self._in_the_year)
        if not (people := next(map(words.in_prose, rows.itertuples()), "")):
            return ""
        sentence = (
            f"{words.label(name)}: {people} {'during' if stage.kind == 'flow' else 'at the end of'} "
            f"{self._year}."
        )
        shares = self._of(SHARE.format(name), self._in_the_year)
        if stage.part_of and (share := next(map(words.in_prose, shares.itertuples()), "")):
            goal = "" if stage.target is None else f", against a target of {self._target(name)}"
            sentence += f" That is {share} of “{words.label(stage.part_of)}”{goal}."
        return sentence

    def main_sections(self) -> Iterator[ReportSection]:
        yield self._in_one_year()
        if self._everyone["year"].nunique() > 1:
            yield self._over_time()
        yield from self._by_group()

    def _in_one_year(self) -> ReportSection:
        section = ReportSection(f"The cascade in {self._year}")  # its caveats stand with the findings above
        rows, words = self._in_the_year, self.words
        names = [name for name in self._stages if len(self._of(name, rows))]
        bars = stage_bars(rows[rows["indicator"].isin(names)], self.study, words)
        section.figure("cascade", "People at each stage, with ranges", bars)
        stages = self._stages.values()
        cells = pd.DataFrame(
            {
                "Stage": list(map(words.label, self._stages)),
                "Counted": ["in the year" if stage.kind == "flow" else "31 December" for stage in stages],
                "People": [self._cell(name, rows) or self._in_another_year(name) for name in self._stages],
                "Share": [self._cell(SHARE.format(name), rows) for name in self._stages],
                "Of": [words.label(stage.part_of) if stage.part_of else "" for stage in stages],
                "Target": list(map(self._target, self._stages)),
            }
        )
        section.table(f"People in {self._year}, with ranges", cells.loc[:, cells.any()], is_headline=True)
        return section

    def _in_another_year(self, name: str) -> str:
        """Return a stage in the nearest year that has it, with that year."""
        rows = self._of(name, self._everyone)
        nearest = min(rows.itertuples(), key=lambda row: abs(row.year - self._year), default=None)
        return f"in {nearest.year}: {self.words.with_range(nearest)}" if nearest else "not known"

    def _over_time(self) -> ReportSection:
        section = ReportSection("Over time", indicators=list(self._stages))
        names = [name for name in self._stages if len(self._of(name, self._everyone))]
        section.figure("stages", "Each stage in each year, with ranges", self._lines(names[:_MOST_PANELS]))
        years = sorted(self._everyone["year"].unique())
        chosen = {years[0], *years[-_YEARS_SHOWN:], self._year}
        for _, rows in self._everyone.groupby("indicator"):  # a stage that has few years shows them all
            chosen |= set(rows["year"]) if len(rows) <= _YEARS_SHOWN else set()
        shown = {
            str(y): self._everyone[self._everyone["year"] == y] for y in years if y in chosen or y % 5 == 0
        }
        section.table("By year, with ranges", self._table("Year", shown, names))
        if shares := [share for share in map(SHARE.format, names) if len(self._of(share, self._everyone))]:
            section.table("Shares by year, with ranges", self._table("Year", shown, shares), is_detail=True)
        return section

    def _by_group(self) -> Iterator[ReportSection]:
        """Yield a table for each column that a stage is by, in the headline year or else in its last."""
        rows = self._rows[self._n_keys == 1]
        section = ReportSection("By group", indicators=list(rows["indicator"].unique()))
        if rows.empty:
            return
        split = rows["group"].str.partition("=")
        rows = rows.assign(column=split[0], label=split[2])
        for key in ("region", "sex", "age_group"):
            is_by_it = rows[key] != KEYS[key]
            rows.loc[is_by_it, "column"] = rows["level"] if key == "region" else key
            rows.loc[is_by_it, "label"] = rows[key]
        for column, of_column in rows.groupby("column", sort=False):
            year = self._year if self._year in set(of_column["year"]) else of_column["year"].max()
            groups = dict(list(of_column[of_column["year"] == year].groupby("label", sort=False)))
            names = list(of_column["indicator"][of_column["year"] == year].unique())
            heading = self.words.level(str(column))
            for what, chosen in (("People", self._stages), ("Shares", set(names) - set(self._stages))):
                if shown := [name for name in names if name in chosen]:
                    table = self._table(heading.capitalize(), groups, shown)
                    section.table(f"{what} by {heading}, in {year}", table, is_headline=what == "People")
        yield section

    def assumptions(self) -> ReportSection:
        section, stages = ReportSection("Assumptions"), self._cascade.stages
        section.text(_ABOUT_RANGES)
        n_replicates = self.study.run.replicates
        if self._cascade.projected:
            section.text(
                "A projected figure comes from the study's simulation, and its bounds hold the middle 95% of "
                f"{counted(n_replicates, 'replicate')}."
            )
        if self._cascade.chlamydia:
            section.text(
                "Infections are those that would give the notifications and the tests that were counted, by "
                "the model of Ali et al. 2015. Their bounds hold the middle 95% of "
                f"{counted(n_replicates, 'draw')} from its priors."
            )
        formulas = [
            f"{name} = {' '.join(stage.formula.split())}" if stage.formula else f"{name} is given."
            for name, stage in stages.items()
        ]
        section.points("How each stage is worked out", formulas)
        return section

    def sheets(self) -> Iterator[Worksheet]:
        keys = [key for key, whole in KEYS.items() if (self._rows[key] != whole).any()]
        figures = {"value": "Estimate", "lower": "Lower", "upper": "Upper"}
        note = "The report says what the ranges allow for."
        yield long_sheet("Estimates", note, self._rows, ["indicator", "year", *keys], figures, self.words)

    def summary(self) -> ReportSection:
        summary = super().summary()
        summary.blocks = summary.blocks[len(self.findings()) :]  # the first table says the same
        return summary

    @staticmethod
    def _of(indicator: str, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["indicator"] == indicator]

    def _cell(self, indicator: str, rows: pd.DataFrame) -> str:
        return next(map(self.words.with_range, self._of(indicator, rows).itertuples()), "")

    def _target(self, name: str) -> str:
        target = self._stages[name].target
        return "" if target is None else self.words.number(target, SHARE.format(name))

    def _table(self, heading: str, parts: dict[str, pd.DataFrame], indicators: Sequence[str]) -> pd.DataFrame:
        """Return a row for each part of the estimates, and a column for each indicator."""
        cells = [[label, *(self._cell(name, rows) for name in indicators)] for label, rows in parts.items()]
        headings = [heading, *map(self.words.label, indicators)]
        return pd.DataFrame([row for row in cells if any(row[1:])], columns=headings)

    def _lines(self, names: Sequence[str]) -> go.Figure:
        """Return a panel for each stage. One that is known in only some years has points, and no line."""
        titles = [in_lines(self.words.label(name), 44) for name in names]
        figure, places = panels(self.study, titles, 2, 270)
        for name, place in zip(names, places, strict=True):
            rows = self._of(name, self._everyone)
            trace = line(rows, "value") | {
                "text": [plain(self.words.with_range(row)) for row in rows.itertuples()],
                "hovertemplate": "%{x}: %{text}<extra></extra>",
            }
            if len(rows) > 1 and (rows["year"].diff().dropna() == 1).all():
                figure.add_scatter(**band(rows), **place)
            else:
                trace |= {"mode": "markers", "error_y": error_bars(rows)}
            figure.add_scatter(**trace, **place)
            figure.update_yaxes(title=self.words.axis_title(name), **place)
        years = self._everyone["year"]
        by_year(figure, years).update_xaxes(range=[years.min() - 0.5, years.max() + 0.5])
        return figure.update_yaxes(tickformat=",~r", rangemode="tozero").update_layout(showlegend=False)
