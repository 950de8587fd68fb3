"""Rates of testing over the years, with the likelihood of surveys and of a programme's counts of tests."""

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln, logit, xlog1py, xlogy

from abm.aim.arrays import FIRST_ADULT_AGE
from abm.epidemics.grouped_inputs import GROUP_STARTS, N_GROUPS
from abm.epidemics.grouped_state import WITH_HIV, WITHOUT_HIV
from abm.epidemics.prevalence_likelihood import log_normal
from abm.epidemics.priors import IndependentPriors, Prior
from abm.epidemics.sampling import BayesianModel
from abm.epidemics.testing import FixedEpidemic, RatesOfTesting, TestedPeople, tested_people

BOTH = -1  # in a column of sexes, or of HIV status
TESTING_FROM, BASE_FROM, _DIAGNOSED_FROM = 1995, 2000, 2010
_MALE_YEARS, _RETESTING_YEARS = (2005, 2012), (2005, 2010, 2015)
_AGE_RATIOS = [f"ratio_for_{who}_{ages}" for who in ("men", "women") for ages in ("25_to_34", "35_to_49")]
_RATIO_FROM_50 = np.array([0.8112, 0.8183])  # to that at 35 to 49, for men and women
_TESTS_CV, _POSITIVE_CV = 0.05, 0.1  # of a reported number; twice that for one sex's


def cells_of(sex: int, youngest: float, oldest: float) -> np.ndarray:
    """Return which cells a sex's, or both sexes', range of ages covers."""
    firsts = FIRST_ADULT_AGE + GROUP_STARTS[:-1]
    return np.outer([sex != 1, sex != 0], (firsts >= youngest) & (firsts <= oldest)).ravel()


def _by_year(values: np.ndarray, given_years: range | tuple[int, ...], years: range) -> np.ndarray:
    """Return values by [draw, given year] as [draw, year]: in lines between those, and held beyond."""
    return values @ np.array([np.interp(years, given_years, one) for one in np.eye(len(given_years))])


class ModelOfTesting(BayesianModel):
    """Its `surveys` have year, sex, hiv_status, age_from, age_to, ever_tested and the effective n.

    Its `programme` has year, sex, tests and positive_tests, either of which may be NaN.
    """

    def __init__(
        self, epidemic: FixedEpidemic, years: range, surveys: pd.DataFrame, programme: pd.DataFrame
    ) -> None:
        self.epidemic, self.years, self.surveys, self.programme = epidemic, years, surveys, programme
        self.last_year = int(max(BASE_FROM, *surveys["year"], *programme["year"]))
        self._base_years = range(BASE_FROM, self.last_year + 1)
        self._diagnosed_years = range(min(_DIAGNOSED_FROM, self.last_year), self.last_year + 1)
        # Each series follows a random walk, so the priors of all but one of its years serve only as scales.
        self.priors = IndependentPriors(
            *(
                Prior(f"log_testing_in_{year}", np.log(0.005), 0.25 if year == BASE_FROM else 1)
                for year in self._base_years
            ),
            *(Prior(f"diagnosed_ratio_in_{year}", logit(1.5 / 8), 1.31) for year in self._diagnosed_years),
            *(Prior(f"male_ratio_in_{year}", logit(0.6 / 1.1), 1.46) for year in _MALE_YEARS),
            *(
                Prior(f"retesting_ratio_in_{year}", logit(0.98 / 7.05), 1.084)
                for year in _RETESTING_YEARS[1:]
            ),
            Prior("undiagnosed_ratio", 0, 1.85),
            Prior("on_art_ratio", logit(0.25), 1.68),
            *(Prior(name, logit(0.9 / 5.9), 1.685) for name in _AGE_RATIOS),
            Prior("testing_when_ill", 0, 1.75),
        )
        self._ends = np.cumsum([len(self._base_years), len(self._diagnosed_years), 2, 2, 1, 1, 4])
        rows = zip(*(surveys[name] for name in ("sex", "age_from", "age_to", "hiv_status")), strict=True)
        self._surveyed = np.array(
            [np.outer([row[3] != 1, row[3] != 0], cells_of(*row[:3])) for row in rows], float
        )
        self._survey_years = surveys["year"].to_numpy(int) - years[0]
        self._n = surveys["n"].to_numpy().round()
        self._n_tested = (surveys["n"] * surveys["ever_tested"]).to_numpy().round()
        self._counted = np.array([cells_of(sex, 0, np.inf) for sex in programme["sex"]], float).reshape(
            -1, 2 * N_GROUPS
        )
        self._counted_years = programme["year"].to_numpy(int) - years[0]
        self._counts = programme[["tests", "positive_tests"]].to_numpy(float).T
        self.count_sds = self._counts * np.outer(
            [_TESTS_CV, _POSITIVE_CV], np.where(programme["sex"] == BOTH, 1, 2)
        )

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        base, diagnosed, male, retesting, *_ = np.split(points, self._ends, axis=1)
        anchors = [0, self._ends[1] - 1, self._ends[1], self._ends[2], *range(self._ends[3], points.shape[1])]
        walks = (base, 0.205), (diagnosed, 0.25), (np.log(expit(male)), 0.26), (retesting, 0.25)
        found = log_normal((points - self.priors.centres)[:, anchors], self.priors.spreads[anchors] ** 2)
        return sum((log_normal(np.diff(walk), np.array(sd**2)) for walk, sd in walks), found)

    def starts(self, random: np.random.Generator) -> np.ndarray:
        """Return rates that rise to several levels, with all else as is usual."""
        starts, levels = np.tile(self.priors.centres, (6, 1)), np.log(np.geomspace(0.01, 0.4, 6))
        starts[:, : self._ends[0]] += np.outer(
            levels - starts[0, 0], (np.arange(self._ends[0]) / 10).clip(max=1)
        )
        return starts

    def rates(self, points: np.ndarray, years: range) -> RatesOfTesting:
        base, diagnosed, male, retesting, undiagnosed, on_art, ages, ill = np.split(
            points, self._ends, axis=1
        )
        base = _by_year(np.pad(np.exp(base), ((0, 0), (1, 0))), (TESTING_FROM, *self._base_years), years)
        male = _by_year(1.1 * expit(male), _MALE_YEARS, years)
        by_age = np.pad(
            (0.1 + 5.9 * expit(ages)).reshape(-1, 2, 2), ((0, 0), (0, 0), (1, 0)), constant_values=1
        )
        by_age = by_age.repeat([3, 2, 4], axis=2)
        by_age[..., -1] *= _RATIO_FROM_50
        by_cell = np.stack([base * male, base], axis=2)[..., None] * by_age[:, None]
        log_retesting = np.pad(np.log(0.95 + 7.05 * expit(retesting)), ((0, 0), (1, 0)))
        of_diagnosed, yearly = (
            _by_year(8 * expit(diagnosed), self._diagnosed_years, years),
            self.epidemic.yearly,
        )
        treated, living = (
            people[: len(years)].reshape(-1, 2, N_GROUPS)[..., :-1].sum(axis=2)
            for people in (yearly.on_art, yearly.people[:, WITH_HIV])
        )
        rates = (
            by_cell.reshape(len(points), len(years), -1),
            np.exp(_by_year(log_retesting, _RETESTING_YEARS, years)),
            (0.05 + 1.9 * expit(undiagnosed)).repeat(len(years), axis=1),
            of_diagnosed,
            of_diagnosed * expit(on_art),
            ((0.25 + 1.5 * expit(ill))[..., None] * treated / living.clip(1e-9)).clip(max=0.95),
        )
        return RatesOfTesting(*map(np.ascontiguousarray, rates))

    def tested(self, points: np.ndarray, years: range | None = None) -> TestedPeople:
        """Return who has been tested, by default as far as the data go. Later rates are held."""
        rates = self.rates(points, years or range(self.years[0], self.last_year + 1))
        return tested_people(self.epidemic, rates, TESTING_FROM - self.years[0])

    def expected(self, tested: TestedPeople) -> tuple[np.ndarray, np.ndarray]:
        """Return the surveys' shares by [draw, row], and the counts by [draw, all or positive, row]."""

        def share_in(years: np.ndarray) -> np.ndarray:
            people = (self.epidemic.yearly.people[years] * self._surveyed).sum(axis=(1, 2))
            return np.einsum("drsc,rsc->dr", tested.ever_tested[:, years], self._surveyed) / people.clip(1e-9)

        shares = share_in(self._survey_years)
        if self.epidemic.inputs.is_by_calendar_year:
            shares = (shares + share_in(self._survey_years - 1)) / 2
        tests = np.einsum("drsc,rc->dsr", tested.tests[:, self._counted_years], self._counted)
        tests[:, WITHOUT_HIV] += tests[:, WITH_HIV]
        return shares.clip(1e-9, 1 - 1e-9), tests

    def log_likelihoods(self, points: np.ndarray) -> dict[str, np.ndarray]:
        (shares, counts), n, yes = self.expected(self.tested(points)), self._n, self._n_tested
        ways = gammaln(n + 1) - gammaln(yes + 1) - gammaln(n - yes + 1)
        found = {"surveys": (ways + xlogy(yes, shares) + xlog1py(n - yes, -shares)).sum(axis=1)}
        for kind, name in enumerate(("tests", "positive tests")):
            is_known = self._counts[kind] > 0
            found[name] = log_normal(
                (counts[:, kind] - self._counts[kind])[:, is_known], self.count_sds[kind, is_known] ** 2
            )
        return found

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        return np.sum(list(self.log_likelihoods(points).values()), axis=0)
