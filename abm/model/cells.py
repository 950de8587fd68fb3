"""Cells, each of which is one area in one combination of groups, and reading settings for them."""

from collections.abc import Sequence

import numpy as np

from abm.inputs.attributes import group_column
from abm.inputs.loader import Inputs
from abm.microsim.simulation import Simulation
from abm.microsim.tables import AGE, Lookup, values_at
from abm.model.columns import STATUS
from abm.model.factors import as_table
from abm.model.rate_arrays import RateArray


class AreasByGroup:
    """A study's cells, numbered as the places of its amounts are."""

    def __init__(self, inputs: Inputs) -> None:
        self.n_areas, self._n_years = inputs.geography.n_areas, len(inputs.coverage.years)
        self.n = len(inputs.registry.group_values) * self.n_areas
        group, self.area = np.divmod(np.arange(self.n), self.n_areas)
        labels = inputs.registry.labels_by_group_column().items()
        self._columns = {"area": self.area} | {
            group_column(name): of.code_of_combination[group] for name, of in labels
        }
        nobody = np.zeros(self.n, int)
        self.one_in_each = {"cell": np.arange(self.n), "sex": nobody, "age": nobody}

    def of(self, simulation: Simulation, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the cell of each of these agents."""
        return (
            simulation.column("group")[rows].astype(np.int64) * self.n_areas + simulation.column("area")[rows]
        )

    def combinations_of(self, groups: Sequence[str]) -> np.ndarray:
        """Return for each cell a number that those with the same values of some of run.groups share."""
        codes = np.array([np.zeros(self.n, int), *(self._columns[group_column(name)] for name in groups)])
        return np.unique(codes, axis=1, return_inverse=True)[1].ravel() if groups else codes[0]

    def by_year(self, rate: RateArray) -> np.ndarray:
        """Return by [year, cell] a setting that varies by nothing else."""
        table = as_table(rate)
        values = table.values[:, *(bins[self._columns[column]] for column, bins in table.axes.items())]
        return np.broadcast_to(values.reshape(len(values), -1).astype(float), (self._n_years, self.n))

    def read(
        self, rate: RateArray | Lookup, year: int, cells: np.ndarray, sexes: np.ndarray, ages: np.ndarray
    ) -> np.ndarray:
        """Return a rate's value for each of some people, who have no AIDS and no states."""
        table = as_table(rate) if isinstance(rate, RateArray) else rate
        own: dict[str, np.ndarray | int] = {"sex": sexes, AGE: ages, STATUS: 0}
        columns = {name: own[name] if name in own else self._columns[name][cells] for name in table.axes}
        return np.broadcast_to(values_at(table, year, columns), len(cells))
