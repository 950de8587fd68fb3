"""The files that are for sharing."""

import io

from abm.report.page import render
from abm.report.report import JobReport
from abm.report.workbook import workbook
from abm.results.disclosure.rules import shareable
from abm.results.record import REPORT, WORKBOOK
from abm.results.result import Result
from abm.results.table_files import write_for_excel


def files_to_share(exact: Result, kind: type[JobReport]) -> dict[str, bytes]:
    """Return report.html, results.xlsx and any shared tables. What makes them never sees an exact count."""
    report = kind(shareable(exact.excerpt()))
    findings = report.findings()
    page = render(report, findings)
    book = workbook(report.result, findings, report.sheets(), report.about_small_counts())
    files = {REPORT: page.encode(errors="backslashreplace"), WORKBOOK: book}
    for output in exact.outputs:
        if output.derive and output.is_shared:
            write_for_excel(output.derive(report.result), file := io.BytesIO())
            files[output.file] = file.getvalue()
    return files
