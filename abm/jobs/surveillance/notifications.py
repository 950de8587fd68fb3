"""Yearly counts by group, whether a table gave them or the registry did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError
from abm.inputs.people.quality import is_concurrent
from abm.inputs.people.registry import Registry
from abm.inputs.people_loader import ImputedPeople, SurveillanceCounts
from abm.inputs.yearly_counts import CD4_BANDS, COUNTS
from abm.jobs.surveillance.registries import ImputedRegistries
from abm.jobs.surveillance.tables import Stratum
from abm.messages import Count, Message
from abm.study.schema import Study
from abm.study.surveillance import Backcalc
from abm.tables.values import ALL

LOWEST_CD4 = (500, 350, 200, 0)  # of each band
_USUAL_BOOTSTRAPS = 100


@dataclass(frozen=True)
class Notifications:
    strata: list[Stratum]  # everyone first
    years: range
    counts: dict[str, np.ndarray]  # each of COUNTS by [copy, stratum, year]; NaN if it is not on record
    backcalc: Backcalc
    n_bootstraps: int
    source: ImputedRegistries | None = None

    def of(self, stratum: Stratum) -> pd.DataFrame:
        """Return a stratum's counts by [year, series], as the mean of the imputed registries."""
        number = self.strata.index(stratum)
        return pd.DataFrame(
            {name: values[:, number].mean(axis=0) for name, values in self.counts.items()}, self.years
        )

    def by_birth(self) -> dict[Stratum, pd.DataFrame]:
        """Return each stratum's diagnoses by [year, year of birth], if there is a registry."""
        if not (source := self.source):
            return {}
        births = [source.registry.entry_year - copy.age for copy in source.copies]
        born = range(min(map(np.min, births)), max(map(np.max, births)) + 1)
        counts = source.count(
            source.is_local,
            source.registry.entry,
            [birth_years - born.start for birth_years in births],
            len(born),
        )
        return {
            one: pd.DataFrame(birth_years, self.years, born)
            for one, birth_years in zip(self.strata, counts.mean(0), strict=True)
        }


def notifications_of(
    study: Study, people: ImputedPeople | None, counts: SurveillanceCounts | None, findings: Findings
) -> Notifications:
    given, by, settings = study.surveillance.bootstraps, study.surveillance.by, study.backcalc
    n_bootstraps = (counts and counts.bootstraps) or _USUAL_BOOTSTRAPS if given is None else given
    if counts:
        if by:
            findings.warnings.append(
                "surveillance.by is not used: the groups are those of surveillance.counts."
            )
        years = counts.by_group[ALL].index
        by_group = np.array([of_group[list(COUNTS)] for of_group in counts.by_group.values()])
        return Notifications(
            list(map(stratum_named, counts.by_group)),
            range(years[0], years[-1] + 1),
            {name: by_group[None, :, :, n] for n, name in enumerate(COUNTS)},
            counts.settings.model_copy(update={name: value for name, value in settings if value is not None}),
            n_bootstraps,
        )
    if not (people and study.diagnoses.file):
        raise InputError(
            "This needs diagnoses by year. Add diagnoses.file, or surveillance.counts, to the study."
        )
    source = ImputedRegistries(study, people, study.run.groups if by is None else by)
    if n_left_out := np.sum(source.is_new & ~source.is_local):
        findings.notes.append(
            Message(
                "Left out of the diagnoses, as first diagnosed overseas or outside the study area: ",
                Count(n_left_out, "record"),
                '. To count them, set surveillance.overseas = "include".',
            )
        )
    by_name = _counted(source, study.diagnoses.deaths_known_until or 0)
    return Notifications(source.strata, source.years, by_name, settings, n_bootstraps, source)


def stratum_named(group: str) -> Stratum:
    return Stratum(group=group if group == ALL or "=" in group else f"group={group}")


def has_aids_at_diagnosis(registry: Registry) -> np.ndarray:
    return is_concurrent(registry.aids, registry.diagnosis)


def _counted(registries: ImputedRegistries, deaths_known_until: int) -> dict[str, np.ndarray]:
    """Return who is counted in each series.

    Only measured CD4 counts are used: the fit allows for the rest.
    """
    registry, is_counted = registries.registry, registries.is_local

    def count(chosen: np.ndarray, time: np.ndarray = registry.entry) -> np.ndarray:
        return registries.count(is_counted & chosen, time)[..., 0]

    with_aids = has_aids_at_diagnosis(registry)
    bands = zip(CD4_BANDS, LOWEST_CD4, (np.inf, *LOWEST_CD4[:-1]), strict=True)
    counts = {
        "diagnoses": count(is_counted),
        **{
            band: count((low <= registry.cd4) & (registry.cd4 < high) & ~with_aids)
            for band, low, high in bands
        },
        "hiv_aids": count(with_aids),
        "aids": count(
            is_counted, np.where(registry.immigrant, np.maximum(registry.aids, registry.entry), registry.aids)
        ),
        "deaths": count(is_counted, registry.death),
        "newly_acquired": count(registry.newly_acquired),
    }
    counts["deaths"][..., np.array(registries.years) > deaths_known_until] = np.nan
    return counts
