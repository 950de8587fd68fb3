"""What each kind of report holds, in order."""

from collections.abc import Iterator

from abm.jobs.calibration import report as calibration
from abm.jobs.projection.report import mortality_forms, numbers, places, planning
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.sensitivity import report as sensitivity
from abm.jobs.surveillance import report as estimates
from abm.jobs.surveillance.estimation import Estimation
from abm.report import closing
from abm.report.section import ReportSection


def of_projection(view: ProjectionView) -> Iterator[ReportSection]:
    projection = view.projection
    for sections in (numbers.how_many, numbers.how_old, places.where, numbers.women):
        yield from sections(view)
    yield from planning.sections(projection, view.unchanging)
    for analysis in (sensitivity, calibration, mortality_forms):
        yield from analysis.sections(projection)
    yield closing.data_quality(projection, closing.quality_in_words(projection))
    yield closing.assumptions(projection)
    yield closing.reproducing(projection, projection._command)


def of_estimates(estimation: Estimation) -> Iterator[ReportSection]:
    *found, sure = estimates.sections(estimation)
    yield from (
        *found,
        closing.data_quality(estimation),
        sure,
        closing.reproducing(estimation, estimation.method),
    )
