"""People enter: each record becomes a person, with its blanks drawn and its onset of AIDS set."""

import math

import numpy as np

from abm.inputs.people.imputation import Urns
from abm.model.chance import Decision, key_of, stream, uniform
from abm.model.compiling import inlined, loop
from abm.model.hazards import profile_of, profile_of_gone
from abm.model.state import AIDS, ELSEWHERE, HIV, LIVING, NEVER, NOBODY, Progression, World
from abm.model.tally import add_to_stock, count


@loop
def enter(world: World, year: int) -> None:
    people, entrants = world.people, world.entrants
    first = people.first_of_year[year]
    for row in range(first, people.first_of_year[year + 1]):
        # From their place in their own year, so that more or fewer entrants disturb nobody else's draws.
        key = people.keys[row] = key_of((year << 24) + row - first)
        person, is_future = people.rows[row], row >= len(entrants.entering)
        if is_future:
            draw = uniform(stream(world.key, Decision.RECORD, 0), key)
            record = entrants.records[entrants.like_records[int(draw * len(entrants.like_records))]]
        else:
            record = entrants.records[entrants.entering[row]]
        _set_times(person, record, year, is_future)
        _fill_in(world, person, record, key, year)
        if person.aids == NEVER and person.entry < world.progression.until:
            draw = uniform(stream(world.key, Decision.AIDS, 0), key)
            person.aids = _onset_of_aids(world.progression, person, record.years_diagnosed, draw)
        if year + 1 <= person.aids < len(people.first_to_progress):
            person.next_to_progress = people.first_to_progress[int(person.aids)]
            people.first_to_progress[int(person.aids)] = row
        settle(world, row, area_in_study(world, record.area, key, Decision.AREA), record.counted_as, year)


@inlined
def area_in_study(world: World, area: int, key: np.uint32, decision: Decision) -> int:
    """-1 if it lies outside."""
    return world.entrants.study_area_of[_impute(world.entrants.urns, area, world.key, key, decision)]


@inlined
def settle(world: World, row: int, area: int, indicator: int, year: int) -> None:
    """Add a person to the study area, if that is where they are."""
    person = world.people.rows[row]
    person.status = AIDS if person.aids < year + 1 else HIV
    if area < 0:
        person.fate, person.area, world.people.profiles[row] = ELSEWHERE, 0, profile_of_gone(world.n_ages)
        return
    person.fate, person.area = LIVING, area
    world.people.profiles[row] = profile_of(person, world.n_ages)
    add_to_stock(world.tally, person, 1)
    if indicator != NOBODY:
        count(world.tally, indicator, person, year)


@inlined
def _set_times(person: np.record, record: np.record, year: int, is_future: bool) -> None:
    person.exit = NEVER
    if is_future:  # a future entrant takes the record's state at entry, and nothing of its later life
        person.entry = year + record.entry % 1
        person.can_die_from = person.can_emigrate_from = person.can_move_from = person.entry
        person.aids = person.entry if record.aids <= record.entry else NEVER
    else:
        person.entry, person.aids, person.can_move_from = record.entry, record.aids, record.can_move_from
        person.can_die_from, person.can_emigrate_from = record.can_die_from, record.can_emigrate_from


@inlined
def _fill_in(world: World, person: np.record, record: np.record, key: np.uint32, year: int) -> None:
    entrants, urns = world.entrants, world.entrants.urns
    donor = entrants.records[_impute(urns, record.age_donor, world.key, key, Decision.AGE_DONOR)]
    age = int(donor.age_low + uniform(stream(world.key, Decision.AGE, 0), key) * donor.age_span)
    age += record.years_since_diagnosis - donor.years_since_diagnosis  # a donor lends their age at diagnosis
    person.birth_year, person.group = year - max(age, 0), record.group
    person.sex = _impute(urns, record.sex, world.key, key, Decision.SEX)
    person.cd4 = record.cd4
    if record.cd4 < 0 and len(entrants.cd4_urn_by_age):
        urn = entrants.cd4_urn_by_age[min(max(age, 0), len(entrants.cd4_urn_by_age) - 1)]
        person.cd4 = _impute(urns, urn, world.key, key, Decision.CD4)


@inlined
def _impute(urns: Urns, value: int, replicate_key: np.uint64, key: np.uint32, decision: Decision) -> int:
    """A known value as it is, or else a ball from the urn that it names."""
    turn = 0
    while value < 0:
        urn, share = ~value, uniform(stream(replicate_key, decision, turn), key)
        size, weights = urns.stop[urn] - urns.start[urn], urns.weights_start[urn]
        if weights >= 0:
            ball = int(np.searchsorted(urns.weights[weights : weights + size], share, side="right"))
        else:
            # Each replicate has its own resample of the donors (the approximate Bayesian bootstrap, Rubin and
            # Schenker 1986). Without it the ranges would take the donors' mix to be known exactly.
            resample = stream(replicate_key, Decision.DONORS, urn)
            ball = int(uniform(resample, key_of(int(share * size))) * size)
        value = urns.balls[urns.start[urn] + ball]
        turn += 1
    return value


@inlined
def _onset_of_aids(curves: Progression, person: np.record, years_diagnosed: float, draw: float) -> float:
    """Given that the person is free of AIDS at entry, which for an immigrant is after diagnosis."""
    band = 0
    while band + 1 < len(curves.cd4_from) and person.cd4 >= curves.cd4_from[band + 1]:
        band += 1
    a, b = curves.a[band], curves.b[band]
    to_b = -math.log(1 - draw) / a + (years_diagnosed**b if years_diagnosed else 0)
    onset = np.float32(person.entry - years_diagnosed + to_b ** (1 / b))
    return float(onset) if onset < curves.until else NEVER
