"""Each birth cohort's share of a year's infections, and from those the age at infection."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from abm.faults import year_span
from abm.jobs.backproject.epidemic import Epidemic
from abm.jobs.backproject.smoothing import Smoothed, smooth_curve
from abm.jobs.surveillance.diagnostics import NoEstimate

_FEWEST_IN_COHORT = 50  # diagnoses; a smaller cohort joins its neighbour
_STEEP_UNTIL_AGE = 25


@dataclass(frozen=True)
class _Share:
    """A cohort's share of infections. Its parameters are the share's log, in each year since its birth."""

    by_infection: np.ndarray  # everyone's diagnoses, by [year of infection, cell]

    def expected(self, parameters: np.ndarray) -> np.ndarray:
        return np.exp(parameters) @ self.by_infection

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        return np.exp(parameters)[:, None] * self.by_infection


@dataclass(frozen=True)
class Cohort:
    name: str
    first: int  # the first of the epidemic's years in which any of it was alive
    diagnoses: np.ndarray  # by year
    sum_of_births: np.ndarray  # of the years of birth of those diagnosed
    share: Smoothed

    def bootstrap_fit(
        self, epidemic: Epidemic, parameters: np.ndarray, random: np.random.Generator
    ) -> Self | None:
        share = self.share.bootstrap_fit(_model(epidemic, parameters, self.first), random)
        return replace(self, share=share) if share else None


def fit_cohorts(
    diagnoses: pd.DataFrame, width_years: int, epidemic: Epidemic, parameters: np.ndarray
) -> list[Cohort]:
    """Return a back-projection for each birth cohort. `diagnoses` is by [year, year of birth]."""
    diagnoses = diagnoses.reindex(epidemic.years, fill_value=0.0).loc[:, lambda table: table.any()]
    cohorts, year = [], np.array(epidemic.years)
    for since, before in pairwise(bounds := _bounds(diagnoses.sum(), width_years)):
        of_cohort, first = diagnoses.loc[:, since : before - 1], max(since - epidemic.years.start, 0)
        model, counts = (
            _model(epidemic, parameters, first),
            of_cohort.sum(axis=1).to_numpy() @ epidemic.pooling,
        )
        first_guess = np.full(len(year) - first, np.log(counts.sum() / model.by_infection.sum()))
        is_young = year[first:] - since < _STEEP_UNTIL_AGE
        name = year_span(since, before - 1)
        if len(bounds) > 2 and before - since > width_years:  # the ends would tell of the oldest and youngest
            name = {bounds[0]: f"{before - 1} or earlier", bounds[-2]: f"{since} or later"}.get(since, name)
        if not (share := smooth_curve(model, counts, np.zeros(len(counts)), first_guess, is_young).fitted()):
            raise NoEstimate(
                f"the fit for those born in {name} does not converge. Raise backproject.cohort_years"
            )
        cohorts.append(
            Cohort(
                name,
                first,
                of_cohort.sum(axis=1).to_numpy(),
                of_cohort.to_numpy() @ of_cohort.columns.to_numpy(),
                share,
            )
        )
    return cohorts


def _bounds(diagnoses_by_birth: pd.Series, width_years: int) -> list[int]:
    sizes = diagnoses_by_birth.groupby(diagnoses_by_birth.index // width_years * width_years).sum()
    bounds, in_this, to_come = [int(sizes.index[0])], 0.0, sizes.sum()
    for since, size in sizes.items():
        if min(in_this, to_come) >= _FEWEST_IN_COHORT:
            bounds, in_this = [*bounds, int(since)], 0.0
        in_this, to_come = in_this + size, to_come - size
    return [*bounds, int(sizes.index[-1]) + width_years]


def _model(epidemic: Epidemic, parameters: np.ndarray, first: int) -> _Share:
    diagnoses = epidemic.infections(parameters)[:, None] * epidemic.delays(parameters)[:, 0]
    return _Share(diagnoses[first:] @ epidemic.pooling)


def infections_of(cohorts: list[Cohort], epidemic: Epidemic, parameters: np.ndarray) -> np.ndarray:
    """Return infections by [cohort, year]. They add up to everyone's."""
    shares = np.array([np.pad(np.exp(cohort.share.parameters), (cohort.first, 0)) for cohort in cohorts])
    return epidemic.infections(parameters) * shares / np.maximum(shares.sum(axis=0), 1e-300)


def mean_age_at_infection(cohorts: list[Cohort], epidemic: Epidemic, parameters: np.ndarray) -> np.ndarray:
    """Return the mean age at infection, by year.

    Within a cohort, each diagnosis lends its year of birth to the years in which it may have begun.
    """
    infections, delays = infections_of(cohorts, epidemic, parameters), epidemic.delays(parameters)[:, 0]
    ages, year = np.zeros(infections.shape), np.array(epidemic.years)
    for number, cohort in enumerate(cohorts):
        weights = delays / np.maximum(infections[number] @ delays, 1e-3)
        usual = (
            1e-6 * cohort.sum_of_births.sum() / cohort.diagnoses.sum()
        )  # for a year that nobody speaks for
        ages[number] = year - (weights @ cohort.sum_of_births + usual) / (weights @ cohort.diagnoses + 1e-6)
    total = infections.sum(axis=0)
    return (infections * ages.clip(0)).sum(axis=0) / np.where(total > 0, total, np.nan)
