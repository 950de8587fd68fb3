"""95-95-95, from the people at each stage."""

from collections.abc import Iterator

import numpy as np

from abm.aim.stored import LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.indicators import Indicator, proportion

KNOW_STATUS, SUPPRESSED = "know_status", "suppressed"
TARGETS = {
    "first_95": (KNOW_STATUS, LIVING_WITH_HIV, "Know their status"),
    "second_95": (PEOPLE_ON_ART, KNOW_STATUS, "On ART, of those who know"),
    "third_95": (SUPPRESSED, PEOPLE_ON_ART, "Suppressed, of those on ART"),
}


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 1e-6, whole, np.nan)


def with_targets(people: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the people at each stage, and the three shares that follow from them."""
    return people | {name: share(people[part], people[whole]) for name, (part, whole, _) in TARGETS.items()}


def cascade_indicators() -> Iterator[Indicator]:
    yield from (proportion(name, whole, label) for name, (_, whole, label) in TARGETS.items())
    yield Indicator(LIVING_WITH_HIV)
    yield Indicator(KNOW_STATUS, "People who know their status")
    yield Indicator(PEOPLE_ON_ART, "On ART")
    yield Indicator(SUPPRESSED, "Virally suppressed")
