"""A curve of incidence and a rate of diagnosis, with the likelihood of diagnoses, CD4 counts and deaths."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from abm.aim.arrays import N_FERTILE_AGES
from abm.epidemics.case_reports import CaseReports, DiagnosisRates, case_reports
from abm.epidemics.curves import EpidemicCurves
from abm.epidemics.grouped_inputs import GroupedInputs
from abm.epidemics.incidence_curves import CURVES
from abm.epidemics.priors import IndependentPriors, Prior
from abm.epidemics.sampling import BayesianModel

_DIAGNOSIS = Prior("log_diagnosis_by_mortality", 3, 5), Prior("log_speed_by_mortality", -3, 5)
_WITH_CD4 = Prior("log_diagnosis_in_any_stage", -2, 2), Prior("log_speed_in_any_stage", -3, 5)
_FIRST_DIAGNOSES = 1979
BAND_OF_STAGE = np.eye(4)[[0, 1, 2, 2, 3, 3, 3]]  # CD4 of 500 and over, 350 to 499, 200 to 349, under 200
_FEWEST_EXPECTED = 0.01
_N_GUESSES = 300


class CaseCounts(NamedTuple):
    """Adults' counts for each year of the model up to the last that has any. NaN is not known."""

    diagnoses: np.ndarray
    aids_deaths: np.ndarray
    by_cd4: np.ndarray  # [year, band from the highest]
    share_of_diagnoses_reported: np.ndarray
    share_of_deaths_reported: np.ndarray

    @property
    def has_cd4(self) -> np.ndarray:
        return np.nan_to_num(self.by_cd4.sum(axis=1)) > 0


class Dispersion(NamedTuple):
    """The sizes of negative binomial counts. With a size r, a count of mean m has the variance m + m²/r."""

    diagnoses: float
    aids_deaths: float


def log_negative_binomial(counts: np.ndarray, means: np.ndarray, size: float) -> np.ndarray:
    """Return the sum over the known counts, for each row of means."""
    counts, means = counts[is_known := ~np.isnan(counts)], means[:, is_known]
    ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    return (ways + xlogy(counts, means / (means + size)) - size * np.log1p(means / size)).sum(axis=1)


def log_dirichlet_multinomial(counts: np.ndarray, shares: np.ndarray, size: float) -> np.ndarray:
    """Return the sum over rows of counts by [year, band], for shares by [draw, year, band]."""
    totals, weights = counts.sum(axis=1), size * shares
    ways = gammaln(totals + 1) + gammaln(size) - gammaln(totals + size)
    return ways.sum() + (gammaln(counts + weights) - gammaln(weights) - gammaln(counts + 1)).sum(axis=(1, 2))


class CaseModel(BayesianModel):
    n_starts = 2

    def __init__(
        self,
        inputs: GroupedInputs,
        years: range,
        start_year: int,
        curve: str,
        counts: CaseCounts,
        dispersion: Dispersion,
    ) -> None:
        self.inputs, self.years, self.counts, self.dispersion = inputs, years, counts, dispersion
        self.curve_name, self._curve = curve, CURVES[curve]
        self.fitted_years = range(start_year, years[0] + len(counts.diagnoses))
        self.priors = IndependentPriors(
            *self._curve.priors, *_DIAGNOSIS, *(_WITH_CD4 if counts.has_cd4.any() else ())
        )

    def starts(self, random: np.random.Generator) -> np.ndarray:
        """The priors are so wide that hardly any draw from them is near the data."""
        adults = self.inputs.population[len(self.counts.diagnoses) - 1, :, :N_FERTILE_AGES].sum()
        level = np.log((np.nanmean(self.counts.diagnoses) + 1) / adults)
        guess = [*self._curve.guess(level, self.fitted_years[0]), 2, -2, -2, -2][: len(self.priors.names)]
        spreads = np.where(np.array(guess) > _FIRST_DIAGNOSES / 2, 5, self.priors.spreads.clip(max=0.7))
        return random.normal(guess, spreads, (_N_GUESSES, len(guess)))

    def project(self, points: np.ndarray, years: range | None = None) -> tuple[EpidemicCurves, CaseReports]:
        """Return each point's epidemic, by default as far as the data go."""
        years = years or range(self.years[0], self.fitted_years.stop)
        since_first = (np.array(years) - max(_FIRST_DIAGNOSES, self.years[0])).clip(0)

        def rising(level: Prior, speed: Prior) -> np.ndarray:
            highest, per_year = (
                np.exp(self.priors.column(points, prior.name, -np.inf)) for prior in (level, speed)
            )
            return highest * -np.expm1(-per_year * since_first)

        transmission = self._curve.transmission(
            points[:, : len(self._curve.priors)], years, self.fitted_years
        )
        return case_reports(
            self.inputs, transmission, DiagnosisRates(rising(*_DIAGNOSIS), rising(*_WITH_CD4))
        )

    def expected(self, reports: CaseReports) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the diagnoses and the deaths that would be reported, and the diagnoses' shares by CD4."""
        counts, n_years = self.counts, len(self.counts.diagnoses)
        by_cd4 = reports.diagnoses[:, :n_years] @ BAND_OF_STAGE + _FEWEST_EXPECTED / 4
        return (
            by_cd4.sum(axis=2) * counts.share_of_diagnoses_reported,
            reports.aids_deaths[:, :n_years] * counts.share_of_deaths_reported + _FEWEST_EXPECTED,
            by_cd4 / by_cd4.sum(axis=2, keepdims=True),
        )

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        counts, sizes, (diagnoses, deaths, shares) = (
            self.counts,
            self.dispersion,
            self.expected(self.project(points)[1]),
        )
        return (
            log_negative_binomial(counts.diagnoses, diagnoses, sizes.diagnoses)
            + log_negative_binomial(counts.aids_deaths, deaths, sizes.aids_deaths)
            + log_dirichlet_multinomial(
                counts.by_cd4[counts.has_cd4], shares[:, counts.has_cd4], sizes.diagnoses
            )
        )
