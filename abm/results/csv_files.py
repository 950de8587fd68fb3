"""Writing tables as CSV that no spreadsheet will run, and reading them back."""

import csv
import io
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

_RUNNABLE = r"[=+\-@\t\r]"
_WHOLE_NUMBERS = ("year", "year_from", "replicate", "run", "wave", "runs", "targets")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    columns, needs_quotes = [], False
    for column in pa.Table.from_pandas(table, preserve_index=False).combine_chunks().columns:
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            coded = column.chunk(0).dictionary_encode()
            words = pc.replace_substring_regex(coded.dictionary, f"^({_RUNNABLE})", r"'\1")
            # A spreadsheet that is set to split on semicolons or tabs would otherwise start a cell at one.
            needs_quotes |= pc.any(pc.match_substring_regex(words, '[,;"\t\r\n]')).as_py()
            column = words.take(coded.indices)
        columns.append(column)
    heading, names = io.StringIO(), [re.sub(f"^(?={_RUNNABLE})", "'", name) for name in table]
    quoting = csv.QUOTE_ALL if re.search("[;\t]", "".join(names)) else csv.QUOTE_MINIMAL
    csv.writer(heading, lineterminator="\n", quoting=quoting).writerow(names)  # type: ignore[arg-type]
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    with path.open("wb") as file:
        file.write(heading.getvalue().encode())
        arrow_csv.write_csv(pa.table(columns, names=list(table.columns)), file, options)


def read_csv(path: Path, text_columns: tuple[str, ...] = ()) -> pd.DataFrame:
    """Besides `text_columns`, some are whole numbers, and the rest are decimals."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        headings = next(csv.reader(file), [])
    types = dict.fromkeys(headings, pa.float64()) | dict.fromkeys(_WHOLE_NUMBERS, pa.int64())
    table = arrow_csv.read_csv(
        path,
        parse_options=arrow_csv.ParseOptions(newlines_in_values=True),
        convert_options=arrow_csv.ConvertOptions(
            column_types=types | dict.fromkeys(text_columns, pa.string())
        ),
    )
    plain = {
        name: pc.replace_substring_regex(table[name], f"^'({_RUNNABLE})", r"\1")
        for name in set(text_columns) & set(headings)
    }
    return pa.table(
        {re.sub(f"^'(?={_RUNNABLE})", "", name): plain.get(name, table[name]) for name in headings}
    ).to_pandas()
