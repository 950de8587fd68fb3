"""Synthetic epidemics, followed person by person, so that estimates can be set beside a known truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

YEARS = np.arange(1980, 2008)  # as in Wand et al. 2009


class Epidemic(NamedTuple):
    registry: pd.DataFrame
    people: pd.DataFrame  # everyone, diagnosed or not: infection_year, birth_year


def with_wands_delays(seed: int) -> Epidemic:
    """An early peak, a trough and then a rise or a fall, with sizes, ages and testing all drawn afresh."""
    random = np.random.default_rng(seed)
    peak = random.uniform(1200, 2800) * np.exp(
        -0.5 * ((YEARS - random.uniform(1983.5, 1986)) / random.uniform(2, 3)) ** 2
    )
    later = random.uniform(400, 900) * np.exp(random.uniform(-0.02, 0.04) * (YEARS - 1998))
    waves = 1 + 0.15 * np.sin((YEARS - random.uniform(0, 15)) * 2 * np.pi / 15)
    year = np.repeat(YEARS, random.poisson(peak + later * waves / (1 + np.exp(-(YEARS - 1986) / 2))))
    mean_age = 29 + random.uniform(0.1, 0.35) * (year - 1980)
    birth_year = np.floor(
        year + random.random(len(year)) - 15 - random.gamma(4, (mean_age - 15) / 4).clip(0, 70)
    )

    pi, delta, gamma = random.uniform([0.5, -2, 0.1], [0.9, 1, 0.4])
    without_symptoms = random.random(len(year)) < pi / (1 + np.exp(-delta - gamma * (year - 1985)))
    chance, luck = random.random((2, len(year)))
    wait = np.where(without_symptoms, 1 / chance - 1, (-np.log(chance) / 0.014) ** (1 / 2.08))
    diagnosis_year = np.maximum(year + np.floor(wait), 1985)
    aids_year = np.floor(year + random.random(len(year)) + 10 * (1 / luck - 1) ** (1 / 3.08))
    registry = pd.DataFrame(
        {
            "diagnosis_year": diagnosis_year,
            "birth_year": birth_year,
            "sex": "male",
            "aids_year": np.where(aids_year <= 1994, aids_year, np.nan),
            "newly_acquired": (wait < 1) & (diagnosis_year >= 1991),
        }
    )
    return Epidemic(
        registry[diagnosis_year <= YEARS[-1]].convert_dtypes(),
        pd.DataFrame({"infection_year": year, "birth_year": birth_year}),
    )


def with_cd4_stages(seed: int, infections_a_year: np.ndarray, first_year: int, rate: float) -> Epidemic:
    """Each person passes through the ECDC method's stages, and from 1984 is diagnosed at `rate` a year."""
    random = np.random.default_rng(seed)
    year = np.repeat(first_year + np.arange(len(infections_a_year)), random.poisson(infections_a_year))
    time = year + random.random(len(year)) + random.exponential(2.9 / 12, len(year))
    first_stage = random.choice(4, len(year), p=[0.58, 0.23, 0.16, 0.03])
    stays = random.exponential([6.37, 2.86, 3.54, 2.30], (len(year), 4)) * (
        np.arange(4) >= first_stage[:, None]
    )
    leaves = time[:, None] + stays.cumsum(axis=1)
    diagnosis = np.minimum(np.maximum(time, 1984) + random.exponential(1 / rate, len(year)), leaves[:, 3])
    stage = (diagnosis[:, None] >= leaves).sum(axis=1)
    diagnosis += (stage == 4) * random.exponential(1 / 12, len(year))
    people = pd.DataFrame({"infection_year": year, "birth_year": year - random.integers(18, 50, len(year))})
    registry = people[["birth_year"]].assign(
        diagnosis_year=np.floor(diagnosis),
        sex=np.where(random.random(len(year)) < 0.2, "female", "male"),
        cd4=np.where(random.random(len(year)) < 0.8, np.array([600, 400, 300, 100, 50])[stage], np.nan),
        aids=stage == 4,
    )
    is_diagnosed = diagnosis < first_year + len(infections_a_year)
    return Epidemic(
        registry[is_diagnosed].convert_dtypes(), people.assign(diagnosis_year=np.floor(diagnosis))
    )
