"""Files whose columns have names and types: Parquet, SAS, Stata and SPSS."""

import io
import json
import re
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.faults import listing
from abm.tables.formats.cells import Cells, FileProblem, as_text, check_size
from abm.tables.formats.workbooks import cell_text

_SIGNATURES = {
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
}
_SAS_DATES = re.compile(
    r"(MONYY|YYMON|YYMM|MMYY|YYQ|YYMMDD|DDMMYY|MMDDYY|WORDDAT|WEEKDAT|JULIAN|NLDATE)[A-Z]?[\d.]*"
)
_SAS_FORMATS = re.compile(  # SAS's own, which have no labels
    rf"{_SAS_DATES.pattern}|\$?(BEST|CHAR|COMMAX?|DOLLAR|PERCENT|DATE(TIME)?|TIME|TOD|YEAR|[EB]8601..|IS8601..|[FZE]|)[\d.]*"
)


def read_parquet(raw: bytes) -> Cells:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        return _with_headings(table.column_names, map(_arrow_text, table.columns, table.schema))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise FileProblem(f"cannot be read as Parquet ({error}). Write it again.") from None


def _arrow_text(column: pa.ChunkedArray, about: pa.Field) -> pa.Array:
    if frequency := _period_frequency(about):
        ordinals = pa.chunked_array([getattr(c, "storage", c) for c in column.chunks], pa.int64()).to_pylist()
        periods = {n: pd.Period(ordinal=n, freq=frequency) for n in set(ordinals) if n is not None}
        texts = {n: str(p if frequency[0] in "YAQM" else p.start_time.date()) for n, p in periods.items()}
        return as_text([texts.get(n, "") for n in ordinals])
    if pa.types.is_nested(column.type):
        return as_text([cell_text(value) for value in column.to_pylist()])
    text = pc.cast(column, pa.large_string()).combine_chunks().fill_null("")
    return pc.replace_substring(text, "nan", "") if pa.types.is_floating(column.type) else text


def _period_frequency(about: pa.Field) -> str | None:
    """Return the frequency of a column of pandas periods, which Parquet holds as bare numbers."""
    metadata = about.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return about.type.freq if getattr(about.type, "extension_name", "") == "pandas.period" else None


def statistical_kind(raw: bytes, suffix: str) -> str | None:
    """Return which statistical program wrote a file, if any. Stata's older files have no signature."""
    known = (kind for signature, kind in _SIGNATURES.items() if raw.startswith(signature))
    return next(known, "dta" if suffix == ".dta" else None)


def read_statistical(raw: bytes, kind: str, encoding: str | None, warnings: list[str]) -> Cells:
    try:
        import pyreadstat
    except ImportError:
        raise FileProblem(
            "is a SAS, Stata or SPSS file. To read it: pip install 'plhiv-abm[stats]'"
        ) from None
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        about = read(io.BytesIO(raw), encoding=encoding, metadataonly=True)[1]
        check_size(about.number_rows or 0, about.number_columns)
        table, about = read(io.BytesIO(raw), encoding=encoding)
    except FileProblem:
        raise
    except Exception as error:
        raise FileProblem(f"cannot be read as a {kind} file ({error}). Export it again.") from None
    columns, unlabelled = [], []
    for name in table:  # a value's label, such as "female", says more than its code
        codes, distinct = pd.factorize(table[name], use_na_sentinel=False)
        labels = about.variable_value_labels.get(name, {})
        declared = about.original_variable_types.get(name) or ""
        texts = [
            "" if pd.isna(value) else cell_text(labels.get(value, _as_declared(value, declared, kind)))
            for value in distinct
        ]
        columns.append(as_text(texts).take(codes))
        if kind in ("sas7bdat", "xport") and declared and not _SAS_FORMATS.fullmatch(declared.upper()):
            unlabelled.append(repr(name))
    if unlabelled:
        warnings.append(
            f"SAS keeps the labels of {listing(unlabelled)} in a catalogue, which is not read. If one of "
            "those is used, say what its codes mean with the option `codes`."
        )
    return _with_headings(list(table), columns)


def _as_declared(value: object, declared: str, kind: str) -> object:
    """Return a number as the date that its column's format declares it to be, if any."""
    if not isinstance(value, int | float | np.number):
        return value
    number = int(value)
    if stata := re.match(r"%-?t([mqhw])", declared):
        per_year = {"m": 12, "q": 4, "h": 2, "w": 52}[stata[1]]
        year, part = 1960 + number // per_year, number % per_year
        return (
            f"{year}-Q{part + 1}" if per_year == 4 else f"{year}-{int((part + 0.5) * 12 / per_year) + 1:02}"
        )
    try:
        if kind == "sav" and re.match("MOYR|QYR|WKYR", declared):
            day = date(1582, 10, 14) + timedelta(seconds=number)
            if declared.startswith("QYR"):
                return f"{day.year}-Q{(day.month + 2) // 3}"
            return f"{day:%Y-%m}" if declared.startswith("MOYR") else day
        if kind in ("sas7bdat", "xport") and _SAS_DATES.fullmatch(declared.upper()):
            return date(1960, 1, 1) + timedelta(days=number)
    except OverflowError:
        pass  # the bare number will be reported as not a date
    return value


def _with_headings(names: list[str], columns: Iterable[pa.Array]) -> Cells:
    return Cells.of(
        pa.concat_arrays([as_text([name]), cells]) for name, cells in zip(names, columns, strict=True)
    )
