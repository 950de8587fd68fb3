"""The services that people will need, where, and whether there is room for them."""

import math
from collections.abc import Iterator

import pandas as pd

from abm.faults import listing
from abm.inputs.partial_regions import about_parts
from abm.jobs.projection.report.changes import about_assumed_capacity
from abm.jobs.projection.report.series import IndicatorSeries
from abm.jobs.projection.rows import reported_years
from abm.report.section import ReportSection
from abm.report.wording import HIDDEN, Wording
from abm.results.result import Result
from abm.study import indicators as names
from abm.study.planning import BASELINE

_MOST_NAMED = 5


def findings(result: Result) -> Iterator[str]:
    """Yield who runs short of each service, and when."""
    if not result.study.demand:
        return
    if "capacity" not in result:
        yield "The study has no table of capacity, so it cannot say who will run short."
        return
    words, now, last = Wording(result), _present_year(result), result.study.run.years[1]
    for service, rows in result["capacity"].query("scenario == @BASELINE").groupby("service", sort=False):
        what, known = words.label(service).lower(), rows[rows["chance"].notna()]
        short = known.dropna(subset="first_year").sort_values(
            ["first_year", "mean"], ascending=[True, False], kind="stable"
        )
        places = [
            ("the whole area" if row.level == "total" else row.region_name)
            + (" (already)" if row.first_year <= now else f" (from {row.first_year:.0f})")
            for row in short.itertuples()
        ]
        if places:
            text = f"Short of {what}: {listing(places, _MOST_NAMED)}."
        elif len(known):
            shown = "that can be shown " * (len(known) < len(rows))
            text = f"No region {shown}is likely to run short of {what} by {last}."
        else:
            continue
        yield f"{text} {about_assumed_capacity(result.study)}".rstrip()


def _present_year(result: Result) -> int:
    """Return the first year that is reported. A shortfall then is there already, as its start is unseen."""
    return reported_years(result)[0]


def sections(result: Result) -> Iterator[ReportSection]:
    study = result.study
    if not (demand := study.demand):
        return
    last, demands = study.run.years[1], names.demands_of(study)
    section = ReportSection("Services needed", indicators=[*demands, *map(names.SHORTFALL.format, demands)])
    series = IndicatorSeries(result, demands)
    plotted = [name for name in demands if name != names.CLINICIAN_HOURS or not demand.hours_per_clinician]
    section.figure("services", "Services needed in each year", IndicatorSeries(result, plotted).over_time())
    section.table("Services in a year, with 95% ranges", series.first_and_last(), is_headline=True)
    if demand.hours_per_clinician:
        section.aside(f"A clinician is taken to give {demand.hours_per_clinician:,g} of these hours a year.")
    for level in series.levels:
        by = f"Services in {last}, by the {series.level_label(level)} where people"
        section.table(f"{by} live", series.regions_by_indicator(level), is_detail=True)
        if names.has_attendance(study):
            met = IndicatorSeries(result, [names.AT_PLACE_OF_CARE.format(name) for name in demands])
            table = met.regions_by_indicator(level).set_axis(["Region", *map(series.label, demands)], axis=1)
            section.table(f"{by} get care", table, is_detail=True)
    if "capacity" in result:
        now = _present_year(result)
        places = zip(result["capacity"]["level"], result["capacity"]["region"], strict=True)
        if caution := about_parts(result.details.get("partial_regions", {}), places, "capacity"):
            section.notice(caution)
        if caution := about_assumed_capacity(study):
            section.notice(caution)
        for service, rows in result["capacity"].groupby("service", sort=False):
            section.table(
                f"{series.label(service)} against capacity", _capacity(rows, series, now), is_headline=True
            )
        section.aside(
            "Demand is over capacity from the first year in which it is so in most replicates. Room in one "
            "region does not make up for a shortfall in another."
        )
    yield section


def _capacity(rows: pd.DataFrame, series: IndicatorSeries, now: int) -> pd.DataFrame:
    """Return each region's row. One that is over capacity by the year `now` is so already."""

    def first_years(scenario: pd.DataFrame) -> pd.Series:
        years = scenario["first_year"].map(
            lambda year: f"not by {last}" if math.isnan(year) else "already" if year <= now else f"{year:.0f}"
        )
        return years.where(scenario["chance"].notna(), HIDDEN)

    last, of = rows["year"].iloc[0], dict(list(rows.set_index("region").groupby("scenario", sort=False)))
    baseline = of.pop(BASELINE).sort_values(["first_year", "mean"], ascending=[True, False], kind="stable")
    shortfalls = baseline.assign(indicator=baseline["service"]).itertuples()
    return pd.DataFrame(
        {
            "Region": baseline["region_name"],
            "Over capacity from": first_years(baseline),
            f"Chance of it in {last}": baseline["chance"]
            .map("{:.0%}".format)
            .where(baseline["chance"].notna(), HIDDEN),
            f"Shortfall in {last}": list(map(series.with_range, shortfalls)),
            **{f"From, with {name}": first_years(scenario) for name, scenario in of.items()},
        },
        index=baseline.index,
    )
