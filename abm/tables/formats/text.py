"""Text files: values split by a separator, or lined up with spaces."""

import csv
import io
import re
from collections import Counter
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from abm.study.section import Table
from abm.tables.formats.cells import Cells, FileProblem, as_text, check_size, lowest_byte
from abm.tables.formats.encodings import as_utf8

_SEPARATORS = ("\t", ";", "|", ",")  # the comma last, since it may be a decimal mark
_SAMPLE_ROWS = 200
_WORD = re.compile(r'"[^"]*"|\S+')
_UNCLOSED = 'has a quote (") that is not closed'


def read_text(raw: bytes, table: Table, notes: list[str], warnings: list[str]) -> Cells:
    raw, separator = as_utf8(raw, table.encoding, notes, warnings), table.separator
    if hint := re.match(rb'"?sep=([\t -~])"?(?=[\r\n])', raw):  # Excel's own way to name it
        raw, separator = raw[hint.end() :], separator or hint[1].decode()
    lines = re.split(r"[\r\n]+", raw[:200_000].decode(errors="ignore"))
    if not (sample := [line for line in lines if line.strip()][:_SAMPLE_ROWS]):
        return Cells([])
    separator, width = _shape(sample, [separator] if separator else list(_SEPARATORS))
    line_ends = np.frombuffer(raw, np.uint8) == ord("\n" if b"\n" in raw else "\r")
    check_size(int(np.count_nonzero(line_ends)), width)
    if separator == " " or (width == 1 and not table.separator and _is_lined_up(sample)):
        rows = [_WORD.findall(line.decode()) for line in raw.splitlines()]
        check_size(len(rows), max(map(len, rows), default=0))
        width = Counter(len(row) for row in rows if row).most_common(1)[0][0]
        for row in takewhile(lambda row: len(row) not in (width, width - 1), rows):
            row[:] = [" ".join(row)]  # a title, whose words are not cells
        return Cells.from_rows([[cell.strip('"') for cell in row] for row in rows], separator=" ")
    if b'"' in raw and b' "' in raw:  # a space before an opening quote would make it part of the value
        raw = re.sub(rb'("(?:[^"\n]|"")*")|(?<=%b) +(?=")' % re.escape(separator.encode()), rb"\1", raw)
    columns = _split(raw, separator, width)
    if b'"' in raw:
        _check_quotes(columns, separator, width)
    return Cells.of(columns, separator=separator)


def _shape(sample: list[str], separators: list[str]) -> tuple[str, int]:
    """Return the separator that gives the most rows one width, and that width."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in sample]
    best = (0, 0, separators[-1], 1)
    for separator in separators:
        widths = Counter(n + 1 for line in unquoted if (n := line.count(separator)))
        for width, n_rows in widths.most_common(1):
            # Of two that fit as many rows, one may only join the keys within a first cell.
            has_figures = any(
                re.fullmatch(r"[\d.,]+\W*[a-z]?\W*", cell)
                for line in unquoted
                for cell in line.split(separator)
            )
            if (n_rows, has_figures) > best[:2] and (
                3 * widths.total() >= len(sample) or len(separators) == 1
            ):
                best = n_rows, has_figures, separator, width
    return best[2:]


def _is_lined_up(sample: list[str]) -> bool:
    """Whether spaces line the text up in columns.

    A single column of names has spaces too, but seldom ends each row with a number.
    """
    rows = [_WORD.findall(line) for line in sample]
    widths = Counter(len(row) for row in rows if re.fullmatch(r"[-+.,\deE]+|NA", row[-1]))
    return any(width > 1 and 2 * n >= len(rows) and len(rows[0]) > 1 for width, n in widths.most_common(1))


def _split(raw: bytes, separator: str, width: int) -> list[pa.Array]:
    """Return the text's columns.

    Arrow is fast but needs rows of one width, so any others are parsed here and put back in place.
    """
    odd_rows: dict[int, str] = {}
    names = [str(n) for n in range(width)]

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd_rows[row.number - 1] = row.text
        return "skip"

    def parse(is_even: bool) -> pa.Table:
        return arrow_csv.read_csv(
            pa.BufferReader(raw if raw.endswith(b"\n") else raw + b"\n"),
            arrow_csv.ReadOptions(column_names=names, use_threads=is_even, block_size=2**21),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in raw,
                ignore_empty_lines=False,
                invalid_row_handler=None if is_even else set_aside,  # only one thread can number the rows
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )

    try:
        try:
            parsed = parse(is_even=True)
        except pa.ArrowInvalid:
            parsed = parse(is_even=False)
        odd = [
            next(csv.reader(io.StringIO(row, newline=""), delimiter=separator), [])
            for row in odd_rows.values()
        ]
    except (pa.ArrowInvalid, csv.Error, ValueError):
        raise FileProblem(
            f"cannot be split into cells. Perhaps it {_UNCLOSED}: close or remove it."
        ) from None
    if not odd:
        return parsed.columns
    columns = [pa.concat_arrays(column.chunks or [as_text([])]) for column in parsed.columns]
    n_rows, n_columns = len(parsed) + len(odd), max(width, *map(len, odd))
    check_size(n_rows, n_columns)
    is_odd = np.isin(np.arange(n_rows), list(odd_rows))
    order = np.where(is_odd, len(parsed) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    columns += [pa.repeat(pa.scalar("", pa.large_string()), len(parsed))] * (n_columns - width)
    return [
        pa.concat_arrays([column, as_text([row[n] if n < len(row) else "" for row in odd])]).take(order)
        for n, column in enumerate(columns)
    ]


def _check_quotes(columns: list[pa.Array], separator: str, width: int) -> None:
    """Report a stray quote, which swallows the rows after it, up to the next quote or the file's end."""
    for column in columns:
        if lowest_byte(column) > ord("\r"):
            continue
        for row in pc.indices_nonzero(pc.match_substring_regex(column, "[\r\n]")).to_pylist():
            later_lines = column[row].as_py().splitlines()[1:]
            if any(line.count(separator) >= width - 1 and line for line in later_lines):
                raise FileProblem(
                    f"row {row + 1} {_UNCLOSED}, which swallows later rows. Close or remove it."
                )
