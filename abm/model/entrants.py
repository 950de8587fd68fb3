"""The registry's records, laid out as the people who enter."""

import numpy as np

from abm.inputs.loader import Inputs
from abm.inputs.people.imputation import SAME_AREA, Imputation
from abm.model.output_index import DIAGNOSES, IMMIGRANTS
from abm.model.state import DIED, EMIGRATED, NEVER, NOBODY, PERSON, RECORD, Diary, Entrants


def lay_out_registry(inputs: Inputs) -> Entrants:
    registry, imputation, years = inputs.registry, inputs.imputation, inputs.coverage.years

    def since_start(calendar_years: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(calendar_years), NEVER, calendar_years - years[0])

    records = np.zeros(len(registry), RECORD)
    records["entry"], records["years_diagnosed"] = (
        since_start(registry.entry),
        registry.entry - registry.diagnosis,
    )
    records["years_since_diagnosis"] = registry.years_since_diagnosis
    age = np.nan_to_num(registry.age).astype(np.int64)
    records["age_at_diagnosis"] = age - registry.years_since_diagnosis
    records["age_donor"], records["sex"], records["area"] = (
        imputation.age_donor,
        imputation.sex,
        imputation.area,
    )
    records["cd4"] = np.nan_to_num(registry.cd4, nan=-1)

    people, exits = np.zeros(len(registry), PERSON), since_start(np.fmin(registry.death, registry.emigration))
    people["counted_as"] = np.select(
        [registry.prevalent, registry.immigrant], [NOBODY, IMMIGRANTS], DIAGNOSES
    )
    people["aids"], people["exit"], people["group"] = since_start(registry.aids), NEVER, registry.group
    area = inputs.study_area_of[imputation.area.clip(0)]
    people["birth_year"], people["sex"] = registry.entry_year - years[0] - age, imputation.sex.clip(0)
    people["area"], people["cd4"] = area.clip(0), records["cd4"]
    has_blank = np.min([imputation.age_donor, imputation.sex, imputation.area], axis=0) < 0
    has_blank |= (records["cd4"] < 0) & (len(imputation.cd4_by_age) > 0)
    # A recorded event shows that the person was alive and here until then.
    people["can_move_from"] = since_start(np.fmax(registry.entry, registry.address))
    last_seen = np.maximum(people["can_move_from"], since_start(np.fmax(registry.entry, registry.aids)))
    people["can_emigrate_from"] = np.where(exits < NEVER, NEVER, last_seen)
    deaths_known_until = inputs.study.diagnoses.deaths_known_until or 0
    people["can_die_from"] = np.maximum(people["can_emigrate_from"], deaths_known_until + 1 - years[0])

    entering = records_entering(inputs)

    def diary(times: np.ndarray, outcomes: np.ndarray) -> Diary:
        rows = np.flatnonzero(times[entering] < NEVER)
        rows = rows[np.argsort(times[entering[rows]], kind="stable")]
        times, outcomes = times[entering[rows]].astype(float), outcomes[entering[rows]].astype(np.int32)
        return Diary(
            rows.astype(np.uint32), np.searchsorted(times, np.arange(len(years) + 1)), times, outcomes
        )

    return Entrants(
        records=records,
        people=people,
        donor_pools=imputation.donor_pools,
        cd4_pool_by_age=imputation.cd4_by_age,
        study_area_of=inputs.study_area_of,
        entering=entering.astype(np.uint32),
        incomplete=diary(np.where(has_blank, records["entry"], NEVER), np.arange(len(records))),
        like_records=np.empty(0),  # these four are each replicate's own
        pools=np.empty(0),
        pool_starts=np.empty(0),
        limits=np.empty(0),
        leavers=diary(exits, np.where(since_start(registry.death) == exits, DIED, EMIGRATED)),
        movers=diary(
            np.where(imputation.last_area == SAME_AREA, NEVER, people["can_move_from"]), imputation.last_area
        ),
    )


def records_entering(inputs: Inputs) -> np.ndarray:
    registry = inputs.registry
    is_known = (registry.entry < inputs.last_known_year + 1) | registry.prevalent
    return np.flatnonzero((registry.entry >= inputs.coverage.years[0]) & is_known & ~registry.elsewhere)


def with_imputation(entrants: Entrants, imputation: Imputation, replicate: int) -> Entrants:
    """Registries completed by chained equations are used in turn."""
    if not imputation.completed:
        return entrants
    records = entrants.records.copy()
    for field, by_imputation in imputation.completed.items():
        records[field][imputation.incomplete] = by_imputation[replicate % len(by_imputation)]
    return entrants._replace(records=records)
