"""Writing a result's files, and reading them back. A study gives the same bytes on any number of workers."""

import json
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from abm.faults import listing
from abm.results.draws import KeptDraws
from abm.results.folder import files_to_keep, publishing
from abm.results.outputs import Output
from abm.results.record import (
    ABOUT,
    FOR_SHARING,
    RECORD,
    REPORT,
    WORKBOOK,
    Record,
    fingerprint,
    record_of,
    write_record,
)
from abm.results.result import Result
from abm.results.table_files import read_csv, read_parquet, write_for_excel, write_table
from abm.study.schema import Study
from abm.study.settings import synthetic_notice

SharedFiles = dict[str, bytes]  # the report, the workbook and any shared tables, by name


def files_of(outputs: Iterable[Output], study: Study, with_report: bool) -> dict[str, str]:
    """Return the name of each file that a folder with these outputs has, and what it holds."""
    files = {}
    if with_report:
        files[REPORT] = "The main findings. Open it in a web browser."
        files[WORKBOOK] = "The main tables, for a spreadsheet."
    for output in outputs:
        if with_report if output.is_shared else study.run.csv or not (output.parquet_file or output.derive):
            files[output.file] = output.about
        if output.parquet_file:
            files[output.parquet_file] = "The same, for R or Python." if study.run.csv else output.about
    files[RECORD] = "The settings, the seed and a fingerprint of each input, to repeat the run."
    return files | {ABOUT: ""}


def write_result(result: Result, work: Path, make_shared: Callable[[], SharedFiles] | None) -> None:
    """Write every file of a result into the folder that holds `work`: all of them, or none."""
    folder, study = work.parent, result.study
    outputs = [output for output in result.outputs if output.name in result or output.render or output.derive]
    files = files_of(outputs, study, bool(make_shared))
    kept = files_to_keep(folder, files)
    with publishing(work, list(files), study, kept) as new:
        # Arrow writes without Python's lock, so the report is made meanwhile.
        with ThreadPoolExecutor(1) as other:
            own = (output for output in outputs if not output.is_shared)
            written = [other.submit(_write_output, output, result, new, folder, files) for output in own]
            shared = make_shared() if make_shared else {}
            hashes = {name: sha256 for future in written for name, sha256 in future.result().items()}
        hashes |= _write_bytes(shared | {ABOUT: _encoded(_about(study, files, kept, outputs))}, new)
        record = record_of(result, {name: hashes[name] for name in files if name != RECORD})
        feeding = [output.file for output in outputs if output.feeds_studies]
        write_record(record | {"kept_files": kept | {name: hashes[name] for name in feeding}}, new)


def replace_report(record: Record, study: Study, shared: SharedFiles, work: Path) -> None:
    """Put a new report and workbook into the folder that holds `work`, and their settings into its record."""
    with publishing(work, [RECORD, *shared], study, {*record["files"], *record.get("kept_files", ())}) as new:
        files = record["files"] | _write_bytes(shared, new)
        write_record(
            record | {"study": study.model_dump(mode="json", exclude_none=True), "files": files}, new
        )


def _write_output(
    output: Output, result: Result, new: Path, folder: Path, files: Collection[str]
) -> dict[str, str]:
    """Write an output's files into `new`, and return their fingerprints."""
    names = [name if name in files else None for name in (output.file, output.parquet_file)]
    if output.derive:
        if names[0]:
            with (new / output.file).open("wb") as file:
                write_for_excel(output.derive(result), file)
        return {name: fingerprint(new / name) for name in names if name}
    if isinstance(draws := result.contents.get(output.name), KeptDraws):
        draws.write(new / output.file)
        return {output.file: fingerprint(new / output.file)}
    if output.is_table:
        write_table(result.contents[output.name], *(new / name if name else None for name in names))
        return {name: fingerprint(new / name) for name in names if name}
    text = (
        output.render(result, folder)
        if output.render
        else json.dumps(result[output.name], separators=(",", ":"))
    )
    return _write_bytes({output.file: _encoded(text)}, new)


def _write_bytes(files: dict[str, bytes], folder: Path) -> dict[str, str]:
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return {name: fingerprint(folder / name) for name in files}


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _about(study: Study, files: dict[str, str], kept: Iterable[str], outputs: Iterable[Output]) -> str:
    shared = listing([*FOR_SHARING, *(output.file for output in outputs if output.is_shared)])
    files = files | dict.fromkeys(kept, "From an earlier job, and kept since a study may read it.")
    paragraphs = [
        study.title,
        synthetic_notice(study),
        "\n".join(f"{name:20} {text}" for name, text in files.items() if text),
        f"These are for sharing, since small counts are hidden in them and the rest rounded: {shared}. "
        "Every other file is exact, and a small count can identify someone. Keep those as confidential as "
        "the registry.",
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def read_contents(outputs: Iterable[Output], folder: Path, record: Record) -> dict[str, Any]:
    """Return the content of each output that the record lists, by name."""
    listed, contents = record["files"], dict[str, Any]()

    def is_unedited(name: str) -> bool:
        return (
            name not in listed or not (folder / name).is_file() or fingerprint(folder / name) == listed[name]
        )

    for output in (output for output in outputs if not output.derive):
        twin = output.parquet_file if output.parquet_file in listed else None
        # Parquet is the quicker to read, but an edit to the CSV file must show.
        if twin and is_unedited(output.file) and (output.file not in listed or (folder / twin).is_file()):
            contents[output.name] = read_parquet(folder / twin)
        elif output.file in listed and output.is_table:
            contents[output.name] = read_csv(folder / output.file, output.column_types)
        elif output.file in listed and output.file.endswith(".parquet"):
            if (folder / output.file).is_file():  # it is large, and may have been deleted to make room
                contents[output.name] = KeptDraws.read(folder / output.file)
        elif output.file in listed and not output.render:
            contents[output.name] = json.loads((folder / output.file).read_bytes())
    return contents


def edited_tables(folder: Path, record: Record, outputs: Iterable[Output]) -> list[str]:
    """Return the names of the tables that are read back, and have been changed since they were written."""
    unread = {output.file for output in outputs if output.derive}
    return [
        name
        for name, sha256 in record["files"].items()
        if name.endswith((".csv", ".parquet"))
        and name not in unread
        and (folder / name).is_file()
        and fingerprint(folder / name) != sha256
    ]
