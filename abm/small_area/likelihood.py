"""The likelihood of surveys and antenatal clinics within a district, and of ART counts among districts."""

from typing import Any, NamedTuple

from abm.small_area.attendance import Catchments
from abm.small_area.epidemic import (
    Array,
    DistrictEpidemic,
    DistrictInputs,
    Predictor,
    epidemic_by_time,
    expit,
    within_ends,
)

SURVEY_INDICATORS = "prevalence", "art_coverage", "viral_suppression_plhiv", "recent_infected"
RECENCY_DAYS, RECENCY_SD_DAYS = 130, 6.12  # for which an infection counts as recent
_SUPPRESSION, _SUPPRESSION_SD = 2, 0.3  # the prior of its logit, among those on ART


class Strata(NamedTuple):
    """The groups of people that each kind of data has, by [stratum, cell]."""

    survey: Array
    anc: Array
    art: Array


class DistrictData(NamedTuple):
    """A district's observations. One that is missing has no people, or is not known."""

    survey_yes: Array  # [each of SURVEY_INDICATORS, stratum]
    survey_n: Array
    anc_yes: Array  # [time, positive or already on ART, stratum]
    anc_n: Array
    anc_clients: Array  # [stratum], now
    anc_part_of_year: Array  # that they were counted in; 0 if they were not
    on_art: Array  # [time, stratum], by place of treatment
    on_art_is_known: Array


def survey_shares(
    xp: Any, predictors: Array, at_survey: DistrictEpidemic, population: Array, strata: Array
) -> Array:
    """Return what a survey should find, by [each of SURVEY_INDICATORS, stratum]."""
    living, on_art, infections = (people @ strata.T for people in at_survey[:3])
    suppressed = expit(xp, _SUPPRESSION + _SUPPRESSION_SD * predictors[..., int(Predictor.SUPPRESSION), :1])
    recent_years = (RECENCY_DAYS + RECENCY_SD_DAYS * predictors[..., int(Predictor.RECENCY), :1]) / 365
    recent = -xp.expm1(-recent_years * infections / living)
    return xp.stack(
        [living / (population @ strata.T), on_art / living, suppressed * on_art / living, recent], axis=-2
    )


def anc_shares(xp: Any, by_time: list[DistrictEpidemic], strata: Array) -> Array:
    """Return what clinics should find, by [time, positive or already on ART, stratum]."""
    counts = ([people @ strata.T + 1e-12 for people in one[3:]] for one in by_time[:2])
    return xp.stack(
        [xp.stack([living / clients, on_art / living], axis=-2) for clients, living, on_art in counts],
        axis=-3,
    )


def _binomial(xp: Any, yes: Array, n: Array, shares: Array) -> Array:
    shares = within_ends(xp, shares)
    return (yes * xp.log(shares) + (n - yes) * xp.log1p(-shares)).sum()


def treatment_of(
    xp: Any, predictors: Array, by_time: list[DistrictEpidemic], population: Array, strata: Array
) -> Array:
    """Return all that the ART counts depend on in a district, by [time, figure].

    That is its attraction, its residents on ART in each stratum, and the sums of squares for their variance.
    """
    figures = []
    for time, one in enumerate(by_time[:2]):
        attraction = (
            predictors[..., int(Predictor.ATTRACTION), :1]
            + time * predictors[..., int(Predictor.ATTRACTION_CHANGE), :1]
        )
        squares = one.on_art**2 / population[..., time, :]
        figures.append(xp.concatenate([attraction, one.on_art @ strata.T, squares @ strata.T], axis=-1))
    return xp.stack(figures, axis=-2)


def within_district(
    xp: Any, predictors: Array, inputs: DistrictInputs, data: DistrictData, strata: Strata
) -> tuple[Array, Array]:
    """Return the log-likelihood of one district's surveys and clinics, and its `treatment_of`."""
    by_time = epidemic_by_time(xp, predictors, inputs, 2)
    surveyed = survey_shares(xp, predictors, by_time[0], inputs.population[0], strata.survey)
    clients = by_time[1].anc_clients @ strata.anc.T + 1e-12
    found = _binomial(xp, data.survey_yes, data.survey_n, surveyed)
    found += _binomial(xp, data.anc_yes, data.anc_n, anc_shares(xp, by_time, strata.anc))
    found += (data.anc_clients * xp.log(clients) - clients * data.anc_part_of_year).sum()
    return found, treatment_of(xp, predictors, by_time, inputs.population, strata.art)


def art_counts(xp: Any, treatment: Array, catchments: Catchments) -> tuple[Array, Array]:
    """Return the mean and the variance of the ART counts by [district, time, stratum]."""
    by_time, n_strata = xp.swapaxes(treatment, -2, -3), treatment.shape[-1] // 2
    shares = catchments.shares(xp, by_time[..., 0])
    means = catchments.by_place_of_care(shares, by_time[..., 1 : 1 + n_strata])
    variances = means - catchments.by_place_of_care(shares**2, by_time[..., 1 + n_strata :])
    return xp.swapaxes(means, -2, -3), xp.swapaxes(variances, -2, -3) + 1e-9


def among_districts(xp: Any, treatment: Array, data: DistrictData, catchments: Catchments) -> Array:
    """Return the log-likelihood of every district's ART counts."""
    means, variances = art_counts(xp, treatment, catchments)
    return -(data.on_art_is_known * ((data.on_art - means) ** 2 / variances + xp.log(variances))).sum() / 2
