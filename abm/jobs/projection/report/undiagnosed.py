"""Everyone living with HIV, diagnosed or not."""

from collections.abc import Iterator

from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study import indicators as names


def sections(result: Result) -> Iterator[ReportSection]:
    if not (indicators := names.undiagnosed_of(result.study)):
        return
    section, series = (
        ReportSection("Diagnosed or not", indicators=indicators),
        IndicatorSeries(result, indicators),
    )
    section.figure(
        "undiagnosed",
        "Everyone living with HIV, the undiagnosed and infections over time",
        series.over_time(),
    )
    first, future = result.details.get("first_known_years", {}).get(names.INFECTIONS, (0, 0))
    section.table("Diagnosed or not, with 95% ranges", series.first_and_last(first), is_headline=True)
    if not result.study.transmission:
        section.aside(
            f"Up to {result.details['last_known_year']}, infections and the undiagnosed are back-calculated. "
            "After it, infections are assumed."
        )
    else:
        earlier = (
            "They start from a back-calculation."
            if first < future
            else "They start from the study's own figures."
        )
        section.aside(f"From {future}, infections and the undiagnosed are simulated. {earlier}")
    by_region = IndicatorSeries(result, [name for name in indicators if name != names.FIRST_95])
    for level in series.levels:
        section.table(
            f"In {result.study.run.years[1]}, by {series.level_label(level)}",
            by_region.regions_by_indicator(level),
            is_detail=True,
        )
    if series.levels:
        section.aside(
            "Unless the study gives them by region, the undiagnosed and infections are shared among "
            "regions as recent diagnoses are. So they do not show where testing is weak, and no region has "
            "a share diagnosed."
        )
    yield section
