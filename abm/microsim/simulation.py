"""One run of a model, which Python can stop, look at, change and branch."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from abm.microsim.arrays import FAR, FATE, NONE, PRESENT, Agents, Entrants, Model
from abm.microsim.kernels import edits
from abm.microsim.kernels.random import keys_of, stream_of
from abm.microsim.kernels.schedule import ADMIT, CLOSE, EVENTS, RENEW, START, STEPS_IN_YEAR, advance
from abm.microsim.layout import Layout
from abm.microsim.tables import AGE, Lookup, values_at

_ROWS_IN_REHEARSAL = 2**16  # at a time, so that it takes little memory
_MOST_ABSENT = 0.3  # of the rows
_TICKS_IN_YEAR = 2**16
_AT_YEAR_END = 0.9998  # an exit at the very end is dated a little before it
_COUNTED = ("stocks", "counts", "ages", "amounts", "by_area")  # the parts of a tally that a run changes


def on_a_tick(times: np.ndarray | float) -> np.ndarray:
    """Return times rounded down to eight minutes. Single precision adds and subtracts those exactly."""
    return (np.floor(np.multiply(times, _TICKS_IN_YEAR)) / _TICKS_IN_YEAR).astype(np.float32)


class Twins(NamedTuple):
    """Copies of some agents, which have no rows yet. The rest is as `Simulation.add` takes it."""

    originals: np.ndarray  # their rows
    flow: int
    keys: np.ndarray
    times: np.ndarray
    columns: np.ndarray
    waits: dict[str, np.ndarray]


class Handover(NamedTuple):
    """Agents on their way from one simulation to another of the same design."""

    keys: np.ndarray
    times: np.ndarray
    columns: np.ndarray
    waits: dict[str, np.ndarray]  # by clock
    turns: np.ndarray


class Feedback:
    """Code that runs between the schedule's steps, in every year. Override either method, or both."""

    first_year = 0  # before which it has nothing to do, so that the engine need not stop for it

    def before_year(self, simulation: "Simulation") -> None:
        """Act once the year's entrants have rows, and before any clock runs.

        An edit to a table that has a period for each year needs no `refresh`.
        """

    def during_year(self, simulation: "Simulation") -> None:
        """Act within the year, moving through it with `run_until`. The rest of its events come afterwards."""


class Simulation:
    """The agents and the tally of one scenario in one replicate.

    `start` begins another in the same memory. Unless it `keeps_rows`, an agent's row may change at New Year.
    """

    model: Model
    tables: dict[str, np.ndarray]  # by name, to be edited in place
    entrants: Entrants
    feedback: Sequence[Feedback]
    twins: list[tuple[np.ndarray, np.ndarray]]  # from each `admit`, their rows and the originals'

    def __init__(self, layout: Layout, *, keeps_rows: bool = True) -> None:
        self._keeps_rows = keeps_rows
        self.layout, self.agents, self.tally = layout, layout.new_agents(0), layout.new_tally()
        self._rehearsal_agents = layout.new_agents(0)
        self.n_rows = self._n_started = self._step = 0
        self._elapsed = 0.0  # of the year

    @property
    def year(self) -> int:
        """The year that is under way, or is the next to be."""
        return self._step // STEPS_IN_YEAR

    @property
    def now(self) -> float:
        return self.year + self._elapsed

    def start(
        self,
        model: Model,
        tables: dict[str, np.ndarray],
        entrants: Entrants,
        feedback: Sequence[Feedback] = (),
        past: Self | None = None,
    ) -> None:
        """Begin with nobody; or as a branch, with a copy of the `past` of a run that is between two years."""
        self.model, self.tables, self.entrants, self.feedback = model, tables, entrants, feedback
        self.twins = []
        self.n_rows, self._step, self._elapsed = 0, past._step if past else 0, 0.0
        self._make_room(past.n_rows if past else 0)
        self.n_rows = self._n_started = past.n_rows if past else 0
        for name in _COUNTED:
            getattr(self.tally, name)[...] = getattr(past.tally, name) if past else 0
        if past:
            _copy_rows(past.agents, slice(self.n_rows), self.agents)
            model.is_renewed[:, self.year : self.year + 1] = True  # the past's rates were another model's

    def run_years(self, stop_year: int) -> None:
        """Simulate until the start of `stop_year`."""
        self._advance(min([stop_year, *(one.first_year for one in self.feedback)]) * STEPS_IN_YEAR)
        while self.year < stop_year:
            self.drop_the_absent()
            self._open_year()
            for feedback in self.feedback:
                feedback.during_year(self)
            self._advance((self.year + 1) * STEPS_IN_YEAR)

    def drop_the_absent(self) -> None:
        """Between two years, give up the rows of those who have left, if they are many. It changes no result.

        It makes a study with several conditions a fifth faster, but would not repay itself in a plain one.
        """
        if self._keeps_rows or self._step % STEPS_IN_YEAR:
            return
        if np.count_nonzero(self.column("fate")) > _MOST_ABSENT * self.n_rows:
            rows = np.flatnonzero(self.column("fate") == PRESENT)
            for values in (values for array in self.agents for values in np.atleast_2d(array)):
                values[: len(rows)] = values.take(rows, mode="clip")
            self.n_rows = self._n_started = len(rows)

    def run_until(self, part_of_year: float) -> None:
        """Carry out this year's events up to a moment. At 1 it has had them all, but not its census."""
        self._open_year()
        self._elapsed = max(self._elapsed, float(on_a_tick(part_of_year)))
        self._take_steps(self._step, self._step + 1, self.entrants, self._elapsed)

    def column(self, name: str) -> np.ndarray:
        """Return a column for every row. It must be changed only through `set`."""
        return self.agents.columns[self.layout.columns[name], : self.n_rows]

    def present(self) -> np.ndarray:
        """Return the rows of those who have entered by now, and have not left."""
        has_entered = self.agents.entry_times[: self.n_rows] <= self.now
        return np.flatnonzero((self.column("fate") == PRESENT) & has_entered)

    def count(self, *columns: str) -> np.ndarray:
        """Return the agents who are present now, with an axis for each of these columns."""
        rows, shape = self.present(), [self.layout.design.sizes[name] for name in columns]
        cells = np.zeros(len(rows), np.int64)
        for name, size in zip(columns, shape, strict=True):
            cells = cells * size + self.column(name)[rows]
        return np.bincount(cells, minlength=int(np.prod(shape))).reshape(shape)

    def count_by_age_sex_and_area(self, year: int | None = None) -> np.ndarray:
        """Return the agents who have rows and have not left, by age at the end of a year, or of this one."""
        census, sizes = self.tally.censuses[0], self.layout.design.sizes
        shape = census["n_categories"], sizes["cohort"], sizes["sex"], sizes["area"]
        stock = self.tally.stocks[census["start"] :][: np.prod(shape)].reshape(shape)
        return stock[:, self._cohorts(self.year if year is None else year)].sum(axis=0)

    def count_by_area_and_age(self) -> np.ndarray:
        return self.count_by_age_sex_and_area().sum(axis=1).T

    def draw_numbers(self, name: str, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of the agents who draw a number other than 0, such as of twins, and those numbers.

        Each takes the mean for its [age, sex, area], rounded up or down at random. The draws
        follow from the `name`, the year and the agent.
        """
        by_cohort = np.zeros([self.layout.design.sizes[column] for column in ("cohort", "sex", "area")])
        by_cohort[self._cohorts(self.year)] = means
        keys, stream = self.agents.keys[: self.n_rows], stream_of(f"{name} {self.year}")
        numbers = edits.whole_numbers(keys, self.agents.columns, stream, by_cohort)
        rows = np.flatnonzero((numbers != 0) & (self.column("fate") == PRESENT))
        return rows, numbers[rows]

    def read(self, table: Lookup, year: int, rows: np.ndarray) -> np.ndarray:
        """Return any table's value in a year for each of these rows."""
        columns = {name: self.column("cohort" if name == AGE else name)[rows] for name in table.axes}
        if AGE in columns:
            columns[AGE] = columns[AGE] + np.int64(year - self.layout.n_years)
        return np.broadcast_to(values_at(table, year, columns), len(rows))

    def levels(self, name: str) -> np.ndarray:
        """Return a clock's hazard or an account's amount, per year, for every row that is present."""
        return self.agents.levels[self.layout.quantity_of[name], : self.n_rows]

    def waits(self, clock: str) -> np.ndarray:
        """Return the hazard that a clock will still need as the year ends, for every row that is present."""
        return self.agents.slack[self.layout.quantity_of[clock], : self.n_rows]

    def amounts(self, account: str) -> np.ndarray:
        """Return an account so far, by [year, HERE or AWAY, ledger, cell of group and area]."""
        design = self.layout.design
        amounts = self.tally.amounts[:, list(design.accounts).index(account)]
        return amounts.reshape(len(amounts), 2, -1, design.sizes["group"] * design.sizes["area"])

    def left_in(self, year: int) -> np.ndarray:
        """Return the rows of those who have left since a year began, and perhaps of some who never came."""
        absent = np.flatnonzero(self.column("fate"))
        with np.errstate(invalid="ignore"):  # those who never came have no time
            return absent[self.agents.exit_times[absent] >= year]

    def handover(self, rows: np.ndarray) -> Handover:
        """Return agents as they were when they left, which must be since the clocks were last charged."""
        agents, design = self.agents, self.layout.design
        columns, waits = agents.columns[: len(design.sizes), rows], agents.levels[: len(design.clocks), rows]
        # Rounding can leave the clock that rang below 0, where it would ring even if it were stopped.
        columns[FATE], waits = PRESENT, np.where(waits < FAR, waits.clip(0), np.inf)
        times = agents.exit_times[rows]
        times[times % 1 > _AT_YEAR_END] += 1 - _AT_YEAR_END
        by_clock = dict(zip(design.clocks, waits, strict=True))
        return Handover(agents.keys[rows], times, columns, by_clock, agents.turns[:, rows])

    def take_over(self, agents: Handover, flow: int) -> np.ndarray:
        """Admit agents who have left another simulation this year, to go on with their own draws."""
        times = np.minimum(agents.times, self.year + 1 - 1 / _TICKS_IN_YEAR)
        rows = self.add(times, agents.keys, flow, agents.columns, agents.waits)
        self.agents.turns[:, self.n_rows - len(rows) : self.n_rows] = agents.turns
        return rows

    def set(self, column: str, rows: np.ndarray, values: np.ndarray | int, flows: Sequence[int] = ()) -> None:
        """Change a column now, for those present among these distinct rows, and count them as `flows`."""
        self._admit_entrants()
        is_present = self.agents.columns[FATE, rows] == PRESENT
        rows, values = (
            np.broadcast_to(array, len(rows))[is_present].astype(np.uint32) for array in (rows, values)
        )
        if (values >= self.layout.design.sizes[column]).any():
            raise ValueError(f"The column {column} has only {self.layout.design.sizes[column]} values.")
        counted = np.repeat(np.array(flows, np.int32).reshape(-1, 1), len(rows), axis=1)
        agents, number, left = self.agents, self.layout.columns[column], self._years_charged(rows)
        edits.set_column(self.model, agents, self.tally, self.year, number, rows, values, left, counted)
        if not self._is_charged:  # none of this year has passed for them, though none was `left` to correct
            agents.accrued[:, rows], agents.exit_times[rows] = 0, self._present_from(rows)

    def remove(self, rows: np.ndarray, fate: int, flow: int) -> None:
        """Take agents out of the population now. The flow is required, so that the accounts balance."""
        self.set("fate", rows, fate, [flow])

    def add(
        self,
        times: np.ndarray,
        keys: np.ndarray,
        flow: np.ndarray | int,
        columns: np.ndarray,
        waits: Mapping[str, np.ndarray],
    ) -> np.ndarray:
        """Admit agents at any times in this year, and return their rows. Their events are caught up next.

        Key them by their origin, never by row, so that they get the same draws in every scenario. `waits`
        has by clock the hazard needed before it first rings; any other is wound as usual, or never rings.
        """
        self._admit_entrants()
        first, year, times = self.n_rows, self.year, on_a_tick(times)
        if ((times < year) | (times >= year + 1)).any():
            raise ValueError("Agents can be added only in the year that is under way.")
        first_of_year = np.where(np.arange(self.layout.n_years + 1) > year, len(times), 0)
        flows = np.where(columns[FATE] == PRESENT, flow, NONE).astype(np.int32)
        unset = np.zeros((len(self.layout.design.with_given_waits), len(times)))
        arrays = (
            np.ascontiguousarray(a, like.dtype)
            for a, like in zip((times, keys, flows, columns, unset), self.entrants[1:], strict=True)
        )
        new, steps = Entrants(first_of_year, *arrays), year * STEPS_IN_YEAR
        self._make_room(first + len(times))
        self._take_steps(steps + ADMIT, steps + ADMIT + 1, new)
        slack = self.agents.slack[:, first : self.n_rows]
        for name, wait in (dict.fromkeys(self.layout.design.with_given_waits, np.inf) | dict(waits)).items():
            slack[self.layout.quantity_of[name]] = wait
        if columns[FATE].any():
            slack[:, columns[FATE] != PRESENT] = np.inf
        if self._is_charged:
            self._take_steps(steps + START, steps + START + 1, new)
        return np.arange(first, self.n_rows)

    def twins_of(self, rows: np.ndarray, numbers: np.ndarray | int, flow: int) -> Twins:
        """Return so many twins of each of these agents as they are now, to be edited and then `admit`ted.

        A twin has draws of its own, but keeps its original's place on every clock that is not random.
        """
        self._admit_entrants()
        numbers, agents, design = np.broadcast_to(numbers, len(rows)), self.agents, self.layout.design
        nth = np.arange(numbers.sum()) - (numbers.cumsum() - numbers).repeat(numbers)
        rows, stream = rows.repeat(numbers), stream_of(f"twin {flow} {self.year} {self._elapsed}")
        left = self._years_charged(rows)
        waits = {
            name: (agents.slack[clock, rows] + agents.levels[clock, rows] * left).clip(0)
            for clock, name in enumerate(design.clocks)
            if name in design.with_given_waits or not math.isnan(design.clocks[name].wait)
        }
        keys, columns = (
            keys_of(agents.keys[rows].view(np.int64) + nth, stream),
            agents.columns[: len(design.sizes), rows],
        )
        return Twins(rows, flow, keys, self._present_from(rows), columns, waits)

    def admit(self, twins: Twins) -> np.ndarray:
        """Add some twins, and return their rows."""
        times = np.minimum(twins.times, self.year + 1 - 1 / _TICKS_IN_YEAR)
        rows = self.add(times, twins.keys, twins.flow, twins.columns, twins.waits)
        self.twins.append((rows, twins.originals))
        return rows

    def refresh(self, *names: str) -> None:
        """Take up, from now on, an edit to the tables of these clocks or accounts."""
        rows = np.arange(self.n_rows, dtype=np.uint32)
        for quantity in map(self.layout.quantity_of.__getitem__, names):
            self.model.is_renewed[quantity, self.year :] = True
            if self._is_charged and self.model.is_active[quantity, self.year]:
                left = self._years_charged(rows)
                edits.look_up_again(self.model, self.agents, self.year, quantity, rows, left)

    def rehearse(self, accounts: Sequence[str], without: Collection[str]) -> np.ndarray:
        """Return what the coming year would add to some accounts, by [account, row], without some clocks.

        It is for `Feedback.before_year`. The rehearsal has the year's own draws, and changes nothing.
        """
        layout, steps = self.layout, self.year * STEPS_IN_YEAR
        is_active = layout.activity({*without, *layout.design.accounts} - {*accounts})
        is_renewed = self.model.is_renewed | ~self.model.is_active
        model = layout.without_stocks(self.model)._replace(is_active=is_active, is_renewed=is_renewed)
        no_groups = layout.reporting.block_of_group[:0]
        never = layout.reporting._replace(block_of_group=no_groups, first_year=layout.n_years)
        tally = self.tally._replace(reporting=never)
        if len(self._rehearsal_agents.keys) < min(self.n_rows, _ROWS_IN_REHEARSAL):
            self._rehearsal_agents = layout.new_agents(min(len(self.agents.keys), _ROWS_IN_REHEARSAL))
        agents, found = self._rehearsal_agents, np.empty((len(accounts), self.n_rows), np.float32)
        for first in range(0, self.n_rows, _ROWS_IN_REHEARSAL):
            n = min(self.n_rows - first, _ROWS_IN_REHEARSAL)
            _copy_rows(self.agents, slice(first, first + n), agents)
            n_started = min(max(self._n_started - first, 0), n)
            advance(model, agents, tally, self.entrants, n, n_started, steps + RENEW, steps + CLOSE, 1.0)
            for totals, name in zip(found, accounts, strict=True):
                accrued = agents.accrued[list(layout.design.accounts).index(name), :n]
                np.add(accrued, agents.levels[layout.quantity_of[name], :n], out=totals[first : first + n])
        return found.clip(0, out=found)

    def _cohorts(self, year: int) -> slice:
        """Return the cohorts of each age in turn, at a year's end."""
        return slice(self.layout.n_years - year, self.layout.design.sizes["cohort"] - year)

    @property
    def _is_charged(self) -> bool:
        """Whether this year's hazards have been taken off the clocks in advance. An edit corrects that."""
        return self._step % STEPS_IN_YEAR > START

    def _admit_entrants(self) -> None:
        self._advance(self.year * STEPS_IN_YEAR + RENEW)

    def _open_year(self) -> None:
        """Take the steps that come before this year's events, unless they have been taken."""
        if not self._is_charged:
            self._admit_entrants()
            for feedback in self.feedback:
                feedback.before_year(self)
            self._advance(self.year * STEPS_IN_YEAR + EVENTS)

    def _advance(self, stop_step: int) -> None:
        if stop_step > self._step:
            self._take_steps(self._step, stop_step, self.entrants)
            self._step, self._elapsed = stop_step, 0.0

    def _take_steps(self, first: int, stop: int, entrants: Entrants, until: float = 1.0) -> None:
        if stop > self.layout.n_years * STEPS_IN_YEAR:
            raise ValueError("The last year is over.")
        self.n_rows, self._n_started = advance(
            self.model, self.agents, self.tally, entrants, self.n_rows, self._n_started, first, stop, until
        )

    def _present_from(self, rows: np.ndarray) -> np.ndarray:
        """Return now, or for those who are yet to enter, the time when they will."""
        return np.maximum(self.agents.entry_times[rows], self.now)

    def _years_charged(self, rows: np.ndarray) -> np.ndarray:
        """Return the time to come that each row has been charged for, which an edit must correct."""
        self.agents.levels[:, rows[rows >= self._n_started]] = 0  # they have none until their clocks start
        return ((self.year + 1 - self._present_from(rows)) * self._is_charged).astype(np.float32)

    def _make_room(self, n_rows: int) -> None:
        """Make room for so many rows, and for all the entrants who are still to come."""
        first_of_year = self.entrants.first_of_year
        needed = n_rows + int(first_of_year[-1] - first_of_year[-(-self._step // STEPS_IN_YEAR)])
        if needed > len(self.agents.keys):
            before, self.agents = self.agents, self.layout.new_agents(needed + needed // 16)
            _copy_rows(before, slice(self.n_rows), self.agents)


def _copy_rows(source: Agents, rows: slice, target: Agents) -> None:
    for original, copy in zip(source, target, strict=True):
        part = original[..., rows]
        copy[..., : part.shape[-1]] = part
