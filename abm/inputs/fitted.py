"""What is fitted to a study's own data before it is projected. Each part is None until then, or if unused."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.forecasting.drift import Spread

INFECTED = 2  # after those off ART and on it


class DistrictPosterior(NamedTuple):
    """Draws of the districts' estimates for now. The first axis is the draw."""

    people: np.ndarray  # [off ART, on it or INFECTED in a year, district, cell]
    ratios_to_mean: np.ndarray  # of the country's totals, by [the same three, cell]
    attendance: np.ndarray  # [district, place of its `Catchments`]


@dataclass(frozen=True)
class Fitted:
    death_ratios: np.ndarray | None = None  # multiply the study's rates; by [year, region of the deaths, age]
    net_flow: np.ndarray | None = None  # inwards, per person-year; by [area, age]
    arrivals: np.ndarray | None = None  # from beyond regions.only, per unit of mobility; by [year, area, age]
    spread: Spread | None = None  # of the discrepancy
    districts: DistrictPosterior | None = None
