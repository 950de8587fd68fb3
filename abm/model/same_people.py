"""What must be added to a scenario's QALYs, costs and deaths for it to count the baseline's own people.

From the first year of any scenario, those who leave are followed, and those who move in are left out. Each
infection takes away the life that the person would have had without HIV.
"""

from copy import copy
from typing import Self

import numpy as np

from abm.microsim.arrays import AWAY, HERE
from abm.microsim.sideline import Sideline
from abm.microsim.simulation import Feedback, Simulation
from abm.model import columns
from abm.model.engine import Draw, Engine
from abm.model.lifetimes import LifetimeValues, still_to_come
from abm.model.transmission.epidemic import TransmissionFeedback
from abm.model.without_hiv import LivesWithoutHiv
from abm.study import indicators as names

_VALUED = (names.QALYS, names.DISCOUNTED_QALYS, names.DISCOUNTED_COST)


class SamePeople(Feedback):
    """Follows one scenario's people beyond the study's own counts."""

    def __init__(
        self, engine: Engine, draw: Draw, epidemic: TransmissionFeedback | None, past: Self | None = None
    ) -> None:
        self._engine, self._draw, self._epidemic, self._past = engine, draw, epidemic, past
        self._cells = engine.cells
        self._first_compared = engine.inputs.first_compared_year - engine.layout.years[0]
        self.first_year = self._first_compared if engine.people_can_leave_or_be_added else engine.n_years
        self._accounts = _VALUED if engine.study.economics else ()
        self.away: Sideline | None = None
        self._is_taken = np.zeros(0, int)  # the rows that have been handed over this year
        # By [year, each of `deaths_of`, cell]: of those who have left, less those of the newcomers.
        shape = engine.n_years, len(names.deaths_of(engine.study)), self._cells.n
        self._other_deaths: np.ndarray = past._other_deaths.copy() if past else np.zeros(shape)

    def copy(self) -> Self:
        """Return the people so far, for a scenario to branch from."""
        other = copy(self)
        other.away, other._other_deaths = self.away and self.away.copy(), self._other_deaths.copy()
        return other

    def before_year(self, simulation: Simulation) -> None:
        if simulation.year < self.first_year:
            return
        if not self.away:
            rules = self._engine.rules
            leaving = {
                "emigration",
                "move",
                columns.RECORDED_MOVE,
                columns.RECORDED_EMIGRATION,
                columns.DIAGNOSIS,
            }
            is_active = self._engine.activity_of([*(rules.design.clocks.keys() - leaving), *self._accounts])
            self.away = Sideline(
                simulation, is_active, simulation.year, self._past.away if self._past else None
            )
        self._is_taken = np.zeros(0, int)
        self._take_leavers(simulation, self.away)  # whom a user's own rule took out at New Year

    def during_year(self, simulation: Simulation) -> None:
        if not (away := self.away):
            return
        year = simulation.year
        simulation.run_until(1)
        gone = self._take_leavers(simulation, away)
        if columns.NEWCOMER in simulation.layout.columns:
            self._count_deaths(simulation, year, gone[simulation.column(columns.NEWCOMER)[gone] == 1], -1)
        if emigrants := self._epidemic and self._epidemic.emigrants:  # taken to be diagnosed where they go
            if columns.UNDIAGNOSED in away.layout.columns:
                emigrants.columns[away.layout.columns[columns.UNDIAGNOSED]] = 0
            away.take_over(emigrants, 0)
        away.run_years(year + 1)
        self._count_deaths(away, year, away.left_in(year), +1)

    def _take_leavers(self, simulation: Simulation, away: Sideline) -> np.ndarray:
        """Hand over those who have moved away or gone unexplained. Return all who have left this year."""
        gone, own = simulation.left_in(simulation.year), simulation.layout.columns
        fates = simulation.column("fate")[gone]
        is_emigrant = fates == columns.EMIGRATED
        if columns.CAN_EMIGRATE in own:  # a recorded emigration is the same in every scenario
            is_emigrant &= simulation.column(columns.CAN_EMIGRATE)[gone] == 1
        is_followed = is_emigrant | (fates == columns.UNEXPLAINED)
        if columns.NEWCOMER in own:
            is_followed &= simulation.column(columns.NEWCOMER)[gone] == 0
        rows = gone[is_followed]
        rows, self._is_taken = np.setdiff1d(rows, self._is_taken) if len(self._is_taken) else rows, rows
        if len(rows):
            away.take_over(simulation.handover(rows), 0)
        return gone

    def _count_deaths(self, simulation: Simulation, year: int, gone: np.ndarray, sign: int) -> None:
        rows = gone[simulation.column("fate")[gone] == columns.DIED]
        cells, by_cause = self._cells.of(simulation, rows), self._other_deaths[year]
        np.add.at(by_cause[0], cells, sign)
        if len(by_cause) > 1:  # the cause is that of the clock with the least wait left
            waits, causes = simulation.handover(rows).waits, self._engine.rules.causes_of_death
            rang = np.argmin([waits[clock] for clock in causes], axis=0)
            cause = np.array(list(map(names.deaths_of(self._engine.study).index, causes.values())))[rang]
            np.add.at(by_cause, (cause[cause > 0], cells[cause > 0]), sign)

    def beyond_the_counts(
        self, simulation: Simulation, values: LifetimeValues | None
    ) -> dict[str, np.ndarray]:
        """Return by indicator, as [year, cell] in agents, what the study's own counts miss.

        With the `values` of a lifetime, that includes all that comes after the last year.
        """
        engine, lives = self._engine, None
        if self._epidemic:
            years = {year: of for year, of in self._epidemic.years.items() if year >= self._first_compared}
            lives = LivesWithoutHiv(engine, self._draw.settings, years)
        elif self._draw.infections is not None:
            lives = LivesWithoutHiv(engine, self._draw.settings, self._draw.infections)
        deaths = map(names.COMPARED.format, names.deaths_of(self._engine.study))
        found = dict(zip(deaths, self._other_deaths.swapaxes(0, 1).copy(), strict=True))
        undiagnosed = self._epidemic.agents if self._epidemic else None
        for name in self._accounts:
            own = simulation.amounts(name)
            found[name] = own[:, AWAY, 0] - own[:, HERE, 1:].sum(axis=1)
            if self.away:
                found[name] += self.away.amounts(name)[:, HERE, 0]
            if undiagnosed:
                found[name] += undiagnosed.sideline.amounts(name)[:, AWAY, 0]
        for name, amounts in lives.by_year.items() if lives else ():
            if name in found:
                found[name] -= amounts
        for amounts in found.values():
            amounts[: self._first_compared] = 0
        if values:
            years_on = engine.layout.years.stop - engine.inputs.first_priced_year
            alive = [simulation, *filter(None, [self.away, undiagnosed.sideline if undiagnosed else None])]
            for name, amount in still_to_come(values, alive, lives).items():
                found[name] = np.zeros((engine.n_years, self._cells.n))  # only their sum has a meaning
                found[name][-1, 0] = amount * np.exp(-self._draw.settings.force_of_discount() * years_on)
        return found
