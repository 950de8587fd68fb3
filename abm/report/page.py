"""report.html: one file, with everything that it needs inside it."""

from collections.abc import Iterable
from typing import Any

import jinja2
from markupsafe import Markup
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from abm.report.closing import DATA_QUALITY
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study.settings import synthetic_notice

_NOT_IN_A_SCRIPT = {ord(letter): f"\\u{ord(letter):04x}" for letter in "<>&\u2028\u2029"}


def render(result: Result, subtitle: str, findings: list[str], sections: Iterable[ReportSection]) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("abm.report", "assets"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["data"] = _as_data
    return pages.get_template("report.html.jinja").render(
        result=result,
        warnings_heading=DATA_QUALITY,
        subtitle=subtitle,
        notice=synthetic_notice(result.study),
        findings=findings,
        sections=list(sections),
        plotly_js=Markup(get_plotlyjs()),
    )


def _as_data(content: Any) -> Markup:
    """Return JSON in which no text of the user's can end its element."""
    return Markup(to_json_plotly(content, engine="json").translate(_NOT_IN_A_SCRIPT))
