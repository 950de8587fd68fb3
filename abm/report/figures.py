"""What all of the report's figures share: colours, margins, panels, and a line with its range."""

import textwrap
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb, sample_colorscale
from plotly.subplots import make_subplots

from abm.report.settings_in_words import capitalised, setting_in_words
from abm.study.schema import Study
from abm.study.settings import synthetic_notice

BLUE, ORANGE, GREY, INK = "#0b5c8f", "#e69f00", "#5b6670", "#1c2329"
GREEN = "#009e73"
SEXES = {"male": (-1, BLUE), "female": (1, ORANGE), "other": (1, GREEN)}  # a pyramid's side and colour
# Okabe and Ito's colours, each with its own dashes so that they can be told apart in print.
OTHER_LINES = (
    (ORANGE, "dash"),
    (GREEN, "dot"),
    ("#cc79a7", "dashdot"),
    ("#56b4e9", "longdash"),
    ("#d55e00", "longdashdot"),
)
COLOURS = (BLUE, *(colour for colour, _ in OTHER_LINES))
_AXIS = {"automargin": True, "title": {"font": {"size": 13}, "standoff": 10}}
_TEMPLATE = {"layout": {"xaxis": _AXIS, "yaxis": _AXIS}}
_NOTE = {"showarrow": False, "font": {"color": GREY, "size": 11}, "yref": "paper", "y": 1}
_SYNTHETIC = "<b>Synthetic data</b>"


def plain(text: str) -> str:
    """Return text that Plotly will not read as HTML."""
    return text.replace("&", "&amp;").replace("<", "&lt;")


def in_lines(text: str, most_letters: int) -> str:
    """Return plain text for a figure, in lines of so many letters."""
    return "<br>".join(map(plain, textwrap.wrap(text, most_letters)))


def setting_for_figure(name: str, most_letters: int) -> str:
    """Return a setting in words, in lines of so many letters."""
    return in_lines(capitalised(setting_in_words(name).removeprefix("the ")), most_letters)


def new_figure(study: Study, height: int) -> go.Figure:
    return _styled(go.Figure(layout={"template": _TEMPLATE}), study, height)


def _styled(figure: go.Figure, study: Study, height: int) -> go.Figure:
    if synthetic_notice(study):  # on the figure itself, which may be saved and passed on alone
        figure.add_annotation(text=_SYNTHETIC, xref="paper", x=0, xanchor="left", yanchor="bottom", **_NOTE)
    return figure.update_layout(
        height=height,
        margin={"l": 60, "r": 22, "t": 25, "b": 45},
        font={"family": "system-ui, sans-serif", "size": 13},
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
    )


def panels(
    study: Study, titles: list[str], most_across: int, height: int
) -> tuple[go.Figure, list[dict[str, Any]]]:
    """Return a figure with a panel for each title, and each panel's place.

    On a narrow screen, the page puts them one above another.
    """
    n_across, n_down = min(len(titles), most_across), -(-len(titles) // most_across)
    figure = make_subplots(
        n_down,
        n_across,
        specs=[
            [{} if row * n_across + n < len(titles) else None for n in range(n_across)]
            for row in range(n_down)
        ],
        subplot_titles=titles,
        vertical_spacing=90 / (height * n_down),
        horizontal_spacing=0.1,
        figure=go.Figure(layout={"template": _TEMPLATE}),
    )
    figure = _styled(figure.update_annotations(font_size=13), study, height * n_down + 70)
    if any(titles):
        figure.update_annotations(selector={"text": _SYNTHETIC}, yshift=26).update_layout(margin_t=50)
    figure.update_layout(meta={"panels": len(titles), "titled": any(titles)})
    return figure, [{"row": n // n_across + 1, "col": n % n_across + 1} for n in range(len(titles))]


def by_year(figure: go.Figure, years: pd.Series, last_known_year: int | None = None) -> go.Figure:
    """Return the figure with years on each x axis, and a mark where the registry ends."""
    first, last = years.min(), years.max()
    figure.update_xaxes(
        title={"text": "Year", "standoff": 4},
        tickformat="d",
        showgrid=False,
        dtick=1 if last - first < 6 else None,
    )
    if last_known_year and first <= last_known_year < last:
        end, side = (
            last_known_year + 0.5,
            "left" if last_known_year - first < last - last_known_year else "right",
        )
        figure.add_shape(
            x0=end, x1=end, y0=0, y1=1, yref="paper", type="line", line={"dash": "dot", "width": 1}
        )
        figure.add_annotation(text="Registry ends", x=end, xanchor=side, yanchor="top", **_NOTE)
    return figure


def band(rows: pd.DataFrame, colour: str = BLUE, x: str = "year") -> dict[str, Any]:
    """Return a trace for the range. Where only its lower end is hidden, it reaches down to zero."""
    rows = rows[rows["upper"].notna()]
    return {
        "x": [*rows[x], *rows[x][::-1]],
        "y": [*rows["upper"], *rows["lower"].fillna(0)[::-1]],
        "fillcolor": "rgba({}, {}, {}, 0.2)".format(*hex_to_rgb(colour)),
        "fill": "toself",
        "mode": "none",
        "hoverinfo": "skip",
    }


def error_bars(rows: pd.DataFrame, column: str = "value") -> dict[str, Any]:
    """Return the bars that reach from a column's figures to the rows' `lower` and `upper`."""
    return {
        "array": (rows["upper"] - rows[column]).tolist(),
        "arrayminus": (rows[column] - rows["lower"]).tolist(),
    }


def line(rows: pd.DataFrame, column: str, colour: str = BLUE, dash: str = "solid") -> dict[str, Any]:
    mode = "lines" if len(rows) > 1 else "markers"
    return {
        "x": rows["year"].tolist(),
        "y": rows[column].tolist(),
        "mode": mode,
        "line": {"color": colour, "dash": dash},
    }


def stacked(figure: go.Figure, parts: dict[str, pd.DataFrame], column: str, title: str) -> go.Figure:
    """Return the figure with ordered parts stacked, from light at the bottom to dark at the top."""
    colours = sample_colorscale("Viridis", [1 - n / max(len(parts) - 1, 1) for n in range(len(parts))])
    figure.add_traces(
        [
            go.Bar(
                x=rows["year"].tolist(),
                y=rows[column].tolist(),
                name=name,
                marker={"color": colour, "line": {"color": "white", "width": 0.3}},
            )
            for (name, rows), colour in zip(parts.items(), colours, strict=True)
        ]
    )
    legend = {"title": {"text": title, "side": "top"}, "traceorder": "normal", "font_size": 12}
    return figure.update_layout(barmode="stack", bargap=0, legend=legend, yaxis_tickformat=",~r", height=480)


def with_one_legend(figure: go.Figure) -> go.Figure:
    """Return the figure with each name in its legend once, however many panels have it."""
    named = set()
    for trace in figure.data:
        trace.update(legendgroup=trace.name, showlegend=trace.name not in named)
        named.add(trace.name)
    return figure
