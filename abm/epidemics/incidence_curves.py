"""The forms of incidence that are fitted to case reports. Source: Mahiane et al. 2019, AIDS 33(S3):S245."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit

from abm.epidemics.curves import ForceOfInfection, step_times
from abm.epidemics.priors import Prior
from abm.epidemics.transmission_rate import LOGISTIC_PRIORS, logistic_log_rate

_SPLINE_INTERVALS = 6
_HIGHEST_INCIDENCE = 0.5


class IncidenceCurve(NamedTuple):
    priors: tuple[Prior, ...]
    # From its parameters by [draw, parameter], the years to cover, and those from the start to the last data.
    transmission: Callable[[np.ndarray, range, range], ForceOfInfection]
    # Typical parameters, given the log of a typical incidence and the year in which the epidemic began.
    guess: Callable[[float, int], list[float]]


def _of_incidence(incidence: np.ndarray) -> ForceOfInfection:
    return ForceOfInfection.of_incidence(incidence.clip(max=_HIGHEST_INCIDENCE))


def _single_logistic(parameters: np.ndarray, years: range, _: range) -> ForceOfInfection:
    speed, level = np.exp(parameters.T[..., None])
    return _of_incidence(level * expit(speed * np.arange(len(years))))


def _double_logistic(parameters: np.ndarray, years: range, _: range) -> ForceOfInfection:
    rise, fall, early, late = np.exp(parameters.T[:4, :, None])
    since_turn = np.array(years) - parameters[:, 4, None]
    return _of_incidence(expit(rise * since_turn) * (2 * early * expit(-fall * since_turn) + late))


def _r_logistic(parameters: np.ndarray, years: range, _: range) -> ForceOfInfection:
    rate = np.exp(logistic_log_rate(parameters[:, :-1], step_times(years)).clip(max=5))
    imported = np.zeros_like(rate)
    imported[:, 0] = np.exp(parameters[:, -1].clip(max=0))
    return ForceOfInfection(rate, imported)


def _spline(parameters: np.ndarray, years: range, fitted: range) -> ForceOfInfection:
    """Incidence is 0 before the `fitted` years, and is held after them."""
    places = (np.array(years) - fitted[0]) / (len(fitted) - 1) * _SPLINE_INTERVALS
    knots = np.arange(-3.0, _SPLINE_INTERVALS + 4)
    basis = BSpline.design_matrix(places.clip(0, _SPLINE_INTERVALS), knots, 3).toarray()
    return _of_incidence(np.exp((parameters.cumsum(axis=1) @ basis.T).clip(max=0)) * (places >= 0))


CURVES = {
    "single-logistic": IncidenceCurve(
        (Prior("log_speed_of_rise", -1, 5), Prior("log_level", -10, 5)),
        _single_logistic,
        lambda level, _: [-2, level],
    ),
    "double-logistic": IncidenceCurve(
        (
            Prior("log_speed_of_rise", -1, 5),
            Prior("log_speed_of_fall", -1, 5),
            Prior("log_early_level", -10, 5),
            Prior("log_late_level", -10, 5),
            Prior("year_of_turn", 1995, 10),
        ),
        _double_logistic,
        lambda level, start: [-0.7, -1.5, level, level, start + 10],
    ),
    "r-logistic": IncidenceCurve(
        (*LOGISTIC_PRIORS, Prior("log_seed", -13, 5)),
        _r_logistic,
        lambda level, _: [*(prior.centre for prior in LOGISTIC_PRIORS), level - 2],
    ),
    "spline": IncidenceCurve(
        (
            Prior("first_weight", -10, 5),
            *(Prior(f"change_{n + 1}", 0, 1) for n in range(_SPLINE_INTERVALS + 2)),
        ),
        _spline,
        lambda level, _: [level - 2, 1, 1, *[0] * _SPLINE_INTERVALS],
    ),
}
