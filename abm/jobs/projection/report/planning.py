"""The report's sections for planning services. Each is there only if the study has what it shows."""

from collections.abc import Iterator, Sequence

from abm.jobs.projection.report import demand, economics, scenarios, states, undiagnosed
from abm.jobs.sensitivity import one_way_report as one_way
from abm.report.section import ReportSection
from abm.results.projection import Projection


def sections(projection: Projection, unchanging: Sequence[str]) -> Iterator[ReportSection]:
    for maker in (undiagnosed, states, demand):
        yield from maker.sections(projection)
    yield from scenarios.sections(projection, unchanging)
    for maker in (economics, one_way):
        yield from maker.sections(projection)
