"""People living with diagnosed HIV: each year's notifications, less those who have died or left."""

from typing import NamedTuple

import numpy as np

from abm.faults import InputError
from abm.jobs.cascade.arithmetic import OPPOSITE
from abm.jobs.cascade.hiv.series import CascadeSeries
from abm.jobs.cascade.hiv.stages import worked_out
from abm.jobs.surveillance.tables import Figures

_MOST_LEAVING = 0.25  # in a year


class Recorded(NamedTuple):
    """The registry's counts, each by [copy, stratum, year], perhaps after an axis of bounds."""

    notifications: np.ndarray
    deaths: np.ndarray  # NaN where they are not known
    emigrations: np.ndarray
    opening: np.ndarray  # people on the eve of the first year, with one year


def follow(recorded: Recorded, series: CascadeSeries) -> Figures:
    """Return the accounts of diagnosed people, year by year.

    The upper bound takes the favourable bound of every series, and the lower the other.
    """
    unique, stay = series.rate("unique"), series.rate("stay")
    nothing = np.zeros((recorded.notifications * unique).shape)
    death_rate, emigration_rate, deaths, emigrants = nothing, nothing, nothing, nothing
    if "death_rate" in series:
        death_rate = series.rate("death_rate")
    elif np.isnan(deaths := nothing + recorded.deaths).any():
        first = series.years[np.isnan(deaths).any(axis=(0, 1, 2)).argmax()]
        raise InputError(
            f"The cascade needs deaths, and those of {first} are not known. Give cascade.death_rate or, if "
            f"the registry records them, set diagnoses.deaths_known_until = {series.years[-1]}."
        )
    if "emigration_rate" in series:
        parts = [series.rate(f"emigration_{part}") for part in ("rate", "adjustment", "scale")]
        emigration_rate = np.prod(parts, axis=0)
    else:
        emigrants = nothing + recorded.emigrations
        if any((series.rate(f"emigration_{part}") != 1).any() for part in ("adjustment", "scale")):
            series.findings.warnings.append(
                "Without cascade.emigration_rate, its scale and adjustment are not used."
            )
    if (leaving := (death_rate + emigration_rate)[0, 0, 0, -1]) > _MOST_LEAVING:
        series.findings.warnings.append(
            f"By the rates in [cascade], {leaving:.0%} of people die or leave in {series.years[-1]}. Give "
            "rates for each person, such as 0.01 for 1%."
        )
    counts = {
        "notifications": nothing + recorded.notifications,
        "recorded_exits": deaths + emigrants,
        "prevalent": nothing[..., :1] + recorded.opening,
    }
    shares = {"unique": unique, "stay": stay, "death_rate": death_rate, "emigration_rate": emigration_rate}
    diagnosed = worked_out(["diagnosed"], counts, shares, series)["diagnosed"]
    opening = np.concatenate([counts["prevalent"], diagnosed[..., :-1]], axis=-1)
    leaving_at_once = recorded.notifications * unique * (1 - stay)
    return {
        "diagnosed": diagnosed,
        "deaths": deaths + death_rate[OPPOSITE] * opening,
        "emigrants": emigrants + emigration_rate[OPPOSITE] * opening + leaving_at_once,
    }
