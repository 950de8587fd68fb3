"""What differs between replicates: dotted names resolved to numbers and to tables' cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from abm.faults import Findings, InputError, suggest
from abm.inputs.rates import RateTable
from abm.study.distributions import Z_95
from abm.study.keys import cell_key
from abm.study.schema import Study
from abm.study.section import Quantity
from abm.study.settings import settings
from abm.study.spectrum import is_set_by_file

JOINT = "uncertain.draws"


class Cell(NamedTuple):
    """One number of a study. A setting that is a plain number is the only row of its own table."""

    setting: str
    row: int


@dataclass
class Uncertainty:
    names: dict[Cell, str] = field(default_factory=dict)
    ranges: dict[str, Quantity] = field(default_factory=dict)  # by setting
    distributions: dict[Cell, Any] = field(default_factory=dict)  # with scipy's `cdf` and `ppf`
    joint: dict[Cell, np.ndarray] = field(default_factory=dict)
    from_intervals: set[Cell] = field(default_factory=set)  # whose distribution is their own table's
    fixed: dict[Cell, float] = field(default_factory=dict)
    # The cells of a table that a scenario sets, each with the baseline's cell whose draws it goes by.
    copies: dict[Cell, Cell] = field(default_factory=dict)  # the row is as it was
    edited: dict[Cell, tuple[Cell, Any]] = field(
        default_factory=dict
    )  # with the distribution of its own interval

    @property
    def cells(self) -> list[Cell]:
        """Return the cells of tables that are drawn."""
        return [cell for cell in (*self.distributions, *self.joint) if cell not in self.fixed]

    def with_draws(self, draws: dict[Cell, np.ndarray]) -> Self:
        """Return a copy in which these joint draws replace their settings' distributions."""
        distributions = {cell: prior for cell, prior in self.distributions.items() if cell not in draws}
        return replace(
            self,
            distributions=distributions,
            joint=self.joint | draws,
            from_intervals=self.from_intervals - set(draws),
        )

    def at(self, cell: Cell, shares: np.ndarray) -> np.ndarray:
        """Return the values at these quantiles, within the setting's range; or rows of the joint draws."""
        if cell in self.joint:
            return self.joint[cell][(shares * len(self.joint[cell])).astype(int)]
        return _within_range(self.distributions[cell], self.ranges[cell.setting], shares)

    def following(self, drawn: Mapping[Cell, np.ndarray]) -> dict[Cell, np.ndarray]:
        """Return the values of the scenarios' cells that go by these draws: equal, or at equal quantiles."""
        found = {cell: drawn[leader] for cell, leader in self.copies.items() if leader in drawn}
        for cell, (leader, interval) in self.edited.items():
            if leader in drawn:
                found[cell] = _within_range(
                    interval, self.ranges[leader.setting], self._quantiles(leader, drawn[leader])
                )
        return found

    def _quantiles(self, cell: Cell, values: np.ndarray) -> np.ndarray:
        if cell in self.joint:
            ranks = np.searchsorted(np.sort(self.joint[cell]), values)
            return (np.minimum(ranks, len(self.joint[cell]) - 1) + 0.5) / len(self.joint[cell])
        prior, valid = self.distributions[cell], self.ranges[cell.setting]
        lowest, highest = prior.cdf(valid.low), prior.cdf(valid.high)
        return ((prior.cdf(values) - lowest) / (highest - lowest)).clip(1e-9, 1 - 1e-9)


def _within_range(distribution: Any, valid: Quantity, shares: np.ndarray) -> np.ndarray:
    """Return the quantiles of a distribution that is cut off at a setting's limits."""
    lowest, highest = distribution.cdf(valid.low), distribution.cdf(valid.high)
    return np.clip(distribution.ppf(lowest + (highest - lowest) * shares), valid.low, valid.high)


@dataclass(frozen=True)
class _IntervalDistribution:
    """Log-normal about an estimate, with a 95% interval's width; normal if the interval reaches zero.

    A frozen scipy distribution takes a millisecond to make, and a life table may have 10,000 intervals.
    """

    estimate: float
    lower: float
    upper: float

    @property
    def _logged(self) -> bool:
        return min(self.lower, self.estimate) > 0

    def _on_its_scale(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(value) if self._logged else value

    @property
    def _sd(self) -> float:
        return float(self._on_its_scale(self.upper) - self._on_its_scale(self.lower)) / (2 * Z_95)

    def cdf(self, value: Any) -> Any:
        return ndtr((self._on_its_scale(value) - self._on_its_scale(self.estimate)) / self._sd)

    def ppf(self, share: Any) -> Any:
        shift = self._sd * ndtri(share)
        return self.estimate * np.exp(shift) if self._logged else self.estimate + shift


def uncertainty_of(
    study: Study,
    rates: dict[str, RateTable | None],
    draws: list[dict[str, np.ndarray] | None],
    assumed: Mapping[str, Any],
    findings: Findings,
) -> Uncertainty:
    """Return how each uncertain setting is drawn.

    Later sources win: what is `assumed`, tables' intervals, joint draws, [uncertain], and what is fixed.
    """
    found = Uncertainty(ranges=dict.fromkeys(rates, Quantity()))
    found.ranges |= {name: quantity for name, _, quantity in settings(study) if quantity}
    finder = CellFinder(
        {name: rate for name, rate in rates.items() if not (study.spectrum and is_set_by_file(name))}
    )

    def claim(name: str, place: str, lowest: float, highest: float) -> Cell | None:
        try:
            if not (named := finder.find(name)):
                return None
        except InputError as error:
            findings.faults.append(f"{place}: {error}")
            return None
        cell, found.names[named[0]] = named
        valid = found.ranges[cell.setting]
        if lowest < valid.low or highest > valid.high:
            beyond = lowest if lowest < valid.low else highest
            findings.faults.append(f"{place}: {name} reaches {beyond:g}. Keep it {valid.describe_range()}.")
        found.distributions.pop(cell, None)
        found.joint.pop(cell, None)
        found.from_intervals.discard(cell)
        return cell

    for setting, prior in assumed.items():
        found.names[Cell(setting, 0)], found.distributions[Cell(setting, 0)] = setting, prior
    for setting, rate in rates.items():
        if rate and len(rate.intervals):
            names = rate.cell_names()
            for row, lower, upper in rate.intervals.itertuples():
                found.names[Cell(setting, row)] = f"{setting}[{names[row]}]"
                found.distributions[Cell(setting, row)] = _IntervalDistribution(
                    rate.values[row], lower, upper
                )
                found.from_intervals.add(Cell(setting, row))
    for table, columns in zip(study.uncertain.draws, draws, strict=True):
        for name, drawn in (columns or {}).items():
            if f"{name.partition('[')[0]}.".startswith(tuple(f"{setting}." for setting in table.without)):
                continue
            if cell := claim(name, f"{table.path}, column {name!r}", drawn.min(), drawn.max()):
                found.joint[cell] = drawn
    in_files = set(found.joint)
    for name, distribution in study.uncertain.distributions.items():
        prior = distribution.frozen()
        # Bounds that the user wrote must be valid; a tail that overshoots is cut off.
        lowest, highest = prior.support() if hasattr(distribution, "low") else (prior.median(),) * 2
        if cell := claim(name, "[uncertain]", lowest, highest):
            if cell in in_files:
                findings.notes.append(f"{name} follows [uncertain], not its column of joint draws.")
            found.distributions[cell] = prior
            valid = found.ranges[cell.setting]
            if (cut := 1 - prior.cdf(valid.high) + prior.cdf(valid.low)) > 0.001:
                findings.notes.append(f"{name} is kept {valid.describe_range()}, which cuts off {cut:.1%}.")
    for name, value in study.fixed.items():
        if cell := claim(name, "The settings given for this run", value, value):
            found.fixed[cell] = value
    for name, scenario in study.scenarios.items():
        for setting in scenario.set:
            source = f"scenarios.{name}.set.{setting}"
            if (new := rates.get(source)) and (old := rates.get(setting)) and new.keys is not None:
                _follow_the_baseline(found, (source, new), (setting, old), findings)
    return found


def _follow_the_baseline(
    found: Uncertainty, scenario: tuple[str, RateTable], baseline: tuple[str, RateTable], findings: Findings
) -> None:
    """Tie each row of a scenario's table to the baseline's row with the same keys: a copy changes nothing."""
    (source, new), (setting, old) = scenario, baseline
    names = old.cell_names() if old.keys is not None else [""]
    rows = {cell_key(f"{setting}[{name}]"): row for row, name in enumerate(names)}
    new_rows, old_rows = (
        pd.DataFrame({"value": table.values})
        .join(table.intervals)
        .reindex(columns=["value", "lower", "upper"])
        .fillna(-1)
        .to_numpy()
        for table in (new, old)
    )
    drawn, has_own_draws = set(found.cells), False
    for row, name in enumerate(new.cell_names()):
        cell, leader = Cell(source, row), Cell(setting, rows.get(cell_key(f"{setting}[{name}]"), -1))
        if cell in found.fixed or (cell in drawn and cell not in found.from_intervals):  # the study names it
            continue
        if leader.row >= 0 and (new_rows[row] == old_rows[leader.row]).all():
            found.copies[cell] = leader
            found.distributions.pop(cell, None)
        elif cell in drawn and leader in drawn:
            found.edited[cell] = leader, found.distributions.pop(cell)
        else:
            has_own_draws |= cell in drawn and leader.row < 0
    found.from_intervals &= set(found.distributions)
    if has_own_draws and any(cell.setting == setting for cell in drawn):
        findings.warnings.append(
            f"{source}: some rows have keys that the baseline's table lacks, so their intervals are "
            "drawn apart from the baseline's, which widens the range of the difference. "
            "Give both tables the same rows, or use `multiply`."
        )


class CellFinder:
    def __init__(self, rates: Mapping[str, RateTable | None]) -> None:
        self._rates = rates
        self._rows: dict[str, dict[tuple[str, ...], tuple[int, str]]] = {}

    def find(self, name: str) -> tuple[Cell, str] | None:
        """Return the cell and its usual spelling, or None if its table could not be read."""
        setting, bracket, _ = (part.strip() for part in name.partition("["))
        if setting not in self._rates:
            raise InputError(
                f"{setting!r} is not a number or table of this study. {suggest(setting, self._rates)}"
            )
        if (rate := self._rates[setting]) is None:
            return None
        if rate.keys is None:
            if bracket:
                raise InputError(f"{name!r} names a cell, but {setting} is a number. Leave out the brackets.")
            return Cell(setting, 0), setting
        if setting not in self._rows:
            names = enumerate(rate.cell_names())
            self._rows[setting] = {
                cell_key(f"{setting}[{cell}]"): (row, f"{setting}[{cell}]") for row, cell in names
            }
        rows = self._rows[setting]
        if not bracket:
            raise InputError(
                f"{setting} is a table, which a drawn number may not replace. Vary its scale, or a cell such "
                f"as {next(iter(rows.values()))[1]!r}."
            )
        if not (match := rows.get(cell_key(name))):
            raise InputError(f"{name!r} is not a cell. {suggest(name, (n for _, n in rows.values()))}")
        return Cell(setting, match[0]), match[1]
