"""Tables with too many rows to hold as text. They are handled in blocks, with their keys as categories."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import pandas as pd
import pyarrow as pa

ROWS_IN_BLOCK = 2**18
RowFilter = Callable[[pd.DataFrame], pd.Series]


class LongTable(ABC):
    @abstractmethod
    def blocks(self) -> Iterator[pd.DataFrame]:
        """Yield ROWS_IN_BLOCK rows at a time, and then the rest. Every block has the same categories."""


class CategoricalTable(LongTable):
    """A long table that is held whole."""

    def __init__(self, rows: pd.DataFrame) -> None:
        text = [name for name in rows if not pd.api.types.is_numeric_dtype(rows[name])]
        self._rows = rows.astype(dict.fromkeys(text, "category"))

    def blocks(self) -> Iterator[pd.DataFrame]:
        for first in range(0, max(len(self._rows), 1), ROWS_IN_BLOCK):
            yield self._rows.iloc[first : first + ROWS_IN_BLOCK]


def blocks_of(table: pd.DataFrame | LongTable) -> Iterator[pd.DataFrame]:
    return (table if isinstance(table, LongTable) else CategoricalTable(table)).blocks()


def rows_of(table: pd.DataFrame | LongTable, keep: RowFilter | None = None) -> pd.DataFrame:
    """Return the rows that pass a filter, by default all, as an ordinary table with text for its keys."""
    if not isinstance(table, LongTable):
        return table[keep(table)].reset_index(drop=True) if keep else table
    blocks = (block[keep(block)] if keep else block for block in table.blocks())
    return pa.concat_tables(map(_with_text_keys, blocks)).to_pandas()


def _with_text_keys(block: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(block, preserve_index=False)
    columns = [
        column.cast(pa.large_string()) if pa.types.is_dictionary(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=table.column_names)
