"""Chlamydia infections from notifications and tests: the model of Ali et al. 2015, solved year by year.

In each age group, some people are still infected from last year, with symptoms or without. The year's new
infections and its chance of screening are those that give the notifications and the tests that were counted.
"""

from typing import NamedTuple

import numpy as np

from abm.faults import Findings, listing
from abm.jobs.cascade.arithmetic import SEX, YEAR, BoundedFigures
from abm.jobs.cascade.own.chlamydia_counts import ChlamydiaCounts
from abm.jobs.surveillance.tables import PERCENTILES
from abm.study.cascade import ESTIMATED_INFECTIONS, Chlamydia

_RUN_IN_YEARS = 30  # repeats of the first year, to fill the pool of those still infected
_ROUNDS = 25  # of solving the two equations in turn; each cuts the error about tenfold


class Chances(NamedTuple):
    """The keys of [cascade.chlamydia], each by [draw, sex, 1]."""

    attends: np.ndarray
    tested: np.ndarray
    true_positive: np.ndarray
    false_positive: np.ndarray
    reported: np.ndarray
    clears: np.ndarray
    other_antibiotics: np.ndarray
    asymptomatic: np.ndarray


def estimated_infections(
    counts: ChlamydiaCounts, priors: Chlamydia, n_draws: int, seed: int, findings: Findings
) -> BoundedFigures:
    """Return infections by year and sex at the priors' means, with the middle 95% of draws from them."""
    infections, is_unmet = new_infections(counts, _chances(priors, counts.sexes, n_draws, seed))
    if years := [year for year, cells in zip(counts.years, is_unmet[0], strict=True) if cells.any()]:
        findings.warnings.append(
            f"In {listing(years)}, no number of infections gives the notifications and the tests of some age "
            "group that is reported, so the nearest is used. Check the tables of cascade.chlamydia."
        )
    value, *draws = infections[..., counts.is_reported].sum(axis=-1)
    lower, upper = np.percentile(draws, PERCENTILES, axis=0)
    bounded = np.array([value, np.minimum(lower, value), np.maximum(upper, value)])
    return BoundedFigures(bounded, "count", {YEAR: counts.years, SEX: counts.sexes}, ESTIMATED_INFECTIONS)


def _chances(priors: Chlamydia, sexes: tuple[str, ...], n_draws: int, seed: int) -> Chances:
    """Return the priors' means, and after them so many draws."""
    random = np.random.default_rng(seed)

    def drawn(key: str) -> np.ndarray:
        a, b = getattr(priors, key)
        return np.append(a / (a + b), random.beta(a, b, n_draws))[:, None, None]

    shared = {key: drawn(key) for key in Chances._fields if key != "asymptomatic"}
    return Chances(**shared, asymptomatic=np.hstack([drawn(f"asymptomatic_{sex}") for sex in sexes]))


def new_infections(counts: ChlamydiaCounts, chances: Chances) -> tuple[np.ndarray, np.ndarray]:
    """Return infections by [draw, year, sex, age group], and where they miss a reported group's counts."""
    shape = len(chances.attends), *counts.population.shape[1:]
    without_symptoms, with_symptoms, infections, is_unmet = np.zeros(shape), np.zeros(shape), [], []
    is_tested, lasts = (
        chances.attends * chances.tested,
        (1 - chances.clears) * (1 - chances.other_antibiotics),
    )
    for year in [*[0] * _RUN_IN_YEARS, *range(len(counts.years))]:
        new, screened, unmet = _solved(counts, year, chances, without_symptoms, with_symptoms)
        infections.append(new)
        is_unmet.append(unmet & counts.is_reported)
        without_symptoms = (without_symptoms + chances.asymptomatic * new) * lasts
        without_symptoms *= 1 - chances.true_positive * screened
        with_symptoms = (with_symptoms + (1 - chances.asymptomatic) * new) * lasts
        with_symptoms *= 1 - chances.true_positive * is_tested
        for infected in (without_symptoms, with_symptoms):
            ageing = (infected * counts.share_ageing[year])[..., :-1]
            infected[..., :-1] -= ageing
            infected[..., 1:] += ageing
    return np.stack(infections[_RUN_IN_YEARS:], axis=1), np.stack(is_unmet[_RUN_IN_YEARS:], axis=1)


def _solved(
    counts: ChlamydiaCounts,
    year: int,
    chances: Chances,
    without_symptoms: np.ndarray,
    with_symptoms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a year's new infections, its chance of screening, and where either had to be kept possible."""
    people, lies_in = counts.population[year], counts.lies_in
    positives, tests = (counted[year] / chances.reported for counted in (counts.notifications, counts.tests))
    is_tested, share_silent = chances.attends * chances.tested, chances.asymptomatic
    susceptible, new = (people - without_symptoms - with_symptoms).clip(0), np.zeros(with_symptoms.shape)
    for _ in range(_ROUNDS):
        ill = with_symptoms + (1 - share_silent) * new
        needed = (tests - (is_tested * ill) @ lies_in) / ((people - ill) @ lies_in).clip(1e-9) @ lies_in.T
        screened = needed.clip(0, 1)
        false = chances.false_positive * screened
        from_earlier = chances.true_positive * (is_tested * with_symptoms + screened * without_symptoms)
        from_each_new = chances.true_positive * (is_tested * (1 - share_silent) + screened * share_silent)
        wanted = (positives - from_earlier - false * susceptible) / (from_each_new - false).clip(1e-9)
        new = wanted.clip(0, susceptible)
    return new, screened, (new != wanted) | (screened != needed)
