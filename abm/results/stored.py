"""The files of a results folder."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

import pandas as pd

from abm.faults import InputError
from abm.inputs.map_layout import MapLayout
from abm.results.csv_files import read_csv, write_csv
from abm.results.projection import Projection
from abm.study.schema import Study
from abm.study.settings import synthetic_notice
from abm.study.writing import calibrated_study

FORMAT_VERSION = 1
RECORD, RESULTS, PARAMETERS, ABOUT, REPORT = (
    "run.json",
    "results.csv",
    "parameters.csv",
    "about.txt",
    "report.html",
)
CALIBRATED, WORKBOOK, MAP = "calibrated.toml", "results.xlsx", "map.json"
FOR_SHARING = (REPORT, WORKBOOK)
_PRODUCT = "plhiv-abm"
TEXT_COLUMNS = (
    *("scenario", "indicator", "level", "region", "region_name", "group", "sex", "age_group"),
    *("parameter", "measure", "use", "by", "verdict", "form", "note", "service"),
)
# The tables that only some jobs give. Each is an attribute of the results, and a CSV file of that name.
_FURTHER_TABLES = {
    "quality": "The registry's records, blanks and late diagnoses, by year of diagnosis.",
    "differences": "Each scenario less the baseline, worked out within each replicate.",
    "economics": "Each scenario's discounted costs and QALYs, and its cost for each QALY gained.",
    "costs_and_qalys": "The same costs and QALYs, and the deaths, in each replicate.",
    "acceptability": "The chance that each scenario is the best, by what a QALY is worth.",
    "capacity": "The first year in which each region's demand is likely to exceed its capacity.",
    "one_way": "Each outcome with one setting at a time at its low and its high value.",
    "sensitivity": "How much each outcome depends on each uncertain setting, with 95% intervals.",
    "samples": "The settings and the outcomes of each run of the sensitivity analysis.",
    "posterior": "Equally likely values of the fitted settings, one set in each row.",
    "fit": "Each target beside the calibrated model.",
    "calibration": "Each fitted setting before and after, and whether the targets identify it.",
    "convergence": "How much each wave of the calibration changed the answer.",
    "scores": "The error and the coverage of the fit, and of any back-test.",
    "mortality_forms": "The future under one SMR, and under one excess death rate.",
}
CONTENTS = {
    REPORT: "The main findings. Open it in a web browser.",
    WORKBOOK: "The main tables, for a spreadsheet.",
    RESULTS: "Every figure: mean, median and 95% range (lower, upper) over the replicates.",
    PARAMETERS: "The value of each uncertain setting in each replicate.",
    **{f"{name}.csv": text for name, text in _FURTHER_TABLES.items()},
    CALIBRATED: "The study, to run on the fitted values.",
    MAP: "Where the regions lie, so that the report can be made again.",
    RECORD: "The settings, the seed and a fingerprint of each input, to repeat the run.",
}
P = TypeVar("P", bound=Projection)


class Finished(Protocol):
    """What every job's results have."""

    @property
    def study(self) -> Study: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def _input_sha256(self) -> dict[str, str]: ...
    @property
    def _package_version(self) -> str: ...


def further_tables(projection: Projection) -> dict[str, pd.DataFrame]:
    return {name: table for name in _FURTHER_TABLES if (table := getattr(projection, name)) is not None}


def file_names(with_report: bool, tables: Collection[str]) -> list[str]:
    further = [*(f"{name}.csv" for name in tables), *[CALIBRATED] * ("posterior" in tables)]
    return [RECORD, RESULTS, PARAMETERS, MAP, ABOUT, *FOR_SHARING * with_report, *further]


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_files(
    projection: Projection, to_share: Callable[[], dict[str, bytes]], folder: Path, destination: Path
) -> None:
    """Nothing here depends on the clock or on the number of workers, so a study gives the same bytes."""
    study, tables = projection.study, further_tables(projection)
    # Arrow writes without Python's lock, so the report is made meanwhile.
    with ThreadPoolExecutor(1) as other:
        every = {RESULTS: projection.table, PARAMETERS: projection.parameters}
        every |= {f"{name}.csv": table for name, table in tables.items()}
        written = other.map(write_csv, every.values(), [folder / name for name in every])
        names = file_names(bool(shared := to_share()), tables)
        list(written)
    _write_text(folder / MAP, json.dumps(vars(projection._map_layout), separators=(",", ":")))
    if projection.posterior is not None:
        fitted = list(projection.posterior.columns)
        _write_text(folder / CALIBRATED, calibrated_study(study, fitted, "posterior.csv", destination))
    own = {
        "command": projection._command,
        "last_known_year": projection._last_known_year,
        "first_priced_year": projection._first_priced_year,
    }
    write_the_rest(projection, own, shared, folder, names, CONTENTS)


def write_the_rest(
    run: Finished,
    own: dict[str, Any],
    shared: dict[str, bytes],
    folder: Path,
    names: list[str],
    contents: dict[str, str],
) -> None:
    """After the job's tables. `own` is what only this job records."""
    study = run.study
    _write_text(
        folder / ABOUT, _about(study, {name: text for name, text in contents.items() if name in names})
    )
    for name, content in shared.items():
        (folder / name).write_bytes(content)
    record = {
        "product": _PRODUCT,
        "format_version": FORMAT_VERSION,
        "package_version": run._package_version,
        "notice": synthetic_notice(study),
        "seed": study.run.seed,
        "study": study.model_dump(mode="json", exclude_none=True),
        "input_sha256": run._input_sha256,
        **own,
        "warnings": run.warnings,
        "notes": run.notes,
        "files": {name: fingerprint(folder / name) for name in names if name != RECORD},
    }
    _write_text(folder / RECORD, json.dumps(record, indent=2) + "\n")


def replace_report(record: dict[str, Any], study: Study, shared: dict[str, bytes], folder: Path) -> None:
    """The files for sharing, and the record of a run with them in place of any that it had."""
    for name, content in shared.items():
        (folder / name).write_bytes(content)
    files = record["files"] | {name: fingerprint(folder / name) for name in shared}
    changes = {"study": study.model_dump(mode="json", exclude_none=True), "files": files}
    _write_text(folder / RECORD, json.dumps(record | changes, indent=2) + "\n")


def _write_text(path: Path, text: str) -> None:
    path.write_bytes(text.encode(errors="backslashreplace"))


def _about(study: Study, contents: dict[str, str]) -> str:
    paragraphs = [
        study.title,
        synthetic_notice(study),
        "\n".join(f"{name:21}{text}" for name, text in contents.items()),
        f"{REPORT} and {WORKBOOK} are for sharing: small counts are hidden in them, and the rest rounded. "
        "Every other file is exact, and a small count can identify someone. Keep those as confidential as "
        "the registry.",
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


def checked_record(folder: Path) -> dict[str, Any]:
    if not (record := read_record(folder)):
        raise InputError(f"{folder}: has no readable {RECORD}. Name a folder that `plhiv` wrote.")
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{folder}: was written by plhiv-abm {record.get('package_version')}. Upgrade to open it."
        )
    return record


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: is damaged ({error}). Restore it, or run the study again.") from None


def common_fields(record: dict[str, Any]) -> dict[str, Any]:
    return {
        "study": Study.model_validate(record["study"]),
        "warnings": record["warnings"],
        "notes": record["notes"],
        "_input_sha256": record["input_sha256"],
        "_package_version": record["package_version"],
    }


def read_files(kind: type[P], folder: Path, record: dict[str, Any]) -> P:
    with reading(folder):
        return kind(
            table=read_csv(folder / RESULTS, TEXT_COLUMNS),
            parameters=read_csv(folder / PARAMETERS),
            **{
                name: read_csv(folder / f"{name}.csv", TEXT_COLUMNS)
                for name in _FURTHER_TABLES
                if f"{name}.csv" in record["files"]
            },
            _last_known_year=record["last_known_year"],
            _first_priced_year=record.get("first_priced_year", record["last_known_year"] + 1),
            _command=record.get("command", "run"),
            _map_layout=MapLayout(**json.loads((folder / MAP).read_bytes()))
            if MAP in record["files"]
            else MapLayout(),
            **common_fields(record),
        )
