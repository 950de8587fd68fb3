"""Where each blank in the registry is drawn from, after Jansson and Wilson 2012 (PLoS ONE 7:e38334).

A blank birth, sex or area comes from a record of the same year and state, and a blank CD4 count from a
record of similar age. This module only fills the pools; each replicate makes its own draws from them.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.faults import Findings
from abm.inputs.geography import Geography, Level
from abm.inputs.people.registry import Registry
from abm.messages import Confidential, Count, Message

FEWEST_DONORS = 5  # with fewer, the neighbouring years or ages join in
SIMILAR_AGE_YEARS = 2
SAME_AREA = 2**31 - 1


class DonorPools(NamedTuple):
    """The records from which blanks are imputed.

    Pool `u` holds `donors[start[u]:stop[u]]`. A negative donor, `~v`, says to draw again from pool `v`.
    """

    start: np.ndarray
    stop: np.ndarray
    weights_start: np.ndarray  # where its running shares lie in `weights`; -1 if all are equally likely
    weights: np.ndarray
    donors: np.ndarray


@dataclass(frozen=True)
class Imputation:
    """How each record gets its values: one that is known, or `~pool` to draw from that donor pool."""

    donor_pools: DonorPools
    age_donor: np.ndarray  # the record whose age to take
    sex: np.ndarray
    area: np.ndarray
    last_area: np.ndarray  # of a last known address; SAME_AREA if it says nothing new
    cd4_by_age: np.ndarray  # by age at entry, for any record without a count; empty if none has one
    # From chained equations: for some of the fields above, by [imputation, incomplete record].
    incomplete: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    completed: dict[str, np.ndarray] = field(default_factory=dict)


class _DonorPoolBuilder:
    """Collects pools. Many pools share one run of donors, each taking a window of it."""

    def __init__(self) -> None:
        self._donors, self._weights = [np.empty(0, np.int64)], [np.empty(0)]
        self._pools: list[tuple[int, int, int]] = []
        self._n_donors = self._n_weights = 0

    def _store(self, donors: np.ndarray) -> int:
        self._donors.append(donors)
        self._n_donors += len(donors)
        return self._n_donors - len(donors)

    def weighted(self, donors: np.ndarray, weights: np.ndarray) -> int:
        start = self._store(donors)
        self._pools.append((start, start + len(donors), self._n_weights))
        running = np.cumsum(weights)
        self._weights.append(running / running[-1])
        self._n_weights += len(donors)
        return -len(self._pools)

    def nearest(
        self, donors: np.ndarray, at: np.ndarray, wanted: np.ndarray, least_radius: int = 0
    ) -> np.ndarray:
        """Return, for each wanted year or age, a pool of the donors nearest to it."""
        order = np.argsort(at.astype(np.int16), kind="stable")
        start, at = self._store(donors[order]), at[order]
        which, distinct = pd.factorize(wanted, sort=True)
        first_pool = len(self._pools)
        for centre in distinct:
            middle = int(np.searchsorted(at, centre))
            distances = np.sort(abs(at[max(0, middle - FEWEST_DONORS) : middle + FEWEST_DONORS] - centre))
            radius = max(least_radius, distances[:FEWEST_DONORS][-1])
            low, high = np.searchsorted(at, [centre - radius, centre + radius + 1])
            self._pools.append((start + low, start + high, -1))
        return ~(first_pool + which)

    def donor_pools(self) -> DonorPools:
        start, stop, weights_start = np.array(self._pools, np.int64).reshape(-1, 3).T.copy()
        donors = np.concatenate(self._donors).astype(np.int32)
        return DonorPools(start, stop, weights_start, np.concatenate(self._weights), donors)


def imputation_strata(registry: Registry, within: Level) -> np.ndarray:
    """Return each record's region at the level within which blanks are imputed, or -1."""
    region_of_area = np.append(within.region_of_area, len(within.regions))
    states = [np.unique(region_of_area[place.areas]) for place in registry.places]
    return np.array([found[0] if len(found) == 1 else -1 for found in states])[registry.place]


def plan_imputation(
    registry: Registry, geography: Geography, state: np.ndarray, source: str, findings: Findings
) -> Imputation:
    # People there from the start are unlike those newly diagnosed, so they are each other's donors.
    pools, year = _DonorPoolBuilder(), np.where(registry.prevalent, 0, registry.entry_year)

    def like_neighbours(known: np.ndarray, column: str) -> np.ndarray:
        """Give each -1 a pool of donors from its own year and state."""
        filled, blank = known.copy(), known < 0
        if blank.all():
            findings.faults.append(f"{source}, column {column}: every cell is blank. Fill in those you know.")
            return filled
        for state_code in np.unique(state[blank]):
            donors = ~blank & (state == state_code)
            if state_code < 0 or not donors.any():
                donors = ~blank
            takers = blank & (state == state_code)
            filled[takers] = pools.nearest(known[donors], year[donors], year[takers])
        return filled

    aged = ~np.isnan(registry.age)
    age_donor = like_neighbours(np.where(aged, np.arange(len(registry)), -1), "'birth_year' or 'age'")
    sex = like_neighbours(registry.sex, "'sex'")
    area, last_area = _areas(registry, year, geography, pools, source, findings)
    cd4_by_age = _cd4_by_age(registry, pools)
    blanks = {
        "birth": np.sum(~aged),
        "sex": np.sum(sex < 0),
        "area": np.sum(area < 0),
        "CD4 count": np.sum(np.isnan(registry.cd4)) if len(cd4_by_age) else 0,
    }
    filled_in = [
        Message(f"{what} for ", Count(n, "record"), Confidential(f" ({n / len(aged):.1%})"))
        for what, n in blanks.items()
        if n
    ]
    if filled_in:
        findings.notes.append(Message(f"{source}: imputed: ", Message.listing(filled_in), "."))
    return Imputation(pools.donor_pools(), age_donor, sex, area, last_area, cd4_by_age.astype(np.int32))


def _areas(
    registry: Registry,
    year: np.ndarray,
    geography: Geography,
    pools: _DonorPoolBuilder,
    source: str,
    findings: Findings,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the donor pools for the area at entry, and at the last known address.

    Donors are the records that narrow a place down at all.
    """
    places = registry.places
    exact = np.array([place.is_exact for place in places])
    area = np.array([place.areas[0] for place in places])
    for number, place in enumerate(places):
        if place.ratios is not None and len(place.areas) > 1:
            area[number] = pools.weighted(place.areas, place.ratios)
    # An address that only repeats the region of diagnosis, or one that holds it, is no move.
    pairs = pd.DataFrame({"first": registry.place, "last": registry.last_place})[registry.last_place > 0]
    moved = np.zeros(len(registry), bool)
    for (first, last), rows in pairs.groupby(["first", "last"]).groups.items():
        moved[rows] = not np.isin(places[first].areas, places[last].areas).all()
    place_of, year = (
        np.append(registry.place, registry.last_place[moved]),
        np.append(year, registry.address[moved].astype(int)),
    )
    area = area[place_of]

    sizes = np.array([len(place.areas) for place in places])
    members, starts = np.concatenate([place.areas for place in places]), np.cumsum(sizes) - sizes
    vague, without_donors = np.flatnonzero(~exact[place_of]), 0
    records_in = pd.Series(vague).groupby(place_of[vague]).indices
    # Smallest first, so that a donor's own pool is ready before it is used.
    for number in sorted(records_in, key=lambda n: (sizes[n], places[n].areas[0])):
        areas, takers = places[number].areas, vague[records_in[number]]
        inside = np.logical_and.reduceat(np.isin(members, areas), starts)
        if len(donors := np.flatnonzero((inside & (exact | (sizes < len(areas))))[registry.place])):
            area[takers] = pools.nearest(area[donors], year[donors], year[takers])
        else:
            weights = np.zeros(len(areas)) if geography.population is None else geography.population[areas]
            area[takers] = pools.weighted(areas, weights if weights.any() else weights + 1)
            without_donors += len(takers)
    if without_donors:
        rule = "equally" if geography.population is None else "by population"
        findings.warnings.append(
            Message(
                f"{source}: ",
                Count(without_donors, "record"),
                f" placed {rule} among the possible areas, since no record from the same region gives its "
                f"{geography.areas.name!r}.",
            )
        )
    last_area = np.full(len(registry), SAME_AREA)
    last_area[moved] = area[len(registry) :]
    return area[: len(registry)], last_area


def _cd4_by_age(registry: Registry, pools: _DonorPoolBuilder) -> np.ndarray:
    age = registry.age
    donors = np.flatnonzero(~np.isnan(registry.cd4 + age))
    if not len(donors):
        return np.empty(0)
    ages = np.arange(np.nanmax(registry.age) + 1)
    return pools.nearest(registry.cd4[donors].astype(np.int64), age[donors], ages, SIMILAR_AGE_YEARS)
