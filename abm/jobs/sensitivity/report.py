"""The report of a sensitivity analysis: the projection's, and what it depends on."""

from collections.abc import Iterator

from abm.jobs.projection.report.report import ProjectionReport
from abm.jobs.sensitivity import indices_report, one_way_report
from abm.jobs.sensitivity.factors import CHANCE
from abm.report.section import ReportSection


class SensitivityReport(ProjectionReport):
    def findings(self) -> list[str]:
        findings = super().findings()
        for first in indices_report.ranked_indices(self.result)[:1]:
            if (setting := first.indices.index[0]) != CHANCE and first.indices["value"].any(axis=None):
                findings.append(f"Of the uncertain settings, {first.title} depends most on {setting}.")
        return findings

    def analysis_sections(self) -> Iterator[ReportSection]:
        yield from one_way_report.sections(self.result)
        yield from indices_report.sections(self.result)
