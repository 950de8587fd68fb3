"""The registry with its blanks filled in several times over, and counted by group."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.faults import InputError, suggest
from abm.inputs.people.imputation import DonorPools
from abm.inputs.people.registry import Registry
from abm.inputs.people_loader import ImputedPeople
from abm.jobs.surveillance.tables import EVERYONE, Stratum
from abm.study.schema import Study
from abm.tables.values import SEXES, heading


class Completed(NamedTuple):
    age: np.ndarray  # at the end of the year of entry
    sex: np.ndarray
    area: np.ndarray  # -1 if outside the study area


def first_diagnosed_here(study: Study, registry: Registry) -> np.ndarray:
    """Return which records are of people whose infections are to be estimated."""
    is_from_overseas = registry.immigrant | registry.diagnosed_overseas
    is_left_out = is_from_overseas & (study.surveillance.overseas == "exclude")
    return ~(registry.prevalent | registry.elsewhere | is_left_out)


class ImputedRegistries:
    def __init__(self, study: Study, people: ImputedPeople, by: tuple[str, ...]) -> None:
        self._people, self.registry, plan = people, (registry := people.registry), people.imputation
        self.is_new = is_new = ~registry.prevalent & ~registry.elsewhere
        self.is_local = first_diagnosed_here(study, registry)
        has_blanks = min(plan.age_donor.min(), plan.sex.min(), plan.area.min()) < 0
        self.copies = [
            self._completed(study, n) for n in range(study.diagnoses.imputations if has_blanks else 1)
        ]
        # A last known address can be newer than the last diagnosis.
        diagnosed_here = registry.entry_year[is_new & ~registry.immigrant]
        last = study.diagnoses.until or (diagnosed_here if len(diagnosed_here) else registry.entry_year).max()
        first_seen = np.fmin(registry.entry, np.where(registry.immigrant, np.nan, registry.aids))
        self.years = range(int(first_seen[is_new].min(initial=last)), last + 1)
        self.strata, self._strata_of = (
            [EVERYONE],
            [[np.where(imputed.area < 0, -1, 0) for imputed in self.copies]],
        )
        for name in dict.fromkeys(map(heading, by)):
            self._divide(name, study)

    def _completed(self, study: Study, number: int) -> Completed:
        registry, plan = self._people.registry, self._people.imputation
        random = np.random.default_rng(np.random.SeedSequence(study.run.seed, spawn_key=(4, number)))
        drawn = []
        for field in ("age_donor", "sex", "area"):
            known = getattr(plan, field).astype(np.int64)
            if plan.completed:
                known[plan.incomplete] = plan.completed[field][number]
            drawn.append(_drawn(known, plan.donor_pools, random))
        since_diagnosis = registry.years_since_diagnosis
        age = np.maximum((registry.age - since_diagnosis)[drawn[0]] + since_diagnosis, 0)
        return Completed(age.astype(np.int16), drawn[1].astype(np.int8), self._people.study_area_of[drawn[2]])

    def _divide(self, name: str, study: Study) -> None:
        registry, levels = self._people.registry, self._people.geography.levels
        columns = list(dict.fromkeys(map(heading, study.run.groups)))
        if name == "sex":
            strata, codes = (
                [Stratum(group=f"sex={sex}") for sex in SEXES],
                [imputed.sex for imputed in self.copies],
            )
        elif name in levels:
            strata = [Stratum(name, region) for region in levels[name].regions]
            codes = [levels[name].region_of_area[imputed.area] for imputed in self.copies]
        elif name in columns:
            strata = [Stratum(group=label) for label in registry.group_labels]
            codes = [registry.group_values[registry.group, columns.index(name)]] * len(self.copies)
        else:
            advice = suggest(name, ["sex", *levels, *columns])
            raise InputError(
                f"surveillance.by names {name!r}, which is not sex, a level of regions or one of run.groups. "
                f"If it is a column of the registry, add it to run.groups. {advice}"
            )
        inside = [
            np.where(imputed.area < 0, -1, code) for imputed, code in zip(self.copies, codes, strict=True)
        ]
        used = np.flatnonzero(np.bincount(np.concatenate(inside) + 1)[1:])
        numbers = np.full(len(strata) + 1, -1, np.int16)
        numbers[used] = len(self.strata) + np.arange(len(used))
        self.strata += [strata[n] for n in used]
        self._strata_of.append([numbers[code] for code in inside])

    def count(
        self,
        chosen: np.ndarray,
        time: np.ndarray,
        kinds: list[np.ndarray] | None = None,
        n_kinds: int = 1,
        years: range | None = None,
    ) -> np.ndarray:
        """Return the chosen records by [copy, stratum, year of `time`, kind]. A kind of -1 is left out."""
        years = years or self.years
        rows = np.flatnonzero(chosen & (time >= years.start) & (time < years.stop))
        year, shape = (
            time[rows].astype(np.int64) - years.start,
            (len(self.strata), len(years), n_kinds),
        )

        def of_copy(number: int) -> Iterator[np.ndarray]:
            kind = np.zeros(len(rows), np.int64) if kinds is None else kinds[number][rows]
            for strata in self._strata_of:
                cells = np.array([strata[number][rows], year, kind])
                yield np.bincount(
                    np.ravel_multi_index(cells[:, cells.min(axis=0) >= 0], shape), None, np.prod(shape)
                )

        counts = np.array([sum(of_copy(n)) for n in range(len(self.copies))], float)
        return counts.reshape(-1, *shape) * self.registry.people_per_agent


def _drawn(values: np.ndarray, pools: DonorPools, random: np.random.Generator) -> np.ndarray:
    """Return values with their blanks imputed, each copy from its own resample of the donors."""
    resample, starts = (
        random.random(len(pools.donors)),
        pools.weights_start[pools.weights_start >= 0],
    )
    # Each weighted pool's running shares are lifted above those of the one before.
    ladder = pools.weights + np.searchsorted(starts, np.arange(len(pools.weights)), "right") - 1
    while (is_blank := values < 0).any():
        pool, share = ~values[is_blank], random.random(is_blank.sum())
        start, size, weights = (
            pools.start[pool],
            (pools.stop - pools.start)[pool],
            pools.weights_start[pool],
        )
        by_weight = np.searchsorted(ladder, np.searchsorted(starts, weights) + share, "right") - weights
        evenly = (resample[start + (share * size).astype(int)] * size).astype(int)
        values[is_blank] = pools.donors[start + np.where(weights >= 0, by_weight.clip(0, size - 1), evenly)]
    return values
