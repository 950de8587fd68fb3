"""Young women's infections, split among risk groups.

Source: Howes et al. 2023, PLOS Glob Public Health 3(4):e0001731, with the ratios of Naomi's draft SHIPP tool.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from abm.small_area.cells import FIRST_AGE, WOMEN_TO_49, ratio

RISK_GROUPS = "no_sex", "cohabiting", "non_regular", "sex_workers"
FIRST_AGES = FIRST_AGE[WOMEN_TO_49]
# Incidence in each group but the last, as a ratio to that of women with one cohabiting partner.
_RATIOS = np.array([[0, 1, 1.72 if age < 25 else 2.1] for age in FIRST_AGES])
_LOG_LEVEL, _POWER, _HIGHEST_RATIO = 0.075, 0.604, 35  # of sex workers' incidence, given that of all women


class RiskShares(NamedTuple):
    """By [district, age group from 15 to 49, risk group]. NaN where an age group is not given."""

    shares: np.ndarray
    odds_ratios: np.ndarray  # of living with HIV


class RiskGroups(NamedTuple):
    """By [draw, district, age group from 15 to 49, risk group]."""

    population: np.ndarray
    living: np.ndarray
    infections: np.ndarray
    is_capped: np.ndarray  # without the last axis: sex workers would have had more than all the infections


def split_by_risk(
    given: RiskShares,
    population: np.ndarray,
    living: np.ndarray,
    infections: np.ndarray,
    of_sex_workers: float | None,
) -> RiskGroups:
    """Return groups that add up to each cell's people. Sex workers' infections may have a national total."""
    population, living, infections = (
        people[..., WOMEN_TO_49, None] for people in (population, living, infections)
    )
    people, log_odds = population * given.shares, np.log(given.odds_ratios)
    low, high = np.full(living.shape, -40.0), np.full(living.shape, 40.0)
    for _ in range(45):
        is_low = (people * expit((middle := (low + high) / 2) + log_odds)).sum(
            axis=-1, keepdims=True
        ) < living
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    with_hiv = people * expit(low + log_odds)
    at_risk, incidence = people - with_hiv, ratio(infections, population - living)
    of_last = at_risk[..., -1:] * np.minimum(
        np.exp(_LOG_LEVEL) * incidence**_POWER, _HIGHEST_RATIO * incidence
    )
    if of_sex_workers is not None:
        of_last = of_last * ratio(np.array(of_sex_workers), np.nansum(of_last) / len(of_last))
    weights = _RATIOS * at_risk[..., :-1]
    has_others = weights.sum(axis=-1, keepdims=True) > 0
    is_capped, of_last = (
        (of_last > infections)[..., 0],
        np.where(has_others, np.minimum(of_last, infections), infections),
    )
    others = (infections - of_last) * ratio(weights, weights.sum(axis=-1, keepdims=True))
    return RiskGroups(
        np.broadcast_to(people, with_hiv.shape),
        with_hiv,
        np.concatenate([others, of_last], axis=-1),
        is_capped,
    )
