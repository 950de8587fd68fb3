"""The arrays that the kernels work on. Years and times count from 1 January of the study's first year."""

from typing import NamedTuple

import numpy as np

from abm.inputs.people.imputation import Urns

HIV, AIDS = 0, 1  # statuses
LIVING, DIED, EMIGRATED, ELSEWHERE = 0, 1, 2, 3  # fates; the last is to be imputed outside the study area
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
        ("can_move_from", "f4"),  # the date of any last known address
        ("age_low", "f4"),
        ("age_span", "f4"),
        ("age_donor", "i4"),
        ("sex", "i4"),
        ("area", "i4"),
        ("last_area", "i4"),
        ("group", "u4"),  # where its rows start in `Tally.regions_of_area`
        ("cd4", "i2"),  # -1 if blank
        ("years_since_diagnosis", "i2"),  # calendar years, at entry
        ("fate", "u1"),
        ("counted_as", "i1"),  # the indicator of its entry; NOBODY for someone there from the start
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
        ("can_move_from", "f4"),
        ("group", "u4"),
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


class Diary(NamedTuple):
    """The rows of `People` that have a recorded event, in order of it."""

    rows: np.ndarray
    first_of_year: np.ndarray  # [year], and one past the last


class Entrants(NamedTuple):
    """The registry, laid out once for all replicates."""

    records: np.ndarray  # RECORD
    urns: Urns
    cd4_urn_by_age: np.ndarray
    study_area_of: np.ndarray  # records name areas of the whole regions file; -1 for those outside the study
    entering: np.ndarray  # the record of each row of `People`, until the future's entrants begin
    like_records: np.ndarray  # those that future entrants are drawn from
    leavers: Diary  # recorded deaths and emigrations
    movers: Diary  # last known addresses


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

    regions_of_area: (
        np.ndarray
    )  # [a person's group + area, level]; each reported group has regions of its own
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
