"""Results in Python and Jupyter: a summary, and the report's figures one at a time."""

from collections.abc import Collection, Iterable
from html import escape

import pandas as pd
import plotly.graph_objects as go

from abm.faults import InputError, suggest
from abm.report.figures import plain
from abm.report.section import ReportSection
from abm.study.schema import Study
from abm.study.settings import synthetic_notice


def html_summary(study: Study, summary: ReportSection) -> str:
    """Return the study's title, and the first table of what its command prints."""
    heading = f"<p><strong>{escape(study.title)}</strong><br>{escape(synthetic_notice(study))}</p>"
    tables = (block.content for block in summary.blocks if block.kind in ("table", "folded"))
    return heading + next((table.to_html(index=False, border=0) for table in tables), "")


def figure_among(
    sections: Iterable[ReportSection], name: str | None, indicators: Collection[str] = ()
) -> go.Figure:
    """Return the figure of this name, or else the first.

    The error for an unknown one offers `indicators` too.
    """
    seen = []
    for block in (block for section in sections for block in section.blocks if block.kind == "figure"):
        if name in (None, block.name, block.name.removesuffix("_1")):
            return titled(block.content, block.caption)
        seen.append(block.name)
    if name in indicators:
        raise InputError(f"plot: {name} is hidden in every year, as report.hide_under asks.")
    raise InputError(
        f"plot: there is no figure {name!r}. {suggest(str(name), dict.fromkeys([*seen, *indicators]))}"
    )


def titled(figure: go.Figure, caption: str) -> go.Figure:
    """Return a figure with its caption inside it, since it will stand alone."""
    drawn = (trace.x if trace.orientation == "h" else trace.y for trace in figure.data)
    if all(pd.isna(list(values)).all() for values in drawn):
        caption += ": too few people to show"
    title = {"text": plain(caption), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 10}, "font_size": 16}
    return figure.update_layout(
        title=title, margin_t=figure.layout.margin.t + 35, height=figure.layout.height + 35
    )
