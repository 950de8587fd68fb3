"""How well a history's totals agree with the rest of its study, and warnings where they do not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.inputs.history import ObservedHistory
from abm.inputs.loader import Inputs
from abm.model.immigration import NUMBER

_MOST_AT_FIRST, _MOST_USUALLY, _MOST_IN_A_YEAR = 0.15, 0.03, 0.04
_MOST_OUTFLOW_WITH_IMMIGRANTS = 0.0025  # a year


class Agreement(NamedTuple):
    """The history's totals, each over the number that the study leads to."""

    year_met: int  # the first in which the study has people of its own to compare
    when_met: float
    by_step: np.ndarray  # for each of the history's steps, from the count of the year before


def warnings_about_agreement(inputs: Inputs, history: ObservedHistory, agreement: Agreement) -> Iterator[str]:
    living, years = history.living, history.steps()
    by_chance = 1.5 / np.sqrt(living.people.sum() / len(living.years) + 1)
    if abs(np.log(max(agreement.when_met, 1e-9))) > _MOST_AT_FIRST + by_chance:
        source = "[prevalent] has" if inputs.starts_with_forecast else "the diagnoses and deaths lead to"
        yield (
            f"For {agreement.year_met}, history.living has about {agreement.when_met:.1f} times as many "
            f"people as {source}. Check that both count the same people, since the forecast rests on it."
        )
    beyond_chance = abs(agreement.by_step - 1) - by_chance
    if years and np.median(beyond_chance) > _MOST_USUALLY:
        yield (
            f"history.living changes by about {np.median(agreement.by_step - 1):+.0%} a year more than the "
            "diagnoses, deaths and moves explain. Check that all of them count the same people, since the "
            "forecast rests on it."
        )
    elif years and beyond_chance.max() > _MOST_IN_A_YEAR:
        year = years[beyond_chance.argmax()]
        yield (
            f"history.living jumps in {year}, by more than the diagnoses, deaths and moves explain. If "
            f"people came to be counted in a new way, add {year} to history.breaks."
        )
    if years and NUMBER in inputs.rates and agreement.by_step.mean() < 1 - _MOST_OUTFLOW_WITH_IMMIGRANTS:
        yield (
            "history.living grew by less than it would have with immigration.number, so the forecast "
            "offsets some of those people with unexplained losses. To ask what more immigration would do, "
            "use immigration.scale or a scenario."
        )
