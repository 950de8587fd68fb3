"""The arrays that the kernels work on. Years and times count from 1 January of the study's first year."""

from typing import NamedTuple

import numpy as np

from abm.inputs.people.imputation import DonorPools

HIV, AIDS = 0, 1  # statuses
LIVING, DIED, EMIGRATED, ELSEWHERE = 0, 1, 2, 3  # fates; the last is to be imputed outside the study area
NOBODY = -1
NEVER = np.inf
LAST_MOMENT = 0.9999  # of a year, that single precision still tells from the next

# What a registry record leaves to be settled at entry. Where `age_donor`, `sex` or `area` is negative, it is
# drawn from that pool.
RECORD = np.dtype(
    [
        ("entry", "f4"),
        ("years_diagnosed", "f4"),  # at entry
        ("age_donor", "i4"),
        ("sex", "i4"),
        ("area", "i4"),
        ("cd4", "i2"),  # -1 if blank
        ("age_at_diagnosis", "i2"),  # at the end of that year
        ("years_since_diagnosis", "i2"),  # calendar years, at entry
    ],
    align=True,
)

# 32 bytes, so that a person lies within one line of the processor's cache.
PERSON = np.dtype(
    [
        ("aids", "f4"),
        ("exit", "f4"),
        ("can_die_from", "f4"),
        ("can_emigrate_from", "f4"),
        ("can_move_from", "f4"),  # the date of any last known address
        ("group", "u2"),  # its combination of the values of run.groups
        ("area", "u2"),
        ("birth_year", "i2"),
        ("cd4", "i2"),
        ("sex", "u1"),
        ("status", "u1"),
        ("fate", "u1"),
        ("counted_as", "i1"),  # the indicator of their entry; NOBODY for someone there from the start
    ],
    align=True,
)

# Future entrants who come from one run of `like_records`. In all pools but the first, they have a stage.
POOL = np.dtype([(name, "i8") for name in ("first", "n_records", "cd4_from", "cd4_width", "has_aids")])

# A person's first cells in the flattened stocks, and their regions before and after an event.
PLACE = np.dtype([(name, "u4") for name in ("living", "with_aids", "status", "old", "new")])

# In Walker's alias tables, each entry is a threshold for a draw, with the alias in its lowest bits.
ALIAS_BITS = 13


class Diary(NamedTuple):
    """The rows of `People` to whom something happens, in order of it."""

    rows: np.ndarray
    first_of_year: np.ndarray  # [year], and one past the last
    times: np.ndarray
    outcomes: np.ndarray  # a fate, an area or a record


class Entrants(NamedTuple):
    """The registry, laid out once for all replicates."""

    records: np.ndarray  # RECORD
    people: np.ndarray  # PERSON: for each record, all that is the same in every replicate
    donor_pools: DonorPools
    cd4_pool_by_age: np.ndarray
    study_area_of: np.ndarray  # records name areas of the whole regions file; -1 for those outside the study
    entering: np.ndarray  # the record of each row of `People`, until the future's entrants begin
    incomplete: Diary  # those of them with something to draw
    like_records: np.ndarray  # those that future entrants are drawn from
    pools: np.ndarray  # POOL
    pool_starts: (
        np.ndarray
    )  # [year, pool], and one past the last: where each begins among the year's entrants
    limits: np.ndarray  # [year, pool, area]: how many of the pool may enter there; empty if all may
    leavers: Diary  # recorded deaths and emigrations
    movers: Diary  # last known addresses


class People(NamedTuple):
    """One row for each person, in order of entry. Those who die or emigrate keep their rows."""

    first_of_year: np.ndarray  # [year], and one past the last
    rows: np.ndarray  # PERSON
    first_to_progress: np.ndarray  # [year]
    next_to_progress: np.ndarray  # chains together the people who progress in one year
    # The rest are read for everyone, so they lie apart from the rows. See `shortlist`.
    keys: np.ndarray
    profiles: np.ndarray  # one for each status, sex and year of birth
    death_caps: np.ndarray
    emigration_caps: np.ndarray
    move_caps: np.ndarray
    masks: np.ndarray
    shortlist: np.ndarray
    marks: np.ndarray  # a number for each of those on the shortlist


class Progression(NamedTuple):
    """Weibull curves by CD4 band: the cumulative hazard of AIDS, t years from diagnosis, is a t^b."""

    cd4_from: np.ndarray
    a: np.ndarray
    b: np.ndarray
    years: np.ndarray  # to onset, by [band, share still free of AIDS], before any scale
    stretch: np.ndarray  # what the scale multiplies those by
    until: float
    pace: np.ndarray  # [year]: what a scenario multiplies the hazard by; empty if it does not


class Hazard(NamedTuple):
    """Events per person-year. A stride is 0 along whatever the hazard does not vary by."""

    values: np.ndarray
    strides: tuple[int, int, int, int]  # year, status, sex, age
    start_of_area: np.ndarray
    factor_of_area: np.ndarray
    caps: np.ndarray  # [year, profile]
    applies: bool


class Tally(NamedTuple):
    """Counts by region, where the regions of all reported levels lie end to end, the whole area first.

    Each reported group has the regions again, after those for everyone.
    """

    regions_of_area: np.ndarray  # [level, a person's group, area]
    wholes: np.ndarray  # each whole area that is the sum of the regions after it, and where they stop
    stocks: np.ndarray  # [cohort, sex and region] for the living, and then for those with AIDS
    is_split: tuple[int, ...]  # whether each indicator is reported by age and sex
    age_bounds: np.ndarray  # the youngest age of each group, and one past the oldest
    series_of: np.ndarray  # [indicator, sex, age]
    margins: np.ndarray  # pairs of series: the first is added into the second
    totals: np.ndarray  # [indicator]: its series for all sexes and ages
    counts: np.ndarray  # [year, series, region]
    ratios: np.ndarray  # [year, ratio, region]
    places: np.ndarray  # scratch: where each of a batch of people is to be counted
    younger: np.ndarray  # the census's running sums: [ages, sex and region]
    sum_of_younger: np.ndarray
    median_ages: np.ndarray  # last year's, from which to look for this year's


class World(NamedTuple):
    """One replicate."""

    key: np.uint64
    n_ages: int
    entrants: Entrants
    people: People
    progression: Progression
    death: Hazard
    emigration: Hazard
    move: Hazard
    destinations: np.ndarray  # alias tables by [origin, column], whose last column is `outside`
    tally: Tally
    times_deaths: bool  # the moment of a modelled death changes no count, so it is found only if needed
