"""Telling what kind of file this is. Its first bytes are trusted over its name."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePath
from typing import IO

from abm.study.section import Table
from abm.tables.formats import datasets, text, workbooks
from abm.tables.formats.cells import Cells, FileProblem

MAX_UNPACKED_BYTES = 2**30
_TOO_LARGE = (
    "unpacks to more than 1 GiB, the limit for a workbook or a packed file. Keep only the columns that the "
    "study needs, or save it as plain CSV or Parquet."
)


def read_sheets(raw: bytes, table: Table, notes: list[str], warnings: list[str]) -> list[Cells]:
    try:
        raw, name = _unpacked(raw, table.path)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError) as error:
        raise FileProblem(f"cannot be unpacked ({error}). Get a whole copy, with no password.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbooks.read_workbook(raw, table.sheet)
    if raw.startswith(b"PAR1"):
        return [datasets.read_parquet(raw)]
    if kind := datasets.statistical_kind(raw, name.suffix.lower()):
        return [datasets.read_statistical(raw, kind, table.encoding, warnings)]
    return [text.read_text(raw, table, notes, warnings)]


def _unpacked(raw: bytes, name: PurePath) -> tuple[bytes, PurePath]:
    if raw.startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(raw)) as stream:
            _measure(stream)
        raw, name = gzip.decompress(raw), PurePath(name.stem)
    if not raw.startswith(b"PK\x03\x04"):
        return raw, name
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise FileProblem(_TOO_LARGE)
        if len(members) == 1 and not (inner := archive.read(members[0])).startswith(b"PK\x03\x04"):
            return inner, PurePath(members[0].filename)
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise FileProblem("is a zip archive, not one table. Unpack it, and name the table.")
        for member in members:  # this also proves that each is the size that it claims
            with archive.open(member) as stream:
                workbooks.check_extent(stream)
    return raw, name


def _measure(stream: IO[bytes] | gzip.GzipFile) -> None:
    """Check a stream's size. Nothing is kept, so that a refusal takes no memory."""
    while stream.read(2**22):
        if stream.tell() > MAX_UNPACKED_BYTES:
            raise FileProblem(_TOO_LARGE)
