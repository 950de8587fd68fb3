"""A year of progression, death and treatment in children, in one step."""

from abm.aim.arrays import (
    ESTABLISHED,
    FIRST_ADULT_AGE,
    N_STAGES,
    N_TIMINGS,
    NEW,
    OFF_ART,
    ON_ART,
    ChildInputs,
    Projection,
    State,
)
from abm.aim.demography import count_living, ratio
from abm.compiling import subroutine

_YEARS_OF_PROPHYLAXIS = 1.5  # that every exposed infant needs


@subroutine
def older_children_waiting(inputs: ChildInputs, state: State, year: int) -> float:
    """Return those aged 5 to 14 who are eligible for ART and not on it, before the year has begun."""
    below_age, waiting = inputs.eligible_below_age[year if inputs.has_leapfrog_rules else year - 1], 0.0
    for age in range(5, FIRST_ADULT_AGE):
        for stage in range(N_STAGES):
            if age < below_age or inputs.stage_is_eligible[year - 1, stage, age]:
                for sex in range(2):
                    for timing in range(N_TIMINGS):
                        waiting += state.children_off_art[sex, timing, stage, age]
    return waiting


@subroutine
def _cotrimoxazole_coverage(
    inputs: ChildInputs, state: State, record: Projection, year: int, older_waiting: float
) -> float:
    if inputs.cotrimoxazole_is_share[year]:
        return inputs.cotrimoxazole[year]
    need, living = (
        _YEARS_OF_PROPHYLAXIS * record.births_to_women_with_hiv[year] + older_waiting,
        state.living,
    )
    for sex in range(2):
        count_living(state, sex, living)
        need += living[ON_ART, 0]
        for age in range(1, 5):
            need += (living[OFF_ART, age] + living[ON_ART, age]) * (0.5 if age == 1 else 1.0)
    coverage = ratio(inputs.cotrimoxazole[year], need)
    return coverage if inputs.has_leapfrog_rules else min(coverage, 1.0)


@subroutine
def _step_off_art(inputs: ChildInputs, state: State, record: Projection, year: int, coverage: float) -> None:
    """Let children die and progress, and find those who are then eligible."""
    off_art, protection = state.children_off_art, max(1 - inputs.cotrimoxazole_effect[0] * coverage, 0.0)
    for sex in range(2):
        for timing in range(N_TIMINGS):
            for age in range(FIRST_ADULT_AGE):
                arriving = 0.0
                for stage in range(N_STAGES):
                    people = off_art[sex, timing, stage, age]
                    deaths = people * inputs.aids_mortality[timing, stage, age] * protection
                    leaving = inputs.progression[sex, stage, age] * (people - deaths / 2)
                    people, arriving = max(people + arriving - deaths - leaving, 0.0), leaving
                    is_eligible = (
                        age < inputs.eligible_below_age[year]
                        or inputs.stage_is_eligible[year, stage, age] > 0
                    )
                    off_art[sex, timing, stage, age] = people
                    state.eligible_children[sex, timing, stage, age] = people * is_eligible
                    record.aids_deaths[year, OFF_ART, sex, age] += deaths


@subroutine
def _art_mortality(inputs: ChildInputs, year: int, sex: int, time: int, stage: int, age: int) -> float:
    return min(inputs.art_mortality[sex, time, stage, age] * inputs.art_mortality_scale[year, time, age], 1.0)


@subroutine
def _last_goal(
    inputs: ChildInputs, state: State, record: Projection, year: int, group: int, need: float
) -> float:
    """Return last year's goal for all ages, which is group 0, or for a five-year group.

    One that was a share is a share of this year's `need`.
    """
    goals, given = state.child_goals[year - 1], group if inputs.art_goal_is_by_age[year - 1] else 0
    if inputs.art_goal_is_share[year - 1, given] and (given or not inputs.art_goal_is_by_age[year - 1]):
        return inputs.art_goal[year - 1, given] * need
    if inputs.art_goal_is_by_age[year - 1]:
        return goals[group] if group else goals[1] + goals[2] + goals[3]
    own, everyone = 0.0, 0.0
    for age in range(FIRST_ADULT_AGE):
        people = record.living[year - 1, ON_ART, 0, age] + record.living[year - 1, ON_ART, 1, age]
        own, everyone = own + people * (age // 5 == group - 1), everyone + people
    return goals[0] * (ratio(own, everyone) if group else 1.0)


@subroutine
def _choose_starters(inputs: ChildInputs, state: State, record: Projection, year: int, group: int) -> None:
    """Turn a group's `eligible_children` into those who start, so as to meet its goal at mid-year."""
    eligible, ages = (
        state.eligible_children,
        range(5 * group - 5, 5 * group) if group else range(FIRST_ADULT_AGE),
    )
    on_art, dying, waiting, weighted = 0.0, 0.0, 0.0, 0.0
    for sex in range(2):
        for stage in range(N_STAGES):
            for age in ages:
                for time in (NEW, ESTABLISHED):
                    on_art += state.children_on_art[sex, time, stage, age]
                    dying += state.children_on_art[sex, time, stage, age] * _art_mortality(
                        inputs, year, sex, time, stage, age
                    )
                for timing in range(N_TIMINGS):
                    waiting += eligible[sex, timing, stage, age]
                    weighted += eligible[sex, timing, stage, age] * inputs.weight_of_age[year, age]
    need = on_art + dying + waiting
    goal = inputs.art_goal[year, group] * (need if inputs.art_goal_is_share[year, group] else 1.0)
    state.child_goals[year, group], stopping = goal, on_art * inputs.interruption[year]
    starts = dying + (_last_goal(inputs, state, record, year, group, need) + goal) / 2 - on_art + stopping
    share = ratio(min(max(starts, 0.0), waiting + stopping), weighted)
    for sex in range(2):
        for timing in range(N_TIMINGS):
            for stage in range(N_STAGES):
                for age in ages:
                    eligible[sex, timing, stage, age] *= min(share * inputs.weight_of_age[year, age], 1.0)


@subroutine
def _step_on_art(inputs: ChildInputs, state: State, record: Projection, year: int, coverage: float) -> None:
    """Let children on ART die and interrupt, and add the starters."""
    off_art, on_art, starters = state.children_off_art, state.children_on_art, state.eligible_children
    if_new, if_established = (
        max(1 - inputs.cotrimoxazole_effect[1] * coverage, 0.0),
        max(1 - inputs.cotrimoxazole_effect[2] * coverage, 0.0),
    )
    for sex in range(2):
        for stage in range(N_STAGES):
            for age in range(FIRST_ADULT_AGE):
                new, established = on_art[sex, NEW, stage, age], on_art[sex, ESTABLISHED, stage, age]
                early = _art_mortality(inputs, year, sex, NEW, stage, age) * if_new
                deaths = (
                    new * early
                    + established
                    * _art_mortality(inputs, year, sex, ESTABLISHED, stage, age)
                    * if_established
                )
                stopping = min(inputs.interruption[year] * (new + established), new + established - deaths)
                untreated, starting = 0.0, 0.0
                for timing in range(N_TIMINGS):
                    untreated += off_art[sex, timing, stage, age]
                    starting += starters[sex, timing, stage, age]
                for timing in range(N_TIMINGS):
                    share = off_art[sex, timing, stage, age] / untreated if untreated > 0 else 1 / N_TIMINGS
                    off_art[sex, timing, stage, age] += stopping * share - starters[sex, timing, stage, age]
                on_art[sex, ESTABLISHED, stage, age] = new + established - deaths - stopping
                on_art[sex, NEW, stage, age] = starting * (1 - early)
                record.aids_deaths[year, ON_ART, sex, age] += deaths + starting * early
                record.starts[year, sex, age] += starting
                record.interruptions[year, sex, age] += stopping


@subroutine
def advance_children(
    inputs: ChildInputs, state: State, record: Projection, year: int, older_waiting: float
) -> None:
    coverage = _cotrimoxazole_coverage(inputs, state, record, year, older_waiting)
    _step_off_art(inputs, state, record, year, coverage)
    for group in range(1, 4) if inputs.art_goal_is_by_age[year] else range(1):
        _choose_starters(inputs, state, record, year, group)
    _step_on_art(inputs, state, record, year, coverage)
    for sex in range(2):
        for age in range(FIRST_ADULT_AGE):
            healthiest = int(age >= 5)
            state.children_off_art[sex, 0, healthiest, age] += inputs.nosocomial_infections[year, age]
            record.infections[year, sex, age] += inputs.nosocomial_infections[year, age]
            state.population[sex, age] -= (
                record.aids_deaths[year, OFF_ART, sex, age] + record.aids_deaths[year, ON_ART, sex, age]
            )
