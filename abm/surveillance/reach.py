"""How far back the counts reach, which both ways of estimating infections must know."""

import pandas as pd

from abm.surveillance.trust import NoEstimate

FIRST_INFECTIONS, FEWEST_YEARS = 1980, 8
_RUN_IN_YEARS = 20  # few people stay undiagnosed for longer


def modelled_years(counts: pd.DataFrame, from_year: int | None, first_tests: int) -> tuple[range, bool]:
    """And whether the counts reach back to the start of the epidemic."""
    diagnosed = counts.index[counts["diagnoses"] > 0]
    if (n_years := sum(diagnosed >= (from_year or 0))) < FEWEST_YEARS:
        raise NoEstimate(
            f"there is too little data: it takes diagnoses in {FEWEST_YEARS} years, and has {n_years}"
        )
    first = int(diagnosed[0])
    start = from_year or max(min(first, FIRST_INFECTIONS), first - _RUN_IN_YEARS)
    return range(start, int(counts.index[-1]) + 1), first <= max(start, first_tests) + 1


def has_early_aids(counts: pd.DataFrame, until: int) -> bool:
    """Whether AIDS was followed up then, and not only noted at diagnosis."""
    early = counts.loc[:until]
    return bool(early["aids"].sum() > early["hiv_aids"].sum())
