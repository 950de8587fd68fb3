"""Each setting's values in one scenario and one replicate: the file, the draw, and then the change."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np

from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.inputs.rates import RateTable
from abm.microsim.kernels.random import stream_of
from abm.model.parameters import Parameters
from abm.model.rate_arrays import RateArray, combined, interpolate
from abm.study.keys import quantity_at
from abm.study.section import Quantity

T = TypeVar("T")

_HIGHEST = 1e12  # so that a product of three stays finite in single precision


class Settings:
    """The values of one scenario's settings, by dotted name. `of` gives another replicate's."""

    def __init__(self, inputs: Inputs, parameters: Parameters, change: ScenarioChanges | None = None) -> None:
        self.inputs, self.change, self.study = inputs, change, change.study if change else inputs.study
        self._parameters, self._replicate, self._steps = parameters, 0, change.steps if change else {}
        # With those that only some scenario gives, since all have the same clocks and tables.
        self.names = {*inputs.rates, *(name for other in inputs.changes for name in other.steps)}
        self.death_rates: RateArray | None = None  # in place of those that [mortality] gives
        self._kept: dict[Any, Any] = {}
        self._of_replicate: dict[Any, Any] = {}
        self._varies: dict[tuple[str, ...], bool] = {}

    def of(self, replicate: int) -> Self:
        other = copy(self)
        other._replicate, other._of_replicate = replicate, {}
        return other

    def of_baseline(self) -> "Settings":
        """Return the baseline's settings in the same replicate."""
        return Settings(self.inputs, self._parameters).of(self._replicate)

    @property
    def stream_id(self) -> int:
        return int(self._parameters.stream_id(self._replicate))

    @property
    def key(self) -> np.uint64:
        """That of the replicate's random numbers, which every scenario shares."""
        return stream_of(f"{self.study.run.seed} {self.stream_id}")

    def __getitem__(self, name: str) -> RateArray:
        return self._kept.get(name) or self.once(name, (name,), lambda: self._changed(name))

    def with_death_rates(self, rates: RateArray) -> Self:
        other = copy(self)
        other.death_rates, other._kept = rates, {}
        return other

    def once(self, key: Any, sections: tuple[str, ...], make: Callable[[], T]) -> T:
        """Return what is made from these sections or settings alone; it is kept unless replicates differ."""
        if key in self._kept:
            return self._kept[key]
        return make() if self.varies(sections) else self._kept.setdefault(key, make())

    def once_in_replicate(self, key: Any, sections: tuple[str, ...], make: Callable[[], T]) -> T:
        """As `once`, but what differs between replicates is kept for this one."""
        if key not in self._of_replicate:
            self._of_replicate[key] = self.once(key, sections, make)
        return self._of_replicate[key]

    def varies(self, sections: tuple[str, ...]) -> bool:
        """Whether replicates differ in any of these sections or settings."""
        if sections not in self._varies:
            names = [name for name in self.names if f"{name}.".startswith(tuple(f"{s}." for s in sections))]
            sources = (step.source for name in names for step in self._steps.get(name, ()))
            drawn = {
                "spectrum": self.inputs.spectrum and self.inputs.spectrum.draws,
                "districts": self.inputs.districts,
            }
            has_draws = any(map(drawn.get, sections))
            self._varies[sections] = has_draws or any(map(self._parameters.varies, (*names, *sources)))
        return self._varies[sections]

    def number(self, name: str) -> float:
        """Return the baseline's value of a plain number, in full precision."""
        return float(self._values(name)[0]) if name in self.inputs.rates else _quantity(name).absent

    def force_of_discount(self) -> float:
        return math.log1p(self.number("economics.discount"))

    def discounted_year(self) -> float:
        """Return what an even flow of 1 over a year is worth at its start."""
        force = self.force_of_discount()
        return -math.expm1(-force) / force if force else 1

    def shared_out(
        self,
        name: str,
        share: Callable[[RateArray, RateTable], np.ndarray],
        alike: Callable[[RateArray], np.ndarray],
    ) -> np.ndarray:
        """Return a number of people as `share` divides it by its table's rows.

        A scenario's is phased in only then, so that no part of a region gets all of the region's. `alike`
        lays out a plain multiple as `share` does its result.
        """
        before = share(self.unchanged(name), self.inputs.rates[name])
        if not (self.change and name in self._steps):
            return before
        own = [step.source for step in self._steps[name] if not step.multiplies and step.row is None]
        after = share(self.fully_changed(name), self.inputs.rates[(own or [name])[0]])
        return before + (after - before) * alike(extent_of(self.change))

    def unchanged(self, name: str) -> RateArray:
        """Return the baseline's values of a setting."""
        if name not in self.inputs.rates:
            return RateArray.by_year(_quantity(name).absent)
        return self._spread(name, self._values(name))

    def phase_in(self, before: RateArray, after: RateArray) -> RateArray:
        """Return values that go from `before` to `after` in the scenario's years, regions and groups."""
        assert self.change
        return interpolate(before, after, extent_of(self.change))

    def _changed(self, name: str) -> RateArray:
        if name not in self._steps:
            return self.unchanged(name)
        if self.change and self.change.programmes:
            return self._with_programmes(name, self.change.programmes)
        return self.phase_in(self.unchanged(name), self.fully_changed(name))

    def _with_programmes(self, name: str, programmes: Sequence[ScenarioChanges]) -> RateArray:
        """Return a setting that each programme has taken a part of the way, by its coverage."""
        rate = self.unchanged(name)
        for programme in programmes:
            for source, multiplies, _ in programme.steps.get(name, ()):
                given = self._spread(source, self._values(source))
                at_full_coverage = _within_range(name, combined([rate, given]) if multiplies else given)
                rate = interpolate(rate, at_full_coverage, extent_of(programme))
        return rate

    def fully_changed(self, name: str) -> RateArray:
        """Return the values that the scenario gives a setting, as if from the start and everywhere."""
        table, values, multiples = name, self._values(name).copy() if name in self.inputs.rates else None, []
        for source, multiplies, row in self._steps[name]:
            given = self._values(source)
            if row is not None and values is not None:
                values[row] = given[0] * (values[row] if multiplies else 1)
            elif multiplies:
                multiples.append(self._spread(source, given))
            else:
                table, values = source, given.copy()
        whole = self.unchanged(name) if values is None else self._spread(table, values)
        return _within_range(name, combined([whole, *multiples]))

    def _values(self, name: str) -> np.ndarray:
        return self._parameters.values(name, self._replicate)

    def _spread(self, name: str, values: np.ndarray) -> RateArray:
        rate, values = self.inputs.rates[name], np.minimum(values, _HIGHEST)
        if rate.keys is None:
            return RateArray.by_year(values)
        grids = [grid.spread(values)[:, :, :, : self.inputs.coverage.n_sexes] for grid in rate.grids]
        spread = (
            np.stack(grids).reshape(*rate.columns.values(), *grids[0].shape) if rate.columns else grids[0]
        )
        for column, starts in rate.band_starts_years.items():
            bands = np.searchsorted(starts, self.inputs.duration_bands[column], "right") - 1
            spread = spread.take(bands, list(rate.columns).index(column))
        return RateArray(spread.astype(np.float32), rate.grid.region_of_area, tuple(rate.columns))


def extent_of(change: ScenarioChanges) -> RateArray:
    """Return how much of a change each person has in each year, from 0 to 1."""
    parts = [RateArray.by_year(change.by_year)]
    if change.in_area is not None:
        extents, region_of_area = np.unique(change.in_area, return_inverse=True)
        parts.append(RateArray(extents.astype(np.float32).reshape(1, -1, 1, 1, 1), region_of_area))
    for column, applies in change.in_groups.items():
        parts.append(RateArray(applies.astype(np.float32).reshape(-1, 1, 1, 1, 1, 1), None, (column,)))
    return combined(parts)


def _within_range(name: str, rate: RateArray) -> RateArray:
    valid = _quantity(name)
    return rate._replace(values=rate.values.clip(valid.low, min(valid.high, _HIGHEST)))


def _quantity(name: str) -> Quantity:
    return quantity_at(tuple(name.split("."))) or Quantity()
