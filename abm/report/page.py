"""report.html: one file, with everything that it needs inside it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from abm.report.closing import DATA_QUALITY
from abm.report.glossary import terms_in
from abm.report.report import JobReport
from abm.report.section import Block, ReportSection
from abm.report.settings_in_words import capitalised, without_dotted_names
from abm.study.caveats import caveats_beside
from abm.study.settings import synthetic_notice

_NOT_IN_A_SCRIPT = {ord(letter): f"\\u{ord(letter):04x}" for letter in "<>&\u2028\u2029"}


def render(report: JobReport, findings: list[str]) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("abm.report", "assets"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["data"] = _as_data
    study, findings = report.study, list(map(without_dotted_names, findings))
    sections = [
        section if section.is_technical else _for_any_reader(section, report) for section in report.sections()
    ]
    notices, subtitle = list(filter(None, [synthetic_notice(study), *report.notices()])), report.subtitle()
    words = " ".join(
        [subtitle, *notices, *findings, *(text for section in sections for text in _texts(section))]
    )
    return pages.get_template("report.html.jinja").render(
        result=report.result,
        title=report.title(),
        subtitle=subtitle,
        about=report.about(),
        is_synthetic=bool(synthetic_notice(study)),
        notices=notices,
        findings=findings,
        caveats=report.caveats(),
        terms=[(term.name, term.meaning) for term in terms_in(words, study.is_of_hiv)],
        sections=sections,
        warnings_heading=DATA_QUALITY,
        plotly_js=Markup(get_plotlyjs()),
    )


def _for_any_reader(section: ReportSection, report: JobReport) -> ReportSection:
    """Return a section with its caveats, and with every setting that it names put in words."""

    def cell(text: str) -> str:
        return text if (words := without_dotted_names(text)) == text else capitalised(words)

    def in_words(content: Any) -> Any:
        if isinstance(content, pd.DataFrame):
            return content.map(cell)
        if isinstance(content, list):
            return list(map(without_dotted_names, content))
        return without_dotted_names(content) if isinstance(content, str) else content

    blocks = [b._replace(content=in_words(b.content), caption=in_words(b.caption)) for b in section.blocks]
    caveats = [Block("caveat", text) for text in caveats_beside(report.study, section.indicators)]
    return replace(section, blocks=caveats + blocks)


def _texts(section: ReportSection) -> Iterator[str]:
    """Yield what a section says before the appendix, with the names in its figures."""
    yield section.heading
    for block in () if section.is_technical else section.blocks:
        yield block.caption
        if isinstance(content := block.content, pd.DataFrame):
            yield from map(str, [*content.columns, *content.iloc[:, 0], *content.iloc[:, -1]])
        elif block.kind == "figure":
            yield from (str(trace.name) for trace in content.data)
            yield from (str(note.text) for note in (*content.layout.annotations, content.layout.xaxis.title))
        elif block.kind == "lookup":
            yield from (indicator["label"] for indicator in content[0]["indicators"])
        elif isinstance(content, str | list):
            yield str(content)


def _as_data(content: Any) -> Markup:
    """Return JSON in which no text of the user's can end its element."""
    return Markup(to_json_plotly(content, engine="json").translate(_NOT_IN_A_SCRIPT))
