"""The two files that are for sharing."""

from abm.jobs.projection.report import sheets
from abm.jobs.projection.report.findings import findings
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.surveillance import report as estimates
from abm.jobs.surveillance.estimation import Estimation
from abm.report import contents
from abm.report.page import render
from abm.report.workbook import workbook
from abm.results.disclosure.tables import shareable_estimates
from abm.results.projection import Projection
from abm.results.stored import REPORT, WORKBOOK


def files_to_share(exact: Projection | Estimation) -> dict[str, bytes]:
    if isinstance(exact, Projection):
        view = ProjectionView(exact)
        found = findings(view)
        page = render(view.projection, exact.study.description, found, contents.of_projection(view))
        book = workbook(view.projection, found, sheets.of_projection(view))
    else:
        shared = shareable_estimates(exact)
        found, years = estimates.findings(shared), shared.table["year"]
        subtitle = (
            f"{estimates.NAMES[shared.method]}, {years.min()} to {years.max()}. Ranges are in brackets."
        )
        page = render(shared, subtitle, found, contents.of_estimates(shared))
        book = workbook(shared, found, sheets.of_estimates(shared))
    return {REPORT: page.encode(errors="backslashreplace"), WORKBOOK: book}
