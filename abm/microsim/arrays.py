"""The arrays that the kernels work on. Years and times count from 1 January of the first year."""

from typing import NamedTuple

import numpy as np

from abm.compiling import reference_to

# Every model starts with these columns. A cohort is the age on 31 December, less the year, plus the number
# of years; so it never changes, and is never negative.
COMMON_COLUMNS = ("fate", "cohort", "sex", "area", "group")
FATE, COHORT, SEX, AREA, GROUP = range(len(COMMON_COLUMNS))
PRESENT = 0  # the fate of those who are in the population; the model names the others
UNKNOWN = 2**32 - 1  # in an agent's column: to be drawn at entry. It is -1 in an entrant's.
NONE = -1
UNCOUNTED = 2**32 - 1  # in `Reporting.series_of`: an age that a stock leaves out
FAR = 1e30  # a wait that never ends, where it must be finite
HERE, AWAY = range(2)  # of amounts: half of the year of someone who moves out of the population is AWAY
Array = np.ndarray  # for the kernels, whose signatures have many
MEAN_AGE, MEDIAN_AGE, SHARE_55_PLUS, SHARE_FEMALE = AGE_SUMMARIES = range(4)

# A clock that will ring this year adds this and its own number to `Agents.due`. Most agents have at most one,
# which can then be read off.
ONE_DUE = 2**20


def _record(whole_numbers: str, **others: str) -> np.dtype:
    return np.dtype([*((name, "i8") for name in whole_numbers.split()), *others.items()], align=True)


QUANTITY = _record("first_table stop_table is_sum", highest="f4")
ACCOUNT = _record("quantity takes_costs", force_of_discount="f4")
# A draw among `n_options`, whose cumulative chances lie side by side in each cell of `table`.
FIRST_STATE = _record("column table n_options", stream="u8")
# Its way is `first_way` + `way_stride` times the column `ways_by` + the option drawn.
# `given_wait` is its row in `Entrants.waits`. See `Clock` for the rest.
CLOCK = _record(
    "column ways_by first_way way_stride table n_options cost_table n_flows "
    "restarted_by given_wait at_year_end",
    stream="u8",
    wait="f4",
)
# The stock at `start` is by [absent, block, category, cohort, sex, area]. Unless it `is_by_age`, it has one
# cohort and one sex.
CENSUS = _record("start first_block n_blocks n_categories is_by_age first_count stop_count")
COUNT = _record("category indicator")


class Model(NamedTuple):
    """The rules of one scenario in one replicate.

    An *index* is a sum of one offset for each of some columns, and gives an agent's cell in a table or a
    stock. Each column is an index too. Those that are needed often are kept up to date, as further columns.
    """

    values: np.ndarray  # the cells of every table, end to end
    starts: np.ndarray  # [table, year]: what to add to its index
    index_of_table: np.ndarray
    offsets: np.ndarray  # runs, each by a column's value
    offset_starts: np.ndarray  # [index, column], or NONE
    stock_starts: np.ndarray  # [index], or NONE
    place_index: int  # of any ledger, the group and the area, by which amounts are reported
    quantities: np.ndarray  # QUANTITY: each clock's hazard, and then those of the accounts
    depends: np.ndarray  # [quantity, column]
    is_active: np.ndarray  # [quantity, year]
    is_renewed: np.ndarray  # [quantity, year]: whether New Year can change it
    clocks: np.ndarray  # CLOCK
    way_values: np.ndarray  # [way]: the new value of the clock's column
    way_fates: np.ndarray  # [way]: PRESENT, unless it leads out of the population
    way_flows: np.ndarray  # [n, way]: the nth indicator that counts the way, or NONE
    first_states: np.ndarray  # FIRST_STATE
    accounts: np.ndarray  # ACCOUNT


class Agents(NamedTuple):
    """One row for each agent, in order of entry. Those who leave keep theirs for a time."""

    keys: np.ndarray  # all of an agent's draws follow from its key
    entry_times: np.ndarray
    exit_times: np.ndarray  # of those who have left
    due: np.ndarray  # see ONE_DUE
    columns: np.ndarray  # [column or index, row]
    levels: np.ndarray  # [quantity, row]: the hazard, cost or the like that holds now, per year
    slack: np.ndarray  # [clock, row]: the hazard still needed at the year's end; below 0, it rings sooner
    turns: np.ndarray  # [clock, row]: how often it has been wound, starting again after 65,535
    accrued: np.ndarray  # [account, row]: this year's amount, less a whole year at the present level


class Entrants(NamedTuple):
    """Agents who are to enter, in order of year."""

    first_of_year: np.ndarray  # [year], and one past the last
    times: np.ndarray
    keys: np.ndarray
    flows: np.ndarray  # the indicator that counts each one's entry, or NONE
    columns: np.ndarray  # [column, entrant]
    waits: np.ndarray  # [clock with a given wait, entrant]: the hazard needed before it first rings


class Reporting(NamedTuple):
    """Where each count goes. The regions of all levels lie end to end, in a block for each reported group."""

    region_of_area: np.ndarray  # [level, area]; the first level is the whole area
    areas: np.ndarray  # those of each region in turn
    first_area: np.ndarray  # [region], and one past the last: where its own begin
    block_of_group: np.ndarray  # [everyone and then each way of dividing them, group]
    n_regions: int  # in a block
    series_of: np.ndarray  # [indicator, sex, age]; the first indicator is everyone who is present
    is_split: np.ndarray  # [indicator]: whether it has a series for each sex and age group
    age_bounds: np.ndarray  # the youngest age of each group, and one past the oldest
    parts: np.ndarray  # the series that are counted by area, and then added up into regions
    margins: np.ndarray  # pairs of series: the first is added into the second
    arrivals: int  # these two are indicators
    departures: int
    female: int
    first_year: int  # earlier ones need no census


class Tally(NamedTuple):
    """What has been counted so far, and how."""

    stocks: np.ndarray  # the agents in each cell now; the cells of the absent mean nothing
    counts: np.ndarray  # [year, series, region]
    ages: np.ndarray  # [year, AGE_SUMMARIES, region]
    amounts: np.ndarray  # [year, account, HERE and then AWAY by place], discounted to their own year's start
    by_area: np.ndarray  # this year's counts, by [series, block, area]
    censuses: np.ndarray  # CENSUS
    census_counts: np.ndarray  # COUNT
    reporting: Reporting


ModelReference, AgentsReference, TallyReference = map(reference_to, (Model, Agents, Tally))
