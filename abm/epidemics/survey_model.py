"""One population's r-hybrid epidemic, with the likelihood of its clinics and surveys."""

import math

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

from abm.aim.arrays import STEPS_IN_YEAR
from abm.epidemics import transmission_rate
from abm.epidemics.curves import EpidemicCurves, ForceOfInfection, a_year_before, step_times
from abm.epidemics.grouped import grouped_curves
from abm.epidemics.grouped_inputs import GroupedInputs
from abm.epidemics.pooled import PooledInputs, pooled_curves
from abm.epidemics.populations import Subpopulation, probit
from abm.epidemics.prevalence_likelihood import (
    ROUTINE_ALL,
    ROUTINE_SITE,
    SENTINEL,
    SOURCES,
    SURVEY,
    Probits,
    draw_site_levels,
    log_normal,
    site_log_likelihood,
)
from abm.epidemics.priors import IndependentPriors, Prior
from abm.epidemics.sampling import BayesianModel

SEED, CLINIC_BIAS, ROUTINE_BIAS, ALL_CLINICS_LEVEL = (
    "logit_seed",
    "clinic_bias",
    "routine_bias",
    "all_clinics_level",
)
SITE_VARIANCE, ALL_CLINICS_VARIANCE = "log_site_variance", "log_all_clinics_variance"
_LOG_SEEDS = math.log(1e-13), math.log(0.0025)  # the lowest and the highest
_MEAN_EXTRA_VARIANCE = 0.015
_GROWTH_UNTIL = 1997
_LIMIT_SD = 0.01  # in the probit: how far a curve may pass a limit before it loses nearly all its weight
_N_SHAPE = len(transmission_rate.LOGISTIC_PRIORS)


class SurveyModel(BayesianModel):
    def __init__(
        self,
        inputs: GroupedInputs | PooledInputs,
        years: range,
        population: Subpopulation,
        data: pd.DataFrame,
    ) -> None:
        self.inputs, self.years, self.population, self.data = inputs, years, population, data
        last_data_year, sources = int(data["year"].max()), set(data["source"])
        self._last_year = max([last_data_year, *(limit.year for limit in population.limits)])
        self._is_by_age = isinstance(inputs, GroupedInputs)
        self._seed_step = max(population.start_year - years[0], 0) * STEPS_IN_YEAR
        self._observed = Probits.of(data, years[0])
        self._source_of_row = data["source"].map(SOURCES.index).to_numpy(int)
        self._at_sites = self._source_of_row <= SOURCES.index(ROUTINE_SITE)
        self._is_at_site = pd.get_dummies(data["site"][self._at_sites]).to_numpy(float)
        self._incidence = (
            data.dropna(subset="incidence")[["year", "incidence", "incidence_se"]].to_numpy(float).T
        )
        changes = transmission_rate.change_priors(self._last_year)
        self._changes = slice(_N_SHAPE, _N_SHAPE + len(changes))
        log_variance, has_sites = math.log(_MEAN_EXTRA_VARIANCE), bool(self._at_sites.any())
        has_level = self._is_by_age or SURVEY in sources  # else the clinics are taken to give the level
        wanted = {
            Prior(SEED, 0, 1, "logistic"): True,
            Prior(CLINIC_BIAS, 0.15, 1): has_sites and has_level,
            Prior(SITE_VARIANCE, log_variance, 1, "log-exponential"): has_sites,
            Prior(ALL_CLINICS_LEVEL, 0, 1): ROUTINE_ALL in sources and (has_level or has_sites),
            Prior(ALL_CLINICS_VARIANCE, log_variance, 1, "log-exponential"): ROUTINE_ALL in sources,
            Prior(ROUTINE_BIAS, 0, 1): ROUTINE_SITE in sources and (has_level or SENTINEL in sources),
        }
        self.priors = IndependentPriors(
            *transmission_rate.LOGISTIC_PRIORS, *changes, *filter(wanted.get, wanted)
        )
        self._seed = self.priors.names.index(SEED)
        self._variances = np.isin(self.priors.names, [SITE_VARIANCE, ALL_CLINICS_VARIANCE])

    def log_seed(self, points: np.ndarray) -> np.ndarray:
        """Return the log of the yearly incidence that begins the epidemic, in its first step."""
        return _LOG_SEEDS[0] + np.ptp(_LOG_SEEDS) * expit(points[:, self._seed])

    def curves(self, points: np.ndarray, random: np.random.Generator | None = None) -> EpidemicCurves:
        """Return each point's epidemic as far as the data go; or with `random`, to the last year."""
        changes, years = points[:, self._changes], range(self.years[0], self._last_year + 1)
        if random:
            years = self.years
            n_later = transmission_rate.n_changes(years[-1]) - changes.shape[1]
            later = random.normal(0, transmission_rate.CHANGE_SD, (len(points), n_later))
            changes = np.hstack([changes, later])
        rate = transmission_rate.hybrid_rate(points[:, :_N_SHAPE], changes, step_times(years))
        transmission = ForceOfInfection(rate, np.zeros_like(rate))
        transmission.imported[:, self._seed_step] = np.exp(self.log_seed(points))
        if isinstance(self.inputs, PooledInputs):
            return pooled_curves(self.inputs, transmission)
        level = self.priors.column(points, ALL_CLINICS_LEVEL)[:, 0].clip(-20, 20)
        return grouped_curves(self.inputs, transmission, np.exp(level))

    @property
    def is_by_calendar_year(self) -> bool:
        return isinstance(self.inputs, GroupedInputs) and self.inputs.is_by_calendar_year

    def at_mid_year(self, prevalence: np.ndarray) -> np.ndarray:
        return (prevalence + a_year_before(prevalence)) / 2 if self.is_by_calendar_year else prevalence

    def expected_probits(self, points: np.ndarray, curves: EpidemicCurves) -> dict[str, np.ndarray]:
        """Return what each source is expected to find by [draw, year], at a typical site."""
        pregnant = probit(self.at_mid_year(curves.prevalence_in_pregnancy))
        at_sites = pregnant + self.priors.column(points, CLINIC_BIAS)
        level = (
            0 if self._is_by_age else self.priors.column(points, ALL_CLINICS_LEVEL)
        )  # else it is in fertility
        return {
            SENTINEL: at_sites,
            ROUTINE_SITE: at_sites + self.priors.column(points, ROUTINE_BIAS),
            ROUTINE_ALL: pregnant + level,
            SURVEY: probit(self.at_mid_year(curves.prevalence)),
        }

    def _rows(self, points: np.ndarray, expected: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of the data's probits by [draw, row], without the sites' levels."""
        by_source, observed = np.stack([expected[source] for source in SOURCES], axis=1), self._observed
        names = SITE_VARIANCE, SITE_VARIANCE, ALL_CLINICS_VARIANCE, ""  # for each of SOURCES
        extra = np.exp(np.hstack([self.priors.column(points, name, -np.inf) for name in names]).clip(max=10))
        return by_source[:, self._source_of_row, observed.year], observed.variance + extra[
            :, self._source_of_row
        ]

    def replicated_data(
        self, points: np.ndarray, curves: EpidemicCurves, random: np.random.Generator
    ) -> np.ndarray:
        """Return prevalence by [draw, row], as each row's own site or survey might have found it."""
        (means, variances), at_sites = (
            self._rows(points, self.expected_probits(points, curves)),
            self._at_sites,
        )
        residuals = (self._observed.value - means)[:, at_sites]
        means[:, at_sites] += draw_site_levels(residuals, variances[:, at_sites], self._is_at_site, random)
        shares, n = ndtr(random.normal(means, np.sqrt(variances))), self.data["n"].to_numpy(float)
        is_survey = self._source_of_row == SOURCES.index(SURVEY)
        return np.where(is_survey, shares, (shares * (n + 1) - 0.5) / n).clip(0, 1)

    def log_likelihoods(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return those of the sites, of all clinics together, of the surveys and of any limits."""
        expected = self.expected_probits(points, curves := self.curves(points))
        (means, variances), found, at_sites = self._rows(points, expected), {}, self._at_sites
        residuals = self._observed.value - means
        if at_sites.any():
            found["sites"] = site_log_likelihood(
                residuals[:, at_sites], variances[:, at_sites], self._is_at_site
            )
        for name, source in ("all clinics", ROUTINE_ALL), ("surveys", SURVEY):
            rows = self._source_of_row == SOURCES.index(source)
            found[name] = log_normal(residuals[:, rows], variances[:, rows])
        years, incidence, se = self._incidence
        if len(years):
            modelled = curves.incidence(of_mean=self.is_by_calendar_year)[
                :, years.astype(int) - self.years[0]
            ]
            found["survey incidence"] = log_normal(
                np.log(modelled.clip(1e-100) / incidence), (se / incidence) ** 2
            )
        for year, prevalence, is_ceiling in self.population.limits:
            above = expected[SURVEY][:, year - self.years[0]] - probit(np.array(prevalence))
            beyond = (above if is_ceiling else -above).clip(0)
            found["limits"] = found.get("limits", 0) - 0.5 * (beyond / _LIMIT_SD) ** 2
        return found

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        return np.sum(list(self.log_likelihoods(points).values()), axis=0)

    def _early_growth(self, points: np.ndarray) -> np.ndarray:
        times = step_times(self.years)[self._seed_step :]
        log_rate = transmission_rate.logistic_log_rate(points[:, :_N_SHAPE], times[times < _GROWTH_UNTIL])
        return np.exp(log_rate.clip(max=5)).sum(axis=1) / STEPS_IN_YEAR

    def straightened(self, points: np.ndarray) -> np.ndarray:
        """The data fix the seed and its growth only together, so their sum takes the seed's place."""
        straight = points.copy()
        straight[:, self._seed] = self.log_seed(points) + self._early_growth(points)
        straight[:, self._variances] = np.exp(points[:, self._variances] / 3)
        return straight

    def unstraightened(self, straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points, roots = straight.copy(), straight[:, self._variances]
        place = (straight[:, self._seed] - self._early_growth(straight) - _LOG_SEEDS[0]) / np.ptp(_LOG_SEEDS)
        with np.errstate(invalid="ignore", divide="ignore"):
            points[:, self._seed], points[:, self._variances] = logit(place), 3 * np.log(roots)
            return points, np.log(3 / roots).sum(axis=1) - np.log(place * (1 - place))
