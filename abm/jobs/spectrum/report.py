"""The report of a Spectrum file's projection, beside the file's own results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abm.aim.agreement import ADULTS, CHILDREN, wide_gaps, widest_in_words
from abm.aim.stored import AIDS_DEATHS, INFECTIONS, LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.faults import counted, listing, year_span
from abm.jobs.projection.report.changes import scenario_in_words
from abm.jobs.projection.report.series import lines_of
from abm.jobs.projection.report.spectrum import NOT_OFFICIAL, about_incidence, about_lag, end_of_year
from abm.report.figures import INK, SEXES, band, by_year, line, new_figure, panels, plain
from abm.report.report import JobReport
from abm.report.section import ReportSection
from abm.report.settings_in_words import setting_in_words
from abm.report.sheets import Worksheet, long_sheet
from abm.report.wording import Wording
from abm.study.planning import BASELINE
from abm.tables.values import ALL

_MAIN = (LIVING_WITH_HIV, INFECTIONS, AIDS_DEATHS, PEOPLE_ON_ART)
_WHO = {ADULTS: "Adults", CHILDREN: "Children"}
_OTHER_CHILD_MODEL_UNTIL, _OTHER_ADULT_MODEL_BEFORE = 6.3, 5.8  # versions


def _rows(table: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """Return some rows; by default the baseline's, for both sexes and all ages."""
    for key, value in ({"scenario": BASELINE, "sex": ALL, "age_group": ALL} | keys).items():
        table = table if value is None else table[table[key] == value]
    return table


class SpectrumReport(JobReport):
    @property
    def _indicators(self) -> list[str]:
        return [name for name in _MAIN if name in set(self.result.table["indicator"])]

    @property
    def _last(self) -> int:
        return int(self.result.table["year"].max())

    @property
    def _span(self) -> str:
        return year_span(int(self.result.table["year"].min()), self._last)

    def subtitle(self) -> str:
        version, when = self.result.details["spectrum_version"], end_of_year(self.result)
        source = f"From a file of Spectrum {version:g}. Its years end on {when}."
        return f"{self.study.description} {source}".lstrip()

    def notices(self) -> list[str]:
        stored = "This file cannot be projected here. Every figure is one that Spectrum stored in it."
        return [
            NOT_OFFICIAL,
            *(self.result.details["cautions"] if self.result.details["is_projected"] else [stored]),
        ]

    def findings(self) -> list[str]:
        found, last = [], self._last
        for name, sentence in {
            LIVING_WITH_HIV: f"In {last}, {{}} people are living with HIV.",
            PEOPLE_ON_ART: "Of them, {} are on ART.",
            INFECTIONS: "There are {} new infections in that year.",
            AIDS_DEATHS: "There are {} deaths from AIDS.",
        }.items():
            rows = _rows(self.result.table, indicator=name, year=last).itertuples()
            found += [sentence.format(words) for row in rows if (words := self.words.in_prose(row))]
        return list(
            filter(
                None,
                [" ".join(found), *self._scenario_findings(), self._about_agreement(), self._about_ranges()],
            )
        )

    def _scenario_findings(self) -> Iterator[str]:
        words = Wording(self.result, are_differences=True)
        for name in self.study.scenarios:
            infections, deaths = map(
                words.with_range, _rows(self.result["cumulative"], scenario=name).itertuples()
            )
            yield (
                f"Over {self._span}, “{name}” changes deaths from AIDS by {deaths}, and infections by "
                f"{infections}."
            )
        if self.study.scenarios:
            yield about_incidence(self.study)
            yield about_lag(self.study)

    def _about_ranges(self) -> str:
        details = self.result.details
        if not details["is_projected"]:
            return ""
        if self.result.table["upper"].isna().all():
            return (
                "No range is shown, since the study has no uncertain setting and no draws of incidence. The "
                "figures are uncertain all the same."
            )
        parts = ["the draws of incidence"] * details["has_draws"] + list(
            map(setting_in_words, details["uncertain"])
        )
        return (
            f"The 95% ranges are from {counted(self.study.run.replicates, 'replicate')}, and allow only for "
            f"{listing(parts, 10)}. So they leave out much of the uncertainty."
        )

    def _about_agreement(self) -> str:
        if "agreement" not in self.result or self.result["agreement"].empty:
            return (
                "The file holds no readable results of its own to check these against."
                * self.result.details["is_projected"]
            )
        gaps = self.result["agreement"]
        verdict = "departs from" if len(wide_gaps(gaps)) else "agrees with"
        about = f"Unchanged, the file's projection here {verdict} the results stored in it."
        return " ".join([about, f"At most, it is {widest_in_words(gaps)}.", *self._causes()])

    def _causes(self) -> Iterator[str]:
        """Yield the likely cause of any gap that is wider than usual."""
        groups, details = set(wide_gaps(self.result["agreement"])["age_group"]), self.result.details
        assert self.study.spectrum
        if not groups:
            return
        if details["not_covered"]:
            yield f"The likely cause of the gap is that {'; and that '.join(details['not_covered'])}."
        elif self.study.spectrum.rules == "leapfrog":
            yield (
                "The likely cause of the gap is that this study follows leapfrog's rules, and not Spectrum's."
            )
        elif groups == {CHILDREN} and details["spectrum_version"] < _OTHER_CHILD_MODEL_UNTIL:
            yield (
                "This version of Spectrum had another model of children, which is the likely cause of their "
                "gap."
            )
        else:
            older = details["spectrum_version"] < _OTHER_ADULT_MODEL_BEFORE
            yield (
                "No feature of the file is known to explain the gap. "
                + ("Versions as old as this differ in some rules; or its" if older else "Its")
                + " inputs may have been changed since it was last projected, or its results may be damaged."
            )

    def main_sections(self) -> Iterator[ReportSection]:
        for group, who in _WHO.items():
            section = ReportSection(who, indicators=self._indicators)
            section.figure(who.lower(), f"{who}, aged {group}, in each year", self._over_time(group))
            section.table(f"{who} in selected years", self._by_year(group), is_headline=True)
            yield section
        ages = ReportSection("How old")
        ages.figure("ages", f"People living with HIV by age and sex, in {self._last}", self._by_age())
        yield ages
        if self.study.scenarios:
            yield self._scenarios()
        if "agreement" in self.result and len(gaps := self.result["agreement"]):
            section = ReportSection("Beside the file's stored results")
            cells = {
                "Figure": gaps["age_group"].map(_WHO) + ": " + gaps["indicator"].map(self.words.label),
                "Largest gap": gaps["gap"].map("{:+z.2%}".format),
                "In": gaps["year"].astype(str),
            }
            section.table("The file's own inputs, as projected here", pd.DataFrame(cells))
            for cause in self._causes():
                section.text(cause)
            section.aside(
                "These are for the years from 1990, without those under a twentieth of the peak, and before "
                "any change that the study makes."
            )
            yield section

    def _by_year(self, group: str) -> pd.DataFrame:
        rows = _rows(self.result.table, age_group=group)
        step = np.where(rows["year"] < self._last - 10, 10, 5)
        rows = rows[(rows["year"] % step == 0) | (rows["year"] == self._last)]
        return self._spread(rows, self.words, "year").rename(columns={"year": "Year"}).astype(str)

    def _spread(self, rows: pd.DataFrame, words: Wording, down: str) -> pd.DataFrame:
        cells = rows.assign(cell=list(map(words.with_range, rows.itertuples())))
        table = cells.pivot_table("cell", down, "indicator", "first", sort=False).filter(self._indicators)
        return table.rename(columns=words.label).rename_axis(columns=None).reset_index()

    def _over_time(self, group: str) -> go.Figure:
        figure, places = panels(self.study, list(map(self.words.label, self._indicators)), 2, 270)
        for name, place in zip(self._indicators, places, strict=True):
            legend = {"showlegend": place == places[0], **place}
            for scenario, style in reversed(lines_of(self.result).items()):
                rows = _rows(self.result.table, scenario=scenario, indicator=name, age_group=group)
                if scenario == BASELINE and rows["upper"].notna().any():
                    figure.add_scatter(name="95% range", legendgroup="range", **band(rows), **legend)
                label = plain(scenario) if self.result.details["is_projected"] else "Stored in the file"
                figure.add_scatter(
                    name=label,
                    legendgroup=scenario,
                    **line(rows, "value", style["color"], style["dash"]),
                    **legend,
                )
            if "stored" in self.result:
                rows = _rows(self.result["stored"], indicator=name, age_group=group)
                points = line(rows, "value") | {"mode": "markers", "marker": {"color": INK, "size": 3.5}}
                figure.add_scatter(name="Stored in the file", legendgroup="stored", **points, **legend)
            figure.update_yaxes(title=self.words.axis_title(name), **place)
        by_year(figure, self.result.table["year"]).update_yaxes(tickformat=",~r", rangemode="tozero")
        return figure.update_layout(showlegend=True)

    def _by_age(self) -> go.Figure:
        figure = new_figure(self.study, 380)
        for sex in ("male", "female"):
            rows = _rows(
                self.result.table, indicator=LIVING_WITH_HIV, year=self._last, sex=sex, age_group=None
            )
            rows = rows[~rows["age_group"].isin([ALL, ADULTS, CHILDREN, "15 to 49", "50+"])]
            figure.add_bar(
                x=rows["age_group"].tolist(),
                y=rows["value"].tolist(),
                name=sex.capitalize(),
                marker_color=SEXES[sex][1],
            )
        return figure.update_layout(
            xaxis={"title": "Age, years", "type": "category"}, yaxis={"title": "People", "tickformat": ",~r"}
        )

    def _scenarios(self) -> ReportSection:
        section = ReportSection("What if")
        for name, scenario in self.study.scenarios.items():
            section.text(f"{name}: {scenario_in_words(scenario, self.study)}")
        words = Wording(self.result, are_differences=True)
        for name, when in {
            "cumulative": f"added over {self._span}",
            "differences": f"in {self._last}",
        }.items():
            table = self._spread(_rows(self.result[name], scenario=None, year=self._last), words, "scenario")
            section.table(
                f"Difference from the baseline, {when}",
                table.rename(columns={"scenario": "Scenario"}),
                is_headline=name == "cumulative",
            )
        section.aside(f"{about_incidence(self.study)} {about_lag(self.study)}".rstrip())
        return section

    def sheets(self) -> Iterator[Worksheet]:
        keys, figures = (
            ["scenario", "indicator", "year", "sex", "age_group", "source"],
            {"value": "Estimate", "lower": "Lower", "upper": "Upper"},
        )
        rows = self.result.table
        rows = rows[
            rows["age_group"].isin([ALL, ADULTS, CHILDREN, "15 to 49", "50+"]) | (rows["year"] % 5 == 0)
        ]
        figures = figures if rows["upper"].notna().any() else {"value": "Estimate"}
        yield long_sheet(
            "Estimates",
            f"{NOT_OFFICIAL} Five-year age groups are given for every fifth year.",
            rows,
            keys,
            figures,
            self.words,
        )
        yield from super().sheets()
