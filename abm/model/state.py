"""The arrays that the kernels work on. Years and times count from 1 January of the study's first year."""

from typing import NamedTuple

import numpy as np

from abm.inputs.imputation import Urns

HIV, AIDS = 0, 1  # statuses
LIVING, DIED, EMIGRATED = 0, 1, 2  # fates
NOBODY = -1
NEVER = np.inf

# A registry record. Where `age_donor`, `sex` or `area` is negative, it is drawn from that urn.
RECORD = np.dtype(
    [
        ("entry", "f4"),
        ("years_diagnosed", "f4"),  # at entry
        ("aids", "f4"),
        ("exit", "f4"),
        ("can_die_from", "f4"),
        ("can_emigrate_from", "f4"),
        ("age_low", "f4"),
        ("age_span", "f4"),
        ("age_donor", "i4"),
        ("sex", "i4"),
        ("area", "i4"),
        ("cd4", "i2"),  # -1 if blank
        ("fate", "u1"),
        ("immigrant", "?"),
    ],
    align=True,
)

PERSON = np.dtype(
    [
        ("entry", "f4"),
        ("aids", "f4"),
        ("exit", "f4"),
        ("can_die_from", "f4"),
        ("can_emigrate_from", "f4"),
        ("next_to_progress", "i4"),  # chains together the people who progress in one year
        ("area", "u2"),
        ("birth_year", "i2"),
        ("cd4", "i2"),
        ("sex", "u1"),
        ("status", "u1"),
        ("fate", "u1"),
    ],
    align=True,
)


class Entrants(NamedTuple):
    """The registry, laid out once for all replicates."""

    records: np.ndarray  # RECORD
    urns: Urns
    cd4_urn_by_age: np.ndarray
    last_known_year: int
    like_records: tuple[int, int]  # the range that future entrants are drawn from
    leavers: np.ndarray  # the records with a death or an emigration, in order of it
    first_leaver: np.ndarray  # [year], and one past the last


class People(NamedTuple):
    """One row for each person, in order of entry. Those who die or emigrate keep their rows."""

    first_of_year: np.ndarray  # [year], and one past the last
    rows: np.ndarray  # PERSON
    # These two are read for everyone every year, so they lie apart from the rest.
    keys: np.ndarray
    profiles: np.ndarray  # profile + year is the person's place in a hazard's ceiling
    first_to_progress: np.ndarray  # [year]
    shortlist: np.ndarray  # scratch, for `events.shortlist`
    bits: np.ndarray  # scratch, likewise


class Progression(NamedTuple):
    """Weibull curves by CD4 band: the cumulative hazard of AIDS, t years from diagnosis, is a t^b."""

    cd4_from: np.ndarray
    a: np.ndarray
    b: np.ndarray
    until: float


class Hazard(NamedTuple):
    """Events per person-year. A stride is 0 along whatever the hazard does not vary by."""

    values: np.ndarray
    strides: tuple[int, int, int, int]  # year, status, sex, age
    start_of_area: np.ndarray
    factor_of_area: np.ndarray
    ceiling: np.ndarray  # [year, profile + year]: no draw's bits from here up give an event, in any area
    applies: bool


class Destinations(NamedTuple):
    """Walker's alias tables, by [origin, column]. The last column is `outside`."""

    keep: np.ndarray
    alias: np.ndarray


class Tally(NamedTuple):
    """Counts by region, where the regions of all reported levels lie end to end, the whole area first."""

    regions_of_area: np.ndarray  # [area, level]
    stock: np.ndarray  # [status, sex, birth year + oldest age, region], kept up to date at each event
    series_of: np.ndarray  # [indicator, sex, age]
    margins: np.ndarray  # pairs of series: the first is added into the second
    totals: np.ndarray  # [indicator]: its series for all sexes and ages
    counts: np.ndarray  # [year, series, region]
    ratios: np.ndarray  # [year, ratio, region]
    by_age: np.ndarray  # scratch: [age, region]
    sums: np.ndarray  # scratch: [sum, region]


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
    destinations: Destinations
    tally: Tally
