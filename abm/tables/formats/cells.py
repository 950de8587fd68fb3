"""One sheet of a file, as text, before anything is known about its layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 500_000_000


class FileProblem(Exception):
    """A file cannot be read. The message is the words that follow the file's name."""


def check_size(n_rows: int, n_columns: int, most_cells: int = MAX_CELLS) -> None:
    if n_rows > MAX_ROWS or n_columns > MAX_COLUMNS or n_rows * n_columns > most_cells:
        raise FileProblem(
            f"spans {n_rows:,} rows and {n_columns:,} columns. The limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {most_cells:,} cells: keep only what the study needs."
        )


@dataclass(frozen=True)
class Cells:
    columns: list[pa.Array]
    name: str = ""
    separator: str = ""  # empty unless it is a text file
    is_1904: bool = False  # a workbook whose days count from 1904

    @classmethod
    def of(cls, columns: Iterable[pa.Array], name: str = "", separator: str = "") -> Self:
        return cls(list(map(_trimmed, columns)), name, separator)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]], name: str = "", separator: str = "") -> Self:
        return cls.of((as_text(column) for column in zip_longest(*rows, fillvalue="")), name, separator)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, which: Sequence[int] | np.ndarray | None = None) -> list[list[str]]:
        at = np.arange(len(self)) if which is None else np.array(which, int)
        first, last = (at.min(), at.max()) if len(at) else (0, 0)
        columns = [
            column[first : last + 1].take(at - first) for column in self.columns
        ]  # taking copies a column
        return [list(row) for row in zip(*(column.to_pylist() for column in columns), strict=True)]

    def top(self, n_rows: int) -> list[list[str]]:
        return self.rows(range(min(n_rows, len(self))))

    @cached_property
    def n_filled(self) -> np.ndarray:
        """Return the number of filled cells in each row."""
        return sum((is_filled(column) for column in self.columns), np.zeros(len(self), np.int16))


def _chunks(column: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def lowest_byte(column: pa.Array) -> int:
    """Return a column's lowest byte, which is negative if any text is beyond ASCII.

    It is a quick way to rule out spaces or line breaks.
    """
    texts = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in _chunks(column))
    return min((text.min(initial=127) for text in texts), default=127)


def _trimmed(column: pa.Array) -> pa.Array:
    if lowest_byte(column) > ord(" "):
        return column
    return pc.utf8_trim(column, " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\ufeff\x1a")


def as_text(texts: Sequence[str] | np.ndarray) -> pa.Array:
    return pa.array(texts, pa.large_string())


def is_filled(column: pa.Array) -> np.ndarray:
    ends = [
        np.frombuffer(c.buffers()[1], np.int64)[c.offset :][: len(c) + 1] for c in _chunks(column) if len(c)
    ]
    return np.concatenate([np.zeros(0, bool), *(end[1:] > end[:-1] for end in ends)])
