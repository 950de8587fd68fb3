"""The projection's inputs, its state and what it records, as arrays that kernels take.

Males come first, and age 80 is 80 and over. Shares run from 0 to 1, and rates are per person-year.
"""

from typing import NamedTuple

import numpy as np

MALE, FEMALE = 0, 1
N_AGES, FIRST_ADULT_AGE, N_ADULT_AGES, N_FERTILE_AGES = 81, 15, 66, 35
N_STAGES = 7  # of CD4, the healthiest first
N_SPELLS = 3  # on ART: under 6 months, 6 to 11, and longer
N_TIMINGS = 4  # of a child's infection: at birth, at 0 to 5 months, at 6 to 11, and later
STEPS_IN_YEAR = 10
OFF_ART, ON_ART = 0, 1
NEW, ESTABLISHED = 0, 1  # children in their first year on ART, and later


class Demography(NamedTuple):
    first_population: np.ndarray  # [sex, age]
    survival: np.ndarray  # [year, sex, age]: into each age, and then within 80 and over
    fertility: np.ndarray  # [year, age from 15]
    share_of_births: np.ndarray  # [year, sex]
    net_migrants: np.ndarray  # [year, sex, age]
    is_by_calendar_year: bool  # or else from mid-year to mid-year


class AdultInputs(NamedTuple):
    """Ages count from 15."""

    incidence: np.ndarray  # [year]
    n_incidence_ages: int  # that it is given for
    sex_ratio: np.ndarray  # [year]: of women's incidence to men's
    age_ratio: np.ndarray  # [year, sex, age]
    first_stage: np.ndarray  # [sex, stage, age]
    progression: np.ndarray  # [sex, stage, age]
    aids_mortality: np.ndarray  # [sex, stage, age], off ART
    art_mortality: np.ndarray  # [sex, spell, stage, age]
    art_mortality_scale: np.ndarray  # [year, spell]
    excess_mortality: np.ndarray  # [sex, off or on ART, stage, age], from causes other than AIDS
    art_goal: np.ndarray  # [year, sex]: people, or a share
    art_goal_is_share: np.ndarray  # [year, sex]
    eligible_share: np.ndarray  # [year, stage]
    pregnancy_makes_eligible: np.ndarray  # [year]
    interruption: np.ndarray  # [year]: the share who stop ART
    weight_of_mortality: float  # in who starts ART
    weight_of_treated: float  # 1 if mortality off ART falls as coverage rises; 0 in old versions
    art_effect: float  # the cut in infectiousness
    # [year]. Incidence is multiplied by the year's infectiousness over this, unless this is 0.
    reference_infectiousness: np.ndarray
    is_before_version_6: bool
    has_leapfrog_shares: bool  # a goal that is a share is approached as leapfrog does


class MotherInputs(NamedTuple):
    fertility_off_art: np.ndarray  # [year, stage, age from 15], as a ratio; also in the first spell on it
    fertility_on_art: np.ndarray  # [age from 15]
    terminations: np.ndarray  # [year]: a number, or a share
    terminations_are_share: np.ndarray  # [year]
    regimen_numbers: np.ndarray  # [year, regimen]
    regimen_shares: np.ndarray  # [year, regimen], for years without numbers
    reallocated: np.ndarray  # [year]
    retained: np.ndarray  # [year, regimen]: at delivery
    monthly_dropout: np.ndarray  # [year, in the first year of breastfeeding or later]
    risks: np.ndarray  # [three CD4 bands, newly acquired, each regimen; at birth, monthly under 350, above]
    breastfeeding: np.ndarray  # [year, without or with a regimen, two-month period]
    first_stage: np.ndarray  # [stage], of an infant
    has_leapfrog_rules: bool


class ChildInputs(NamedTuple):
    """Their rates are used as yearly chances."""

    progression: np.ndarray  # [sex, stage, age]
    aids_mortality: np.ndarray  # [timing, stage, age], off ART
    art_mortality: np.ndarray  # [sex, new or established, stage, age]
    art_mortality_scale: np.ndarray  # [year, new or established, age]
    cotrimoxazole: np.ndarray  # [year]: children, or a share
    cotrimoxazole_is_share: np.ndarray  # [year]
    cotrimoxazole_effect: np.ndarray  # off ART, new on it, and established
    art_goal: np.ndarray  # [year, all ages and then each five-year group]: children, or a share
    art_goal_is_share: np.ndarray  # likewise
    art_goal_is_by_age: np.ndarray  # [year]
    weight_of_age: np.ndarray  # [year, age], in who starts ART
    eligible_below_age: np.ndarray  # [year]
    stage_is_eligible: np.ndarray  # [year, stage, age]
    interruption: np.ndarray  # [year]
    nosocomial_infections: np.ndarray  # [year, age], of each sex
    has_leapfrog_rules: bool


class AimInputs(NamedTuple):
    demography: Demography
    adults: AdultInputs
    mothers: MotherInputs
    children: ChildInputs


class State(NamedTuple):
    """Everyone at the end of a year, and all the room that the next needs. A copy can be run on."""

    population: np.ndarray  # [sex, age]
    off_art: np.ndarray  # [sex, stage, age from 15]
    on_art: np.ndarray  # [sex, spell, stage, age from 15], by the stage at which ART began
    children_off_art: np.ndarray  # [sex, timing, stage, age]
    children_on_art: np.ndarray  # [sex, new or established, stage, age]
    adult_goals: np.ndarray  # [year, sex], in people
    child_goals: np.ndarray  # [year, all ages and then each five-year group], in people
    last_population: np.ndarray  # [sex, age]
    # Last year's women with HIV, by [row, age from 15]. Each stage has a row, for those off ART or in their
    # first spell on it. A last row has all who have been on it longer, whose fertility is higher.
    last_women: np.ndarray
    # The rest are filled in afresh, for one sex at a time, by whatever uses them.
    eligible: np.ndarray  # [stage, age from 15]
    without_hiv: np.ndarray  # [age from 15]
    living: np.ndarray  # [off or on ART, age]
    scratch: np.ndarray  # any 81 numbers
    more_scratch: np.ndarray
    eligible_children: np.ndarray  # as `children_off_art`, for both sexes

    @classmethod
    def at_start(cls, demography: Demography) -> "State":
        """Return the first year's, in which nobody has HIV."""
        n_years, by_stage = len(demography.survival), (N_STAGES, N_ADULT_AGES)
        shapes: list[tuple[int, ...]] = [
            (2, *by_stage),
            (2, N_SPELLS, *by_stage),
            (2, N_TIMINGS, N_STAGES, FIRST_ADULT_AGE),
            (2, 2, N_STAGES, FIRST_ADULT_AGE),
            (n_years, 2),
            (n_years, 4),
            (2, N_AGES),
            (N_STAGES + 1, N_FERTILE_AGES),
            by_stage,
            (N_ADULT_AGES,),
            (2, N_AGES),
            (N_AGES,),
            (N_AGES,),
            (2, N_TIMINGS, N_STAGES, FIRST_ADULT_AGE),
        ]
        return cls(demography.first_population.copy(), *(np.zeros(shape) for shape in shapes))


class Projection(NamedTuple):
    """What is recorded, by [year, sex, age], with off or on ART before the sex where it says so."""

    population: np.ndarray
    living: np.ndarray  # with HIV; off or on
    infections: np.ndarray
    aids_deaths: np.ndarray  # off or on
    net_migrants: np.ndarray  # with HIV; off or on
    starts: np.ndarray  # of ART
    interruptions: np.ndarray
    births_to_women_with_hiv: np.ndarray  # [year]
    infectiousness: np.ndarray  # [year]: of those aged 15 to 49 as it begins, for each person

    @classmethod
    def empty(cls, demography: Demography) -> "Projection":
        n = len(demography.survival)
        plain, by_art = (n, 2, N_AGES), (n, 2, 2, N_AGES)
        found = cls(
            *(np.zeros(shape) for shape in (plain, by_art, plain, by_art, by_art, plain, plain, (n,), (n,)))
        )
        found.population[0] = demography.first_population
        return found
