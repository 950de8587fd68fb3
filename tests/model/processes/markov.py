"""Exact answers for a chain in continuous time, from the matrix exponential and none of the model's code."""

import numpy as np
from scipy.linalg import expm


class Chain:
    """`rates` is by (from, to). A state that only ever appears second keeps whoever enters it."""

    def __init__(self, rates):
        self.states = list(dict.fromkeys(state for pair in rates for state in pair))
        self.generator = np.zeros((len(self.states),) * 2)
        for (old, new), rate in rates.items():
            self.generator[self.states.index(old), self.states.index(new)] = rate
        self.generator -= np.diag(self.generator.sum(axis=1))

    def _vector(self, by_state):
        return np.array([by_state.get(state, 0.0) for state in self.states])

    def after(self, start, years):
        return dict(zip(self.states, self._vector(start) @ expm(self.generator * years), strict=True))

    def earned(self, start, years, per_year, discount=0.0):
        """The discounted integral, by Van Loan's block matrix."""
        n = len(self.states)
        block = np.zeros((n + 1, n + 1))
        block[:n, :n], block[:n, n] = self.generator - np.log1p(discount) * np.eye(n), self._vector(per_year)
        return self._vector(start) @ expm(block * years)[:n, n]
