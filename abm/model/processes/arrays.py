"""The arrays that the processes' kernels work on. A set of processes is a mask, with a bit for each."""

from typing import NamedTuple

import numpy as np

from abm.study.planning import MAX_PROCESSES

# Besides a bit for each process that is due to change, a person's flags have these.
ONSET, MOVED = 1 << MAX_PROCESSES, 2 << MAX_PROCESSES
PERSON_YEARS, QALYS, COST, DISCOUNTED_QALYS, DISCOUNTED_COST = range(5)  # amounts; the services follow
STEADY, BY_YEAR, BY_AGE_AND_STATE, BY_ANYTHING = range(4)  # what a table varies by
# What is kept for each person, since it changes only with their states. The first four are of steady terms.
RATIO, SHARED_RATIO, YEARLY_COST, UTILITY, MOST_RATIO, MOST_ADDED = KEPT = range(6)
YEARS_OF_A_CAP = 5
YEARS_IN_BAND = 5  # of age, within which deaths are shared out

_STRIDES = ("by_state", "by_year", "by_region", "by_status", "by_sex", "by_age")

# Where one setting's values lie. One that varies by no process has that after the last, whose state is 0.
TABLE = np.dtype(
    [*((name, "i4") for name in ("start", *_STRIDES, "level", "process", "form")), ("highest", "f4")]
)

# A table for each state of a process. `target` is the indicator or the amount that it adds to.
TERM = np.dtype(
    [
        *((name, "i4") for name in ("process", "first", "n_states", "form", "target")),
        ("highest", "f4"),
        ("reach", "u4"),
    ]
)

# `dependents` are those whose rates vary by its state.
PROCESS = np.dtype(
    [
        ("salt", "u8"),
        ("dependents", "u4"),
        *((name, "i4") for name in ("first_state", "n_states", "scale", "has_prevalent")),
    ],
    align=True,
)
STATE = np.dtype([(name, "i4") for name in ("first_transition", "stop", "initial", "prevalent", "cd4_from")])
TRANSITION = np.dtype([(name, "i4") for name in ("to", "rate", "cost")])

# How much more hazard must build up before a process next changes, and how fast it is doing so.
CLOCK = np.dtype([("needed", "f8"), ("rate", "f8"), ("turn", "i4"), ("opening_state", "i4")])
STRATUM = np.dtype(
    [(name, "f8") for name in ("plain", "shared", "plain_squared", "shared_squared", "gap", "slope")]
)


class Rules(NamedTuple):
    """The processes of one scenario in one replicate."""

    values: np.ndarray
    tables: np.ndarray  # TABLE
    regions: np.ndarray  # [a table's level, area]
    processes: np.ndarray  # PROCESS
    states: np.ndarray  # STATE: each process's in turn
    transitions: np.ndarray  # TRANSITION
    order: np.ndarray  # in which first states are drawn, since one may depend on another
    recorded: np.ndarray  # [record, process]: the state at entry, or -1
    counted: np.ndarray  # [indicator, state]: whether it counts towards one of the study's own
    at_least: np.ndarray
    force_of_discount: float
    is_priced: bool
    varies_by_status: bool
    # The rest are TERM, the steady ones last.
    caps: np.ndarray  # for each process: the most that the chance of a change can be
    ratios: np.ndarray
    shared_ratios: np.ndarray
    death_rates: np.ndarray
    costs: np.ndarray
    utilities: np.ndarray
    services: np.ndarray


class Roll(NamedTuple):
    """Beside each row of `People`. Few people change in a year, so most of it is kept."""

    states: np.ndarray  # [process, row]; as the year opened, until its accounts are made
    entries: np.ndarray
    flags: np.ndarray
    flagged: np.ndarray  # the rows that have any
    n_flagged: np.ndarray  # one number
    is_here: np.ndarray  # at some time in the year; for the census, at its end
    ages: np.ndarray
    areas: np.ndarray  # before any move
    strata: np.ndarray
    cells: np.ndarray  # group and area, after any move
    offsets: np.ndarray  # of the series for their sex and age, from an indicator's first
    caps: np.ndarray  # [process, row]
    kept: np.ndarray  # [KEPT, row]
    commonest: np.ndarray  # [process]: last year's state
    marks: np.ndarray  # scratch
    ticks: np.ndarray  # scratch: 0 or 1, with room to spare
    words: np.ndarray  # the same memory, eight at a time
    numbers: np.ndarray  # scratch: [a few, row]
    # For one person, or one term.
    clocks: np.ndarray  # CLOCK
    earned: np.ndarray  # [amount]
    by_state: np.ndarray
    starts: np.ndarray  # [2, state]: where it is counted, and whether by sex and age


class Books(NamedTuple):
    """What is added up."""

    counts: np.ndarray  # this year's, by [series after the engine's own, cell]
    amounts: np.ndarray  # [year, cell, amount], discounted only to the start of their own year
    strata: np.ndarray  # STRATUM
    divisors: np.ndarray  # [year, stratum], for the ratios that share out deaths
    finds_divisors: bool  # the baseline does, and its scenarios use them
    first_counted: int  # the states and amounts of earlier years are not wanted


class Who(NamedTuple):
    """All that a table may vary by, besides the row's states."""

    row: int
    year: int
    area: int
    status: int
    sex: int
    age: int
