"""Working out a list of stages, year by year. Every cascade is such a list, HIV's too."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from graphlib import TopologicalSorter

import numpy as np

from abm.faults import Findings, InputError, listing
from abm.jobs.cascade.arithmetic import (
    LOWER,
    UPPER,
    VALUE,
    YEAR,
    BoundedFigures,
    Mismatch,
    Warn,
    combined,
    summed,
)
from abm.study.cascade import Stage, running_totals
from abm.study.formulas import PREVIOUS, PROJECTED, SUM, FormulaTree, Operation
from abm.tables.values import heading

Inputs = Mapping[str | Operation, BoundedFigures]  # by name, or by the call of `projected` that gives them
ROUNDING = 0.5  # people


def work_out(
    stages: Mapping[str, Stage], inputs: Inputs, years: range, findings: Findings
) -> dict[str, BoundedFigures]:
    """Return each stage, with the year as its first column. It is NaN where one of its inputs is."""
    calculation = _Calculation(stages, inputs, findings)
    order = TopologicalSorter({name: stage.uses(this_year_only=True) for name, stage in stages.items()})
    names = [name for name in order.static_order() if name in stages]
    for year in years:
        for name in names:
            try:
                calculation.add(name, year)
            except Mismatch as mismatch:
                raise InputError(f"cascade.stages.{name} {mismatch}") from None
    for name, below in calculation.years_below_zero.items():
        findings.warnings.append(
            f"The stage {name!r} comes to less than 0 in {listing(below)}, and is taken to be 0. Check what "
            "is taken away from it."
        )
    return {name: _over_the_years(calculation.by_year[name]) for name in stages}


class _Calculation:
    def __init__(self, stages: Mapping[str, Stage], inputs: Inputs, findings: Findings) -> None:
        self._stages, self._inputs, self._findings = stages, inputs, findings
        self.by_year: dict[str, dict[int, BoundedFigures]] = {name: {} for name in stages}
        self.years_below_zero: dict[str, list[int]] = {}
        self._running_totals = running_totals(stages)
        self._first_years: dict[str, int] = {}
        self._name = ""  # of the stage in hand

    def add(self, name: str, year: int) -> None:
        self._name, stage = name, self._stages[name]
        formulas = stage.formulas
        found = self._of(formulas["formula"], year) if stage.formula else self._inputs[name].only(YEAR, year)
        if found.unit == "share" and stage.kind != "working" and not found.is_empty:
            raise Mismatch(
                'is a share, not a number of people. Multiply it by a count, or make it a "working".'
            )
        for bound, key in ((LOWER, "lower"), (UPPER, "upper")):
            if key in formulas:
                found = _with_bound(found, bound, self._of(formulas[key], year), self._warn)
        if stage.kind != "working":
            if (found.values[VALUE] < -ROUNDING).any():
                self.years_below_zero.setdefault(name, []).append(year)
            found = replace(found, values=found.values.clip(0), unit="count")
        if found.is_known:
            self._first_years.setdefault(name, year)
        self.by_year[name][year] = replace(found, name=name)

    def _of(self, tree: FormulaTree, year: int) -> BoundedFigures:
        if isinstance(tree, float):
            return BoundedFigures.number(tree)
        if isinstance(tree, str) and tree in self._stages:
            return self.by_year[tree][year]
        if isinstance(tree, str) or tree.name == PROJECTED:
            return self._inputs[tree].only(YEAR, year)
        if tree.name == PREVIOUS:
            return self._previous(str(tree.operands[0]), year)
        operands = [self._of(operand, year) for operand in tree.operands]
        if tree.name == SUM:
            return summed(operands[0], list(map(heading, tree.words)))
        return reduce(lambda first, second: combined(tree.name, first, second, self._warn), operands)

    def _previous(self, name: str, year: int) -> BoundedFigures:
        """Return last year's figures. A running total has its start, until it has been known for a year."""
        if name in self._running_totals and self._first_years.get(name, year) == year:
            return self._start(name, year)
        if name not in self._stages or not self._stages[name].formula:
            return self._inputs[name].only(YEAR, year - 1)
        return self.by_year[name].get(year - 1, BoundedFigures.number(np.nan))

    def _start(self, name: str, year: int) -> BoundedFigures:
        if (start := self._stages[name].formulas.get("start")) is None:
            return BoundedFigures.number(0)
        return replace(self._of(start, year - 1), unit="count", name=f"the start of {name}")

    def _warn(self, problem: str) -> None:
        if (warning := f"The stage {self._name!r} {problem}") not in self._findings.warnings:
            self._findings.warnings.append(warning)


def _with_bound(figures: BoundedFigures, bound: int, source: BoundedFigures, warn: Warn) -> BoundedFigures:
    """Return the figures with one bound taken from others."""
    if lacking := [column for column in figures.labels if column not in source.labels]:
        raise Mismatch(f"is by {listing(lacking)}, and the formula for its bound is not. Make them alike.")
    values = figures.values.copy()
    values[bound] = source.summed_to(figures.labels).laid_out(figures.labels)[bound]
    widest = (np.minimum if bound == LOWER else np.maximum)(values[bound], values[VALUE])
    if (abs(widest - values[bound]) > ROUNDING).any():
        warn("has a bound on the wrong side of its value, which is used instead. Check `lower` and `upper`.")
    values[bound] = widest
    return replace(figures, values=values)


def _over_the_years(by_year: dict[int, BoundedFigures]) -> BoundedFigures:
    """Return the years side by side, by the columns that all of them have. An empty year needs none."""
    filled = [one for one in by_year.values() if not one.is_empty] or list(by_year.values())[-1:]
    labels = {c: its for c, its in filled[-1].labels.items() if all(c in one.labels for one in filled)}
    values = [one.summed_to(labels).laid_out(labels) for one in by_year.values()]
    return replace(filled[-1], values=np.stack(values, axis=1), labels={YEAR: tuple(by_year)} | labels)
