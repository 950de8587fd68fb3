"""Each outcome with one setting at a time at its low and its high value."""

import math
from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.sensitivity.outcomes import Outcome
from abm.jobs.sensitivity.report import MOST_OUTCOMES, setting_label, title_of, with_unit
from abm.report.figures import BLUE, ORANGE, new_figure
from abm.report.section import ReportSection
from abm.results.projection import Projection

_MOST_BARS = 12


def sections(projection: Projection) -> Iterator[ReportSection]:
    if projection.one_way is None:
        return
    section = ReportSection("One setting at a time")
    section.aside("The other settings stay at their central values. The workbook has every outcome.")
    outcomes = list(projection.one_way.groupby(list(Outcome._fields), sort=False))
    for number, (key, rows) in enumerate(outcomes[:MOST_OUTCOMES], 1):
        rows = rows.iloc[(-(rows["at_high"] - rows["at_low"]).abs()).to_numpy().argsort(kind="stable")]
        title = title_of(Outcome(*key))
        table = {
            "Setting": rows["parameter"],
            "Range": [f"{low:,.6g} to {high:,.6g}" for low, high in rows[["low", "high"]].to_numpy()],
            "At the low end": rows["at_low"].map(_number),
            "At the high end": rows["at_high"].map(_number),
        }
        caption = f"{title}: {_number(rows['at_central'].iloc[0])} at the central values"
        section.figure(
            f"one_way_{number}",
            f"How far each setting moves {title}",
            _tornado(projection, rows[:_MOST_BARS][::-1], with_unit(projection, Outcome(*key))),
        )
        section.table(caption, pd.DataFrame(table), is_headline=True)
    yield section


def _number(value: float) -> str:
    return "none" if math.isnan(value) else format(value, "z,.0f" if abs(value) >= 100 else "z.3g")


def _tornado(projection: Projection, rows: pd.DataFrame, title: str) -> go.Figure:
    figure = new_figure(projection.study, 150 + 38 * len(rows))
    # The second bars are thinner, so that both show when they point the same way.
    for end, colour, width in (("low", BLUE, 0.8), ("high", ORANGE, 0.5)):
        figure.add_bar(
            y=list(map(setting_label, rows["parameter"])),
            x=(rows[f"at_{end}"] - rows["at_central"]).tolist(),
            base=rows["at_central"].tolist(),
            orientation="h",
            name=f"At its {end} end",
            marker_color=colour,
            width=width,
            hoverinfo="skip",
        )
    return figure.update_layout(
        barmode="overlay",
        xaxis={"title": title, "tickformat": ","},
        yaxis={"automargin": True, "ticksuffix": " "},
    )
