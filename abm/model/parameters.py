"""The values that settings take in each replicate, drawn by Latin hypercube."""

import hashlib
from typing import Self

import numpy as np
import pandas as pd

from abm.inputs.loader import Inputs
from abm.inputs.uncertainty import JOINT, Cell


class Parameters:
    """Each replicate's value of each uncertain cell. Those with the same stream id share random numbers."""

    def __init__(
        self,
        inputs: Inputs,
        drawn: dict[Cell, np.ndarray],
        n_replicates: int,
        stream_ids: np.ndarray | None = None,
    ) -> None:
        self.drawn, self.n_replicates, self._stream_ids = drawn, n_replicates, stream_ids
        self._names = inputs.uncertainty.names
        self._given = {setting: rate.values.astype(float) for setting, rate in inputs.rates.items()}
        for cell, value in inputs.uncertainty.fixed.items():
            self._given[cell.setting][cell.row] = value
        for cell, leader in inputs.uncertainty.copies.items():
            self._given[cell.setting][cell.row] = self._given[leader.setting][leader.row]
        self._rows_and_draws, self._followers = {}, inputs.uncertainty.following(drawn)
        drawn = self._followers | drawn
        for setting in dict.fromkeys(cell.setting for cell in drawn):
            cells = [cell for cell in drawn if cell.setting == setting]
            draws = np.stack([drawn[cell] for cell in cells], axis=1)
            self._rows_and_draws[setting] = np.array([cell.row for cell in cells]), draws

    @classmethod
    def by_latin_hypercube(cls, inputs: Inputs, n_replicates: int | None = None, salt: str = "") -> Self:
        uncertainty, run = inputs.uncertainty, inputs.study.run
        n = n_replicates or run.replicates

        def strata(name: str) -> np.ndarray:
            """One column of the hypercube. It follows from the name, so other settings do not change it."""
            number = int.from_bytes(hashlib.sha256((salt + name).encode()).digest()[:8])
            rng = np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(1, number)))
            return (rng.permutation(n) + rng.random(n)) / n

        names = {
            cell: JOINT if cell in uncertainty.joint else uncertainty.names[cell]
            for cell in uncertainty.cells
        }
        return cls(inputs, {cell: uncertainty.at(cell, strata(name)) for cell, name in names.items()}, n)

    def stream_id(self, replicate: int) -> int:
        return replicate if self._stream_ids is None else int(self._stream_ids[replicate])

    def varies(self, setting: str) -> bool:
        return setting in self._rows_and_draws

    def values(self, setting: str, replicate: int) -> np.ndarray:
        """Return a replicate's value for each row of the setting's table."""
        if not self.varies(setting):
            return self._given[setting]
        values, (rows, draws) = self._given[setting].copy(), self._rows_and_draws[setting]
        values[rows] = draws[replicate]
        return values

    def table(self) -> pd.DataFrame:
        drawn = {
            self._names[cell]: draws
            for cell, draws in (self.drawn | self._followers).items()
            if cell in self._names
        }
        return pd.DataFrame({"replicate": np.arange(self.n_replicates), **drawn})
