"""HIV's stages, as a list like any other."""

from collections.abc import Sequence

import numpy as np

from abm.jobs.cascade.arithmetic import YEAR, BoundedFigures
from abm.jobs.cascade.hiv.series import CascadeSeries
from abm.jobs.cascade.plausibility import warnings_about_parts
from abm.jobs.cascade.stages import Inputs, work_out
from abm.jobs.surveillance.tables import Figures
from abm.study.cascade import Stage

HIV_STAGES = {
    "living_with_hiv": Stage(kind="stock", formula="diagnosed + undiagnosed"),
    "diagnosed": Stage(
        kind="stock",
        formula="previous(diagnosed) * (1 - death_rate - emigration_rate) + notifications * unique * stay"
        " - recorded_exits",
        start="prevalent",
        part_of="living_with_hiv",
    ),
    "retained": Stage(kind="stock", formula="diagnosed * retained_share", part_of="diagnosed"),
    "treated": Stage(
        kind="stock", formula="either(number_treated, diagnosed * treated_share)", part_of="retained"
    ),
    "suppressed": Stage(kind="stock", formula="treated * suppressed_share", part_of="treated"),
}


def worked_out(names: Sequence[str], counts: Figures, shares: Figures, series: CascadeSeries) -> Figures:
    """Return some of the stages. They and their inputs are by [bound, copy of the registry, stratum, year].

    The diagnosed are worked out on their own, since the undiagnosed may follow from them.
    """
    shape = np.broadcast_shapes(*(values.shape for values in (*counts.values(), *shares.values())))
    labels = {"copy": tuple(range(shape[1])), "group": tuple(map(str, series.strata)), YEAR: (*series.years,)}
    inputs: Inputs = {
        name: BoundedFigures(np.broadcast_to(values, shape), "count" if name in counts else "share", labels)
        for name, values in (counts | shares).items()
    }
    if "prevalent" in counts:  # they are of the year before the first
        inputs = {**inputs, "prevalent": inputs["prevalent"].only(YEAR, series.years[0])}
    found = work_out({name: HIV_STAGES[name] for name in names}, inputs, series.years, series.findings)
    known = {name: inputs[name] for name in counts if name in HIV_STAGES} | found
    series.findings.warnings += warnings_about_parts(HIV_STAGES, known)
    return {name: figures.laid_out(labels).copy() for name, figures in found.items()}
