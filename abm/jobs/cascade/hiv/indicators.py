"""The indicators of HIV's cascade."""

import numpy as np

from abm.indicators import Headcount, Indicator, PopulationRate, Unit, proportion
from abm.jobs.cascade.hiv import intervals
from abm.study.indicators import LIVING_WITH_HIV, WITH_THE_UNDIAGNOSED


def _poisson_interval(diagnoses: np.ndarray) -> np.ndarray:
    return intervals.rate(diagnoses[:, None], np.ones((len(diagnoses), 1)), np.ones(1))


def _flow(name: str, sign: int) -> Indicator:
    return Indicator(name, derivation=Headcount(flow_of="diagnosed", sign=sign), is_flow=True)


def _rate(name: str, label: str) -> Indicator:
    return Indicator(name, label, Unit.PER_100K, "diagnoses", PopulationRate(_poisson_interval))


HIV_INDICATORS = (
    *WITH_THE_UNDIAGNOSED,
    *map(Indicator, ("diagnosed", "retained", "treated", "suppressed")),
    proportion("second_95", "diagnosed", "Treated, of those diagnosed"),
    proportion("third_95", "treated", "Suppressed, of those treated"),
    proportion("share_suppressed", LIVING_WITH_HIV, "Suppressed, of those living with HIV"),
    _flow("diagnoses", +1),
    _flow("deaths", -1),
    _flow("emigrants", -1),
    Indicator("diagnoses_with_stage", is_flow=True),
    proportion("share_late", "diagnoses_with_stage", "Late", intervals.share),
    proportion("share_advanced", "diagnoses_with_stage", "Advanced", intervals.share),
    _rate("diagnoses_per_100k", "Crude rate"),
    _rate("standardised_diagnoses_per_100k", "Age-standardised rate"),
)
