"""The cascade of everyone and of each group, across the imputed registries."""

import numpy as np
import pandas as pd

from abm.inputs.geography import Geography
from abm.jobs.cascade.hiv import care, notified
from abm.jobs.cascade.hiv.diagnosed import Recorded, follow
from abm.jobs.cascade.hiv.series import CascadeSeries
from abm.jobs.cascade.hiv.sources import notified_people
from abm.jobs.cascade.hiv.undiagnosed import undiagnosed_people
from abm.jobs.surveillance.bootstrap import Bootstrap
from abm.jobs.surveillance.inputs import SurveillanceInputs
from abm.jobs.surveillance.notifications import notifications_of
from abm.jobs.surveillance.tables import (
    PERCENTILES,
    EstimateTables,
    Figures,
    Stratum,
    estimate_rows,
    fit_rows,
)


def cascade(inputs: SurveillanceInputs, bootstrap: Bootstrap) -> EstimateTables:
    study, findings, given = inputs.study, inputs.findings, inputs.cascade
    assert given
    assert study.cascade
    known = (
        notifications_of(study, inputs.people, inputs.counts, findings)
        if inputs.people or inputs.counts
        else None
    )
    series, everyone, local = notified_people(study, given.series, known, findings)
    accounts = follow(everyone, series)
    undiagnosed, fits = undiagnosed_people(series, local, known, bootstrap)
    diagnoses = np.broadcast_to(local.notifications, accounts["diagnosed"].shape)
    figures = (
        care.stages(accounts["diagnosed"], undiagnosed, series, findings)
        | {"diagnoses": diagnoses}
        | accounts
    )
    tables = [_pooled(figures, series.strata, series.years)]
    if known:
        tables.append(_pooled(notified.late_diagnoses(known, findings), known.strata, known.years))
    if given.denominators:
        geography = inputs.people.geography if inputs.people else Geography()
        people = notified.populations(given.denominators, geography, series.strata, series.years)
        rates = {"diagnoses_per_100k": notified.crude_rates(diagnoses[0], people)}
        tables.append(_pooled(rates, series.strata, series.years))
    else:
        findings.notes.append("Notification rates need cascade.population.")
    if given.denominators and known:
        people = notified.populations(given.denominators, geography, known.strata, known.years)
        if (
            standardised := notified.standardised_rates(
                known, people, given, study.cascade.standard, findings
            )
        ) is not None:
            tables.append(
                _pooled({"standardised_diagnoses_per_100k": standardised}, known.strata, known.years)
            )
    return EstimateTables(
        pd.concat(tables, ignore_index=True),
        pd.concat([*fits, *_beside_the_data(everyone, accounts, series)], ignore_index=True),
    )


def _pooled(figures: Figures, strata: list[Stratum], years: range) -> pd.DataFrame:
    """Return the mean over the imputed registries, and a range that holds nearly all of their ranges."""
    pooled = {}
    for name, by_copy in figures.items():
        ends = np.sort(by_copy, axis=0)[[0, -1]] if name in ("deaths", "emigrants") else by_copy[1:]
        bounds = [np.percentile(end, share, axis=0) for end, share in zip(ends, PERCENTILES, strict=True)]
        pooled[name] = np.array([by_copy[0].mean(axis=0), *bounds])
    return pd.concat(
        estimate_rows(stratum, years, {name: by_copy[:, number] for name, by_copy in pooled.items()})
        for number, stratum in enumerate(strata)
    )


def _beside_the_data(everyone: Recorded, accounts: Figures, series: CascadeSeries) -> list[pd.DataFrame]:
    """Return the accounts' counts beside the recorded ones.

    The accounts are not fitted. They keep only some notifications, and may model the deaths.
    """
    shape, is_fitted = accounts["deaths"].shape, np.zeros(len(series.years))
    kept = everyone.notifications * series.rate("unique") * series.rate("stay")
    pairs = {"notifications": (everyone.notifications, kept), "deaths": (everyone.deaths, accounts["deaths"])}
    means = {
        name: [np.broadcast_to(values, shape)[0].mean(axis=0) for values in pair]
        for name, pair in pairs.items()
    }
    return [
        fit_rows(
            stratum,
            series.years,
            {name: (seen[n], values[n], is_fitted) for name, (seen, values) in means.items()},
        )
        for n, stratum in enumerate(series.strata)
    ]
