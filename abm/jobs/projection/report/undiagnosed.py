"""Everyone living with HIV, diagnosed or not."""

from collections.abc import Iterator

from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.results.projection import Projection
from abm.study import indicators as names


def sections(projection: Projection) -> Iterator[ReportSection]:
    if not (indicators := names.undiagnosed_of(projection.study)):
        return
    section, series = ReportSection("Diagnosed or not"), IndicatorSeries(projection, indicators)
    section.figure(
        "undiagnosed",
        "Everyone living with HIV, the undiagnosed and infections over time",
        series.over_time(),
    )
    section.table("Diagnosed or not, with 95% ranges", series.then_and_now(), is_headline=True)
    section.aside(
        f"Up to {projection._last_known_year}, infections and the undiagnosed are back-calculated. After it, "
        "infections are assumed. They are estimated for the whole area, and shared among regions as "
        "diagnoses are."
    )
    for level in series.levels:
        section.table(f"In {projection.study.run.years[1]}, by {level}", series.regions_by_indicator(level))
    yield section
