"""From a file to a sheet of text cells."""

import csv
import hashlib
import io
import re
from dataclasses import dataclass, field

import pandas as pd

from abm.faults import Findings, InputError
from abm.inputs.sheet import Sheet
from abm.study.section import Table


@dataclass
class Reader:
    """Opens a study's tables, keeping what it finds and a fingerprint of each file."""

    findings: Findings = field(default_factory=Findings)
    sha256: dict[str, str] = field(default_factory=dict)

    def open(self, table: Table, setting: str) -> Sheet:
        raw = _read_bytes(table, setting)
        self.sha256[setting] = hashlib.sha256(raw).hexdigest()
        return Sheet(str(table.path), _cells(_decode(raw, table), table), self.findings)


def _read_bytes(table: Table, setting: str) -> bytes:
    try:
        return table.path.read_bytes()
    except (OSError, ValueError) as error:
        if unset := re.search(r"\$\{?(\w+)", str(table.path)):
            fix = f"Set the environment variable {unset[1]} to the folder that holds it."
        else:
            fix = "Correct the path, which is relative to the study file that names it."
        missing = isinstance(error, FileNotFoundError)
        problem = "does not exist" if missing else f"cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(f"{table.path}: the file for {setting} {problem}. {fix}") from None


def _decode(raw: bytes, table: Table) -> str:
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{table.path}, row {row}: is not UTF-8 text. Save it as 'CSV UTF-8'.") from None
    if "\0" in text:
        raise InputError(f"{table.path}: is not a text file. Save it as 'CSV UTF-8'.")
    return text


def _cells(text: str, table: Table) -> pd.DataFrame:
    lines = text.splitlines()
    heading = next((line for line in lines if line.strip()), "")
    separator = max(",;\t|", key=heading.count)
    width = 1 + max((line.count(separator) for line in lines), default=0)
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=separator,
            names=range(width),
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        raise InputError(
            f"{table.path}: {str(error).strip()}. Look for a quote that is not closed."
        ) from None
