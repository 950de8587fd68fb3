"""The report's comparison of an SMR with an excess death rate."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.faults import counted
from abm.jobs.projection.mortality_forms import AS_STUDIED, OLDER, ONE_EXCESS, ONE_SMR, n_replicates_of_forms
from abm.report.figures import BLUE, ORANGE, by_year, panels
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.tables.values import ALL

_COLUMNS = {("living", ALL): "Living", ("living", OLDER): "Aged 65+", ("deaths", ALL): "Deaths"}


def _label(form: str, matched: float) -> str:
    labels = {
        ONE_SMR: f"An SMR of {matched:.2f}",
        ONE_EXCESS: f"An excess of {1000 * matched:z.1f} deaths per 1,000 a year",
    }
    return labels.get(form, "As in this study")


def sections(result: Result) -> Iterator[ReportSection]:
    if "mortality_forms" not in result:
        return
    section = ReportSection("If death rates rise differently")
    section.text(
        "A standardised mortality ratio (SMR) multiplies the general population's death rate, so the extra "
        "deaths grow as people age. An excess rate is added to it, so they do not. Each form here has one "
        "value for all ages, and starts with as many deaths as the study itself. The 95% ranges elsewhere in "
        "this report do not include this choice. "
        f"It is the mean of {counted(n_replicates_of_forms(result.study), 'replicate')}, each run under all "
        "three forms on the same random numbers, so only the differences are to be relied on."
    )
    section.figure(
        "mortality_forms",
        "More or fewer people living, under each form of mortality",
        differences(result),
    )
    section.table("The difference from this study", table(result))
    yield section


def table(result: Result) -> pd.DataFrame:
    """Return each form's difference from the study in the last year, as text."""
    last, rows = result.study.run.years[1], []
    for form, of_form in result["mortality_forms"].query("year == @last").groupby("form", sort=False):
        cells = {
            f"{_COLUMNS[row.indicator, row.age_group]}, {last}": f"{row.difference:+z,.0f}"
            + (
                f" ({row.difference / (row.mean - row.difference):+z.1%})"
                if row.difference and row.mean > row.difference
                else ""
            )
            for row in of_form.itertuples()
        }
        if form != AS_STUDIED:
            rows.append({"With": _label(form, of_form["matched"].iloc[0]), **cells})
    return pd.DataFrame(rows)


def differences(result: Result) -> go.Figure:
    living = result["mortality_forms"].query("indicator == 'living'")
    figure, places = panels(result.study, ["All ages", "Aged 65 and over"], 2, 300)
    for age_group, place in zip((ALL, OLDER), places, strict=True):
        for form, colour, dash in ((ONE_SMR, ORANGE, "dash"), (ONE_EXCESS, BLUE, "solid")):
            rows = living[(living["form"] == form) & (living["age_group"] == age_group)]
            figure.add_scatter(
                x=rows["year"].tolist(),
                y=rows["difference"].round().tolist(),
                name=_label(form, rows["matched"].iloc[0]),
                mode="lines" if len(rows) > 1 else "markers",
                line={"color": colour, "width": 2.5, "dash": dash},
                showlegend=age_group == ALL,
                **place,
            )
    by_year(figure, living["year"])
    return (
        figure.update_yaxes(tickformat=",")
        .update_yaxes(matches="y", col=2)
        .update_yaxes(title="Change, people", col=1)
    )
