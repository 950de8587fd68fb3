"""People enter: each record becomes a person, with its blanks drawn and its onset of AIDS set."""

import math

import numpy as np

from abm.inputs.imputation import Urns
from abm.model.chance import Decision, key_of, stream, uniform
from abm.model.compiling import inlined, loop
from abm.model.hazards import profile_of
from abm.model.layout import DIAGNOSES, IMMIGRANTS
from abm.model.state import AIDS, HIV, LIVING, NEVER, Progression, World
from abm.model.tally import add_to_stock, count


@loop
def enter(world: World, year: int) -> None:
    people, entrants = world.people, world.entrants
    first = people.first_of_year[year]
    is_future = year > entrants.last_known_year
    for row in range(first, people.first_of_year[year + 1]):
        # From their place in their own year, so that more or fewer entrants disturb nobody else's draws.
        key = people.keys[row] = key_of((year << 24) + row - first)
        person, number = people.rows[row], row
        if is_future:
            low, high = entrants.like_records
            number = low + int(uniform(stream(world.key, Decision.RECORD, 0), key) * (high - low))
        record = entrants.records[number]
        _set_times(person, record, year, is_future)
        _fill_in(world, person, record, key, year)
        if person.aids == NEVER and person.entry < world.progression.until:
            draw = uniform(stream(world.key, Decision.AIDS, 0), key)
            person.aids = _onset_of_aids(world.progression, person, record.years_diagnosed, draw)

        person.fate, person.status = LIVING, AIDS if person.aids < year + 1 else HIV
        if person.status == HIV and person.aids < len(people.first_to_progress):
            person.next_to_progress = people.first_to_progress[int(person.aids)]
            people.first_to_progress[int(person.aids)] = row
        people.profiles[row] = profile_of(person, world.n_ages)
        add_to_stock(world.tally, person, 1)
        count(world.tally, IMMIGRANTS if record.immigrant else DIAGNOSES, person, year)


@inlined
def _set_times(person: np.record, record: np.record, year: int, is_future: bool) -> None:
    person.exit = NEVER
    if is_future:  # a future entrant takes the record's state at entry, and nothing of its later life
        person.entry = person.can_die_from = person.can_emigrate_from = year + record.entry % 1
        person.aids = person.entry if record.aids <= record.entry else NEVER
    else:
        person.entry, person.aids = record.entry, record.aids
        person.can_die_from, person.can_emigrate_from = record.can_die_from, record.can_emigrate_from


@inlined
def _fill_in(world: World, person: np.record, record: np.record, key: np.uint32, year: int) -> None:
    entrants, urns = world.entrants, world.entrants.urns
    donor = entrants.records[_impute(urns, record.age_donor, world.key, key, Decision.AGE_DONOR)]
    age = int(donor.age_low + uniform(stream(world.key, Decision.AGE, 0), key) * donor.age_span)
    person.birth_year = year - age
    person.sex = _impute(urns, record.sex, world.key, key, Decision.SEX)
    person.area = _impute(urns, record.area, world.key, key, Decision.AREA)
    person.cd4 = record.cd4
    if record.cd4 < 0 and len(entrants.cd4_urn_by_age):
        person.cd4 = _impute(urns, entrants.cd4_urn_by_age[age], world.key, key, Decision.CD4)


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
