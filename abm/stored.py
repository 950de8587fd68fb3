"""Any job's results folder: writing it, opening it, and making its report again."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from abm.faults import InputError, listing
from abm.jobs import FOLDERS, job_of
from abm.report.files import files_to_share
from abm.results.files import edited_tables, read_contents, replace_report, write_result
from abm.results.lock import lock_folder
from abm.results.record import checked_record, damage_explained, details_of, messages_of, needs_upgrade
from abm.results.result import Result
from abm.study.load import with_settings
from abm.study.schema import Study

_SETTINGS_OF_THE_REPORT = ("report", "title", "description", "people", "caveats")


def is_of_the_report(setting: str) -> bool:
    """Whether a setting changes only how results are shown."""
    return setting.partition(".")[0] in _SETTINGS_OF_THE_REPORT


def write_folder(result: Result, work: Path, with_report: bool) -> None:
    """Write a result into the locked folder that holds `work`."""
    write_result(
        result, work, partial(files_to_share, result, job_of(result.job).report) if with_report else None
    )


def save_result(result: Result, folder: Path, with_report: bool) -> None:
    with lock_folder(folder) as work:
        write_folder(result, work, with_report)


def load_result(folder: Path) -> Result:
    record = checked_record(folder)
    with damage_explained(folder):
        details = details_of(record)
        if (name := details["command"].split()[0]) not in FOLDERS:
            raise needs_upgrade(folder, record)
        job = job_of(name)
        result = Result(
            job=name,
            study=Study.model_validate(record["study"]),
            outputs=job.outputs,
            indicators={},
            contents=read_contents(job.outputs, folder, record),
            details=details,
            warnings=messages_of(record, "warnings"),
            notes=messages_of(record, "notes"),
            input_sha256=record["input_sha256"],
            package_version=record["package_version"],
        )
        if job.outputs[0].name not in result:
            raise LookupError(f"its record lists no {job.outputs[0].file}")
        return replace(result, indicators={indicator.name: indicator for indicator in job.indicators(result)})


def rebuild_report(folder: Path, settings: Mapping[str, Any]) -> list[str]:
    """Make a folder's report and workbook again, and return a warning for each table that was edited."""
    if others := [name for name in settings if not is_of_the_report(name)]:
        raise InputError(
            f"--set {listing(others)}: that needs a new run. Here, set only "
            f"{listing(_SETTINGS_OF_THE_REPORT)}."
        )
    checked_record(folder)  # before anything is written to a folder that may not be ours
    with lock_folder(folder) as work:
        record, result = checked_record(folder), load_result(folder)
        study = with_settings(result.study, settings) if settings else result.study
        edited = edited_tables(folder, record, result.outputs)
        warnings = [
            f"{name} has been changed since the run, and the report shows it as it is now." for name in edited
        ]
        result = replace(result, study=study, warnings=[*warnings, *result.warnings])
        cause = f"rows or columns that the report needs have been taken out of {listing(edited)}"
        with damage_explained(folder, cause) if edited else nullcontext():
            shared = files_to_share(result, job_of(result.job).report)
        replace_report(record, study, shared, work)
    return warnings
