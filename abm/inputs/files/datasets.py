"""Files whose columns have names and types: Parquet, SAS, Stata and SPSS."""

import io
from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.inputs.files.cells import Cells, FileProblem, as_text, check_size
from abm.inputs.files.workbooks import cell_text

_SIGNATURES = {
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
}


def read_parquet(raw: bytes) -> Cells:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        return _with_headings(table.column_names, map(_arrow_text, table.columns))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise FileProblem(f"cannot be read as Parquet ({error}). Write it again.") from None


def _arrow_text(column: pa.ChunkedArray) -> pa.Array:
    if pa.types.is_nested(column.type):
        return as_text([cell_text(value) for value in column.to_pylist()])
    text = pc.cast(column, pa.large_string()).combine_chunks().fill_null("")
    return pc.replace_substring(text, "nan", "") if pa.types.is_floating(column.type) else text


def statistical_kind(raw: bytes, suffix: str) -> str | None:
    """Stata's older files have no signature."""
    known = (kind for signature, kind in _SIGNATURES.items() if raw.startswith(signature))
    return next(known, "dta" if suffix == ".dta" else None)


def read_statistical(raw: bytes, kind: str, encoding: str | None) -> Cells:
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
    columns = []
    for name in table:  # a value's label, such as "female", says more than its code
        codes, distinct = pd.factorize(table[name], use_na_sentinel=False)
        labels = about.variable_value_labels.get(name, {})
        texts = ["" if pd.isna(value) else cell_text(labels.get(value, value)) for value in distinct]
        columns.append(as_text(texts).take(codes))
    return _with_headings(list(table), columns)


def _with_headings(names: list[str], columns: Iterable[pa.Array]) -> Cells:
    return Cells.of(
        pa.concat_arrays([as_text([name]), cells]) for name, cells in zip(names, columns, strict=True)
    )
