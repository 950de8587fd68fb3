"""The undiagnosed in the cascade: from a share that is given, or else by back-calculation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from abm.faults import InputError
from abm.jobs.backcalc.estimation import back_calculate
from abm.jobs.cascade.arithmetic import BOUNDED
from abm.jobs.cascade.hiv.diagnosed import Recorded, follow
from abm.jobs.cascade.hiv.series import CascadeSeries
from abm.jobs.cascade.hiv.series_tables import constant_series
from abm.jobs.surveillance.bootstrap import Bootstrap
from abm.jobs.surveillance.notifications import Notifications
from abm.jobs.surveillance.tables import Stratum
from abm.messages import Message


def undiagnosed_people(
    series: CascadeSeries, local: Recorded, known: Notifications | None, bootstrap: Bootstrap
) -> tuple[np.ndarray, list[pd.DataFrame]]:
    """Return the people who are undiagnosed, and the fit of any back-calculation."""
    if "undiagnosed_share" in series:
        share = series.share("undiagnosed_share")
        return follow(*_behind_the_share(local, known, series))["diagnosed"][0] * share / np.where(
            share < 1, 1 - share, np.nan
        ), []
    undiagnosed = np.full((3, 1, len(series.strata), len(series.years)), np.nan)
    try:
        if not known:
            raise InputError("No registry or surveillance.counts gives CD4 counts to back-calculate from.")
        estimates, fit = back_calculate(known, bootstrap, series.findings)
    except InputError as error:
        series.findings.warnings.append(
            Message(
                "The cascade lacks the undiagnosed and the first 95, unless you give "
                "cascade.undiagnosed_share. ",
                *error.faults,
            )
        )
        return undiagnosed, []
    for keys, rows in estimates[estimates["indicator"] == "undiagnosed"].groupby(list(Stratum._fields)):
        if keys in series.strata:
            by_year = rows.set_index("year")[BOUNDED].reindex(series.years)
            undiagnosed[:, 0, series.strata.index(Stratum(*keys))] = by_year.to_numpy().T
    return undiagnosed, [fit]


def _behind_the_share(
    local: Recorded, known: Notifications | None, series: CascadeSeries
) -> tuple[Recorded, CascadeSeries]:
    """Return the counts and series that the undiagnosed share applies to.

    The share is of those whom a back-calculation counted, and yearly counts have no duplicates left.
    """
    if not (
        known and "notifications" in series and (known.strata, known.years) == (series.strata, series.years)
    ):
        return local, series
    series.findings.notes.append(
        "cascade.undiagnosed_share is taken to be of the diagnoses that back-calculation counts."
    )
    without_duplicates = replace(series, given=series.given | {"unique": constant_series(1.0)})
    return local._replace(notifications=known.counts["diagnoses"]), without_duplicates
