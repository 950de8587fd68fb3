"""Single ages from successive years' counts in age bands, by a Kalman filter.

One year's bands cannot show where a large cohort lies within its band. Successive years can, as the cohort
crosses the edges.
"""

from typing import NamedTuple

import numpy as np

_SD_AT_START, _SD_OF_INFLOW = 0.25, 0.002  # as shares of the people, and the second a year
_SD_BY_AGE, _SD_OF_LEVEL = 0.004, 0.02  # of what a year adds
_CHANCE = 0.2  # a year's variance for each person
_SD_OF_LEVEL_IN_A_BREAK = 0.06
_FEW = 1e-6  # people


class YearOfFlows(NamedTuple):
    """What one year does to the people, by [region, age at its end]."""

    survival: np.ndarray
    entrants: np.ndarray  # those who are there at its end, less those who have moved away


def aged(people: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the people a year older. Nobody takes the youngest's place, and the oldest are dropped."""
    older = np.roll(people, 1, axis)
    np.moveaxis(older, axis, 0)[0] = 0
    return older


def scaled_to_bands(people: np.ndarray, in_band: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return people by [..., age] scaled to counts by [..., band]. `in_band` is by [band, age]."""
    ratios = counts / np.maximum(people @ in_band.T, _FEW**2)
    return people * (ratios @ in_band + 1 - in_band.sum(axis=0))


def _nearness(n_ages: int, years: float) -> np.ndarray:
    """Return the correlation between ages, which fades over about so many years."""
    ages = np.arange(n_ages)
    return np.exp(-((ages[:, None] - ages) ** 2) / (2 * years**2))


def _outer(values: np.ndarray) -> np.ndarray:
    return values[..., :, None] * values[..., None, :]


def _updated(
    state: np.ndarray, covariance: np.ndarray, in_band: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a state and its covariance, given that its sums in these bands are exactly the counts."""
    with_sums = covariance @ in_band.T
    gain = np.linalg.solve(in_band @ with_sums + _FEW * np.eye(len(in_band)), with_sums.mT).mT
    state = state + (gain @ (counts - state @ in_band.T)[..., None])[..., 0]
    return state, covariance - gain @ with_sums.mT


class _NationalFilter:
    """The whole area's people by age, and a lasting net `inflow` by age that is no diagnosis or death."""

    def __init__(self, people: np.ndarray, in_band: np.ndarray) -> None:
        self.people, self.inflow, self._in_band, n = people, np.zeros(len(people)), in_band, len(people)
        # A band's mean is a floor, which allows for a bulge among the youngest. The open band has none.
        floor = (in_band[:-1] @ people / in_band[:-1].sum(axis=1)) @ in_band[:-1]
        self._covariance = np.zeros((2 * n, 2 * n))
        self._covariance[:n, :n] = _SD_AT_START**2 * _outer(np.maximum(people, floor)) * _nearness(n, 4)
        self._covariance[n:, n:] = _SD_OF_INFLOW**2 * _nearness(n, 12)

    def predict(self, without_inflow: np.ndarray, survival: np.ndarray, is_break: bool) -> None:
        n, step = len(self.people), np.eye(len(self._covariance))
        step[:n, :n], step[:n, n:] = (
            np.eye(n, k=-1) * (survival * (1 + self.inflow))[:, None],
            np.diag(without_inflow),
        )
        self.people, self._covariance = without_inflow * (1 + self.inflow), step @ self._covariance @ step.T
        level = _SD_OF_LEVEL_IN_A_BREAK if is_break else 0
        self._covariance[:n, :n] += _outer(self.people) * (level**2 + _SD_BY_AGE**2 * _nearness(n, 4))
        self._covariance[:n, :n] += _CHANCE * np.diag(self.people)

    def update(self, counts: np.ndarray) -> None:
        in_band = np.hstack([self._in_band, np.zeros_like(self._in_band)])
        state, self._covariance = _updated(
            np.append(self.people, self.inflow), self._covariance, in_band, counts
        )
        people, self.inflow = np.split(state, 2)
        self.people = scaled_to_bands(people.clip(_FEW), self._in_band, counts)


class AgeFilter:
    """Each region's `people` by single age. With several regions, they are held to a filter of their sum."""

    def __init__(self, people: np.ndarray, in_band: np.ndarray) -> None:
        """Start from a smooth split of the first year's counts, by [region, age]."""
        self.people, self._in_band, n_ages = people, in_band, people.shape[1]
        self._nearness = _nearness(n_ages, 6)
        self._covariance = _SD_AT_START**2 * _outer(people) * self._nearness
        self._nation = _NationalFilter(people.sum(axis=0), in_band)
        self._has_regions = len(people) > 1

    @property
    def inflow(self) -> np.ndarray:
        """The lasting net inflow per person-year, by age, that all the regions share."""
        return self._nation.inflow if self._has_regions else np.zeros(self.people.shape[1])

    def predict(self, flows: YearOfFlows, is_break: bool) -> None:
        """Go on by a year. In a `break`, people may have been counted in a new way."""
        before = aged(self.people)
        self.people = (before * flows.survival + flows.entrants).clip(_FEW)
        if self._has_regions:
            survival = (before * flows.survival).sum(axis=0) / before.sum(axis=0).clip(_FEW)
            self._nation.predict(self.people.sum(axis=0), survival, is_break)
        level = _SD_OF_LEVEL_IN_A_BREAK if is_break else _SD_OF_LEVEL
        self._covariance = aged(aged(self._covariance), -2) * _outer(flows.survival)
        self._covariance += _outer(self.people) * (level**2 + _SD_BY_AGE**2 * self._nearness)
        self._covariance += _CHANCE * self.people[..., None] * np.eye(self.people.shape[1])

    def update(self, counts: np.ndarray) -> np.ndarray:
        """Take in a year's counts by [region, band]. Return those expected, given the whole area's."""
        if self._has_regions:
            self._nation.update(counts.sum(axis=0))
            self.people = self.people * self._nation.people / self.people.sum(axis=0).clip(_FEW**2)
        expected = self.people @ self._in_band.T
        people, self._covariance = _updated(self.people, self._covariance, self._in_band, counts)
        self.people = scaled_to_bands(people.clip(_FEW), self._in_band, counts)
        return expected
