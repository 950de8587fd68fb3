"""The values that settings take in each replicate, drawn by Latin hypercube."""

import hashlib

import numpy as np
import pandas as pd

from abm.inputs.gather import Inputs
from abm.inputs.uncertainty import Cell


class Parameters:
    def __init__(self, inputs: Inputs) -> None:
        self._seed, self._n_replicates = inputs.study.run.seed, inputs.study.run.replicates
        self._names = inputs.uncertainty.names
        self._given = {setting: rate.values.astype(float) for setting, rate in inputs.rates.items()}
        for cell, value in inputs.uncertainty.fixed.items():
            self._given[cell.setting][cell.row] = value
        self._drawn = self._draw(inputs)
        self._rows_and_draws = {}
        for setting in dict.fromkeys(cell.setting for cell in self._drawn):
            cells = [cell for cell in self._drawn if cell.setting == setting]
            draws = np.stack([self._drawn[cell] for cell in cells], axis=1)
            self._rows_and_draws[setting] = np.array([cell.row for cell in cells]), draws

    def _draw(self, inputs: Inputs) -> dict[Cell, np.ndarray]:
        uncertainty, drawn = inputs.uncertainty, {}
        for cell, law in uncertainty.laws.items():
            valid = uncertainty.ranges[cell.setting]
            lowest, highest = law.cdf(valid.low), law.cdf(valid.high)
            shares = lowest + (highest - lowest) * self._strata(self._names[cell])
            drawn[cell] = np.clip(law.ppf(shares), valid.low, valid.high)
        joint_shares = self._strata("uncertain.draws")
        for cell, draws in uncertainty.joint.items():
            drawn[cell] = draws[(joint_shares * len(draws)).astype(int)]
        return {cell: draws for cell, draws in drawn.items() if cell not in uncertainty.fixed}

    def _strata(self, name: str) -> np.ndarray:
        """One column of the hypercube. It follows from the name, so other settings do not change it."""
        number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(1, number)))
        return (rng.permutation(self._n_replicates) + rng.random(self._n_replicates)) / self._n_replicates

    def varies(self, setting: str) -> bool:
        return setting in self._rows_and_draws

    def values(self, setting: str, replicate: int) -> np.ndarray:
        """One for each row of the setting's table."""
        if not self.varies(setting):
            return self._given[setting]
        values, (rows, draws) = self._given[setting].copy(), self._rows_and_draws[setting]
        values[rows] = draws[replicate]
        return values

    def table(self) -> pd.DataFrame:
        drawn = {self._names[cell]: draws for cell, draws in self._drawn.items()}
        return pd.DataFrame({"replicate": np.arange(self._n_replicates), **drawn})
