"""The report of 95-95-95, for one country or for several."""

from collections.abc import Iterator
from typing import Any

from abm.aim.agreement import ADULTS, CHILDREN
from abm.aim.stored import LIVING_WITH_HIV
from abm.faults import listing, year_span
from abm.jobs.national.cascade import TARGETS
from abm.jobs.national.report import NationalReport, add_curve
from abm.jobs.progress.estimation import COUNTRY, IMPUTED, PARTLY_IMPUTED, REGION, SHARES_IMPUTED
from abm.report.figures import GREY
from abm.report.section import ReportSection
from abm.tables.values import ALL

_GROUPS = {
    "Men": ("male", ADULTS),
    "Women": ("female", ADULTS),
    "Children": (ALL, CHILDREN),
    "Everyone": (ALL, ALL),
}


class ProgressReport(NationalReport):
    def subtitle(self) -> str:
        years = self.result.table["year"]
        return (
            f"95-95-95 in {listing(self.result.details['countries'])}, {year_span(years.min(), years.max())}."
        )

    def cell(self, row: Any) -> str:
        return super().cell(row) + f", {row.source}" * (row.source in (IMPUTED, PARTLY_IMPUTED))

    def findings(self) -> list[str]:
        keys, year = {"age_group": ADULTS, "year": self.last_year}, self.last_year
        said = [
            self.said(f"In {year}, {{}} adults were living with HIV.", indicator=LIVING_WITH_HIV, **keys),
            self.said("The share who knew their status was {}.", indicator="first_95", **keys),
            self.said("Of those, the share on ART was {}.", indicator="second_95", **keys),
            self.said("Of those on ART, the share virally suppressed was {}.", indicator="third_95", **keys),
        ]
        with_draws = self.result.details["with_draws"]
        of_living = f"draws of incidence in {listing(with_draws)}" if with_draws else ""
        parts = filter(
            None,
            [
                of_living,
                "imputation" * (len(self.result.details["countries"]) > 1),
                "any adjustment of the viral load threshold",
            ],
        )
        ranges = f"The 95% ranges allow only for {listing(parts)}. Reported counts are taken as exact."
        return list(filter(None, [" ".join(filter(None, said)), ranges]))

    def main_sections(self) -> Iterator[ReportSection]:
        section, rows = (
            ReportSection("95-95-95", indicators=list(TARGETS)),
            self.rows(indicator=list(TARGETS), age_group=ADULTS),
        )
        figure, places = self.panels([self.words.label(name) for name in TARGETS], 3)
        for name, place in zip(TARGETS, places, strict=True):
            add_curve(figure, rows[rows["indicator"] == name], "Adults", place)
            years = [rows["year"].min(), rows["year"].max()]
            figure.add_scatter(
                x=years, y=[0.95] * 2, name="95%", mode="lines", line={"color": GREY, "dash": "dot"}, **place
            )
        figure = self.finished(figure, rows["year"]).update_yaxes(tickformat=".0%", range=[0, 1.02])
        figure.update_traces(mode="lines+markers", selector={"name": "Adults"})
        section.figure("progress", "Adults, with any 95% range", figure)
        section.table("Adults, in each year", self.spread(rows, "year", "Year"), is_headline=True)
        self.add_targets_by_group(section, _GROUPS)
        section.aside(
            "Suppression is under 1,000 copies/mL. Unless their number is reported, the children who know "
            "their status are those on ART."
        )
        yield section
        if len(self.result.details["countries"]) > 1:
            yield self._places()
        yield self.publication()

    def _places(self) -> ReportSection:
        section = ReportSection("By place")
        for level in (REGION, COUNTRY):
            rows = self.rows(
                indicator=[LIVING_WITH_HIV, *TARGETS],
                year=self.last_year,
                age_group=ADULTS,
                level=level,
                region=None,
            )
            if len(rows):
                section.table(
                    f"Adults by {level}, in {self.last_year}",
                    self.spread(rows, "region", level.capitalize()),
                    is_headline=True,
                )
        rows = self.rows(indicator=list(SHARES_IMPUTED.values()), age_group=ADULTS)
        section.table("How much of the adults' total is imputed", self.spread(rows, "year", "Year"))
        section.aside(
            "Totals add up people, and never average shares. A figure that is missing or fails a rule is "
            "imputed from the other countries and years. It serves the totals: do not quote it as that "
            "country's own."
        )
        return section
