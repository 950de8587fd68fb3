"""Each outcome with one setting at a time at its low and its high value."""

import math
import re
from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.jobs.sensitivity.indices_report import MOST_OUTCOMES, setting_label, title_of, with_unit
from abm.jobs.sensitivity.outcomes import Outcome
from abm.report.figures import BLUE, ORANGE, new_figure
from abm.report.section import ReportSection
from abm.results.result import Result

_MOST_BARS = 12


def sections(result: Result) -> Iterator[ReportSection]:
    if "one_way" not in result:
        return
    section = ReportSection("One setting at a time")
    section.aside("The other settings stay at their central values. The workbook has every outcome.")
    outcomes = list(result["one_way"].groupby(list(Outcome._fields), sort=False))
    for number, (key, rows) in enumerate(outcomes[:MOST_OUTCOMES], 1):
        rows = rows.iloc[(-(rows["at_high"] - rows["at_low"]).abs()).to_numpy().argsort(kind="stable")]
        title = title_of(Outcome(*key))
        table = {
            "Setting": rows["parameter"],
            "Range": [f"{low:,.6g} to {high:,.6g}" for low, high in rows[["low", "high"]].to_numpy()],
            "At the low end": _figures(rows, "low"),
            "At the high end": _figures(rows, "high"),
        }
        caption = f"{title}: {_figures(rows, 'central')[0]} at the central values"
        section.figure(
            f"one_way_{number}",
            f"How far each setting moves {title}",
            _tornado(result, rows[:_MOST_BARS][::-1], with_unit(result, Outcome(*key))),
        )
        section.table(caption, pd.DataFrame(table), is_headline=True)
    yield section


def _figures(rows: pd.DataFrame, end: str) -> list[str]:
    """Return each outcome at one end as text, or the words that stand in place of an ICER."""
    notes = rows["note"].fillna("") if "note" in rows else [""] * len(rows)
    verdicts = (re.search(f"at {end}, ([^;]+)", note) for note in notes)
    return [
        verdict[1] if verdict else _number(value)
        for verdict, value in zip(verdicts, rows[f"at_{end}"], strict=True)
    ]


def _number(value: float) -> str:
    return "none" if math.isnan(value) else format(value, "z,.0f" if abs(value) >= 100 else "z.3g")


def _tornado(result: Result, rows: pd.DataFrame, title: str) -> go.Figure:
    figure = new_figure(result.study, 150 + 48 * len(rows))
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
