"""Births to women with HIV, and the infections of their infants."""

import numpy as np

from abm.aim.arrays import (
    FEMALE,
    FIRST_ADULT_AGE,
    MALE,
    N_FERTILE_AGES,
    N_STAGES,
    N_TIMINGS,
    OFF_ART,
    ON_ART,
    AimInputs,
    MotherInputs,
    Projection,
    State,
)
from abm.aim.demography import count_living, ratio
from abm.compiling import subroutine

_N_REGIMENS, _N_PERIODS = 7, 18
_OPTION_A, _OPTION_B = 2, 3  # among the regimens; those from the first on continue through breastfeeding
_NEWLY_ACQUIRED, _FIRST_REGIMEN = 3, 4  # among the rows of `risks`
_AT_BIRTH, _MONTHLY_UNDER_350, _MONTHLY_ABOVE = 0, 1, 2  # its columns
_YEARS_OF_PREGNANCY = 0.75


@subroutine
def _women_now(state: State, row: int, age: int) -> float:
    """Return women as `State.last_women` has them."""
    if row < N_STAGES:
        return state.off_art[FEMALE, row, age] + state.on_art[FEMALE, 0, row, age]
    established = 0.0
    for stage in range(N_STAGES):
        established += state.on_art[FEMALE, 1, stage, age] + state.on_art[FEMALE, 2, stage, age]
    return established


@subroutine
def remember_women(state: State) -> None:
    for row in range(N_STAGES + 1):
        for age in range(N_FERTILE_AGES):
            state.last_women[row, age] = _women_now(state, row, age)


@subroutine
def _births_and_incidence(
    inputs: AimInputs, state: State, record: Projection, year: int
) -> tuple[float, float]:
    """Return the births to women with HIV, and the incidence among the other mothers."""
    mothers, births, infected, at_risk = inputs.mothers, 0.0, 0.0, 0.0
    for age in range(N_FERTILE_AGES):
        now, mean, weighted = 0.0, 0.0, 0.0
        for row in range(N_STAGES + 1):
            women = _women_now(state, row, age)
            relative = (
                mothers.fertility_off_art[year, row, age] if row < N_STAGES else mothers.fertility_on_art[age]
            )
            over_the_year = (women + state.last_women[row, age]) / 2
            now, mean, weighted = now + women, mean + over_the_year, weighted + relative * over_the_year
        everyone, fertility = (
            state.population[FEMALE, FIRST_ADULT_AGE + age],
            inputs.demography.fertility[year, age],
        )
        prevalence = ratio(now, everyone)
        births += ratio(weighted * fertility, ratio(weighted, mean) * prevalence + 1 - prevalence)
        infected += fertility * record.infections[year, FEMALE, FIRST_ADULT_AGE + age]
        at_risk += fertility * (everyone - now)
    ended = mothers.terminations[year] * (births if mothers.terminations_are_share[year] else 1.0)
    return max(births - ended, 0.0), ratio(infected, at_risk)


@subroutine
def _untreated_risks(inputs: MotherInputs, state: State) -> tuple[float, float, float]:
    """Return the risk at birth and in a month without a regimen, and the share of women with CD4 over 350."""
    women, at_birth, monthly, healthy = 0.0, 0.0, 0.0, 0.0
    for stage in range(N_STAGES):
        band, people = 2 if stage < 2 else 1 if stage < 4 else 0, 0.0
        for age in range(N_FERTILE_AGES):
            people += state.off_art[FEMALE, stage, age]
        women, healthy = women + people, healthy + people * (band == 2)
        at_birth += people * inputs.risks[band, _AT_BIRTH]
        monthly += people * inputs.risks[band, _MONTHLY_ABOVE if band == 2 else _MONTHLY_UNDER_350]
    return ratio(at_birth, women), ratio(monthly, women), ratio(healthy, women)


@subroutine
def _infect(
    inputs: MotherInputs,
    state: State,
    record: Projection,
    year: int,
    age: int,
    timing: int,
    boys: float,
    girls: float,
) -> None:
    for sex in (MALE, FEMALE):
        people = boys if sex == MALE else girls
        record.infections[year, sex, age] += people
        for stage in range(N_STAGES):
            state.children_off_art[sex, timing, stage, age] += people * inputs.first_stage[stage]


@subroutine
def _share_of_boys_without_hiv(state: State, age: int) -> float:
    """Return the share who are boys, of the children without HIV at an age."""
    living, boys, both = state.living, 0.0, 0.0
    for sex in range(2):
        count_living(state, sex, living)
        without_hiv = state.population[sex, age] - living[OFF_ART, age] - living[ON_ART, age]
        boys, both = boys + without_hiv * (sex == MALE), both + without_hiv
    return ratio(boys, both)


@subroutine
def _breastfeed(
    inputs: MotherInputs,
    year: int,
    covered: np.ndarray,
    infected: float,
    untreated: float,
    by_period: np.ndarray,
) -> None:
    """Fill in the share of infants who are infected in each period, given those `infected` at birth.

    `covered` has the uninfected on each regimen, and `untreated` is the monthly risk of the others.
    """
    for period in range(_N_PERIODS):
        months, on_any, on_regimens = 0.5 if period == 0 else 2.0, 0.0, 0.0
        for regimen in range(_N_REGIMENS):
            if period > 0 and regimen >= _OPTION_A:
                covered[regimen] *= 1 - 2 * inputs.monthly_dropout[year, int(period >= 6)]
            on_any += covered[regimen]
            risk = (
                inputs.risks[_FIRST_REGIMEN + regimen, _MONTHLY_UNDER_350]
                * months
                * inputs.breastfeeding[year, 1, period]
            )
            on_regimens += covered[regimen] * risk
            covered[regimen] *= 1 - risk
        others = max(1 - infected - on_any, 0.0) * untreated * months * inputs.breastfeeding[year, 0, period]
        by_period[period] = on_regimens + others
        infected += by_period[period]


@subroutine
def infect_infants(inputs: AimInputs, state: State, record: Projection, year: int, all_births: float) -> None:
    mothers, covered, by_period = inputs.mothers, state.scratch, state.more_scratch
    births, incidence = _births_and_incidence(inputs, state, record, year)
    untreated_at_birth, untreated_monthly, share_healthy = _untreated_risks(mothers, state)
    record.births_to_women_with_hiv[year], counted = births, 0.0
    for regimen in range(_N_REGIMENS):
        counted += mothers.regimen_numbers[year, regimen]
    need = max(counted, births)
    for regimen in range(_N_REGIMENS):
        covered[regimen] = mothers.regimen_shares[year, regimen]
        if counted > 0:
            reached = max(min(counted + mothers.reallocated[year], need), 0.0)
            covered[regimen] = mothers.regimen_numbers[year, regimen] / counted * reached / need
    # Options A and B are for women with high counts, and work less well if they reach further.
    overreach = max(ratio(covered[_OPTION_A] + covered[_OPTION_B], share_healthy), 1.0)
    at_birth, on_any = 0.0, 0.0
    for regimen in range(_N_REGIMENS):
        risk = mothers.risks[_FIRST_REGIMEN + regimen, _AT_BIRTH]
        kept = mothers.retained[year, regimen] if counted > 0 or not mothers.has_leapfrog_rules else 1.0
        at_birth += covered[regimen] * kept * risk * (overreach if _OPTION_A <= regimen <= _OPTION_B else 1.0)
        on_any += covered[regimen] * kept
        covered[regimen] *= (kept if counted > 0 else 1.0) * (1 - risk)
    at_birth += max(1 - on_any, 0.0) * untreated_at_birth
    _breastfeed(mothers, year, covered, at_birth, untreated_monthly, by_period)

    in_pregnancy = _YEARS_OF_PREGNANCY * incidence * max(all_births - need, 0.0) * ratio(births, need)
    share_of_boys, while_feeding = inputs.demography.share_of_births[year, MALE], 0.0
    for period in range(_N_PERIODS):
        while_feeding += (all_births - births) * incidence / 6 * mothers.breastfeeding[year, 0, period]
    first = 0
    for timing, stop in enumerate((0, 3, 6, 12, 18)):
        people, age = 0.0, max(timing - 2, 0)
        for period in range(first, stop):
            people += births * by_period[period]
        if timing == 0:
            people = births * at_birth + in_pregnancy * mothers.risks[_NEWLY_ACQUIRED, _AT_BIRTH]
        elif timing == 1:
            people += while_feeding * mothers.risks[_NEWLY_ACQUIRED, _MONTHLY_UNDER_350]
        boys, first = people * (_share_of_boys_without_hiv(state, age) if age else share_of_boys), stop
        _infect(mothers, state, record, year, age, min(timing, N_TIMINGS - 1), boys, people - boys)
