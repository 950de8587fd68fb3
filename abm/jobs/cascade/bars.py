"""The figure of a cascade in one year."""

import pandas as pd
import plotly.graph_objects as go

from abm.report.figures import BLUE, ORANGE, error_bars, in_lines, new_figure, plain
from abm.report.wording import Wording
from abm.study.schema import Study


def stage_bars(rows: pd.DataFrame, study: Study, words: Wording) -> go.Figure:
    """Return a bar for each row's stage, with its range. Stocks and flows have a colour each."""
    labels = [in_lines(words.label(name), 30) for name in rows["indicator"]]
    rows = rows.assign(label=labels, is_flow=[words.declared(x).is_flow for x in rows["indicator"]])
    figure = new_figure(study, 110 + 45 * len(rows))
    for is_flow, alike in rows.groupby("is_flow"):
        figure.add_bar(
            name="During the year" if is_flow else "On 31 December",
            y=alike["label"].tolist(),
            x=alike["value"].tolist(),
            error_x=error_bars(alike) | {"color": "black"},
            hovertext=[plain(words.with_range(row)) for row in alike.itertuples()],
            hoverinfo="text",
            orientation="h",
            marker={"color": ORANGE if is_flow else BLUE, "opacity": 0.7},
        )
    figure.update_layout(barmode="overlay").update_xaxes(title="People", tickformat=",~r")
    return figure.update_yaxes(autorange="reversed", type="category", categoryarray=labels)
