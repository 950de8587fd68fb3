"""The report of a comparison: how much the projection has changed, and why."""

from collections.abc import Iterator
from itertools import cycle

import pandas as pd
import plotly.graph_objects as go

from abm.faults import counted
from abm.jobs.comparison.comparison import CHANCE, NOT_SPLIT
from abm.report import closing
from abm.report.figures import COLOURS, GREY, by_year, new_figure, plain
from abm.report.report import JobReport
from abm.report.section import Block, ReportSection
from abm.report.settings_in_words import capitalised, setting_in_words
from abm.report.wording import Wording
from abm.study import indicators as names
from abm.study.caveats import caveats_beside

_MOST_NAMED, _MOST_IN_CAUSE, _MOST_REGIONS = 4, 2, 60
_KINDS = {"input": "Data", "setting": "Setting", CHANCE: "Chance", "no effect": "No effect on the baseline"}


def _cause_in_words(cause: str) -> str:
    words = [name if name in (CHANCE, NOT_SPLIT) else setting_in_words(name) for name in cause.split(" + ")]
    if len(words) > _MOST_IN_CAUSE:
        words[1:] = [f"{len(words) - 1} other differences"]
    return " and ".join(words)


class ComparisonReport(JobReport):
    def title(self) -> str:
        return "What changed, and why"

    def subtitle(self) -> str:
        return "From the run “{}” to the run “{}”: {}.".format(*self.result.details["runs"], self.study.title)

    def notices(self) -> list[str]:
        return self.result.details["notices"]

    def caveats(self) -> list[str]:
        return caveats_beside(self.study, self._main_indicators)

    @property
    def _main_indicators(self) -> list[str]:
        study = self.study
        return [
            "living",
            study.report.headline,
            *study.report.goals,
            *(names.OLDER if study.report.ages_and_sexes else ()),
            "diagnoses",
            "deaths",
            names.UNDIAGNOSED,
            names.INFECTIONS,
            *names.demands_of(study),
            names.COST,
        ]

    def _last_year(self, output: str, level: str = "total") -> pd.DataFrame:
        rows = self.result[output]
        return rows[(rows["year"] == self.result["runs"]["year"].max()) & (rows["level"] == level)]

    def findings(self) -> list[str]:
        found, changes = [], self._last_year("changes").query("indicator == 'living' and change != 0")
        for row in self._last_year("runs").query("indicator == 'living'").itertuples():
            old, new = self.words.number(row.old), self.words.number(row.new)
            how = (
                f"stays at {old}"
                if old == new
                else f"goes from {old} to {new} ({row.new / max(row.old, 1) - 1:+z.1%})"
            )
            found.append(f"For {row.year}, the mean number of {self.study.people} {how}.")
        if not len(self.result["settings"]):
            return [*found, "The two runs have the same settings and inputs."]
        if self.result.details["last_cause"] == NOT_SPLIT:
            return [*found, "The change could not be split among its causes. The warnings say why."]
        largest = changes.sort_values("change", key=abs, ascending=False, kind="stable")[:_MOST_NAMED]
        if parts := [f"{row.change:+,.0f} from {_cause_in_words(row.cause)}" for row in largest.itertuples()]:
            found.append(
                f"{'The largest parts are' if len(changes) > _MOST_NAMED else 'That is'} {'; '.join(parts)}."
            )
        return found

    def main_sections(self) -> Iterator[ReportSection]:
        why, runs = ReportSection("Why it changed"), self._last_year("runs")
        runs = runs[runs["indicator"].isin(self._main_indicators)]
        if len(runs):
            why.figure("changes", "The change in people living, by its cause", self._by_cause())
            why.table(
                f"Means in {runs['year'].max()}",
                self._table(runs, runs["indicator"].map(self.words.label)),
                is_headline=True,
            )
        else:
            why.text("There are too few people for this to be shown.")
        for level, rows in self.result["runs"].query("level != 'total'").groupby("level", sort=False):
            if len(rows) <= _MOST_REGIONS:
                caption = f"People living in {rows['year'].max()}, by {self.words.level(level)}"
                why.table(caption, self._table(rows, rows["region_name"]), is_detail=True)
        if n_replicates := self.result.details["replicates_of_steps"]:
            why.aside(
                "The old study was changed into the new one step by step, in the order of these columns. "
                f"Each step was run on the same {counted(n_replicates, 'replicate')}, and chance is what is "
                "left. Where two causes act together, the later one gets what they add. A cause that changes "
                "nothing here is left out. Scenarios are not compared."
            )
        yield why
        if len(rows := self.result["settings"]):
            what = ReportSection("What differs")
            cells = {
                "What": rows["setting"].map(_named),
                "Kind": rows["kind"].map(_KINDS),
                "Old": rows["old"],
                "New": rows["new"],
            }
            what.table("The settings and inputs", pd.DataFrame(cells), is_headline=True)
            what.aside(
                "The letters after a file's name are the start of its fingerprint, which changes with its "
                "contents."
            )
            yield what

    def sections(self) -> Iterator[ReportSection]:
        yield from self.main_sections()
        yield ReportSection("Small counts", [Block("aside", closing.about_disclosure(self.study))])
        if self.result.warnings:
            yield self.data_quality()

    def _table(self, runs: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
        changes, keys = Wording(self.result, are_differences=True), ["indicator", "level", "region"]
        rows = self._last_year("changes", runs["level"].iloc[0]).merge(runs[keys])
        by_cause = rows.pivot_table("change", keys, "cause", "sum", sort=False)
        by_cause = by_cause.loc[:, by_cause.any() | (by_cause.columns == CHANCE)]
        return pd.DataFrame(
            {
                "": label,
                "Old": self.words.number(row.old, row.indicator),
                "New": self.words.number(row.new, row.indicator),
            }
            | {
                capitalised(_cause_in_words(cause).removeprefix("the ")): changes.number(
                    change, row.indicator
                )
                for cause, change in by_cause.loc[(row.indicator, row.level, row.region)].items()
            }
            for label, row in zip(labels, runs.itertuples(), strict=True)
        )

    def _by_cause(self) -> go.Figure:
        rows = self.result["changes"].query("indicator == 'living' and level == 'total'")
        figure, colours = new_figure(self.study, 400), cycle(COLOURS)
        for cause, own in rows.groupby("cause", sort=False):
            if cause != CHANCE and not own["change"].any():
                continue
            name = plain(capitalised(_cause_in_words(cause).removeprefix("the ")))
            colour = GREY if cause == CHANCE else next(colours)
            figure.add_bar(x=own["year"].tolist(), y=own["change"].tolist(), name=name, marker_color=colour)
        by_year(figure, rows["year"]).update_yaxes(title="Change, people", tickformat=",~r")
        return figure.update_layout(barmode="relative", showlegend=True)


def _named(key: str) -> str:
    section, _, name = key.partition(".")
    if section in ("uncertain", "fixed") and name != "draws":
        what = "its uncertainty" if section == "uncertain" else "a fixed value"
        return f"{capitalised(setting_in_words(name))}: {what}"
    return capitalised(setting_in_words(key))
