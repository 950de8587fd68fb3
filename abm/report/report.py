"""What a job's report, workbook and printed summary hold. A job overrides the parts that it has more for."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from abm.report import closing
from abm.report.notebook import figure_among
from abm.report.section import Block, ReportSection
from abm.report.sheets import Worksheet, declared_sheet, heading_of
from abm.report.wording import Wording, with_region_labels
from abm.results.disclosure.figures import keys_of
from abm.results.disclosure.rules import shareable
from abm.results.result import Result
from abm.study.caveats import caveats_beside


class JobReport:
    """The account of one result. For the files that are shared, small counts are already hidden in it."""

    def __init__(self, result: Result) -> None:
        self.result, self.study, self.words = with_region_labels(result), result.study, Wording(result)

    def title(self) -> str:
        return self.study.title

    def subtitle(self) -> str:
        return self.study.description

    def about(self) -> str:
        """Return the line that names the study on a figure that is saved from the page."""
        study = self.study
        is_named = study.infection.casefold() in study.title.casefold()
        return study.title if is_named else f"{study.title}: {study.people}"

    def notices(self) -> list[str]:
        """Return what a reader must know before any figure."""
        return []

    def caveats(self) -> list[str]:
        """Return the study's caveats that the findings rest on."""
        return caveats_beside(self.study, self.result.indicators)

    def findings(self) -> list[str]:
        """Return the sentences that open the report and the workbook."""
        return []

    def main_sections(self) -> Iterator[ReportSection]:
        """Yield the sections that show the results. By default there is one, with the main table."""
        output = self.result.outputs[0]
        if output.name in self.result and "indicator" in (rows := self.result.table):
            rows = rows.assign(**{end: float("nan") for end in ("lower", "upper") if end not in rows})
            cells = rows[keys_of(rows)].astype(str).assign(indicator=rows["indicator"].map(self.words.label))
            cells["figure"] = [self.words.with_range(row) for row in rows.itertuples()]
            section = ReportSection("Results")
            section.table(output.about.removesuffix("."), cells.rename(columns=heading_of), is_headline=True)
            yield section

    def about_small_counts(self) -> str:
        return closing.about_disclosure(self.study)

    def data_quality(self) -> ReportSection:
        return closing.data_quality(self.result)

    def assumptions(self) -> ReportSection | None:
        return None

    def technical_sections(self) -> Iterator[ReportSection]:
        yield from ()

    def sections(self) -> Iterator[ReportSection]:
        """Yield every section, in order."""
        yield from self.main_sections()
        if assumptions := self.assumptions():
            yield assumptions
        yield ReportSection("Small counts", [Block("aside", self.about_small_counts())])
        yield self.data_quality()
        yield from self.technical_sections()
        yield closing.reproducing(self.result)

    def sheets(self) -> Iterator[Worksheet]:
        """Yield the workbook's tables. By default they are the outputs that name a sheet."""
        for output in self.result.outputs:
            if output.sheet and isinstance(rows := self.result.contents.get(output.name), pd.DataFrame):
                yield declared_sheet(output, rows, self.words)

    def summary(self) -> ReportSection:
        """Return what the command prints. By default it is the findings and the headline tables."""
        summary = ReportSection(self.study.title)
        for finding in self.findings():
            summary.text(finding)
        summary.add_headlines(self.main_sections())
        summary.blocks += [Block("caveat", text) for text in self.caveats()]
        return summary

    @classmethod
    def figure(cls, exact: Result, name: str | None, **keys: Any) -> go.Figure:
        """Return one figure by its name, or else the first, with small counts hidden."""
        return figure_among(cls(shareable(exact.excerpt())).sections(), name)
