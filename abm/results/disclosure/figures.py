"""A table of indicators as it may be shown: counts rounded or hidden, and the rest derived from those."""

from collections.abc import Iterator, Mapping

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
from abm.results.disclosure.rounding import Rounding, divided
from abm.results.disclosure.sums import sums_in
from abm.results.disclosure.suppression import further_counts_to_hide
from abm.results.result import Result
from abm.study.planning import BASELINE
from abm.tables.values import ALL

WITHHELD = (
    "is_withheld"  # a column of a shared table: the count is hidden to protect another, and is not small
)
CENTRAL = slice(-3, -2)  # among the statistics: the median or the estimate, which the range's two ends follow
# An amount is hidden if hidden people could make up more of it than this: recorded ones, and simulated ones.
_MOST_RECORDED, _MOST_SIMULATED = 0.05, 0.5
_SIMULATED_RANGE = 2  # people, from the lower end to the upper


def keys_of(table: pd.DataFrame) -> list[str]:
    """Return the year and the columns of text, which must tell a table's rows apart."""
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    return [name for name in table if name == "year" or (name in text and name != "region_name")]


def withheld_counts(
    table: pd.DataFrame, counts: np.ndarray, is_count: np.ndarray, is_small: np.ndarray, result: Result
) -> np.ndarray:
    """Return which of the rows that `is_count` to hide, so that no sum gives away one that `is_small`.

    The baseline decides, since a scenario has no real people of its own.
    """
    keys, rounding = table[keys_of(table)], Rounding.of(result.study)
    # A row is also hidden if only its mean is small. Its median is then unbounded, so it is left out here.
    is_count = is_count & (counts >= 0) & (is_small == (counts < rounding.least))
    rows = np.flatnonzero(is_count & (keys.get("scenario", BASELINE) == BASELINE))
    is_withheld = np.zeros(len(table), bool)
    if is_small[rows].any():
        sums = sums_in(keys.iloc[rows], counts[rows], result.indicators, result.map_layout)
        is_withheld[rows] = further_counts_to_hide(rounding.counts(counts[rows]), sums, rounding)
    if "scenario" in keys and is_withheld.any():  # a scenario's count is often the baseline's too
        cells = keys.groupby(list(keys.columns.drop("scenario")), sort=False).ngroup().to_numpy()
        is_withheld = np.isin(cells, cells[is_withheld]) & ~is_small
    return is_withheld


class Figures:
    """Each indicator of a table by [cell, statistic], exact and as derived from rounded counts.

    A cell is one combination of the keys other than the indicator. A figure that is absent or hidden is NaN.
    """

    def __init__(self, table: pd.DataFrame, statistics: list[str], result: Result) -> None:
        self.table = table = table[table["indicator"].isin(list(result.indicators))]
        self.statistics, self.indicators, self.rounding = (
            statistics,
            result.indicators,
            Rounding.of(result.study),
        )
        keys = table[keys_of(table)].drop(columns="indicator")
        self._cell_of_row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        self.cells = keys.iloc[np.unique(self._cell_of_row, return_index=True)[1]].reset_index(drop=True)
        self._index = pd.MultiIndex.from_frame(self.cells)
        self._rows, self._values = (
            table.groupby("indicator", sort=False).indices,
            table[statistics].to_numpy(float),
        )
        if (
            len(self._index)
            and np.bincount(self._cell_of_row * len(self._rows) + pd.factorize(table["indicator"])[0]).max()
            > 1
        ):
            raise ValueError(
                f"Some rows have the same {', '.join(keys_of(table))}. Write every key but the year as text."
            )
        self._is_withheld = self._further_to_hide(result)
        self._derived: dict[str, np.ndarray] = {}
        self.in_baseline = self.find(self.cells.assign(scenario=BASELINE))
        self.in_whole_area = self.find(self.cells.assign(level="total", region=ALL, group=ALL))

    def _further_to_hide(self, result: Result) -> np.ndarray:
        """Return which rows to hide although they are not small: counts, and shares whose people add up."""
        people, is_headcount, is_share = self._values.copy(), *np.zeros((2, len(self.table)), bool)
        wholes = np.zeros((len(people), 1))
        for name, rows in self._rows.items():
            is_headcount[rows] = self.indicators[name].is_headcount
            if isinstance(self.indicators[name].derivation, Proportion):
                is_share[rows] = True
                wholes[rows] = self.exact(self.indicators[name].people)[self._cell_of_row[rows], CENTRAL]
                people[rows] = (people[rows] * wholes[rows]).round(2)
        # A small count that chance moves this much is no count of real people, so its sums need no guard.
        is_simulated = (people[:, -1] - people[:, -2] >= _SIMULATED_RANGE) & ("mean" in self.statistics)
        searches = [(people[:, -3], is_headcount | is_share), (wholes[:, 0] - people[:, -3], is_share)]
        if "mean" in self.statistics:  # where few die, the upper end is the number who were recorded
            searches.append((people[:, -1], is_headcount))
        is_withheld, least = np.zeros(len(people), bool), self.rounding.least
        for counts, is_count in searches:
            is_small = np.where(is_headcount, (people[:, :-2] < least).any(axis=1), counts < least)
            known = np.where(is_simulated & is_small, np.nan, counts)
            is_withheld |= withheld_counts(self.table, known, is_count, is_small, result)
        return is_withheld

    def find(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the cell of each row, or -1. A key that the rows lack is the baseline, or everyone."""
        usual = {key: BASELINE if key == "scenario" else ALL for key in self.cells if key not in rows}
        return self._index.get_indexer(pd.MultiIndex.from_frame(rows.assign(**usual)[list(self.cells)]))

    def exact(self, name: str) -> np.ndarray:
        """Return an indicator as it was simulated or estimated."""
        return self._by_cell(name, self._values, np.nan)

    def is_withheld(self, name: str) -> np.ndarray:
        return self._by_cell(name, self._is_withheld, False)

    def _by_cell(self, name: str, by_row: np.ndarray, absent: float) -> np.ndarray:
        """Return an indicator's rows by cell, with one more at the end for the cell -1."""
        found, rows = np.full((len(self.cells) + 1, *by_row.shape[1:]), absent), self._rows.get(name, [])
        found[self._cell_of_row[rows]] = by_row[rows]
        return found

    def derived(self, name: str) -> np.ndarray:
        """Return an indicator as it follows from the rounded counts. `shown` then rounds it for display."""
        if name not in self._rows:
            return self.exact(name)
        if name not in self._derived:
            indicator, exact = self.indicators[name], self.exact(name)
            found = self._derive(indicator, exact)
            if not indicator.is_headcount:
                # A scenario shows what the baseline does wherever it has changed nothing.
                both = np.hstack([exact, self.exact(indicator.people)])
                is_same = (both[:-1] == both[self.in_baseline]).all(axis=1)
                found[:-1][is_same] = found[self.in_baseline][is_same]
                found = with_enclosing_range(found)
            is_hidden = np.isnan(found[:, :-2]).any(axis=1) | self.is_withheld(name)
            if indicator.people:
                is_hidden |= np.isnan(self.derived(indicator.people)[:, -3])
            self._derived[name] = np.where(is_hidden[:, None], np.nan, found)
        return self._derived[name]

    def shown(self) -> pd.DataFrame:
        """Return the table as it may be shared, with only its keys, its statistics and WITHHELD."""
        values = np.empty_like(self._values)
        for name, rows in self._rows.items():
            indicator, cells = self.indicators[name], self._cell_of_row[rows]
            are_changes = isinstance(indicator.derivation, Shortfall)
            found = self.derived(name)[cells]
            found = self.rounding.to_precision(
                found, indicator, self.people(name)[cells], are_changes=are_changes
            )
            if isinstance(indicator.derivation, Discounted):  # before costs count, it is 0 and says nothing
                found = np.where(self._values[rows] == 0, 0, found)
            values[rows] = np.where(np.isnan(found[:, :-2]).any(axis=1, keepdims=True), np.nan, found)
        return with_statistics(self.table, self.statistics, values).assign(**{WITHHELD: self._is_withheld})

    def people(self, name: str) -> np.ndarray:
        """Return the rounded number of people that an indicator describes, by [cell, 1]."""
        return self.derived(self.indicators[name].people or name)[:, CENTRAL]

    def per_person(self, name: str) -> np.ndarray:
        """Return how much of an amount there is for each rounded person, by [cell, 1]."""
        return divided(self.derived(name)[:, CENTRAL], self.people(name), 0)

    def prices(self, amount: Amount) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each count that has a price, and that price by [cell, 1]."""
        codes, scenarios = pd.factorize(self.cells.get("scenario", pd.Series(BASELINE, self.cells.index)))
        by_scenario: list[Mapping[str, float]] = [amount.prices.get(name, {}) for name in scenarios]
        for count in dict.fromkeys(count for prices in by_scenario for count in prices):
            yield (
                count,
                np.append(np.array([prices.get(count, 0.0) for prices in by_scenario])[codes], 0)[:, None],
            )

    def _derive(self, indicator: Indicator, exact: np.ndarray) -> np.ndarray:
        rounding = self.rounding
        if indicator.is_headcount:
            return rounding.counts(exact)
        people, rounded = self.exact(indicator.people), self.derived(indicator.people)
        match indicator.derivation:
            case Proportion() as proportion:
                return self._proportion(exact, people[:, CENTRAL], rounded[:, CENTRAL], proportion)
            case PopulationRate(interval=interval) if interval:
                ends = [interval(counts[:, -3]).T for counts in (rounded, people)]
                return exact * divided(ends[0], ends[1], 1)
            case PopulationRate():
                return exact * divided(rounded, people, np.nan if rounding.least else 1)
            case Amount() as amount:
                return self._amount(exact, indicator.people, amount)
            case Discounted(of=other, moving=moving):
                shown = self.derived(other)
                found = np.where(np.isnan(shown), np.nan, exact * divided(shown, self.exact(other), 0))
                return self._with_local_changes(found, exact, indicator.people, dict.fromkeys(moving, 0))
            case AtPlaceOfCare(of=other):
                net_inflow = rounding.in_people(exact - self.exact(other), self.per_person(other))
                return (self.derived(other) + net_inflow).clip(0)
            case Shortfall(of=other, level=level):
                # Against a region's own capacity, the shortfall is that of its rounded demand.
                has_capacity = np.append(self.cells["level"] == level, False)[:, None]
                moved = np.where(exact > 0, exact + self.derived(other) - self.exact(other), 0).clip(0)
                return np.where(has_capacity, moved, rounding.in_people(exact, self.per_person(other)))
            case Exceeds(by=shortfall, level=level):
                # Else a total would show when a region of too few people to report first fell short.
                is_seen = np.append(self.cells["level"] == level, False)[:, None] | (
                    self.derived(shortfall)[:, -1:] > 0
                )
                return np.where(is_seen | np.isnan(exact), exact, 0)
        return exact.copy()

    def _proportion(
        self, shares: np.ndarray, whole: np.ndarray, rounded: np.ndarray, how: Proportion
    ) -> np.ndarray:
        parts = (shares * whole).round(3)
        rounded_parts = self.rounding.nearest(parts)
        found = divided(rounded_parts, rounded)
        if how.interval:
            ends = [how.interval(a[:, -3], b[:, 0]).T for a, b in ((rounded_parts, rounded), (parts, whole))]
            found[:, -2:] = (shares * divided(ends[0], ends[1], 1))[:, -2:]
        fewer = np.minimum(parts, abs(whole - parts))[:, :-2]
        # The part of a larger count, such as a study's own share may have, can exceed its whole.
        found = np.where(shares <= 1, found.clip(max=1), found)
        return np.where((fewer < self.rounding.least).any(axis=1, keepdims=True), np.nan, found)

    def _amount(self, exact: np.ndarray, people: str, amount: Amount) -> np.ndarray:
        """Return the rounded counts at their prices, and the rest in proportion to the rounded people."""
        priced, rest, at_stake = np.zeros_like(exact), exact.copy(), HiddenPart(self, amount)
        for count, price in self.prices(amount):
            at_stake.add(count, price)
            if count not in amount.simulated:
                priced += price * np.nan_to_num(self.derived(count))
                rest -= price * np.nan_to_num(self.exact(count))
        rest = rest * self.rounding_factor(rest, people, amount)
        if amount.price_spread:  # the rest may be that of a few women, or a few older people
            at_stake.add_unknown(
                abs(rest[:, CENTRAL]) < self.rounding.least * amount.price_spread, amount.price_spread
            )
            rest = self.rounding.in_people(rest, amount.price_spread)
        found = (priced + rest).clip(0)
        found = np.where(at_stake.is_large_in(found), np.nan, found)
        return self._with_local_changes(found, exact, people, amount.local_changes)

    def _with_local_changes(
        self, found: np.ndarray, exact: np.ndarray, people: str, local_changes: Mapping[str, float]
    ) -> np.ndarray:
        baseline = np.append(self.in_baseline, -1)
        per_person = divided(found[:, CENTRAL], self.derived(people)[:, CENTRAL], 0)[baseline]
        return self.with_changes_in_people(
            found, found[baseline], exact - exact[baseline], local_changes, per_person
        )

    def with_changes_in_people(
        self,
        found: np.ndarray,
        before: np.ndarray | float,
        changes: np.ndarray,
        local_changes: Mapping[str, float],
        per_person: np.ndarray,
    ) -> np.ndarray:
        """Return the amounts, with the effect of a price that changes in only some regions rounded in people.

        Otherwise its change for the whole area, over the change in price, would be those regions' count.
        """
        for scenario, price_change in local_changes.items():
            is_in_it = np.append(self.cells["scenario"] == scenario, False)[:, None]
            found = np.where(
                is_in_it,
                before + self.rounding.in_people(changes, np.maximum(per_person, price_change)),
                found,
            )
        return found

    def rounding_factor(self, amounts: np.ndarray, people: str, amount: Amount) -> np.ndarray:
        """Return what to multiply amounts by, for them to be those of the rounded people."""
        exact = self.exact(people)[:, CENTRAL]
        factor = divided(self.derived(people)[:, CENTRAL], exact, 1)
        if amount.has_fixed_part:
            # A cell's part of a programme's cost is its people's share of all those reached, both rounded.
            reached = exact * divided(
                amounts[np.append(self.in_whole_area, -1), CENTRAL], amounts[:, CENTRAL]
            )
            factor = factor / np.nan_to_num(divided(self.rounding.counts(reached), reached), nan=1)
        return factor


class HiddenPart:
    """The most that the people whose counts are hidden could add to an amount, by [cell, 1]."""

    def __init__(self, figures: Figures, amount: Amount) -> None:
        self._figures, self._simulated = figures, amount.simulated
        self._weighted = np.zeros((len(figures.cells) + 1, 1))

    def add(self, count: str, price: np.ndarray) -> None:
        figures = self._figures
        is_hidden, is_withheld = (
            np.isnan(figures.derived(count)[:, CENTRAL]),
            figures.is_withheld(count)[:, None],
        )
        people = np.where(
            is_withheld, figures.rounding.nearest(figures.exact(count)[:, CENTRAL]), figures.rounding.least
        )
        limit = _MOST_SIMULATED if count in self._simulated else _MOST_RECORDED
        self._weighted += np.where(is_hidden, abs(price) * people / limit, 0)

    def add_unknown(self, is_hidden: np.ndarray, price: float) -> None:
        """Allow for a small number of people, of a kind that has no count of its own."""
        self._weighted += is_hidden * price * self._figures.rounding.least / _MOST_SIMULATED

    def is_large_in(self, amounts: np.ndarray) -> np.ndarray:
        return self._weighted > abs(amounts[:, CENTRAL])


def with_enclosing_range(values: np.ndarray) -> np.ndarray:
    """Return statistics whose range holds the central one, as rounding its parts may have undone."""
    values[:, -2], values[:, -1] = (
        np.minimum(values[:, -2], values[:, -3]),
        np.maximum(values[:, -1], values[:, -3]),
    )
    return values


def with_statistics(table: pd.DataFrame, statistics: list[str], values: np.ndarray) -> pd.DataFrame:
    """Return a table's keys with new figures, and none of its other columns."""
    kept = [name for name in table if name in (*keys_of(table), "region_name")]
    return table[kept].assign(**dict(zip(statistics, values.T, strict=True)))
