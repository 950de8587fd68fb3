"""What is fitted to a study's own data before it is projected. Each part is None until then, or if unused."""

from dataclasses import dataclass

import numpy as np

from abm.forecasting.drift import Spread


@dataclass(frozen=True)
class Fitted:
    death_ratios: np.ndarray | None = None  # multiply the study's rates; by [year, region of the deaths, age]
    net_flow: np.ndarray | None = None  # inwards, per person-year; by [area, age]
    arrivals: np.ndarray | None = None  # from beyond regions.only, per unit of mobility; by [year, area, age]
    spread: Spread | None = None  # of the discrepancy
