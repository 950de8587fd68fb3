"""The report's sections for estimates from the registry."""

from abm.jobs.backcalc import report as backcalc
from abm.jobs.backproject import report as backproject
from abm.jobs.cascade import report as cascade
from abm.jobs.surveillance import fit_report as fit
from abm.jobs.surveillance.estimation import Estimation
from abm.jobs.surveillance.view import EstimatesView
from abm.report.section import ReportSection

NAMES = {
    "backcalc": "Back-calculation",
    "backproject": "Back-projection",
    "cascade": "Diagnosis and care cascade",
}
_METHODS = {"backcalc": backcalc, "backproject": backproject, "cascade": cascade}


def findings(estimation: Estimation) -> list[str]:
    return _METHODS[estimation.method].findings(EstimatesView(estimation))


def sections(estimation: Estimation) -> list[ReportSection]:
    method = _METHODS[estimation.method]
    sure = ReportSection("Assumptions")
    sure.text(method.ABOUT_RANGES)
    return [*method.sections(EstimatesView(estimation)), fit.section(estimation), sure]
