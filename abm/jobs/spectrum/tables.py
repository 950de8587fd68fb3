"""Results by sex and single age as tables."""

import numpy as np
import pandas as pd

from abm.aim.agreement import ADULTS, CHILDREN
from abm.aim.arrays import FIRST_ADULT_AGE, N_AGES
from abm.aim.stored import Results
from abm.model.output_index import age_label
from abm.tables.values import ALL

PROJECTED, STORED = "projected", "stored"  # the sources of a figure
SEXES = (ALL, "male", "female")
AGE_GROUPS = {
    ALL: (0, N_AGES),
    CHILDREN: (0, FIRST_ADULT_AGE),
    "15 to 49": (FIRST_ADULT_AGE, 50),
    ADULTS: (FIRST_ADULT_AGE, N_AGES),
    "50+": (50, N_AGES),
    **{age_label(age, age + 4): (age, age + 5) for age in range(0, N_AGES - 1, 5)},
    "80+": (N_AGES - 1, N_AGES),
}
_IN_GROUP = np.array(
    [(np.arange(N_AGES) >= first) & (np.arange(N_AGES) < stop) for first, stop in AGE_GROUPS.values()]
)


def by_group(results: Results, years: slice) -> np.ndarray:
    """Return results by [indicator, year, each of SEXES, age group]."""
    grouped = np.array([values[years] for values in results.values()]) @ _IN_GROUP.T.astype(float)
    return np.concatenate([grouped.sum(axis=2, keepdims=True), grouped], axis=2)


def as_table(
    scenario: str,
    indicators: list[str],
    years: range,
    values: np.ndarray,
    ends: np.ndarray | None,
    source: str,
) -> pd.DataFrame:
    """Return rows of estimates.csv, from `by_group` values and any two ends of their range."""
    keys = pd.MultiIndex.from_product(
        [indicators, years, SEXES, AGE_GROUPS], names=["indicator", "year", "sex", "age_group"]
    )
    lower, upper = (np.nan, np.nan) if ends is None else ends.reshape(2, -1).round(3) + 0.0
    table = keys.to_frame(index=False).assign(
        scenario=scenario, level="total", region=ALL, group=ALL, source=source
    )
    table = table.assign(value=values.ravel().round(3) + 0.0, lower=lower, upper=upper)
    return table[
        [
            "scenario",
            "indicator",
            "year",
            "level",
            "region",
            "group",
            "sex",
            "age_group",
            "value",
            "lower",
            "upper",
            "source",
        ]
    ]
