"""Counts and shares with their bounds, by any columns, and how they are added and multiplied.

An upper bound takes whichever bound of each input raises it, all at once; and a lower bound the others.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from abm.faults import listing, suggest
from abm.study.formulas import EITHER
from abm.tables.ages import age_range
from abm.tables.values import ALL, fold

VALUE, LOWER, UPPER = range(3)
BOUNDED = ["value", "lower", "upper"]  # the same, as a table's columns
OPPOSITE = [VALUE, UPPER, LOWER]  # the bounds of what is taken away, or divided by
YEAR, SEX, AGE = "year", "sex", "age_group"
Labels = dict[str, tuple[Any, ...]]  # by column
Warn = Callable[[str], None]


class Mismatch(Exception):
    """Figures that cannot be combined. Its text follows the name of the stage."""


@dataclass(frozen=True)
class BoundedFigures:
    """Figures by [value or lower or upper, *columns], which are NaN where they are not known.

    A share may have the label "all", which stands for any label that it lacks.
    """

    values: np.ndarray
    unit: Literal["count", "share", "number"]  # a number is written in a formula, and serves as either
    labels: Labels = field(default_factory=dict)
    name: str = "a part of the formula"  # for messages

    @classmethod
    def number(cls, value: float) -> Self:
        return cls(np.full(3, value), "number", name=f"the number {value:g}")

    @property
    def is_known(self) -> bool:
        """Whether any figure is."""
        return not np.isnan(self.values[VALUE]).all()

    @property
    def is_empty(self) -> bool:
        """Whether every figure is 0 or not known."""
        return not np.nan_to_num(self.values).any()

    def axis(self, column: str) -> int:
        return 1 + list(self.labels).index(column)

    def only(self, column: str, label: Any) -> Self:
        """Return the figures of one label, without its column. They are NaN if there is no such label."""
        if column not in self.labels:
            return self
        is_there = label in self.labels[column]
        values = self.values.take(self.labels[column].index(label) if is_there else 0, self.axis(column))
        labels = {other: its for other, its in self.labels.items() if other != column}
        return replace(self, values=values if is_there else values * np.nan, labels=labels)

    def summed_over(self, columns: Iterable[str]) -> Self:
        found = self
        for column in columns:
            parts = [n for n, label in enumerate(found.labels[column]) if label != ALL]
            values = found.values.take(parts, found.axis(column)).sum(found.axis(column))
            found = replace(
                found, values=values, labels={c: x for c, x in found.labels.items() if c != column}
            )
        return found

    def summed_to(self, columns: Iterable[str]) -> Self:
        kept = set(columns)
        return self.summed_over([column for column in self.labels if column not in kept])

    def laid_out(self, labels: Labels) -> np.ndarray:
        """Return the values by these columns, which include all its own. A count is 0 where it has no row."""
        values = self.values
        for column, own in self.labels.items():
            if own != labels[column]:
                with_zero = np.insert(values, len(own), 0, self.axis(column))
                values = with_zero.take(self.positions(column, labels[column]), self.axis(column))
        values = values.transpose(0, *(self.axis(column) for column in labels if column in self.labels))
        values = values.reshape(3, *(len(its) if c in self.labels else 1 for c, its in labels.items()))
        return np.broadcast_to(values, (3, *map(len, labels.values())))

    def positions(self, column: str, wanted: Sequence[str]) -> list[int]:
        """Return the row for each label. For one that a count lacks, that is the one past its last."""
        own = self.labels[column]
        position = {fold(label): n for n, label in enumerate(own)}
        if self.unit == "count":
            return [position.get(fold(label), len(own)) for label in wanted]
        found = []
        for label in wanted:
            holding = [band for band in own if column == AGE and _covers_ages(band, label)]
            if not (fits := [fit for fit in (fold(label), *holding, ALL) if fit in position]):
                raise Mismatch(
                    f"needs {self.name} for {column} {label!r}, which has no row. Add one, or a row for "
                    f"{ALL!r} to stand for any that are missing. It has {listing(map(repr, own))}."
                )
            found.append(position[fits[0]])
        return found


def _covers_ages(band: str, other: str) -> bool:
    """Whether an age group has all the ages of another."""
    if ALL in (band, other) or not (band[0].isdigit() and other[0].isdigit()):
        return False
    (youngest, oldest), (first, last) = age_range(band), age_range(other)
    return youngest <= first and last <= oldest


def combined(operator: str, first: BoundedFigures, second: BoundedFigures, warn: Warn) -> BoundedFigures:
    """Return two figures joined by + - * or /; or by `either`, where the second fills the first's gaps."""
    unit: Any = next(unit for unit in ("count", "share", "number") if unit in (first.unit, second.unit))
    is_ratio = operator == "/" and second.unit == "count"
    if operator == "*" and first.unit == second.unit == "count":
        raise Mismatch(
            f"multiplies two counts of people, {first.name} and {second.name}. If one is a share or a rate, "
            "move it to [cascade.shares]."
        )
    if unit != "count":
        labels = _all_labels(first, second)
    elif operator in ("*", "/") and not is_ratio:
        labels = (first if first.unit == "count" else second).labels
        first, second = (_matched_to(labels, one, warn) for one in (first, second))
    else:
        first, second = _with_common_columns(first, second, warn)
        labels = _all_labels(first, second)
    values = _calculated(operator, first, second, labels)
    for people, share in ((first, second), (second, first)) if operator == "*" else ():
        if people.unit == "count" and share.is_known:  # a group with nobody in it needs no share
            values = np.where(people.laid_out(labels) == 0, 0, values)
    name = (first if first.unit == unit else second).name
    return BoundedFigures(values, "share" if is_ratio else unit, labels, name)


def _calculated(operator: str, one: BoundedFigures, other: BoundedFigures, labels: Labels) -> np.ndarray:
    first, second = one.laid_out(labels), other.laid_out(labels)
    if operator == "+":
        return first + second
    if operator == "-":
        return first - second[OPPOSITE]
    if operator == EITHER:
        return np.where(np.isnan(first[VALUE]), second, first)
    if operator == "/":
        second = 1 / np.where(second == 0, np.nan, second)[OPPOSITE]
    # A negative factor turns the other's bounds round. A share never does, as in the Kirby Institute's
    # method, where 1 - death_rate is below 0 in HIV's first years.
    first_turns, second_turns = (
        (x[VALUE] < 0) & (of.unit != "share") for x, of in ((first, one), (second, other))
    )
    return np.where(second_turns, first[OPPOSITE], first) * np.where(first_turns, second[OPPOSITE], second)


def _all_labels(first: BoundedFigures, second: BoundedFigures) -> Labels:
    labels = {}
    for column in first.labels | second.labels:
        each = [one.labels[column] for one in (first, second) if column in one.labels]
        if each[0] == each[-1]:
            labels[column] = each[0]
            continue
        distinct = {fold(label): label for label in (*each[1], *each[0]) if label != ALL}
        labels[column] = (*distinct.values(), *[ALL] * all(ALL in its for its in each))
    return labels


def _matched_to(people: Labels, share: BoundedFigures, warn: Warn) -> BoundedFigures:
    """Return a share by only the columns of the people whom it applies to. Their own count is unchanged."""
    for column, own in share.labels.items():
        if column in people:
            _check_stand_ins(column, people[column], share, warn)
            continue
        if ALL not in own and len(own) > 1:
            raise Mismatch(
                f"applies {share.name}, which is by {column}, to people who are not counted by {column}. "
                f"Give it a row for {ALL!r}, or weigh its rows, as in sum(weights * shares, {column})."
            )
        others = [c for c in people if c not in (*share.labels, SEX, AGE) and column not in (SEX, AGE)]
        if len(own) > 1 and others:
            warn(
                f"takes the overall row of {share.name}, which is by {column}, since its people are by "
                f"{listing(others)}. If those are the same thing, give both columns one heading."
            )
        share = share.only(column, ALL if ALL in own else own[0])
    return share


def _check_stand_ins(column: str, wanted: tuple[str, ...], share: BoundedFigures, warn: Warn) -> None:
    """Warn if a share's overall row stands in for some labels while other rows of it go unused."""
    own = share.labels[column]
    if ALL in own:
        taken = {label: own[n] for label, n in zip(wanted, share.positions(column, wanted), strict=True)}
        lacking, unused = [x for x in wanted if taken[x] == ALL], [x for x in own if x not in taken.values()]
        if lacking and unused:
            warn(
                f"takes the overall row of {share.name} for {column} {listing(map(repr, lacking))}, and "
                f"does not use its rows for {listing(map(repr, unused))}. Check that both tables name their "
                "groups alike."
            )


def _with_common_columns(
    first: BoundedFigures, second: BoundedFigures, warn: Warn
) -> tuple[BoundedFigures, BoundedFigures]:
    """Return two counts, each added up over the columns that the other lacks. A plain 0 suits any columns."""
    for one, other in ((first, second), (second, first)):
        if one.unit != "count" and one.is_empty:  # as a running total's start is, even times its rates
            nobody = BoundedFigures.number(one.values.max())
            return (nobody, other) if one is first else (other, nobody)
        if one.unit == "share":
            raise Mismatch(
                f"mixes {one.name}, a share, with a number of people. Multiply the people by it or, if it "
                "counts people too, move it to [cascade.counts]."
            )
    for one, other in ((first, second), (second, first)):
        if lost := [column for column, its in one.labels.items() if column not in other.labels and its[1:]]:
            warn(f"is given only in all, and not by {listing(lost)}, since {other.name} has no such column.")
        for column in (c for c in one.labels if c in other.labels and one.labels[c] != other.labels[c]):
            _check_labels(column, one, other, warn)
    return first.summed_to(second.labels), second.summed_to(first.labels)


def _check_labels(column: str, one: BoundedFigures, other: BoundedFigures, warn: Warn) -> None:
    known = set(map(fold, other.labels[column]))
    lacking = [label for label in one.labels[column] if fold(label) not in known]
    if column == AGE and any(_covers_ages(band, label) for band in lacking for label in other.labels[column]):
        raise Mismatch(
            f"combines {one.name} and {other.name}, whose age groups differ. Use the same groups, or add "
            f"one of them up, as in sum(people, {AGE})."
        )
    if lacking:
        warn(
            f"takes {other.name} to be 0 for {column} {listing(map(repr, lacking))}, which it has no rows "
            "for. Check the spelling."
        )


def summed(figures: BoundedFigures, columns: Sequence[str]) -> BoundedFigures:
    """Return what `sum` gives in a formula."""
    wanted = dict.fromkeys(AGE if column == "age" else column for column in columns)
    for column in (column for column in wanted if column not in figures.labels):
        advice = suggest(column, figures.labels) if figures.labels else "Remove the sum."
        raise Mismatch(f"adds over {column!r}, which those figures are not by. {advice}")
    return figures.summed_over(wanted)


def side_by_side(part: BoundedFigures, whole: BoundedFigures) -> tuple[BoundedFigures, BoundedFigures]:
    """Return two counts in the same cells, by the columns that both have."""
    part, whole = part.summed_to(whole.labels), whole.summed_to(part.labels)
    if AGE in part.labels and part.labels[AGE] != whole.labels[AGE]:
        part, whole = part.summed_over([AGE]), whole.summed_over([AGE])
    labels = _all_labels(part, whole)
    part, whole = (replace(one, values=one.laid_out(labels), labels=labels) for one in (part, whole))
    return part, whole
