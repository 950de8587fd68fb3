"""Writing tables as Parquet, and as CSV that no spreadsheet will run; and reading them back."""

import codecs
import csv
import io
import re
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from abm.results.long_tables import CategoricalTable, LongTable, blocks_of

_RUNNABLE = r"[=+\-@\t\r]"
# A spreadsheet that is set to split on semicolons or tabs would start a cell at one that is not quoted.
_NEEDS_QUOTES = re.compile('[,;"\t\r\n]')
_ARROW_TYPES = {bool: pa.bool_(), str: pa.string(), int: pa.int64()}


def write_table(table: pd.DataFrame | LongTable, csv_path: Path | None, parquet_path: Path | None) -> None:
    """Write a table to either file or to both."""
    with ExitStack() as files:
        # Opened by Python, whose errors name their cause and whose paths work on any drive.
        _write(
            table,
            *(files.enter_context(path.open("wb")) if path else None for path in (csv_path, parquet_path)),
        )


def write_for_excel(table: pd.DataFrame | LongTable, file: IO[bytes]) -> None:
    """Write CSV that begins with the mark by which Excel knows UTF-8, and so keeps accents."""
    file.write(codecs.BOM_UTF8)
    _write(table, file, None)


def _write(
    table: pd.DataFrame | LongTable, csv_file: IO[bytes] | None, parquet_file: IO[bytes] | None
) -> None:
    first = next(blocks := blocks_of(table))
    words = (word for name in first.select_dtypes("category") for word in first[name].cat.categories)
    quoting = "needed" if any(_NEEDS_QUOTES.search(str(word)) for word in words) else "none"
    with ExitStack() as writers:
        if csv_file:
            _write_heading(list(first), csv_file)
        if parquet_file:
            writer = writers.enter_context(parquet.ParquetWriter(parquet_file, _as_arrow(first).schema))
        for block in map(_as_arrow, chain([first], blocks)):
            if csv_file:
                options = arrow_csv.WriteOptions(include_header=False, quoting_style=quoting)
                arrow_csv.write_csv(_as_inert_text(block), csv_file, options)
            if parquet_file:
                writer.write_table(block)


def _as_arrow(block: pd.DataFrame) -> pa.Table:
    """Return a block with its categories in order of appearance, so that equal rows give equal bytes."""

    def column(values: pd.Series) -> pa.Array:
        if values.dtype != "category":
            return pa.Array.from_pandas(values)
        codes, words = pd.factorize(values)
        indices = pa.array(codes, pa.int32(), mask=codes < 0)
        return pa.DictionaryArray.from_arrays(indices, pa.array(list(map(str, words)), pa.string()))

    return pa.table([column(values) for _, values in block.items()], names=list(block))


def _as_inert_text(block: pa.Table) -> pa.Table:
    def column(values: pa.Array) -> pa.Array:
        if not pa.types.is_dictionary(values.type):
            return values
        return pc.replace_substring_regex(values.dictionary, f"^({_RUNNABLE})", r"'\1").take(values.indices)

    return pa.table([column(values.combine_chunks()) for values in block.columns], names=block.column_names)


def _write_heading(columns: list[str], file: IO[bytes]) -> None:
    heading, names = io.StringIO(), [re.sub(f"^(?={_RUNNABLE})", "'", name) for name in columns]
    quoting = csv.QUOTE_ALL if re.search("[;\t]", "".join(names)) else csv.QUOTE_MINIMAL
    csv.writer(heading, lineterminator="\n", quoting=quoting).writerow(names)  # type: ignore[arg-type]
    file.write(heading.getvalue().encode())


def read_parquet(path: Path) -> LongTable:
    with path.open("rb") as file:
        return CategoricalTable(parquet.read_table(file).to_pandas(self_destruct=True, split_blocks=True))


def read_csv(path: Path, column_types: Mapping[str, type]) -> pd.DataFrame:
    """Return a table that `write_table` wrote. A column whose type is not given holds decimals."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        headings = next(csv.reader(file), [])
    types = {name: _ARROW_TYPES.get(column_types.get(name, float), pa.float64()) for name in headings}
    table = arrow_csv.read_csv(
        path,
        parse_options=arrow_csv.ParseOptions(newlines_in_values=True),
        convert_options=arrow_csv.ConvertOptions(column_types=types),
    )
    plain = {
        name: pc.replace_substring_regex(table[name], f"^'({_RUNNABLE})", r"\1")
        for name in headings
        if column_types.get(name) is str
    }
    return pa.table(
        {re.sub(f"^'(?={_RUNNABLE})", "", name): plain.get(name, table[name]) for name in headings}
    ).to_pandas()
