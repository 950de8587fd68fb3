"""A district's prevalence, treatment, incidence and antenatal clients at each time, given its effects.

The functions take NumPy or JAX as `xp`. Arrays may have axes of draws and districts before those named.
"""

from enum import IntEnum
from typing import Any, NamedTuple

from abm.small_area.cells import ADULTS_TO_49, CHILDREN, FIRST_AGE, WOMEN_TO_49

Array = Any  # NumPy's or JAX's
ART_EFFECT = 0.7  # the cut in infectiousness
_NEAREST_TO_ENDS = 1e-9


class Predictor(IntEnum):
    """What effects add up to, on a logit or a log scale. A change is from the survey to now."""

    PREVALENCE = 0
    COVERAGE = 1
    COVERAGE_CHANGE = 2
    INCIDENCE = 3
    ANC_CLIENTS = 4
    ANC_PREVALENCE = 5
    ANC_PREVALENCE_CHANGE = 6
    ANC_COVERAGE = 7
    ANC_COVERAGE_CHANGE = 8
    ATTRACTION = 9
    ATTRACTION_CHANGE = 10
    SUPPRESSION = 11
    RECENCY = 12


class DistrictInputs(NamedTuple):
    """By [time, cell], unless a comment says otherwise. All but the population come from Spectrum."""

    population: Array
    prevalence: Array
    art_coverage: Array
    incidence: Array
    unaware_of_untreated: Array
    fertility: Array
    fertility_with_hiv: Array
    fertility_on_art: Array
    prevalence_offset: Array  # [cell], in the logit
    coverage_offset: Array
    carried: Array  # [time from the second, cell, cell before]: by survival, and by birth
    infected: Array  # likewise, for each infection a year


class DistrictEpidemic(NamedTuple):
    """People at one time, by [cell]."""

    living: Array
    on_art: Array
    infections: Array
    anc_clients: Array
    anc_living: Array
    anc_on_art: Array


def expit(xp: Any, x: Array) -> Array:
    return (1 + xp.tanh(x / 2)) / 2


def within_ends(xp: Any, share: Array) -> Array:
    return xp.clip(share, _NEAREST_TO_ENDS, 1 - _NEAREST_TO_ENDS)


def _with_odds_times(share: Array, odds_ratio: Array) -> Array:
    return share * odds_ratio / (1 + share * (odds_ratio - 1))


def _mean(values: Array, people: Array) -> Array:
    return (values * people).sum(axis=-1, keepdims=True) / people.sum(axis=-1, keepdims=True)


def _infectious(prevalence: Array, coverage: Array, population: Array) -> Array:
    return _mean(prevalence * (1 - ART_EFFECT * coverage), population * ADULTS_TO_49)


def epidemic_by_time(
    xp: Any, predictors: Array, inputs: DistrictInputs, n_times: int
) -> list[DistrictEpidemic]:
    """Return each time's people, from predictors by [Predictor, cell]."""
    of, found = {name: predictors[..., int(name), :] for name in Predictor}, []
    at_survey = prevalence = expit(xp, of[Predictor.PREVALENCE] + inputs.prevalence_offset)
    for time in range(n_times):
        people, usual, is_later = inputs.population[..., time, :], inputs.prevalence[..., time, :], time > 0
        of_mothers = _mean(at_survey, people * WOMEN_TO_49) / _mean(usual, people * WOMEN_TO_49)
        prevalence = within_ends(
            xp, prevalence if is_later else xp.where(CHILDREN, usual * of_mothers, prevalence)
        )
        change = is_later * of[Predictor.COVERAGE_CHANGE] + inputs.coverage_offset[..., time, :]
        living, coverage = people * prevalence, expit(xp, of[Predictor.COVERAGE] + change)
        exposure = _infectious(prevalence, coverage, people) / _infectious(
            usual, inputs.art_coverage[..., time, :], people
        )
        usual_infections = inputs.incidence[..., time, :] * (people - living)
        of_adults = usual_infections * xp.exp(of[Predictor.INCIDENCE]) * exposure * (FIRST_AGE > 0)

        clients = people * inputs.fertility[..., time, :] * xp.exp(of[Predictor.ANC_CLIENTS])
        with_hiv = xp.exp(of[Predictor.ANC_PREVALENCE] + is_later * of[Predictor.ANC_PREVALENCE_CHANGE])
        on_art = xp.exp(of[Predictor.ANC_COVERAGE] + is_later * of[Predictor.ANC_COVERAGE_CHANGE])
        anc_living = clients * _with_odds_times(
            prevalence, with_hiv * inputs.fertility_with_hiv[..., min(time, 1), :]
        )
        anc_on_art = anc_living * _with_odds_times(coverage, on_art * inputs.fertility_on_art[..., time, :])

        infections = of_adults + usual_infections * of_mothers * CHILDREN
        found.append(DistrictEpidemic(living, living * coverage, infections, clients, anc_living, anc_on_art))
        if time + 1 < n_times:
            later = (
                inputs.carried[..., time, :, :] @ living[..., None]
                + inputs.infected[..., time, :, :] @ of_adults[..., None]
            )
            prevalence = later[..., 0] / inputs.population[..., time + 1, :]
    return found
