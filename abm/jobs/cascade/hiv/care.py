"""The stages that follow from the diagnosed, and the 95-95-95 shares."""

import numpy as np

from abm.faults import Findings
from abm.jobs.cascade.arithmetic import OPPOSITE
from abm.jobs.cascade.hiv.series import CascadeSeries
from abm.jobs.cascade.hiv.stages import HIV_STAGES, worked_out
from abm.jobs.surveillance.tables import Figures

_LEAST_FIRST_95 = 0.4


def stages(
    diagnosed: np.ndarray, undiagnosed: np.ndarray, series: CascadeSeries, findings: Findings
) -> Figures:
    """Return each stage and share by [bound, copy, stratum, year], from the diagnosed and the undiagnosed."""
    counted = series.count("treated", np.nan, diagnosed[0]) if "treated" in series else diagnosed * np.nan
    counts = {"diagnosed": diagnosed, "undiagnosed": undiagnosed, "number_treated": counted}
    shares = {name: series.share(name) for name in ("retained_share", "treated_share", "suppressed_share")}
    found = worked_out([name for name in HIV_STAGES if name not in counts], counts, shares, series)
    treated, retained = found["treated"], found["retained"]
    retained[1] = np.minimum(np.fmax(retained[1], treated[1]), retained[0])  # all who are treated are in care
    first = _ratio(diagnosed, diagnosed + undiagnosed[OPPOSITE])
    second = _ratio(treated, diagnosed[OPPOSITE]) if "treated" in series else shares["treated_share"]
    third = shares["suppressed_share"]
    if first[0, :, 0, -1].mean() < _LEAST_FIRST_95:
        findings.warnings.append(
            f"Only {first[0, :, 0, -1].mean():.0%} are diagnosed in {series.years[-1]}. Check that any "
            "cascade.undiagnosed_share is the share who are not."
        )
    figures = {
        "living_with_hiv": found["living_with_hiv"],
        "undiagnosed": undiagnosed,
        "diagnosed": diagnosed,
        "retained": retained,
        "treated": treated,
        "suppressed": found["suppressed"],
        "first_95": first,
        "second_95": second,
        "third_95": third,
        "share_suppressed": first * second * third,
    }
    return {name: np.broadcast_to(values, diagnosed.shape) for name, values in figures.items()}


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.minimum(part / np.where(whole > 0, whole, np.nan), 1)
