"""A synthetic registry. The real one is confidential, so these records are drawn from published figures."""

import numpy as np
import pandas as pd

from calibration.australia import official

SEED = 2012

# Kirby Institute, Annual Surveillance Report 2012. Years between are interpolated, and later ones held.
FEMALE_SHARE = {1987: 0.033, 1988: 0.056, 1990: 0.062, 1995: 0.080, 2000: 0.113, 2005: 0.097}
FEMALE_SHARE |= {2008: 0.137, 2010: 0.143, 2011: 0.125}
# Wand et al. 2009, Table 1: men's mean age at diagnosis, 1985 to 2007.
_MEAN_AGES = [32.31, 32.44, 33.86, 34.61, 34.43, 34.03, 34.41, 35.58, 34.65, 35.49, 36.00, 36.19]
_MEAN_AGES += [37.00, 37.60, 36.90, 37.37, 36.77, 37.61, 38.54, 38.15, 38.52, 38.77, 38.53]
MEN_MEAN_AGE = dict(enumerate(_MEAN_AGES, 1985))
WOMEN_YOUNGER_BY_YEARS = 4
AGE_SD_YEARS = 10.5  # assumed
# Kirby Institute, all years. The top of the highest band, and an even spread within bands, are assumed.
CD4_EDGES, CD4_SHARES = np.array([0, 200, 350, 500, 1000]), [0.19, 0.17, 0.22, 0.42]
# Jansson and Wilson 2012.
SHARE_BLANK = {"birth_year": 0.007, "sa4": 0.42, "cd4": 0.60}

# In the order of official.STATES. To 1991 from AIDS notifications, which group the four smallest states and
# put ACT with NSW; the split within those groups, and the later shares, are assumed. These are only the
# starting point: `shares` fits those of NSW and Victoria, and the other states keep their proportions.
STATE_SHARES = {1991: [61.5, 21, 8, 3, 4.5, 0.8, 0.7, 1.5], 2010: [36, 27, 19, 4.5, 9.5, 1.3, 1.2, 1.5]}
# Assumed: diagnoses per head relative to the rest of the state's capital, highest in the inner cities.
INNER_CITY_RATIO = {117: 15, 118: 6, 120: 4, 206: 8, 208: 2, 305: 5, 401: 2, 503: 4}
OUTSIDE_CAPITAL_RATIO = 0.6


def yearly_diagnoses() -> pd.Series:
    """Kirby Institute, with duplicates removed."""
    return (
        official.read("kirby/UniqueNotifications.csv").set_index("year")["unique_replace"].round().astype(int)
    )


def draw(regions: pd.DataFrame, population: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    rng, diagnoses = np.random.default_rng(SEED), yearly_diagnoses()
    year = np.repeat(diagnoses.index.to_numpy(), diagnoses)

    def by_year(figures: dict[int, float]) -> np.ndarray:
        return np.interp(year, list(figures), list(figures.values()))

    female = rng.random(len(year)) < by_year(FEMALE_SHARE)
    mean_age = by_year(MEN_MEAN_AGE) - WOMEN_YOUNGER_BY_YEARS * female
    age = rng.gamma((mean_age / AGE_SD_YEARS) ** 2, AGE_SD_YEARS**2 / mean_age)
    band = rng.choice(len(CD4_SHARES), len(year), p=CD4_SHARES)
    sa4 = np.concatenate(
        [
            rng.choice(regions["sa4"], n, p=_chances(regions, population, fitted, y))
            for y, n in diagnoses.items()
        ]
    )
    records = pd.DataFrame(
        {
            "diagnosis_year": year,
            "birth_year": np.floor(year + rng.random(len(year)) - age),
            "sex": np.where(female, "female", "male"),
            "state": [official.state_of(code) for code in sa4],
            "sa4": sa4,
            "cd4": rng.integers(CD4_EDGES[band], CD4_EDGES[band + 1]),
        }
    )
    for column, share in SHARE_BLANK.items():
        records[column] = records[column].astype("Int64").mask(rng.random(len(year)) < share)
    return records


def _state_shares(fitted: pd.DataFrame, year: int) -> pd.Series:
    """Percentages. `fitted` has the columns state, year and percent."""
    assumed = [np.interp(year, list(STATE_SHARES), ends) for ends in zip(*STATE_SHARES.values(), strict=True)]
    own = pd.Series(
        {state: np.interp(year, rows["year"], rows["percent"]) for state, rows in fitted.groupby("state")}
    )
    others = pd.Series(assumed, official.STATES).drop(own.index)
    return pd.concat([own, others * (100 - own.sum()) / others.sum()])


def _chances(regions: pd.DataFrame, population: pd.DataFrame, fitted: pd.DataFrame, year: int) -> np.ndarray:
    by_knot = population.pivot_table("population", "sa4", "year").loc[regions["sa4"]]
    people = np.array([np.interp(year, by_knot.columns, row) for row in by_knot.to_numpy()])
    ratio = np.where(regions["capital"] == "Capital cities", 1, OUTSIDE_CAPITAL_RATIO)
    weight = people * ratio * regions["sa4"].map(INNER_CITY_RATIO).fillna(1)
    of_state = regions["state"].map(_state_shares(fitted, year))
    chances = (of_state * weight / weight.groupby(regions["state"]).transform("sum")).to_numpy()
    return chances / chances.sum()
