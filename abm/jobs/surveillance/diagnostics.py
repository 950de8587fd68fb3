"""When the data cannot bear an estimate, or bear only a weak one."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from abm.faults import Findings, InputError
from abm.jobs.surveillance.tables import EVERYONE, UNCERTAIN_YEARS, Figures, Stratum
from abm.messages import Message

T = TypeVar("T")

_MOST_FAILING = 0.2
_FEWEST_BOOTSTRAPS = 40
_WIDEST = 4  # the upper bound over the lower


class NoEstimate(Exception):
    """A stratum cannot be estimated. The message follows a colon, and says why and what to do."""


def fit_strata(
    strata: Sequence[Stratum], estimate: Callable[[Stratum], T], findings: Findings
) -> Iterator[T]:
    """Yield the estimate for each stratum.

    Without an estimate for everyone there are no results. A group without one is left out.
    """
    for stratum in strata:
        try:
            yield estimate(stratum)
        except NoEstimate as reason:
            if stratum == EVERYONE:
                raise InputError(Message("No estimate can be made: ", *reason.args, ".")) from None
            findings.warnings.append(Message(f"No estimate for {stratum}: ", *reason.args, "."))


def converged(bootstraps: Sequence[T | None], stratum: Stratum, findings: Findings) -> list[T]:
    found = [one for one in bootstraps if one is not None]
    failures = f"{len(bootstraps) - len(found)} of {len(bootstraps)} bootstrap fits do not converge"
    if len(found) < (1 - _MOST_FAILING) * len(bootstraps):
        raise NoEstimate(
            f"{failures}, so the data do not settle the curve. Fit a simpler model, or larger groups"
        )
    if len(found) < len(bootstraps):
        findings.warnings.append(f"For {stratum}, {failures}, and are left out of the ranges.")
    if stratum == EVERYONE and len(bootstraps) < _FEWEST_BOOTSTRAPS:
        ranges = (
            "the ranges are rough, and too narrow" if found else "there are no ranges to show how sure it is"
        )
        findings.warnings.append(f"With surveillance.bootstraps = {len(bootstraps)}, {ranges}.")
    return found


def warn_if_ranges_are_wide(figures: Figures, stratum: Stratum, findings: Findings) -> None:
    """Warn of wide ranges in the five years before the last ones, which are always uncertain."""
    _, lower, upper = figures["infections"][:, -5 - UNCERTAIN_YEARS : -UNCERTAIN_YEARS].sum(axis=1)
    if np.isfinite(upper) and upper > _WIDEST * lower:
        findings.warnings.append(
            f"For {stratum}, the data say little: the top of the range of recent infections is over "
            f"{_WIDEST} times its bottom. Quote the range, and not the estimate alone."
        )
