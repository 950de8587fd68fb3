"""The two files that are for sharing."""

from abm.report.page import render
from abm.report.report import JobReport
from abm.report.workbook import workbook
from abm.results.disclosure.rules import shareable
from abm.results.record import REPORT, WORKBOOK
from abm.results.result import Result


def files_to_share(exact: Result, kind: type[JobReport]) -> dict[str, bytes]:
    """Return report.html and results.xlsx. What makes them never sees an exact count."""
    report = kind(shareable(exact.excerpt()))
    findings = report.findings()
    page = render(report.result, report.subtitle(), findings, report.sections())
    book = workbook(report.result, findings, report.sheets())
    return {REPORT: page.encode(errors="backslashreplace"), WORKBOOK: book}
