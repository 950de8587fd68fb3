"""The report's sections for estimates from the registry."""

from abm.report.estimates import backcalc, backproject, cascade, fit
from abm.report.estimates.reading import Reading
from abm.report.section import Section
from abm.runs.estimation import Estimation

NAMES = {
    "backcalc": "Back-calculation",
    "backproject": "Back-projection",
    "cascade": "Diagnosis and care cascade",
}
_METHODS = {"backcalc": backcalc, "backproject": backproject, "cascade": cascade}


def findings(estimation: Estimation) -> list[str]:
    return _METHODS[estimation.method].findings(Reading(estimation))


def sections(estimation: Estimation) -> list[Section]:
    method = _METHODS[estimation.method]
    sure = Section("Assumptions")
    sure.text(method.ABOUT_RANGES)
    return [*method.sections(Reading(estimation)), fit.section(estimation), sure]
