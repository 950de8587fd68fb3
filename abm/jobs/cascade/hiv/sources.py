"""Whom the cascade counts: from its own table of notifications, the registry, or yearly counts."""

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, listing
from abm.jobs.cascade.hiv.diagnosed import Recorded
from abm.jobs.cascade.hiv.series import CascadeSeries
from abm.jobs.cascade.hiv.series_tables import EVERY_YEAR
from abm.jobs.surveillance.data_window import warnings_about_missing_diagnoses
from abm.jobs.surveillance.notifications import Notifications, stratum_named
from abm.jobs.surveillance.registries import ImputedRegistries
from abm.study.schema import Study
from abm.tables.values import ALL


def notified_people(
    study: Study, given: dict[str, pd.DataFrame], known: Notifications | None, findings: Findings
) -> tuple[CascadeSeries, Recorded, Recorded]:
    """Return everyone who is notified, and those of them who were not first diagnosed overseas."""
    nobody, unknown = np.zeros((1, 1, 1)), np.full((1, 1, 1), np.nan)
    if (rows := given.get("notifications")) is not None:
        strata = list(map(stratum_named, dict.fromkeys([ALL, *rows["group"]])))
        series = CascadeSeries(given, strata, _years_of(rows, study), findings)
        everyone = local = Recorded(series.count("notifications", 0), unknown, nobody, nobody)
    elif known and known.source:
        years = range(study.run.years[0], known.years.stop) if study.prevalent else known.years
        series, source = CascadeSeries(given, known.strata, years, findings), known.source
        everyone, local = (
            _recorded(source, chosen, years, study) for chosen in (source.is_new, source.is_local)
        )
    elif known:
        series = CascadeSeries(given, known.strata, known.years, findings)
        everyone = local = Recorded(known.counts["diagnoses"], known.counts["deaths"], nobody, nobody)
    else:
        raise InputError("The cascade needs diagnoses by year. Add diagnoses.file, or cascade.notifications.")
    if "overseas" in series and study.surveillance.overseas == "exclude":
        notifications = everyone.notifications * np.ones((3, 1, 1, 1))
        overseas = series.count("overseas", 0, notifications[0])[0]
        local = local._replace(notifications=(notifications - overseas).clip(0))
    yearly = (everyone.notifications * np.ones((3, 1, 1, 1)))[0, 0, 0]
    if not everyone.opening.any():
        findings.warnings += warnings_about_missing_diagnoses(pd.Series(yearly, series.years))
    return series, everyone, local


def _years_of(notifications: pd.DataFrame, study: Study) -> range:
    given = notifications["year"]
    if given.iloc[0] == EVERY_YEAR:
        raise InputError("cascade.notifications is one number. Name a table of them by year.")
    years = range(given.min(), min(given.max(), study.diagnoses.until or given.max()) + 1)
    for group, of_group in given.groupby(notifications["group"]):
        if absent := sorted(set(range(of_group.min(), of_group.max())) - set(of_group)):
            raise InputError(
                f"cascade.notifications has no {listing(absent)} for {group!r}. Add them, if only as 0."
            )
    if not years:
        raise InputError(f"diagnoses.until is before the notifications begin in {given.min()}. Correct it.")
    return years


def _recorded(source: ImputedRegistries, is_new: np.ndarray, years: range, study: Study) -> Recorded:
    """Return the recorded counts. [prevalent] stands for everyone diagnosed before the first year."""
    registry = source.registry
    is_new = is_new & (registry.entry >= years.start)

    def count(chosen: np.ndarray, time: np.ndarray) -> np.ndarray:
        return source.count(chosen, time, years=years)[..., 0]

    is_followed, emigrated = (
        is_new | registry.prevalent,
        registry.emigration < np.nan_to_num(registry.death, nan=np.inf),
    )
    deaths = count(is_followed & ~emigrated, registry.death)
    deaths[..., np.array(years) > (study.diagnoses.deaths_known_until or 0)] = np.nan
    opening = count(registry.prevalent, registry.entry)[..., :1]
    return Recorded(
        count(is_new, registry.entry), deaths, count(is_followed & emigrated, registry.emigration), opening
    )
