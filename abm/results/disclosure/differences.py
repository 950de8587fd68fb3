"""Differences from the baseline as they may be shown, derived from rounded differences in counts."""

import numpy as np
import pandas as pd

from abm.indicators import (
    Amount,
    AtPlaceOfCare,
    Discounted,
    Exceeds,
    Indicator,
    PopulationRate,
    Proportion,
    Shortfall,
)
from abm.results.disclosure.figures import CENTRAL, Figures, HiddenPart, with_enclosing_range, with_statistics
from abm.results.disclosure.rounding import divided

_BLURRED_FROM_STEP = 3  # with finer rounding, a count and its difference give the scenario's count


class Differences:
    """Each indicator's difference by [cell, statistic], for the cells of the table that it compares."""

    def __init__(self, table: pd.DataFrame, figures: Figures) -> None:
        self._table = table = table[table["indicator"].isin(list(figures.indicators))]
        self._figures, self._rounding, self._cell_of_row = figures, figures.rounding, figures.find(table)
        self._rows = table.groupby("indicator", sort=False).indices
        self._values, self._baseline = (
            table[figures.statistics].to_numpy(float),
            np.append(figures.in_baseline, -1),
        )

    def exact(self, name: str) -> np.ndarray:
        found, rows = np.zeros((len(self._baseline), self._values.shape[1])), self._rows.get(name, [])
        found[self._cell_of_row[rows]] = self._values[rows]
        return found

    def derived(self, name: str) -> np.ndarray:
        """Return a difference as it follows from rounded counts. It is hidden with the baseline's figure."""
        figures, exact = self._figures, self.exact(name)
        is_hidden = np.isnan(figures.derived(name)[:, CENTRAL])
        is_hidden = is_hidden[self._baseline] | (is_hidden & (self._rounding.step < _BLURRED_FROM_STEP))
        found = np.where(exact.any(axis=1, keepdims=True), self._derive(figures.indicators[name], exact), 0)
        return np.where(is_hidden, np.nan, with_enclosing_range(found))

    def shown(self) -> pd.DataFrame:
        values, figures = np.empty_like(self._values), self._figures
        for name, rows in self._rows.items():
            cells = self._cell_of_row[rows]
            people = figures.people(name)[self._baseline][cells]
            values[rows] = self._rounding.to_precision(
                self.derived(name)[cells], figures.indicators[name], people, are_changes=True
            )
        return with_statistics(self._table, figures.statistics, values)

    def _derive(self, indicator: Indicator, exact: np.ndarray) -> np.ndarray:
        figures, rounding, baseline = self._figures, self._rounding, self._baseline
        if indicator.is_headcount:
            return rounding.changes(exact)
        people = figures.exact(indicator.people)[baseline, CENTRAL]
        match indicator.derivation:
            case Proportion():
                return divided(rounding.changes(exact * people), figures.people(indicator.name)[baseline])
            case PopulationRate():
                per_person = divided(figures.exact(indicator.name)[baseline, CENTRAL], people, 0)
                return rounding.changes(self.exact(indicator.people)) * per_person
            case Amount() as amount:
                return self._amount(exact, indicator, amount)
            case Discounted(of=other, moving=moving):
                found = exact * divided(self.derived(other), self.exact(other), 0)
                per_person = figures.per_person(indicator.name)[baseline]
                return figures.with_changes_in_people(found, 0, exact, dict.fromkeys(moving, 0), per_person)
            case AtPlaceOfCare(of=other) | Shortfall(of=other):
                return rounding.in_people(exact, figures.per_person(other)[baseline])
            case Exceeds(by=shortfall, level=level):
                is_own = np.append(figures.cells["level"] == level, False)[:, None]
                return np.where(
                    is_own | np.nan_to_num(self.derived(shortfall)).any(axis=1, keepdims=True), exact, 0
                )
        return exact

    def _amount(self, exact: np.ndarray, indicator: Indicator, amount: Amount) -> np.ndarray:
        """Return the rounded change in people x the old price, plus rounded people x the change in price."""
        figures, rounding = self._figures, self._rounding
        priced, rest, at_stake = np.zeros_like(exact), exact.copy(), HiddenPart(figures, amount)
        unseen = np.zeros((len(exact), 1))  # the most that changes which are shown as 0 could come to
        prices = dict(figures.prices(amount))
        for count, price in prices.items():
            before, change = price[self._baseline], self.exact(count)
            at_stake.add(count, price - before)
            if count not in amount.simulated:
                priced += before * rounding.changes(change) + (price - before) * np.nan_to_num(
                    figures.derived(count)
                )
                rest -= before * change + (price - before) * np.nan_to_num(figures.exact(count))
                unseen += abs(before) * rounding.least * _is_unseen(change, rounding.least)
        per_person = figures.per_person(indicator.name)[self._baseline]
        unseen = np.maximum(
            unseen, per_person * rounding.least * _is_unseen(self.exact(indicator.people), rounding.least)
        )
        found = priced + rest * figures.rounding_factor(rest, indicator.people, amount)
        found = np.where(at_stake.is_large_in(found), np.nan, np.where(abs(found) < unseen, 0, found))
        return figures.with_changes_in_people(found, 0, exact, amount.local_changes, per_person)


def _is_unseen(change: np.ndarray, least: int) -> np.ndarray:
    """Whether a count differs on average, but by too few people to show."""
    return (change[:, :1] != 0) & (abs(change[:, :1]) < least)
