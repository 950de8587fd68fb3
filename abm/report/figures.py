"""The report's figures."""

from typing import Any

import plotly.graph_objects as go
from plotly.colors import sample_colorscale
from plotly.subplots import make_subplots

from abm.inputs.values import ALL
from abm.report.headlines import overall, years_shown
from abm.runs.projection import Projection
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.study.settings import synthetic_notice

BLUE, ORANGE, PALE_BLUE, GREY = "#0b5c8f", "#e69f00", "rgba(11, 92, 143, 0.22)", "#5b6670"
# Okabe and Ito's colours, each with its own dashes so that they can be told apart in print.
OTHER_LINES = (
    (ORANGE, "dash"),
    ("#009e73", "dot"),
    ("#cc79a7", "dashdot"),
    ("#56b4e9", "longdash"),
    ("#d55e00", "longdashdot"),
)
_ABOVE = {"showarrow": False, "font_color": GREY, "yref": "paper", "y": 1, "yanchor": "bottom"}


def total_over_time(projection: Projection) -> go.Figure:
    rows = overall(projection.table).query("indicator == 'living'")
    figure, years = _empty_figure(projection), rows["year"].tolist()
    edge = {"x": years, "mode": "lines", "line_width": 0, "hoverinfo": "skip"}
    figure.add_scatter(y=rows["upper"].tolist(), showlegend=False, **edge)
    figure.add_scatter(
        y=rows["lower"].tolist(), name="95% range", fill="tonexty", fillcolor=PALE_BLUE, **edge
    )
    figure.add_scatter(
        x=years,
        y=rows["median"].tolist(),
        name="Median",
        mode="lines" if len(years) > 1 else "markers",
        line={"color": BLUE, "width": 2.5},
        customdata=rows[["lower", "upper"]].to_numpy().tolist(),
        hovertemplate="%{y:,.0f} (%{customdata[0]:,.0f} to %{customdata[1]:,.0f})<extra></extra>",
    )
    return figure.update_layout(legend={"orientation": "h", "y": -0.18})


def ages_over_time(projection: Projection) -> go.Figure:
    """Means, since medians of the age groups would not add up to the total."""
    rows = projection.table.query("indicator == 'living' and level == 'total' and sex == group == 'all'")
    groups = rows[(rows["age_group"] != ALL) & (rows["scenario"] == BASELINE)].groupby(
        "age_group", sort=False
    )
    figure = _empty_figure(projection)
    colours = sample_colorscale("Viridis", [1 - n / max(len(groups) - 1, 1) for n in range(len(groups))])
    for (age_group, part), colour in zip(groups, colours, strict=True):
        figure.add_bar(
            x=part["year"].tolist(),
            y=part["mean"].round(1).tolist(),
            name=age_group,
            marker={"color": colour, "line": {"color": "white", "width": 0.4}},
            hovertemplate="%{y:,.0f}",
        )
    return figure.update_layout(
        barmode="stack", bargap=0, legend={"title": "Age, years", "traceorder": "reversed"}
    )


def plain(text: str) -> str:
    """Plotly reads some HTML in labels."""
    return text.replace("&", "&amp;").replace("<", "&lt;")


def styled(figure: go.Figure, study: Study, height: int) -> go.Figure:
    if synthetic_notice(study):  # on the figure itself, which may be saved and passed on alone
        figure.add_annotation(text="<b>Synthetic data</b>", xref="paper", x=0, xanchor="left", **_ABOVE)
    font, margin = {"family": "system-ui, sans-serif", "size": 13}, {"l": 80, "r": 25, "t": 30, "b": 50}
    return figure.update_layout(template="none", height=height, margin=margin, font=font)


def panels(
    study: Study, titles: list[str], most_across: int, height: int
) -> tuple[go.Figure, list[dict[str, Any]]]:
    n_across, n_down = min(len(titles), most_across), -(-len(titles) // most_across)
    figure = make_subplots(n_down, n_across, subplot_titles=titles, vertical_spacing=70 / (height * n_down))
    figure = styled(figure.update_annotations(font_size=13), study, height * n_down + 90)
    figure.update_annotations(selector={"text": "<b>Synthetic data</b>"}, yshift=22)
    figure.update_layout(margin={"t": 50, "b": 70}, legend={"orientation": "h", "yref": "container", "y": 0})
    return figure, [{"row": n // n_across + 1, "col": n % n_across + 1} for n in range(len(titles))]


def _empty_figure(projection: Projection) -> go.Figure:
    first, last = years_shown(projection)
    people = projection.study.people
    figure = styled(go.Figure(), projection.study, height=490).update_layout(
        hovermode="x unified",
        xaxis={
            "title": "Year",
            "tickformat": "d",
            "showgrid": False,
            "dtick": 1 if last - first < 9 else None,
        },
        yaxis={"title": plain(people[:1].upper() + people[1:]), "tickformat": ",", "rangemode": "tozero"},
    )
    if first <= projection._last_known_year < last:
        end = projection._last_known_year + 0.5
        figure.add_shape(
            x0=end, x1=end, y0=0, y1=1, yref="paper", type="line", line={"dash": "dot", "width": 1}
        )
        side = "left" if end - first < last - end else "right"
        figure.add_annotation(text="Registry ends", x=end, xanchor=side, **{**_ABOVE, "yanchor": "top"})
    return figure
