"""How far a projection is from the results that its file holds."""

import numpy as np
import pandas as pd

from abm.aim.arrays import FIRST_ADULT_AGE
from abm.aim.stored import AIDS_DEATHS, POPULATION, Results

CHILDREN, ADULTS = "0 to 14", "15+"
_AGES = {ADULTS: slice(FIRST_ADULT_AGE, None), CHILDREN: slice(FIRST_ADULT_AGE)}
_COMPARED_FROM, _LEAST_OF_PEAK = 1990, 0.05
# The largest gaps in the newer files that have been tried, with a margin.
_ADULTS_TOLERANCE, _ADULT_DEATHS_TOLERANCE, _CHILDREN_TOLERANCE = 0.005, 0.025, 0.05


def agreement(ours: Results, stored: Results, years: range) -> pd.DataFrame:
    """Return the largest gap in each figure since 1990, as a share of the stored one.

    Years under a twentieth of its peak are left out.
    """
    rows = []
    for group, ages in _AGES.items():
        for name in (name for name in stored if name != POPULATION):
            own, theirs = (of[name][: len(years), :, ages].sum(axis=(1, 2)) for of in (ours, stored))
            is_compared = np.array(years) >= min(_COMPARED_FROM, years[-1])
            is_compared &= theirs > _LEAST_OF_PEAK * theirs.max().clip(0)
            if is_compared.any():
                gaps = np.divide(own - theirs, theirs, out=np.zeros(len(years)), where=is_compared)
                rows.append((name, group, years[worst := abs(gaps).argmax()], round(gaps[worst], 6)))
    return pd.DataFrame(rows, columns=["indicator", "age_group", "year", "gap"])


def wide_gaps(gaps: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of an `agreement` that need an explanation."""
    of_adults = np.where(gaps["indicator"] == AIDS_DEATHS, _ADULT_DEATHS_TOLERANCE, _ADULTS_TOLERANCE)
    return gaps[gaps["gap"].abs() > np.where(gaps["age_group"] == ADULTS, of_adults, _CHILDREN_TOLERANCE)]


def widest_in_words(gaps: pd.DataFrame) -> str:
    """Return such as "1.2% below for adults on ART (2004)", for adults and for children."""
    figures = {"living_with_hiv": "{} living with HIV", "on_art": "{} on ART"}
    figures |= {"infections": "new infections in {}", AIDS_DEATHS: "deaths from AIDS in {}"}
    widest = gaps.loc[gaps["gap"].abs().groupby(gaps["age_group"], sort=False).idxmax()]
    return ", and ".join(
        f"{abs(row.gap):.1%} {'above' if row.gap > 0 else 'below'} for "
        f"{figures[row.indicator].format('adults' if row.age_group == ADULTS else 'children')} ({row.year})"
        for row in widest.itertuples()
    )
