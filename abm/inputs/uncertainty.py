"""What differs between replicates: dotted names resolved to numbers and to tables' cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from abm.faults import Findings, InputError, suggest
from abm.inputs.rates import RateTable
from abm.study.distributions import Z_95
from abm.study.keys import cell_key
from abm.study.schema import Study
from abm.study.section import Quantity
from abm.study.settings import settings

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
        prior, valid = self.distributions[cell], self.ranges[cell.setting]
        lowest, highest = prior.cdf(valid.low), prior.cdf(valid.high)
        return np.clip(prior.ppf(lowest + (highest - lowest) * shares), valid.low, valid.high)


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
    findings: Findings,
) -> Uncertainty:
    """Return how each uncertain setting is drawn.

    Later sources win: tables' intervals, joint draws, [uncertain], and then what is fixed.
    """
    found = Uncertainty(ranges=dict.fromkeys(rates, Quantity()))
    found.ranges |= {name: quantity for name, _, quantity in settings(study) if quantity}
    finder = CellFinder(rates)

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
    return found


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
