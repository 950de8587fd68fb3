"""The infections that each scenario averts, and how much that rests on the weights."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.faults import counted, year_span
from abm.jobs.projection.infections import n_replicates_of_weights
from abm.jobs.projection.report.spectrum import about_incidence
from abm.jobs.projection.rows import first_priced_year
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study import indicators as names
from abm.study.planning import BASELINE

NOT_A_FORECAST = (
    "The model of transmission serves to compare scenarios. It is not a proven forecast: in Australia's past "
    "it sometimes missed by more than a straight line did, and once had infections falling when they rose."
)
_SOURCES = {
    "li": "Li and others (2019), for the USA",
    "gray": "Gray and others (2018), for Australian gay and bisexual men",
}
_MEASURES = {
    names.INFECTIONS: "New infections",
    names.INFECTIONS_AVERTED: "Infections averted",
    "deaths_averted": "Deaths averted",
}
_MOST_IN_FINDINGS = 3


def _years(result: Result) -> str:
    first = max(
        first_priced_year(result),
        result.details.get("first_known_years", {}).get(names.INFECTIONS, (0, 0))[1],
    )
    return year_span(first, max(first, result.study.run.years[1]))


def _with_range(row: Any, sign: int = 1) -> str:
    if math.isnan(row.mean):
        return "not given"
    lower, upper = sorted((sign * row.lower, sign * row.upper))
    return f"{sign * row.mean:z,.0f} ({lower:z,.0f} to {upper:z,.0f})"


def findings(result: Result) -> Iterator[str]:
    if "averted" not in result or not result.study.scenarios:
        return
    if infections := _largest_effects(result, names.INFECTIONS_AVERTED):
        baseline = next(result["averted"].itertuples())
        yield (
            f"The baseline has {_with_range(baseline)} infections in {_years(result)}. {infections}. "
            "This compares scenarios, and is not a proven forecast."
        )
    # A loss of ART may leave more people living with HIV, which alone would read as a gain.
    if result.study.spectrum and (deaths := _largest_effects(result, "deaths_averted")):
        yield f"As for deaths in {_years(result)}, {deaths}."


def _largest_effects(result: Result, measure: str) -> str:
    rows = result["averted"].query("measure == @measure and abs(mean) > 0")
    largest = rows.sort_values("mean", key=abs, ascending=False, kind="stable")[:_MOST_IN_FINDINGS]
    return "; ".join(
        f"“{row.scenario}” {'averts' if row.mean > 0 else 'adds'} "
        f"{_with_range(row, 1 if row.mean > 0 else -1)}"
        for row in largest.sort_values("mean", ascending=False).itertuples()
    )


def sections(result: Result) -> Iterator[ReportSection]:
    if "averted" not in result:
        return
    section, rows = (
        ReportSection(
            "Infections averted" if result.study.scenarios else "Infections", indicators=[names.INFECTIONS]
        ),
        result["averted"],
    )
    cells = rows.assign(
        cell=list(map(_with_range, rows.itertuples())), measure=rows["measure"].map(_MEASURES)
    )
    table = cells.pivot_table("cell", "scenario", "measure", "first", sort=False).fillna("")
    table = table.rename_axis(index="Scenario", columns=None).reset_index()
    section.table(f"Over {_years(result)}: means and 95% ranges", table, is_headline=True)
    for row in rows[rows["mean"].isna()].itertuples():
        section.aside(f"For {row.scenario}, deaths averted are {row.note}")
    if not result.study.transmission:
        section.aside(
            "Deaths are from any cause. They change less than those from AIDS, since some who escape AIDS "
            f"die of other causes. {about_incidence(result.study)}"
        )
        yield section
        return
    section.notice(NOT_A_FORECAST)
    weights = result.study.transmission.weights
    source = (
        f"those of {_SOURCES[weights]}, and are drawn anew in each replicate"
        if isinstance(weights, str)
        else "the study's own"
    )
    section.text(f"Weights say how much a person in each stage of care transmits. Here they are {source}.")
    if "weights" in result:
        section.table(
            "Infections averted, if the undiagnosed weigh less or more", _by_weights(result["weights"])
        )
        n_replicates = counted(n_replicates_of_weights(result.study.run.replicates), "replicate")
        section.aside(
            "Published weights differ about fivefold in how much the undiagnosed transmit, beside the "
            f"diagnosed. The other columns add the change that those weights make in {n_replicates}, "
            "with the level fitted again. "
            "If a choice between scenarios changes from one column to another, the evidence does not "
            "settle it."
        )
    yield section


def _by_weights(rows: pd.DataFrame) -> pd.DataFrame:
    is_baseline = rows["scenario"] == BASELINE
    cells = rows[names.INFECTIONS_AVERTED].map("{:z,.0f}".format)
    cells = cells.where(~is_baseline, rows["share_from_undiagnosed"].map("{:.0%}".format))
    labels = rows["scenario"].where(~is_baseline, "The baseline's infections that are from the undiagnosed")
    table = rows.assign(cell=cells, label=labels).pivot_table("cell", "label", "weights", "first", sort=False)
    table = table.iloc[[*range(1, len(table)), 0]].rename(columns=lambda name: name[:1].upper() + name[1:])
    return table.rename_axis(index="", columns=None).reset_index()
