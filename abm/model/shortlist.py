"""Most people have no event in most years. This finds the few who might, without looking at the rest.

Each person has a cap for each hazard: the most that it can be for them, in any area, until the caps are next
renewed. Only someone whose draw falls under their cap is looked at closely, so caps change no result.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from abm.compiling import inlined, kernel, loop, prefetch
from abm.inputs.clinical import STATUSES
from abm.model.chance import draw_bits
from abm.model.state import AIDS, HIV, LIVING, Hazard, People, World
from abm.tables.values import SEXES

BITS_IN_MASK, MASKS_AT_ONCE = 32, 32
_YEARS_BETWEEN_RENEWALS = 7
_CAP_BITS = 15  # a cap is compared with this many leading bits of a draw
FULL_CAP = 2**_CAP_BITS
_N_SEXES = len(SEXES)
N_STATUSES_AND_SEXES = len(STATUSES) * _N_SEXES


def caps_for(values: np.ndarray, factor: float, n_years: int, n_ages: int) -> np.ndarray:
    """From hazards by [year, region, status, sex, age], to caps by [year, profile]."""
    highest = values.max(axis=1) if values.shape[1] > 1 else values[:, 0]
    caps = np.zeros((n_years, (N_STATUSES_AND_SEXES + 1) * (n_ages + n_years)), np.uint16)
    by_age = np.broadcast_to(highest, (*highest.shape[:-1], n_ages))
    _fill_caps(caps, by_age.copy(), np.float32(factor * 2**_CAP_BITS))
    return caps


@kernel
def _fill_caps(caps: np.ndarray, highest: np.ndarray, factor: np.float32) -> None:
    n_years, (_, n_statuses, n_sexes, n_ages) = len(caps), highest.shape
    for year in range(n_years - 1, -1, -1):
        of_year = highest[min(year, len(highest) - 1)]
        for status in (HIV, AIDS):
            for sex in range(_N_SEXES):
                own = of_year[min(status, n_statuses - 1), min(sex, n_sexes - 1)]
                before_onset = of_year[HIV, min(sex, n_sexes - 1)]  # the year of onset has some of each
                by_age = caps[year, _profile(status, sex, year, n_ages, n_years) :]
                for age in range(n_ages):  # the chance of an event is never more than its hazard
                    cap = min(max(own[age], before_onset[age]) * factor, np.float32(2**_CAP_BITS - 1))
                    by_age[age] = np.int32(cap) + (cap > 0)
        if (year + 1) % _YEARS_BETWEEN_RENEWALS and year + 1 < n_years:
            now, later = caps[year], caps[year + 1]
            for profile in range(len(now)):
                now[profile] = max(now[profile], later[profile])


@inlined
def _profile(status: int, sex: int, birth_year: int, n_ages: int, n_years: int) -> int:
    """Never 0, which is for those who have gone."""
    return (status * _N_SEXES + sex) * (n_ages + n_years) + n_years - birth_year


@inlined
def status_and_sex(world: World, profile: int) -> int:
    """As one number. Unlike a division of integers, this runs on vectors."""
    per_profile = np.float32(1 / (world.n_ages + len(world.death.caps)))
    return np.int32((np.float32(profile) - np.float32(0.5)) * per_profile)  # type: ignore[return-value]


@loop
def note_risks(world: World, listed: np.ndarray, year: int) -> None:
    """After people's entry, exit or change of status."""
    people, n_years = world.people, len(world.death.caps)
    of_death, of_emigration, of_move = (
        world.death.caps[year],
        world.emigration.caps[year],
        world.move.caps[year],
    )
    for at in range(len(listed)):
        row = listed[at]
        person = people.rows[row]
        profile = _profile(person.status, person.sex, person.birth_year, world.n_ages, n_years)
        people.profiles[row] = profile = np.uint16(profile * (person.fate == LIVING))
        people.death_caps[row], people.move_caps[row] = of_death[profile], of_move[profile]
        if world.emigration.applies:
            people.emigration_caps[row] = of_emigration[profile]


@loop
def shortlist(people: People, hazard: Hazard, caps: np.ndarray, draws: np.uint64, year: int) -> int:
    """Fill the start of `people.shortlist` with rows, in no useful order, and say how many."""
    n_people = people.first_of_year[year + 1] if hazard.applies else 0
    renew_caps(people, hazard, caps[:n_people], year)
    return _under_caps(people, caps, draws, n_people)


@inlined
def renew_caps(people: People, hazard: Hazard, caps: np.ndarray, year: int) -> None:
    if year % _YEARS_BETWEEN_RENEWALS == 0:
        by_profile = hazard.caps[year]
        for row in range(len(caps)):
            caps[row] = by_profile[people.profiles[row]]


@inlined
def is_under(draws: np.uint64, key: np.uint32, cap: int) -> np.bool:
    return np.int32(draw_bits(draws, key) >> np.uint32(32 - _CAP_BITS)) < np.int32(cap)


@loop
def _under_caps(people: People, caps: np.ndarray, draws: np.uint64, n_people: int) -> int:
    # Bit b of mask m is for row b * len(masks) + m, so the inner loop runs on vectors with no shuffling.
    masks = people.masks[: -(-n_people // (BITS_IN_MASK * MASKS_AT_ONCE)) * MASKS_AT_ONCE]
    for m in range(len(masks)):
        masks[m] = 0
    for b in range(BITS_IN_MASK):
        rows, bit = slice(b * len(masks), min((b + 1) * len(masks), n_people)), np.uint32(1 << b)
        keys, their_caps = people.keys[rows], caps[rows]
        for m in range(len(keys)):
            masks[m] |= bit if is_under(draws, keys[m], their_caps[m]) else np.uint32(0)

    n_listed = np.uint64(0)
    for m in range(
        0, len(masks), 2
    ):  # two at a time, since the end of each is a branch that cannot be guessed
        mask = np.uint64(masks[m]) | np.uint64(masks[m + 1]) << np.uint64(BITS_IN_MASK)
        while mask:
            found = np.int64(trailing_zeros(mask))
            people.shortlist[n_listed] = listed = (
                found % BITS_IN_MASK * len(masks) + m + found // BITS_IN_MASK
            )
            prefetch(people.rows, listed)
            mask &= mask - np.uint64(1)
            n_listed += np.uint64(1)
    return int(n_listed)
