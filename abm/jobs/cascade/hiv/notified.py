"""What the year's notifications show: how late they came, and their rates."""

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, listing
from abm.inputs.geography import Geography
from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.cascade.hiv import intervals
from abm.jobs.cascade.hiv.denominators import Denominators
from abm.jobs.surveillance.inputs import CascadeInputs
from abm.jobs.surveillance.notifications import Notifications, has_aids_at_diagnosis
from abm.jobs.surveillance.tables import EVERYONE, Figures, Stratum
from abm.tables.values import ALL, SEXES

_UNDER_CD4 = {"share_late": 350, "share_advanced": 200}
_MOST_BIAS = 0.1


def late_diagnoses(notifications: Notifications, findings: Findings) -> Figures:
    """Return the share diagnosed late, of those with a CD4 count or AIDS.

    A count dips just after infection, so a newly acquired infection is never late.
    """
    counts, source = notifications.counts, notifications.source
    with_aids = np.nan_to_num(counts["hiv_aids"])
    by_band = np.array([counts[band] for band in CD4_BANDS])
    staged = np.where(by_band.sum(axis=(0, 3))[..., None] > 0, by_band.sum(axis=0) + with_aids, np.nan)
    late = {"share_late": by_band[2:].sum(axis=0) + with_aids, "share_advanced": by_band[3] + with_aids}
    # AIDS is known for everyone and a count only for some, which weighs AIDS too much.
    bias = with_aids / np.maximum(staged, 1) - with_aids / np.maximum(counts["diagnoses"], 1)
    if len(years := np.array(notifications.years)[bias[:, 0].mean(axis=0) > _MOST_BIAS]):
        findings.warnings.append(
            f"In {listing(years)}, so few have a CD4 count that late diagnosis is overstated."
        )
    if source:
        registry = source.registry
        for name, bound in _UNDER_CD4.items():
            is_low = (registry.cd4 < bound) | has_aids_at_diagnosis(registry)
            late[name] -= source.count(source.is_local & is_low & registry.newly_acquired, registry.entry)[
                ..., 0
            ]
    shares = {name: intervals.share(people, staged) for name, people in late.items()}
    return shares | {"diagnoses_with_stage": np.array([staged] * 3)}


def crude_rates(diagnoses: np.ndarray, people: np.ndarray) -> np.ndarray:
    return intervals.rate(diagnoses[..., None], people.sum(axis=-1, keepdims=True), np.ones(1))


def standardised_rates(
    notifications: Notifications, people: np.ndarray, inputs: CascadeInputs, year: object, findings: Findings
) -> np.ndarray | None:
    """Return age-standardised rates of diagnosis.

    `year` is that of the standard population, if no table gives it.
    """
    source, denominators = notifications.source, inputs.denominators
    if not (source and denominators and len(denominators.ages) > 1):
        findings.notes.append("Age-standardised rates need a registry, and ages in cascade.population.")
        return None
    standard = (
        inputs.standard
        if inputs.standard is not None
        else _standard(denominators, year, notifications, findings)
    )
    bounds = np.intersect1d(denominators.ages, standard.index)
    if len(bounds) < 2:
        raise InputError(
            "cascade.standard and cascade.population have no age groups in common. Use the same."
        )

    def merged(by_age: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return by_age @ (np.searchsorted(bounds, ages, "right")[:, None] == np.arange(1, len(bounds) + 1))

    # Ages are kept for 31 December, and half of the year's diagnoses came before that year's birthday.
    on_the_day = [copy.age - (np.arange(len(copy.age)) % 2) for copy in source.copies]
    groups = [np.searchsorted(bounds, age.clip(0), "right") - 1 for age in on_the_day]
    diagnoses = source.count(source.is_local, source.registry.entry, groups, len(bounds))
    return intervals.rate(
        diagnoses, merged(people, denominators.ages), merged(standard.to_numpy(), standard.index.to_numpy())
    )


def _standard(
    denominators: Denominators, year: object, notifications: Notifications, findings: Findings
) -> pd.Series:
    years = denominators.years
    chosen = year if isinstance(year, int) else int(np.clip(notifications.years[-1], years[0], years[-1]))
    if chosen not in years:
        raise InputError(
            f"cascade.standard = {chosen} is not a year of the population. Use {years[0]} to {years[-1]}."
        )
    findings.notes.append(f"Rates are standardised to the ages of the whole population in {chosen}.")
    return pd.Series(denominators.people[:, :, years.index(chosen)].sum(axis=(0, 2)), denominators.ages)


def populations(
    denominators: Denominators, geography: Geography, strata: list[Stratum], years: range
) -> np.ndarray:
    """Return populations by [stratum, year, age group]. Only a sex or a region has one of its own."""

    def of(stratum: Stratum) -> np.ndarray:
        people, sex = denominators.people, stratum.group.partition("=")[2].lower()
        if stratum.level != EVERYONE.level:
            level = geography.levels[stratum.level]
            people = people[..., level.region_of_area == level.regions.index(stratum.region)]
        elif sex in SEXES and SEXES.index(sex) in denominators.sexes:
            people = people[[denominators.sexes.index(SEXES.index(sex))]]
        elif stratum.group != ALL:
            people = people * np.nan
        return pd.DataFrame(people.sum(axis=(0, 3)).T, denominators.years).reindex(years).to_numpy()

    return np.array(list(map(of, strata)))
