"""The stages that follow from the diagnosed, and the 95-95-95 shares."""

import numpy as np

from abm.faults import Findings, listing
from abm.jobs.cascade.series import OPPOSITE, CascadeSeries
from abm.jobs.surveillance.tables import Figures

_LEAST_FIRST_95 = 0.4


def stages(
    diagnosed: np.ndarray, undiagnosed: np.ndarray, series: CascadeSeries, findings: Findings
) -> Figures:
    if "treated" in series:
        treated = series.count("treated", np.nan, diagnosed[0])
        second = _ratio(treated, diagnosed[OPPOSITE])
    else:
        second = series.share("treated_share")
        treated = diagnosed * second
    third, retained = series.share("suppressed_share"), diagnosed * series.share("retained_share")
    retained[1] = np.minimum(
        np.fmax(retained[1], treated[1]), retained[0]
    )  # everyone on treatment is in care
    first = _ratio(diagnosed, diagnosed + undiagnosed[OPPOSITE])
    for name, people in {"living with diagnosed HIV": diagnosed, "retained in care": retained}.items():
        if len(years := np.array(series.years)[(treated[0] > people[0] + 0.5).any(axis=(0, 1))]):
            findings.warnings.append(
                f"In {listing(years)}, more people are treated than are {name}. Check both in [cascade]."
            )
    if first[0, :, 0, -1].mean() < _LEAST_FIRST_95:
        findings.warnings.append(
            f"Only {first[0, :, 0, -1].mean():.0%} are diagnosed in {series.years[-1]}. Check that any "
            "cascade.undiagnosed_share is the share who are not."
        )
    figures = {
        "living_with_hiv": diagnosed + undiagnosed,
        "undiagnosed": undiagnosed,
        "diagnosed": diagnosed,
        "retained": retained,
        "treated": treated,
        "suppressed": treated * third,
        "first_95": first,
        "second_95": second,
        "third_95": third,
        "share_suppressed": first * second * third,
    }
    return {name: np.broadcast_to(values, diagnosed.shape) for name, values in figures.items()}


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.minimum(part / np.where(whole > 0, whole, np.nan), 1)
