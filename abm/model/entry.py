"""People enter: each record becomes a person, with its blanks drawn and its onset of AIDS set."""

import numpy as np

from abm.compiling import inlined, loop, prefetch
from abm.inputs.people.imputation import DonorPools
from abm.model.chance import Decision, draw_bits, key_of, stream, uniform
from abm.model.output_index import DIAGNOSES, IMMIGRANTS
from abm.model.progression import onset_of_aids
from abm.model.shortlist import note_risks
from abm.model.state import ELSEWHERE, LIVING, NEVER, NOBODY, World
from abm.model.tally import count_people

_ROWS_AHEAD = 96


@loop
def enter(world: World, year: int) -> None:
    people, entrants = world.people, world.entrants
    first, stop = people.first_of_year[year], people.first_of_year[year + 1]
    rows, keys, listed = people.rows[first:stop], people.keys[first:stop], people.shortlist[: stop - first]
    for at in range(len(keys)):
        # From their place in their own year, so that more or fewer entrants disturb nobody else's draws.
        keys[at] = key_of((year << 24) + at)
    for pool in range(1, len(entrants.pools)):
        start = entrants.pool_starts[year, pool]
        for at in range(start, entrants.pool_starts[year, pool + 1]):
            keys[at] = key_of((year << 24) + (pool << 21) + at - start)

    recorded, incomplete = entrants.entering[first:stop], entrants.incomplete
    for at in range(len(recorded)):
        prefetch(entrants.people, recorded[at] + _ROWS_AHEAD)
        prefetch(rows, at + _ROWS_AHEAD)
        rows[at] = entrants.people[recorded[at]]
    for at in range(incomplete.first_of_year[year], incomplete.first_of_year[year + 1]):
        row = incomplete.rows[at]
        _fill_in(world, people.rows[row], entrants.records[incomplete.outcomes[at]], people.keys[row], year)
    for at in range(len(recorded) if year < world.progression.until else 0):
        record = entrants.records[recorded[at]]
        _draw_onset(world, rows[at], record.entry, record.years_diagnosed, keys[at])
    for at in range(len(recorded), len(rows)):
        _resample(world, rows, at, keys[at], year)

    n_with_onset = np.uint64(0)
    for at in range(len(rows)):
        listed[n_with_onset] = first + at
        n_with_onset += np.uint64(rows[at].aids < len(people.first_to_progress))
    for row in listed[:n_with_onset]:  # `progress` will also see to those who have AIDS already
        onset_year = np.uint32(max(people.rows[row].aids, np.float32(year)))
        people.next_to_progress[row] = people.first_to_progress[onset_year]
        people.first_to_progress[onset_year] = row
    for at in range(len(rows)):
        listed[at] = first + at
    note_risks(world, listed, year)
    _count(world, first, rows, year)


@inlined
def _resample(world: World, rows: np.ndarray, at: int, key: np.uint32, year: int) -> None:
    """A future entrant takes a record's state at entry, and nothing of its later life."""
    entrants, pool = world.entrants, pool_of(world, at, year)
    number = resampled_record(world, pool, key)
    rows[at], record = entrants.people[number], entrants.records[number]
    person, entry = rows[at], np.float32(year + record.entry - np.floor(record.entry))
    person.can_die_from = person.can_emigrate_from = person.can_move_from = entry
    person.aids = entry if person.aids <= record.entry else NEVER
    _fill_in(world, person, record, key, year)
    if pool:
        stage, share = entrants.pools[pool], uniform(stream(world.key, Decision.CD4_AT_STAGE, 0), key)
        person.cd4, person.aids = (
            stage.cd4_from + int(share * stage.cd4_width),
            entry if stage.has_aids else NEVER,
        )
    if (
        len(entrants.limits)
        and at - entrants.pool_starts[year, pool] >= entrants.limits[year, pool, person.area]
    ):
        person.fate = ELSEWHERE
    if year < world.progression.until:
        _draw_onset(world, person, entry, record.years_diagnosed, key)


@inlined
def pool_of(world: World, at: int, year: int) -> int:
    pool = 0
    while at >= world.entrants.pool_starts[year, pool + 1]:
        pool += 1
    return pool


@inlined
def resampled_record(world: World, pool: int, key: np.uint32) -> np.uint32:
    own, share = world.entrants.pools[pool], uniform(stream(world.key, Decision.RECORD, 0), key)
    return world.entrants.like_records[np.uint64(own.first + int(share * own.n_records))]


@inlined
def _fill_in(world: World, person: np.record, record: np.record, key: np.uint32, year: int) -> None:
    entrants, donor_pools = world.entrants, world.entrants.donor_pools
    donor = entrants.records[
        np.uint64(_impute(donor_pools, record.age_donor, world.key, key, Decision.AGE_DONOR))
    ]
    age = max(donor.age_at_diagnosis + record.years_since_diagnosis, 0)
    person.birth_year, person.sex = year - age, _impute(donor_pools, record.sex, world.key, key, Decision.SEX)
    area = area_in_study(world, record.area, key, Decision.AREA)
    person.fate, person.area, person.cd4 = ELSEWHERE if area < 0 else LIVING, max(area, 0), record.cd4
    if record.cd4 < 0 and len(entrants.cd4_pool_by_age):
        pool = entrants.cd4_pool_by_age[min(age, len(entrants.cd4_pool_by_age) - 1)]
        person.cd4 = _impute(donor_pools, pool, world.key, key, Decision.CD4)


@inlined
def _count(world: World, first: int, rows: np.ndarray, year: int) -> None:
    listed, n_counted = world.people.shortlist, 0
    for indicator in (DIAGNOSES, IMMIGRANTS, NOBODY):
        n = np.uint64(0)
        for at in range(len(rows) if n_counted < len(rows) else 0):
            listed[n] = first + at
            n += np.uint64((rows[at].counted_as == indicator) & (rows[at].fate == LIVING))
        count_people(world.tally, world.people.rows, listed[:n], 1, indicator, year)
        n_counted += len(listed[:n])


@inlined
def area_in_study(world: World, area: int, key: np.uint32, decision: Decision) -> int:
    """-1 if it lies outside."""
    return world.entrants.study_area_of[
        np.uint64(_impute(world.entrants.donor_pools, area, world.key, key, decision))
    ]


@inlined
def _impute(
    donor_pools: DonorPools, value: int, replicate_key: np.uint64, key: np.uint32, decision: Decision
) -> int:
    """A known value as it is, or else a donor from the pool that it names."""
    turn = 0
    while value < 0:
        pool, share = ~value, uniform(stream(replicate_key, decision, turn), key)
        size, weights = (
            donor_pools.stop[pool] - donor_pools.start[pool],
            donor_pools.weights_start[pool],
        )
        if weights >= 0:
            donor = int(np.searchsorted(donor_pools.weights[weights : weights + size], share, side="right"))
        else:
            # Each replicate has its own resample of the donors (the approximate Bayesian bootstrap, Rubin and
            # Schenker 1986). Without it the ranges would take the donors' mix to be known exactly.
            resample = stream(replicate_key, Decision.DONORS, pool)
            donor = int(uniform(resample, key_of(int(share * size))) * size)
        value = donor_pools.donors[donor_pools.start[pool] + donor]
        turn += 1
    return value


@inlined
def _draw_onset(
    world: World, person: np.record, entry: float, years_diagnosed: float, key: np.uint32
) -> None:
    if person.aids == NEVER:
        bits = draw_bits(stream(world.key, Decision.AIDS, 0), key)
        person.aids = onset_of_aids(world.progression, person.cd4, entry, years_diagnosed, bits)
