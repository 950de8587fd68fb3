"""The report, the workbook and the printed summary of a projection."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import plotly.graph_objects as go

from abm.faults import counted
from abm.jobs.projection.report import (
    demand,
    economics,
    goals,
    length_of_life,
    lookup,
    mortality_forms,
    numbers,
    places,
    scenarios,
    spectrum,
    states,
    transmission,
    trust,
    undiagnosed,
)
from abm.jobs.projection.report.assumptions import assumptions, uncertain_settings, uncertainty
from abm.jobs.projection.report.findings import findings, indicators_in_findings
from abm.jobs.projection.report.headlines import totals
from abm.jobs.projection.report.plots import plot
from abm.jobs.projection.report.quality import quality_section, quality_sheet
from abm.jobs.projection.report.sheets import ABOUT_RANGES, main_sheets
from abm.jobs.projection.report.view import ProjectionView
from abm.report.report import JobReport
from abm.report.section import Block, ReportSection
from abm.report.sheets import Worksheet
from abm.results.result import Result
from abm.study.caveats import caveats_beside

_FEWEST_REPLICATES = 200


class ProjectionReport(JobReport):
    """The report of `plhiv run`. A job that ends in a projection adds its `analysis_sections`."""

    @cached_property
    def view(self) -> ProjectionView:
        return ProjectionView(self.result)

    def notices(self) -> list[str]:
        notices = list(spectrum.notices(self.result)) if self.study.spectrum else []
        if (n_replicates := self.study.run.replicates) < _FEWEST_REPLICATES:
            notices.append(
                f"With only {counted(n_replicates, 'replicate')}, the ranges are rough, and too narrow."
            )
        return notices

    def findings(self) -> list[str]:
        return findings(self.view)

    def caveats(self) -> list[str]:
        return caveats_beside(self.study, indicators_in_findings(self.view))

    def sections(self) -> Iterator[ReportSection]:
        yield lookup.section(self.view)
        yield from super().sections()

    def main_sections(self) -> Iterator[ReportSection]:
        for sections in (
            numbers.how_many,
            numbers.how_old,
            numbers.diagnoses_and_deaths,
            length_of_life.sections,
            places.where,
            numbers.women,
        ):
            if self.study.report.ages_and_sexes or sections not in (numbers.how_old, numbers.women):
                yield from sections(self.view)
        yield from self._planning_sections()
        yield from self.analysis_sections()
        yield from trust.sections(self.result)
        yield from mortality_forms.sections(self.result)

    def _planning_sections(self) -> Iterator[ReportSection]:
        for topic in (undiagnosed, states, demand, scenarios, goals, transmission, economics):
            yield from topic.sections(self.result)

    def analysis_sections(self) -> Iterator[ReportSection]:
        yield from ()

    def data_quality(self) -> ReportSection:
        return quality_section(self.result)

    def assumptions(self) -> ReportSection:
        return assumptions(self.result)

    def technical_sections(self) -> Iterator[ReportSection]:
        yield from uncertainty(self.result)

    def sheets(self) -> Iterator[Worksheet]:
        yield from main_sheets(self.view)
        yield from super().sheets()
        if "quality" in self.result:
            yield quality_sheet(self.result["quality"])
        if len(drawn := uncertain_settings(self.result)):
            yield Worksheet(
                "Uncertain settings", f"The values that the replicates drew. {ABOUT_RANGES}", drawn
            )

    def summary(self) -> ReportSection:
        run = self.study.run
        summary = ReportSection(
            f"{self.study.title}: {counted(run.replicates, 'replicate')}, seed {run.seed}"
        )
        summary.table("In selected years", totals(self.result))
        summary.text(trust.about_ranges(self.result))
        summary.add_headlines([*self._planning_sections(), *self.analysis_sections()])
        summary.blocks += [Block("caveat", text) for text in self.caveats()]
        return summary

    @classmethod
    def figure(cls, exact: Result, name: str | None, **keys: Any) -> go.Figure:
        return plot(exact, lambda shared: cls(shared).main_sections(), name or "living", **keys)
