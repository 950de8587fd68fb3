"""Which rows of a table of counts add up to which others."""

from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.indicators import Headcount, Indicator
from abm.inputs.map_layout import MapLayout
from abm.tables.values import ALL

_NOT_SUMMED_OVER = ("scenario", "indicator", "year", "level", "region")


class Sums(NamedTuple):
    """Equations as terms: in each `equation`, the counts of the `rows` times their `signs` add to zero."""

    equations: np.ndarray
    rows: np.ndarray
    signs: np.ndarray

    def where(self, is_kept: np.ndarray) -> "Sums":
        """Return the terms of the equations that are kept."""
        chosen = is_kept[self.equations]
        return Sums(pd.factorize(self.equations[chosen])[0], self.rows[chosen], self.signs[chosen])


class _Link(NamedTuple):
    """Rows, the row of the total that each is a part of (or -1), and their sign in that sum."""

    name: str  # the parts of one total that share it make up the whole total
    parts: np.ndarray
    totals: np.ndarray
    sign: int = 1


class _Keys:
    """Finds the row whose keys differ from another's in one respect."""

    def __init__(self, keys: pd.DataFrame) -> None:
        self.codes, self.values, self._strides, stride = {}, {}, {}, 1
        columns = {name: pd.Index(keys[name]) for name in keys if name not in ("level", "region")}
        if "region" in keys:
            levels = keys["level"] if "level" in keys else np.where(keys["region"] == ALL, "total", "region")
            columns["place"] = pd.MultiIndex.from_arrays([levels, keys["region"]])
        for name, column in columns.items():
            self.codes[name], values = column.factorize()
            self.values[name], self._strides[name] = list(values), stride
            stride *= len(values)
        self._ids = np.sum([self.codes[name] * self._strides[name] for name in columns], axis=0)
        self._rows = pd.Index(self._ids)

    def link_ages(self, indicator: str, youngest: int, stop: float) -> _Link:
        """Return the rows of the people living in each age group of a range, with that range's own rows."""
        groups = [
            g
            for g in self.values["age_group"]
            if g != ALL and youngest <= int(g.split()[0].rstrip("+")) < stop
        ]
        by_age = self.link(f"ages {indicator}", "age_group", dict.fromkeys(groups, ALL))
        return self._chained(by_age, self.link("", "indicator", {"living": indicator}))

    def link_cohort(self, name: str, flow: str, cohort: str, years_before: int) -> _Link:
        """Return the rows of a flow, with the rows that count the same people some years later."""
        later = self.link(name, "year", {year: year + years_before for year in self.values["year"]})
        return self._chained(later, self.link("", "indicator", {flow: cohort}))

    def _chained(self, first: _Link, second: _Link) -> _Link:
        total_of = np.full(len(self._ids) + 1, -1)
        total_of[second.parts] = second.totals
        return first._replace(totals=total_of[first.totals])

    def link(self, name: str, key: str, total_of: Mapping[Any, Any], sign: int = 1) -> _Link:
        """Return the rows whose `key` is in `total_of`, each with the row that has the key it maps to."""
        number = {value: code for code, value in enumerate(self.values[key])}
        to = np.array([number.get(total_of.get(value), -1) for value in self.values[key]])[self.codes[key]]
        parts = np.flatnonzero(to >= 0)
        wanted = self._ids[parts] + (to[parts] - self.codes[key][parts]) * self._strides[key]
        return _Link(name, parts, self._rows.get_indexer(wanted), sign)


def sums_in(
    keys: pd.DataFrame, counts: np.ndarray, indicators: Mapping[str, Indicator], layout: MapLayout
) -> Sums:
    """Return the sums over regions, groups, sexes, ages, states and years that these counts obey exactly.

    A median of simulated counts obeys few, and a count that is NaN obeys none.
    """
    links, none = list(_links(_Keys(keys), counts, indicators, layout)), np.empty(0, int)
    names = {link.name: number for number, link in enumerate(links)}
    ids, rows, signs = [none], [none], [none]
    for link in links:
        has_total = link.totals >= 0
        ids.append(link.totals[has_total] * len(links) + names[link.name])
        rows.append(link.parts[has_total])
        signs.append(np.full(has_total.sum(), link.sign))
    equations, distinct = pd.factorize(np.concatenate(ids))
    sums = Sums(
        np.append(equations, np.arange(len(distinct))),
        np.concatenate([*rows, distinct // max(len(links), 1)]),
        np.concatenate([*signs, np.full(len(distinct), -1)]),
    )
    terms = counts[sums.rows]
    misses = abs(np.bincount(sums.equations, sums.signs * terms)) + np.bincount(sums.equations, terms % 1)
    return sums.where(misses == 0)


def _links(
    keys: _Keys, counts: np.ndarray, indicators: Mapping[str, Indicator], layout: MapLayout
) -> Iterator[_Link]:
    for key in (key for key in keys.values if key not in (*_NOT_SUMMED_OVER, "place")):
        # Groups of different columns, such as "exposure=MSM" and "born=Overseas", each make up everyone.
        columns = {
            value: value.partition("=")[0] if key == "group" else ""
            for value in keys.values[key]
            if value != ALL
        }
        for column in dict.fromkeys(columns.values()):
            yield keys.link(
                f"{key} {column}", key, {value: ALL for value in columns if columns[value] == column}
            )
    places = keys.values.get("place", [])
    levels = list(dict.fromkeys(level for level, _ in places if level != "total"))
    for level in levels:
        yield keys.link(
            f"level {level}", "place", {place: ("total", ALL) for place in places if place[0] == level}
        )
    for finer, coarser in permutations([level for level in levels if level in layout.levels], 2):
        if layout.lies_within(finer, coarser):
            parents = {
                (finer, part): (coarser, whole) for part, whole in layout.parents(finer, coarser).items()
            }
            yield keys.link(f"level {finer}", "place", parents)
    stocks = set()
    for code, name in enumerate(keys.values["indicator"]):
        count = indicators[name].derivation
        if not isinstance(count, Headcount):  # the people on one side of a share
            continue
        if count.ages and "age_group" in keys.values:
            yield keys.link_ages(name, *count.ages)
        for number, flow in enumerate(count.entered_by):  # the cohort may be the first flow alone
            for n_flows in range(number + 1, len(count.entered_by) + 1):
                yield keys.link_cohort(f"cohort of {n_flows}", flow, name, count.years_before)
        if count.sum_of:
            yield keys.link("accounts", "indicator", {count.sum_of: name})
            stocks.add(name)
        for term, sign in count.terms:
            yield keys.link("terms", "indicator", {term: name}, sign)
        if count.part_of:
            yield keys.link(f"part {name.rpartition(':')[0]}", "indicator", {name: count.part_of})
        # A reader can know that the study has no such flow at all, so it gives no cover.
        if count.flow_of and counts[keys.codes["indicator"] == code].any():
            yield keys.link("accounts", "indicator", {name: count.flow_of}, count.sign)
        stocks.add(count.flow_of)
    if "year" in keys.values:
        link = keys.link("accounts", "year", {year: year + 1 for year in keys.values["year"]})
        is_stock = np.isin(keys.values["indicator"], list(stocks))[keys.codes["indicator"][link.parts]]
        yield link._replace(parts=link.parts[is_stock], totals=link.totals[is_stock])
