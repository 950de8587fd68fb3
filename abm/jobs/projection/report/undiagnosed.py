"""Everyone living with HIV, diagnosed or not."""

from collections.abc import Iterator

from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study import indicators as names


def sections(result: Result) -> Iterator[ReportSection]:
    if not (indicators := names.undiagnosed_of(result.study)):
        return
    section, series = ReportSection("Diagnosed or not"), IndicatorSeries(result, indicators)
    section.figure(
        "undiagnosed",
        "Everyone living with HIV, the undiagnosed and infections over time",
        series.over_time(),
    )
    section.table("Diagnosed or not, with 95% ranges", series.first_and_last(), is_headline=True)
    section.aside(
        f"Up to {result.details['last_known_year']}, infections and the undiagnosed are back-calculated. "
        "After it, "
        "infections are assumed. They are estimated for the whole area, and shared among regions as "
        "diagnoses are."
    )
    for level in series.levels:
        section.table(f"In {result.study.run.years[1]}, by {level}", series.regions_by_indicator(level))
    yield section
