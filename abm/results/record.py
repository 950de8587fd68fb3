"""run.json: what a results folder holds, and how it was made."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from abm.faults import InputError
from abm.messages import Confidential, Count, Message, Part, parts_of
from abm.results.result import Result
from abm.study.settings import synthetic_notice

FORMAT_VERSION = 1  # new keys may be added; a change to the old ones needs a new version and a migration
RECORD, ABOUT, REPORT, WORKBOOK = "run.json", "about.txt", "report.html", "results.xlsx"
FOR_SHARING = (REPORT, WORKBOOK)
_PRODUCT = "plhiv-abm"
_COMMON_KEYS = (
    *("product", "format_version", "package_version", "notice", "seed", "study", "input_sha256"),
    *("warnings", "notes", "message_parts", "files", "kept_files"),
)
# The first release stored its messages as text alone. This finds the parts in its wording.
_IN_OLD_MESSAGES = re.compile(
    r"(?P<rows>\brow \d+(?: \(also [^)]*\))?)|(?P<telling> \([\d.]+%\)|, and has \d+)"
    r"|(?P<count>\d[\d,]*(?= (?:records?|rows?|recorded deaths?|diagnoses|people|postcodes?|among)\b)"
    r"|(?<=\d had )\d+(?:,\d{3})*)(?: (?P<noun>recorded death|record|row|postcode)s?\b)?"
)
Record = dict[str, Any]


def fingerprint(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_of(result: Result, files: dict[str, str]) -> Record:
    """Return the record of a result, whose other files have these fingerprints."""
    messages = [message for message in (*result.warnings, *result.notes) if isinstance(message, Message)]
    return {
        "product": _PRODUCT,
        "format_version": FORMAT_VERSION,
        "package_version": result.package_version,
        "notice": synthetic_notice(result.study),
        "seed": result.study.run.seed,
        "study": result.study.model_dump(mode="json", exclude_none=True),
        "input_sha256": result.input_sha256,
        **result.details,
        "warnings": result.warnings,
        "notes": result.notes,
        "message_parts": {
            message: list(map(_stored_part, message.parts))
            for message in messages
            if not all(isinstance(part, str) for part in message.parts)
        },
        "files": files,
    }


def _stored_part(part: Part) -> str | dict[str, Any]:
    if isinstance(part, Count):
        return {"number": float(part.number), "noun": part.noun}
    return part if isinstance(part, str) else asdict(part)


def write_record(record: Record, folder: Path) -> None:
    (folder / RECORD).write_bytes(json.dumps(record, indent=2).encode() + b"\n")


def read_record(folder: Path) -> Record | None:
    """Return a folder's record, or None if it has no run.json of ours."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return None
    is_ours = isinstance(record, dict) and record.get("product") == _PRODUCT
    return record if is_ours and isinstance(record.get("files"), dict) else None


def checked_record(folder: Path) -> Record:
    """Return a folder's record, or raise an error if this version cannot open the folder."""
    if not (record := read_record(folder)):
        raise InputError(f"{folder}: has no readable {RECORD}. Name a folder that `plhiv` wrote.")
    if record.get("format_version") != FORMAT_VERSION:
        raise needs_upgrade(folder, record)
    return record


def needs_upgrade(folder: Path, record: Record) -> InputError:
    return InputError(
        f"{folder}: was written by plhiv-abm {record.get('package_version')}. Upgrade to open it."
    )


def details_of(record: Record) -> dict[str, Any]:
    """Return the entries that are the job's own.

    An older estimator's record has `method` and no `command`.
    """
    details = {key: value for key, value in record.items() if key not in _COMMON_KEYS}
    return {"command": record.get("method", "run")} | details


def messages_of(record: Record, kind: str) -> list[str]:
    """Return the record's "warnings" or "notes", each with its counts as data."""
    if "message_parts" not in record:
        return [Message(*_old_parts(text)) for text in record[kind]]
    return [Message(*_parts(record["message_parts"].get(text, parts_of(text)))) for text in record[kind]]


def _parts(stored: Iterable[Any]) -> Iterator[Part]:
    for part in stored:
        yield part if isinstance(part, str) else Count(**part) if "number" in part else Confidential(**part)


def _old_parts(text: str) -> Iterator[Part]:
    start = 0
    for found in _IN_OLD_MESSAGES.finditer(text):
        if found["count"]:
            part: Part = Count(float(found["count"].replace(",", "")), found["noun"] or "")
        else:
            part = Confidential(found[0], "some rows" if found["rows"] else "")
        yield text[start : found.start()]
        yield part if str(part) == found[0] else Confidential(found[0], "some")
        start = found.end()
    yield text[start:]


@contextmanager
def damage_explained(folder: Path, cause: str = "") -> Iterator[None]:
    """Turn a failure to make sense of a folder's files into an error that says so."""
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        StopIteration,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{folder}: is damaged ({cause or error}). Restore it, or run the study again."
        ) from None
