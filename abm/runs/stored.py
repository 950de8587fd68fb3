"""The files of a results folder."""

import hashlib
import json
from pathlib import Path
from typing import Any, TypeVar

from abm.faults import InputError
from abm.runs.csv_files import read_csv, write_csv
from abm.runs.projection import Projection
from abm.study.schema import Study, synthetic_notice

FORMAT_VERSION = 1
RECORD, RESULTS, PARAMETERS, ABOUT, REPORT = (
    "run.json",
    "results.csv",
    "parameters.csv",
    "about.txt",
    "report.html",
)
SENSITIVITY, SAMPLES = "sensitivity.csv", "samples.csv"
_PRODUCT = "plhiv-abm"
_TEXT_COLUMNS = ("scenario", "indicator", "level", "region", "region_name", "group", "sex", "age_group")
_OF_SENSITIVITY = (*_TEXT_COLUMNS[:4], "parameter", "measure")
_CONTENTS = {
    REPORT: "The main findings. Open it in a web browser.",
    RESULTS: "Every figure: mean, median and 95% range (lower, upper) over the replicates.",
    PARAMETERS: "The value of each uncertain setting in each replicate.",
    SENSITIVITY: "How much each outcome depends on each uncertain setting, with 95% intervals.",
    SAMPLES: "The settings and the outcomes of each run of the sensitivity analysis.",
    RECORD: "The settings, the seed and a fingerprint of each input, to repeat the run.",
}
P = TypeVar("P", bound=Projection)


def file_names(with_report: bool, with_sensitivity: bool) -> list[str]:
    return [
        RECORD,
        RESULTS,
        PARAMETERS,
        ABOUT,
        *[REPORT] * with_report,
        *[SENSITIVITY, SAMPLES] * with_sensitivity,
    ]


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_files(projection: Projection, report: str | None, folder: Path) -> None:
    """Nothing here depends on the clock or on the number of workers, so a study gives the same bytes."""
    study, names = projection.study, file_names(report is not None, projection.sensitivity is not None)
    write_csv(projection.table, folder / RESULTS)
    write_csv(projection.parameters, folder / PARAMETERS)
    for name, table in ((SENSITIVITY, projection.sensitivity), (SAMPLES, projection.samples)):
        if table is not None:
            write_csv(table, folder / name)
    _write_text(folder / ABOUT, _about(study, names))
    if report is not None:
        _write_text(folder / REPORT, report)
    record = {
        "product": _PRODUCT,
        "format_version": FORMAT_VERSION,
        "package_version": projection._package_version,
        "notice": synthetic_notice(study),
        "seed": study.run.seed,
        "study": study.model_dump(mode="json", exclude_none=True),
        "input_sha256": projection._input_sha256,
        "last_known_year": projection._last_known_year,
        "warnings": projection.warnings,
        "notes": projection.notes,
        "files": {name: fingerprint(folder / name) for name in names if name != RECORD},
    }
    _write_text(folder / RECORD, json.dumps(record, indent=2) + "\n")


def _write_text(path: Path, text: str) -> None:
    path.write_bytes(text.encode(errors="backslashreplace"))


def _about(study: Study, names: list[str]) -> str:
    paragraphs = [
        study.title,
        synthetic_notice(study),
        "\n".join(f"{name:18}{text}" for name, text in _CONTENTS.items() if name in names),
        "Small counts can identify someone. Keep these files as confidential as the registry.",
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def read_record(folder: Path) -> dict[str, Any] | None:
    """None if the folder has no run.json of ours."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return None
    is_ours = isinstance(record, dict) and record.get("product") == _PRODUCT
    return record if is_ours and isinstance(record.get("files"), dict) else None


def read_files(kind: type[P], folder: Path) -> P:
    if not (record := read_record(folder)):
        raise InputError(f"{folder}: has no readable {RECORD}. Name a folder that `plhiv run` wrote.")
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{folder}: was written by plhiv-abm {record.get('package_version')}. Upgrade to open it."
        )
    try:
        return kind(
            study=Study.model_validate(record["study"]),
            table=read_csv(folder / RESULTS, _TEXT_COLUMNS),
            parameters=read_csv(folder / PARAMETERS),
            sensitivity=read_csv(folder / SENSITIVITY, _OF_SENSITIVITY)
            if SENSITIVITY in record["files"]
            else None,
            samples=read_csv(folder / SAMPLES) if SAMPLES in record["files"] else None,
            warnings=record["warnings"],
            notes=record["notes"],
            _last_known_year=record["last_known_year"],
            _input_sha256=record["input_sha256"],
            _package_version=record["package_version"],
        )
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{folder}: is damaged ({error}). Restore it, or run the study again.") from None
