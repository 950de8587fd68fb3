"""The adult projection's inputs for nine age groups, in which it is quick enough to be fitted.

A cell is one sex's age group: the men's nine, and then the women's. Ages count from 15.
"""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import (
    ESTABLISHED,
    FIRST_ADULT_AGE,
    N_ADULT_AGES,
    N_SPELLS,
    N_STAGES,
    NEW,
    AimInputs,
    Projection,
    State,
)
from abm.aim.demography import STAGES_AT_15
from abm.aim.projection import advance

GROUP_STARTS = np.array([0, 2, 5, 10, 15, 20, 25, 30, 35, N_ADULT_AGES])  # 15, 17, 20 ... 50, and the end
N_GROUPS = 9
N_CELLS = 2 * N_GROUPS


class GroupedInputs(NamedTuple):
    """Fields without a comment are those of `AdultInputs`, with a last axis of cells for sex and age."""

    population: np.ndarray  # [year, sex, age]: everyone is scaled to it at each year's end
    lasting: np.ndarray  # [year, sex, age]: survival and migration into each age, and then within the last
    entrants: np.ndarray  # [year, sex]: all who turn 15
    entrants_off_art: np.ndarray  # [year, stage, sex]
    entrants_on_art: np.ndarray  # [year, spell, stage, sex]
    sex_ratio: np.ndarray
    age_ratio: np.ndarray  # [year, sex, age]
    first_stage: np.ndarray
    progression: np.ndarray
    aids_mortality: np.ndarray
    art_mortality: np.ndarray
    art_mortality_scale: np.ndarray
    excess_mortality: np.ndarray
    art_goal: np.ndarray
    art_goal_is_share: np.ndarray
    eligible_share: np.ndarray
    pregnancy_makes_eligible: np.ndarray
    interruption: np.ndarray
    fertility: np.ndarray  # [year, age]
    fertility_off_art: np.ndarray  # [year, stage, group], as a ratio
    fertility_on_art: np.ndarray  # [group]
    weight_of_mortality: float
    weight_of_treated: float
    art_effect: float
    is_before_version_6: bool
    is_by_calendar_year: bool

    def of_part(self, share_of_people: np.ndarray, share_of_hiv: float) -> "GroupedInputs":
        """Return the inputs of a part of the country, which has a share of its people in each year."""
        before = np.r_[share_of_people[0], share_of_people[:-1]]
        return self._replace(
            population=self.population * share_of_people[:, None, None],
            entrants=self.entrants * before[:, None],
            entrants_off_art=self.entrants_off_art * share_of_hiv,
            entrants_on_art=self.entrants_on_art * share_of_hiv,
            art_goal=self.art_goal * np.where(self.art_goal_is_share, 1, share_of_hiv),
        )


def _by_cell(values: np.ndarray) -> np.ndarray:
    """Return rates by [sex, ..., age] as [..., cell]. They are the same at every age of a group."""
    return np.ascontiguousarray(np.concatenate(list(values[..., GROUP_STARTS[:-1]]), axis=-1))


def _entrants_with_hiv(inputs: AimInputs) -> tuple[np.ndarray, np.ndarray]:
    """Return those who turn 15 off ART and on it, before that year's deaths."""
    n_years, state = len(inputs.adults.incidence), State.at_start(inputs.demography)
    record = Projection.empty(inputs.demography)
    off_art, on_art = np.zeros((n_years, N_STAGES, 2)), np.zeros((n_years, N_SPELLS, N_STAGES, 2))
    for year in range(1, n_years):
        off_art[year] = STAGES_AT_15 @ state.children_off_art[..., -1].sum(axis=1).T
        for time, spell in ((NEW, 0), (ESTABLISHED, -1)):
            on_art[year, spell] = STAGES_AT_15 @ state.children_on_art[:, time, :, -1].T
        advance(inputs, state, record, year, year + 1, True)
    return off_art, on_art


def grouped_inputs(inputs: AimInputs, population: np.ndarray) -> GroupedInputs:
    """Return the inputs of a whole country, whose `population` is by [year, sex, age from 0]."""
    demography, adults, mothers, _ = inputs
    lasting = demography.survival[..., FIRST_ADULT_AGE:].copy()
    of_adults = population[..., FIRST_ADULT_AGE:].clip(1e-9)
    if not demography.is_by_calendar_year:  # else they come at the year's end, with the scaling
        migrants = demography.net_migrants[..., FIRST_ADULT_AGE:] * (1 + lasting[..., :-1]) / 2
        growth = of_adults / (of_adults - migrants).clip(of_adults / 2)
        lasting *= np.concatenate([growth, growth[..., -1:]], axis=-1)
    at_15, (off_art, on_art) = lasting[..., 0], _entrants_with_hiv(inputs)
    fertile_groups = GROUP_STARTS[:-2]
    return GroupedInputs(
        population=of_adults,
        lasting=lasting,
        entrants=np.roll(population[..., FIRST_ADULT_AGE - 1], 1, axis=0) * at_15,
        entrants_off_art=off_art * at_15[:, None],
        entrants_on_art=on_art * at_15[:, None, None],
        sex_ratio=adults.sex_ratio,
        age_ratio=adults.age_ratio,
        first_stage=_by_cell(adults.first_stage),
        progression=_by_cell(adults.progression),
        aids_mortality=_by_cell(adults.aids_mortality),
        art_mortality=_by_cell(adults.art_mortality),
        art_mortality_scale=adults.art_mortality_scale,
        excess_mortality=_by_cell(adults.excess_mortality),
        art_goal=adults.art_goal,
        art_goal_is_share=adults.art_goal_is_share,
        eligible_share=adults.eligible_share,
        pregnancy_makes_eligible=adults.pregnancy_makes_eligible,
        interruption=adults.interruption,
        fertility=demography.fertility,
        fertility_off_art=np.ascontiguousarray(mothers.fertility_off_art[..., fertile_groups]),
        fertility_on_art=mothers.fertility_on_art[fertile_groups],
        weight_of_mortality=adults.weight_of_mortality,
        weight_of_treated=adults.weight_of_treated,
        art_effect=adults.art_effect,
        is_before_version_6=adults.is_before_version_6,
        is_by_calendar_year=demography.is_by_calendar_year,
    )
