"""Each replicate's own value of some figures, and their Parquet file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

KEYS = ["scenario", "indicator", "year", "level", "region", "group", "sex", "age_group"]
_VALUES_IN_GROUP = 2**21  # of rows, which are turned into decimals together


class KeptDraws:
    """A row of `keys` for each figure, and its replicates as a row of one of the `parts`, end to end."""

    def __init__(self, keys: pd.DataFrame, parts: Sequence[np.ndarray]) -> None:
        self.keys, self._parts = keys, [part for part in parts if len(part)]
        self._starts = np.cumsum([0, *map(len, self._parts)])

    def _values(self, rows: np.ndarray) -> np.ndarray:
        """Return these rows by [row, replicate]."""
        values = np.empty((len(rows), self._parts[0].shape[1]))
        for part, first in zip(self._parts, self._starts, strict=False):
            is_its = (rows >= first) & (rows < first + len(part))
            values[is_its] = part[rows[is_its] - first]
        return values

    def positions_of(self, figures: pd.DataFrame) -> np.ndarray:
        """Return where each of these rows of results is kept, or -1."""
        own, wanted = (pd.MultiIndex.from_frame(rows[KEYS].astype(object)) for rows in (self.keys, figures))
        return own.get_indexer(wanted)

    def of(self, figures: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each replicate of each of these rows of results. One that is blank stays so."""
        values = self._values(self.positions_of(figures))
        values[figures["mean"].isna()] = np.nan
        keys = figures.drop(columns=["mean", "median", "lower", "upper"])
        table = keys.iloc[np.arange(len(keys)).repeat(values.shape[1])].reset_index(drop=True)
        return table.assign(replicate=np.tile(np.arange(values.shape[1]), len(keys)), value=values.ravel())

    def write(self, path: Path) -> None:
        n_replicates = self._parts[0].shape[1]
        keys = pa.table({name: pa.array(self.keys[name].tolist()) for name in KEYS})
        schema, step = (
            keys.schema.append(pa.field("values", pa.list_(pa.float64()))),
            _VALUES_IN_GROUP // n_replicates + 1,
        )
        with path.open("wb") as file, parquet.ParquetWriter(file, schema, write_statistics=False) as writer:
            for first in range(0, len(keys), step):
                values = self._values(np.arange(first, min(first + step, len(keys))))
                lists = pa.ListArray.from_arrays(
                    np.arange(len(values) + 1, dtype=np.int32) * n_replicates, values.ravel()
                )
                writer.write_table(keys.slice(first, step).append_column(schema.field("values"), lists))

    @classmethod
    def read(cls, path: Path) -> Self:
        with path.open("rb") as file:
            table = parquet.read_table(file)
        parts = [
            lists.flatten().to_numpy().reshape(len(lists), -1)
            for lists in table["values"].chunks
            if len(lists)
        ]
        return cls(table.drop_columns("values").to_pandas(), parts)
