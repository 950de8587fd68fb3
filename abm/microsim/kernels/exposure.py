"""How many events some cumulative hazards give, and what to multiply them by to give a wanted number."""

import numpy as np

from abm.compiling import kernel, subroutine
from abm.microsim.arrays import Array

_MOST_STEPS, _TOLERANCE = 60, 1e-4


@subroutine
def _chance(hazard: float) -> float:
    """Return 1 - exp(-hazard). The series is right to 1 in 100,000, and spares nearly every exponential."""
    return hazard * (1 - hazard * (1 / 2 - hazard / 6)) if hazard < 0.06 else 1 - np.exp(-hazard)


@kernel
def expected_events(strata: Array, hazards: Array, multipliers: Array) -> Array:
    """Return by stratum the expected number of agents with an event, and its slope in the multiplier."""
    found = np.zeros((len(multipliers), 2))
    for stratum, hazard in zip(strata, hazards):  # noqa: B905
        chance = _chance(hazard * multipliers[stratum])
        found[stratum, 0] += chance
        found[stratum, 1] += hazard * (1 - chance)
    return found.T


def multipliers_for(strata: Array, hazards: Array, wanted: Array, most: float) -> Array:
    """Return by stratum what to multiply the hazards by, up to `most`, to expect the wanted events.

    The expected number is concave, so Newton's method rises to the answer from zero without overshooting.
    """
    multipliers = np.zeros(len(wanted))
    for _ in range(_MOST_STEPS):
        expected, slopes = expected_events(strata, hazards, multipliers)
        steps = np.minimum((wanted - expected).clip(0) / np.maximum(slopes, 1e-30), most - multipliers)
        multipliers = multipliers + steps
        if (steps * steps <= _TOLERANCE * multipliers**2).all():  # the error left is about a step's square
            break
    return multipliers
