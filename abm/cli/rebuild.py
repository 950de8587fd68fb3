"""`plhiv report`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from abm.api import load_results
from abm.cli.findings import say_findings
from abm.cli.messages import say
from abm.faults import InputError, listing
from abm.report.files import files_to_share
from abm.results.folder import publishing
from abm.results.stored import (
    FOR_SHARING,
    RECORD,
    REPORT,
    WORKBOOK,
    checked_record,
    fingerprint,
    replace_report,
)
from abm.results.work_folder import lock_folder
from abm.study.load import with_settings

_OF_THE_REPORT = ("report", "title", "description", "people")


def rebuild(folder: Path, settings: dict[str, Any]) -> None:
    if others := [name for name in settings if name.partition(".")[0] not in _OF_THE_REPORT]:
        raise InputError(
            f"--set {listing(others)}: that needs a new run. Here, set only {listing(_OF_THE_REPORT)}."
        )
    checked_record(folder)  # before anything is written to a folder that may not be ours
    with lock_folder(folder) as work:
        record, results = checked_record(folder), load_results(folder)
        results = replace(results, study=with_settings(results.study, settings)) if settings else results
        edited = [
            f"{name} has been changed since the run, and the report shows it as it is now."
            for name, sha256 in record["files"].items()
            if name.endswith(".csv") and (folder / name).is_file() and fingerprint(folder / name) != sha256
        ]
        say_findings(results.study, [], edited)
        shared = files_to_share(replace(results, warnings=[*edited, *results.warnings]))
        with publishing(work, [RECORD, *FOR_SHARING], results.study, keeps_the_rest=True) as new:
            replace_report(record, results.study, shared, new)
    say(f"Report:   {folder / REPORT}\nWorkbook: {folder / WORKBOOK}")
