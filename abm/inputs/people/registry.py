"""Everyone whom a study knows of, one entry for each person."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from abm.faults import InputError
from abm.inputs.people.age_bands import evenly_spread, single_ages
from abm.inputs.people.cd4_intervals import Cd4Distribution
from abm.inputs.people.groups import Groups
from abm.inputs.people.places import Place
from abm.inputs.people.schema import FLAGS

_ROWS_AT_A_TIME = 2**14  # which stay in the processor's cache


class GroupLabels(NamedTuple):
    """The values that people have in one of run.groups."""

    values: list[str]
    code_of_combination: np.ndarray


@dataclass(frozen=True)
class Registry:
    """The records as arrays, in order of entry. Times are calendar years; blanks are NaN or -1."""

    entry: np.ndarray
    diagnosis: np.ndarray
    immigrant: np.ndarray
    prevalent: np.ndarray
    elsewhere: np.ndarray  # surely outside the study area, and so only of use as a donor
    age: np.ndarray  # completed years at the end of the year of entry
    sex: np.ndarray
    place: np.ndarray
    cd4: np.ndarray
    aids: np.ndarray
    diagnosed_overseas: np.ndarray  # before this registry's diagnosis
    newly_acquired: np.ndarray
    death: np.ndarray
    emigration: np.ndarray
    address: np.ndarray  # the date of the last known one
    last_place: np.ndarray
    group: np.ndarray  # a row of `group_values`
    states: np.ndarray  # [person, process], at entry
    places: list[Place]
    group_values: np.ndarray  # [combination, column]: a position in `group_labels`
    group_labels: list[str]
    people_per_agent: int = 1  # above 1, the entries are a sample
    age_bands: np.ndarray | None = None  # by [youngest or oldest, person], if any is prevalent in a band

    def __len__(self) -> int:
        return len(self.entry)

    @property
    def entry_year(self) -> np.ndarray:
        return self.entry.astype(np.int64)

    @property
    def years_since_diagnosis(self) -> np.ndarray:
        """Return the calendar years from each person's diagnosis to their entry."""
        return self.entry_year - self.diagnosis.astype(np.int64)

    def labels_by_group_column(self) -> dict[str, GroupLabels]:
        found = {}
        for positions in self.group_values.T:
            used, codes = np.unique(positions, return_inverse=True)
            labels = [self.group_labels[position].partition("=") for position in used]
            found[labels[0][0]] = GroupLabels([value for _, _, value in labels], codes)
        return found

    def as_known_in(self, year: int) -> Self:
        """Return the registry without what it learnt of people after a year, other than at their entry."""

        def known(dates: np.ndarray) -> np.ndarray:
            return np.where((dates < year + 1) | (dates <= self.entry), dates, np.nan)

        address = known(self.address)
        last_place = np.where(np.isnan(address), 0, self.last_place)
        return replace(
            self,
            aids=known(self.aids),
            emigration=known(self.emigration),
            address=address,
            last_place=last_place,
        )

    def diagnosed_in(self, years: range) -> np.ndarray:
        """Return the records that enter the study area in those years, by diagnosis or by arrival."""
        return np.flatnonzero(
            (self.entry >= years.start) & (self.entry < years.stop) & ~self.prevalent & ~self.elsewhere
        )


def one_entry_each(
    records: pd.DataFrame,
    places: list[Place],
    groups: Groups,
    cd4_bounds: list[int],
    people_per_agent: int = 1,
    origin: int | None = None,
) -> Registry:
    """Return an entry for each person, or for one in so many, in an order that the rows' does not affect.

    In a back-test, nobody who enters after its `origin` has a say in the others' single ages.
    """
    group, group_values = groups.combinations(records)
    columns = {name: records[name].to_numpy() for name in records} | {"group": group}
    states = [columns.pop(name) for name in records if name.startswith("state_")]
    # States and flags only break ties, so a new process changes nobody's other draws.
    ties = [*(columns[flag] for flag in FLAGS if columns[flag].any()), *states]
    ends = [columns[end] for end in ("cd4_from", "cd4_to") if end in columns]
    key = _sorting_key(columns, places, cd4_bounds)
    order = np.lexsort((*ends, columns["cd4"], *ties, key)) if ties or ends else np.argsort(key)
    counts = (
        _sampled(columns, states, order, places, people_per_agent)
        if people_per_agent > 1
        else columns["count"]
    )
    people = np.repeat(order, counts[order])
    if people_per_agent > 1 and not len(people):
        raise InputError(f"run.people_per_agent = {people_per_agent} leaves no agents. Lower it.")
    names = [name for name in columns if not name.startswith(("group_", "exact_", "by_", "row", "count"))]
    with ThreadPoolExecutor() as threads:
        of = dict(zip(names, threads.map(lambda name: columns[name].take(people), names), strict=True))
    if "cd4_from" in of:
        of["cd4"] = _within_their_intervals(of["cd4"], of.pop("cd4_from"), of.pop("cd4_to"))
    birth, age, oldest = of.pop("birth"), of.pop("age_from"), of.pop("age_to")
    banded = np.isnan(birth) & (oldest > age)
    bands = (
        np.where(banded, [age, oldest.clip(max=999)], -1).astype(np.int16)
        if (banded & of["prevalent"]).any()
        else None
    )
    if banded.any():
        by_place = np.array([place.areas[0] for place in places])[of["place"]]
        stratum = ((of["entry"].astype(np.int64) * 2 + of["prevalent"]) * 4 + of["sex"]) * 10_000 + by_place
        is_known = of["prevalent"] | (of["entry"] < (origin or np.inf) + 1)
        age[banded] = single_ages(age[banded], oldest[banded], stratum[banded], is_known[banded])
    since_birthday = evenly_spread(len(age), step=2**0.5 - 1)  # at diagnosis, as a part of a year
    year_end = np.floor(of["entry"]) + 1
    from_age = np.where(of["prevalent"], age + 1, np.floor(age + since_birthday + year_end - of["diagnosis"]))
    del of["arrival"]
    return Registry(
        age=np.where(np.isnan(birth), from_age, year_end - 1 - np.floor(birth)),
        states=np.array(states, np.int8).reshape(len(states), len(order)).T[people],
        places=places,
        group_values=group_values,
        group_labels=groups.labels,
        people_per_agent=people_per_agent,
        age_bands=bands,
        **of,
    )


def _sampled(
    columns: dict[str, np.ndarray],
    states: list[np.ndarray],
    order: np.ndarray,
    places: list[Place],
    people_per_agent: int,
) -> np.ndarray:
    """Return each record's agents: a systematic sample, by year, place, group, states, sex and age."""
    age = np.where(np.isnan(columns["birth"]), columns["age_from"], columns["entry"] - columns["birth"])
    strata = (
        age,
        columns["sex"],
        *states,
        columns["group"],
        _whereabouts(places)[columns["place"]],
        columns["entry"] // 1,
        columns["prevalent"],
    )
    order = order[np.lexsort([key[order] for key in strata])]
    agents = np.empty_like(columns["count"])
    agents[order] = np.diff(
        (columns["count"][order].cumsum() + people_per_agent // 2) // people_per_agent, prepend=0
    )
    return agents


def _whereabouts(places: list[Place]) -> np.ndarray:
    """Return a number for each place that follows from its areas, and not from where it is first named."""
    return np.array([place.areas.sum() + len(place.areas) / 8192 for place in places])


def _within_their_intervals(cd4: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Return the CD4 counts, with the people of each interval spread over it as the exact counts are."""
    lowest, highest = (np.where(np.isnan(end), cd4, end) for end in (lowest, highest))
    distribution, spread = Cd4Distribution.of(lowest, highest), cd4.copy()
    vague = np.flatnonzero(highest > lowest)
    for members in pd.Series(vague).groupby([lowest[vague], highest[vague]]).indices.values():
        people = vague[members]
        spread[people] = distribution.quantile(
            lowest[people], highest[people], evenly_spread(len(people), step=3**0.5 - 1)
        )
    return spread


def _sorting_key(columns: dict[str, np.ndarray], places: list[Place], cd4_bounds: list[int]) -> np.ndarray:
    """Return a key of the day of entry and a hash of what affects a life, to make row order irrelevant."""
    whereabouts = _whereabouts(places)
    cd4_band = np.where(np.isnan(columns["cd4"]), -1, np.searchsorted(cd4_bounds, columns["cd4"], "right"))
    content = [
        columns[name]
        for name in ("diagnosis", "age_from", "age_to", "sex", "aids", "death", "emigration", "address")
    ]
    content += [
        np.floor(columns["birth"]),
        cd4_band,
        whereabouts[columns["place"]],
        whereabouts[columns["last_place"]],
    ]
    hashed = np.zeros(len(cd4_band), np.uint64)
    for start in range(0, len(hashed), _ROWS_AT_A_TIME):
        part = hashed[start : start + _ROWS_AT_A_TIME]
        for column in (whole[start : start + _ROWS_AT_A_TIME] for whole in content):
            bits = np.where(column == column, column, -9.0).view(np.uint64)
            part ^= bits ^ (bits >> 32)
            part *= np.uint64(0x9E3779B97F4A7C15)
            part ^= part >> 29
    day = ((columns["entry"] - 1800) * 512).astype(np.uint64)
    return day << 46 | hashed >> 30 << 12 | columns["group"].astype(np.uint64) % 4096
