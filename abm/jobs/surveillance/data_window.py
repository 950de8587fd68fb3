"""How far back the counts reach, which both ways of estimating infections must know."""

from collections.abc import Iterator

import pandas as pd

from abm.jobs.surveillance.diagnostics import NoEstimate
from abm.messages import Confidential, Message

FIRST_INFECTIONS, FEWEST_YEARS = 1980, 8
LATEST_FULL_START = 1990  # of records that can be taken to hold everyone
_SUBSTANTIAL, _STRAY_SHARE = 20, 0.1  # a year's diagnoses, and all the earlier ones as a share of them
_RUN_IN_YEARS = 20  # few people stay undiagnosed for longer


def first_year(diagnoses: pd.Series) -> int:
    """Return the year in which the records begin, passing over a few strays long before the rest."""
    first = int(diagnoses.gt(0).idxmax())
    is_sudden = (diagnoses >= _SUBSTANTIAL) & (diagnoses.cumsum() - diagnoses < _STRAY_SHARE * diagnoses)
    later = diagnoses.index[is_sudden & (diagnoses.index > max(first + 2, LATEST_FULL_START))]
    return int(later[-1]) if len(later) else first


def warnings_about_first_year(diagnoses: pd.Series) -> Iterator[str]:
    if (first := first_year(diagnoses)) > diagnoses.gt(0).idxmax():
        yield f"There are so few diagnoses before {first} that the records are taken to begin then."


def warnings_about_missing_diagnoses(diagnoses: pd.Series) -> Iterator[str]:
    if (first := first_year(diagnoses)) > LATEST_FULL_START:
        yield (
            f"The records begin in {first}, so people diagnosed earlier are missing, and the first 95 is too "
            "low. If there were such people, give them in [prevalent], beside a registry."
        )


def modelled_years(counts: pd.DataFrame, from_year: int | None, first_tests: int) -> tuple[range, bool]:
    """Return the years to model, and whether the counts reach back to the start of the epidemic."""
    first = first_year(counts["diagnoses"])
    diagnosed = counts.index[(counts["diagnoses"] > 0) & (counts.index >= first)]
    if (n_years := sum(diagnosed >= (from_year or 0))) < FEWEST_YEARS:
        raise NoEstimate(
            Message(
                f"there is too little data: it takes diagnoses in {FEWEST_YEARS} years",
                Confidential(f", and has {n_years}"),
            )
        )
    start = from_year or max(min(first, FIRST_INFECTIONS), first - _RUN_IN_YEARS)
    return range(start, int(counts.index[-1]) + 1), first <= max(start, first_tests) + 1


def has_early_aids(counts: pd.DataFrame, until: int) -> bool:
    """Whether AIDS was followed up then, and not only noted at diagnosis."""
    early = counts.loc[:until]
    return bool(early["aids"].sum() > early["hiv_aids"].sum())
