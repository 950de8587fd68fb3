"""The state of the projection in nine age groups, and what it records."""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import N_ADULT_AGES, N_SPELLS, N_STAGES, STEPS_IN_YEAR
from abm.epidemics.grouped_inputs import N_CELLS

WITHOUT_HIV, WITH_HIV = 0, 1


class GroupedState(NamedTuple):
    """Adults at one moment, and all the room that a step needs."""

    people: np.ndarray  # [without or with HIV, sex, age]
    last_people: np.ndarray  # the same, at the end of last year
    totals: np.ndarray  # the same, by [without or with HIV, cell]
    off_art: np.ndarray  # [stage, cell]
    on_art: np.ndarray  # [spell, stage, cell]
    treated: np.ndarray  # [stage, cell]: those on ART, of all spells
    goals: np.ndarray  # [year, sex], in people on ART
    eligible: np.ndarray  # [stage, cell]
    infected: np.ndarray  # [sex, age], in this step
    died: np.ndarray  # [of AIDS or other excess, stage, cell], in this step
    by_stage: np.ndarray  # room for [people or their expected deaths, stage]

    @classmethod
    def empty(cls, n_years: int) -> "GroupedState":
        by_age, by_stage = (2, 2, N_ADULT_AGES), (N_STAGES, N_CELLS)
        shapes: list[tuple[int, ...]] = [by_age, by_age, (2, N_CELLS), by_stage, (N_SPELLS, *by_stage)]
        shapes += [by_stage, (n_years, 2), by_stage, (2, N_ADULT_AGES), (2, *by_stage), (2, N_STAGES)]
        return cls(*map(np.zeros, shapes))


class YearlyFlows(NamedTuple):
    """What each year ends with and what happens in it, by [year, cell] or [year, HIV or not, cell]."""

    people: np.ndarray  # without or with HIV
    on_art: np.ndarray
    infections: np.ndarray
    aids_deaths: np.ndarray
    ageing: np.ndarray  # without or with HIV: the share who pass to the next age group
    lasting: np.ndarray  # likewise: what survival and migration then multiply them by
    scaling: np.ndarray  # likewise: what they are multiplied by at the year's end
    prevalence_in_pregnancy: np.ndarray  # [year]

    @classmethod
    def empty(cls, n_years: int) -> "YearlyFlows":
        plain, by_status = (n_years, N_CELLS), (n_years, 2, N_CELLS)
        shapes = by_status, plain, plain, plain, by_status, by_status, by_status, (n_years,)
        return cls(*map(np.zeros, shapes))


class StepFlows(NamedTuple):
    """What each step begins with and what happens in it, for the models of diagnosis to follow."""

    without_hiv: np.ndarray  # [step, cell]
    off_art: np.ndarray  # [step, stage, cell]
    on_art: np.ndarray  # [step, cell]
    infections: np.ndarray  # [step, cell]
    aids_deaths: np.ndarray  # [step, cell]
    deaths_off_art: np.ndarray  # [step, cell]: a part of those
    interruptions: np.ndarray  # [step, stage that they return to, cell]
    starts: np.ndarray  # [step, stage, cell]

    @classmethod
    def empty(cls, n_years: int) -> "StepFlows":
        """Return room for so many years. With none there is one step's, which each step overwrites."""
        n_steps = max((n_years - 1) * STEPS_IN_YEAR, 1)
        plain, by_stage = (n_steps, N_CELLS), (n_steps, N_STAGES, N_CELLS)
        return cls(*map(np.zeros, (plain, by_stage, plain, plain, plain, plain, by_stage, by_stage)))
