"""Everyone's infections by year, from diagnoses, early AIDS and newly acquired infections."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from abm.jobs.backproject import delays
from abm.jobs.backproject.smoothing import Smoothed, smooth_curve
from abm.jobs.surveillance.data_window import FEWEST_YEARS, first_year, has_early_aids, modelled_years
from abm.jobs.surveillance.diagnostics import NoEstimate
from abm.study.surveillance import Backproject

SERIES = ("diagnoses", "newly_acquired", "aids")
FEWEST_DIAGNOSES = 200
_BACKLOG_YEARS, _STEEP_YEARS = 1, 10  # after the first year of tests
_RISING_YEARS = 4


@dataclass(frozen=True)
class Epidemic:
    """The model of yearly counts. Its parameters are each year's log infections, then those of testing."""

    years: range
    reported_years: range
    years_of_tests: np.ndarray
    is_fitted: np.ndarray  # [series, year]
    pooling: np.ndarray  # [year, cell]: which years' diagnoses are fitted as one count
    to_diagnosis: np.ndarray
    to_aids: np.ndarray

    @classmethod
    def of(cls, counts: pd.DataFrame, given: Backproject) -> Self:
        years, full_data = modelled_years(counts, given.from_year, given.tests_from)
        counts, year = counts.reindex(years), np.array(years)
        if (n_diagnoses := counts["diagnoses"].sum()) < FEWEST_DIAGNOSES:
            raise NoEstimate(
                f"there is too little data: {n_diagnoses:,.0f} diagnoses, and it takes {FEWEST_DIAGNOSES}"
            )
        if given.tests_from > years.stop - FEWEST_YEARS:
            raise NoEstimate(
                f"there are too few years of tests from {given.tests_from}. Correct backproject.tests_from"
            )
        first = years.start if full_data else first_year(counts["diagnoses"].fillna(0))
        # Nobody could be tested earlier, and the backlog took time to clear.
        pooled_until = given.tests_from + _BACKLOG_YEARS if full_data else 0
        cell = np.where(year >= first, np.maximum(year, pooled_until), -1)
        recorded = year[counts["newly_acquired"] > 0]
        span = given.newly_acquired_years
        since, until = (
            (span or (1, 0)) if span is not None else recorded[[0, -1]] if len(recorded) else (1, 0)
        )
        is_fitted = [
            year >= first,
            (year >= max(since, first, pooled_until + 1)) & (year <= until) & (len(recorded) > 0),
            (year <= given.aids_until) & (full_data and has_early_aids(counts, given.aids_until)),
        ]
        return cls(
            years,
            range(first, years.stop),
            year - given.tests_from,
            np.array(is_fitted),
            (cell[:, None] == np.unique(cell[cell > 0])).astype(float),
            delays.to_diagnosis(len(years)),
            delays.to_aids(len(years)),
        )

    def infections(self, parameters: np.ndarray) -> np.ndarray:
        return np.exp(parameters[: len(self.years)])

    def tested_without_symptoms(self, parameters: np.ndarray) -> np.ndarray:
        return delays.share_tested_without_symptoms(parameters[len(self.years) :], self.years_of_tests)

    def delays(self, parameters: np.ndarray) -> np.ndarray:
        """Return the chance that an infection is counted, by [year of infection, series, year]."""
        share = self.tested_without_symptoms(parameters)[:, None]
        diagnosed = share * self.to_diagnosis[0] + (1 - share) * self.to_diagnosis[1]
        return np.stack([diagnosed, np.diag(np.diag(diagnosed)), self.to_aids], axis=1)

    def cells(self, by_series: np.ndarray) -> list[np.ndarray]:
        """Return the counts that are fitted, from [..., series, year].

        Recent infections are taken out of the diagnoses, so that nobody is counted twice.
        """
        diagnoses, recent, aids = np.moveaxis(by_series, -2, 0)
        others = np.maximum(diagnoses - recent * self.is_fitted[1], 0)
        return [others @ self.pooling, recent[..., self.is_fitted[1]], aids[..., self.is_fitted[2]]]

    def _by_infection(self, parameters: np.ndarray) -> np.ndarray:
        return self.infections(parameters)[:, None] * np.hstack(self.cells(self.delays(parameters)))

    def expected(self, parameters: np.ndarray) -> np.ndarray:
        return self._by_infection(parameters).sum(axis=0)

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        by_infection, nudges = (
            self._by_infection(parameters),
            1e-6 * np.eye(len(parameters))[len(self.years) :],
        )
        by_testing = [
            (self.expected(parameters + nudge) - by_infection.sum(axis=0)) / 1e-6 for nudge in nudges
        ]
        return np.vstack([by_infection, *by_testing])

    def observed(self, counts: pd.DataFrame) -> np.ndarray:
        return counts.reindex(self.years)[list(SERIES)].fillna(0).to_numpy(float).T

    def fitted(self, counts: pd.DataFrame, given: Backproject) -> Smoothed:
        cells = self.cells(observed := self.observed(counts))
        found = smooth_curve(
            self,
            np.hstack(cells),
            np.repeat(np.arange(len(cells)), list(map(len, cells))),
            np.full(len(self.years), np.log(observed[0].sum() / len(self.reported_years))),
            (self.years_of_tests <= _STEEP_YEARS) & self.is_fitted[0],
            given.smoothing,
            _RISING_YEARS * (self.reported_years == self.years and self.years.start < given.tests_from),
            delays.testing_priors(given),
            # Diagnoses alone cannot tell testing from infections, and would favour whatever looks smoothest.
            holds_priors=not self.is_fitted[1:].any(),
        ).fitted()
        if not found:
            raise NoEstimate(
                "the fit does not converge. Look for years with missing or batched diagnoses, or set "
                "backproject.smoothing, such as to 100"
            )
        return found
