"""A study's tables as arrays, from which any replicate can be started."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from abm.faults import InputError
from abm.inputs.gather import Inputs
from abm.model.chance import replicate_key
from abm.model.entrants import Intake, lay_out_registry, with_imputation
from abm.model.hazards import Extent, hazard_from_chance
from abm.model.layout import Layout
from abm.model.parameters import Parameters
from abm.model.progression import progression
from abm.model.rates import Rates, Values
from abm.model.shortlist import BITS_IN_MASK, MASKS_AT_ONCE
from abm.model.state import NEVER, NOBODY, PERSON, Hazard, People, Progression, World
from abm.model.yearly_moves import destinations, yearly_moves
from abm.study.schema import MELLORS

_LARGE_PAGE_BYTES = 2**21
_BYTES_DRAWN_AHEAD = 2**22
_SECTIONS = ("mortality", "emigration", "migration")  # that have a hazard
_MISPLACED_TO_WARN = 0.02


class _Drawn(NamedTuple):
    chance: int
    key: np.uint64
    entrants_by_year: np.ndarray
    progression: Progression
    hazards: list[Hazard]


class Engine:
    """Never changed once made, so threads can share one."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.study = inputs, inputs.study
        self.layout, self.parameters = Layout(inputs), Parameters.by_latin_hypercube(inputs)
        self.n_years = len(self.layout.years)
        self.extent = Extent(
            self.n_years, inputs.geography.n_areas, len(self.layout.sexes), self.layout.n_ages
        )
        self._entrants, self._intake = lay_out_registry(inputs), Intake(inputs)
        chances = self._yearly_moves()
        self._hazard_of_leaving = hazard_from_chance(1 - chances.diagonal()[:-1]) if inputs.moves else None
        self._destinations = destinations(chances)
        constant = {name: self.parameters.values(name, 0) for name in inputs.rates if not self._varies(name)}
        self.rates = Rates(inputs, len(self.layout.sexes), constant)
        self._constant_hazards = {name: self._hazard(name, 0) for name in _SECTIONS if not self._varies(name)}

    def reporting(self, layout: Layout) -> Self:
        """The same people and the same chance, counted another way."""
        other = copy(self)
        other.layout = layout
        return other

    def with_parameters(self, parameters: Parameters) -> Self:
        """For other values of the same uncertain settings."""
        other = copy(self)
        other.parameters = parameters
        return other

    def start_each(
        self, replicates: Sequence[int], counts: np.ndarray, ratios: np.ndarray, after: World | None = None
    ) -> Iterator[World]:
        """Each replicate on the eve of the first year. Its steps fill its row of `counts` and `ratios`.

        Each takes over the memory of the one before, or of `after`, which must have been run by then.
        """
        people, at = after.people if after else None, 0
        while at < len(replicates):
            # Drawn several at a time, since a replicate in between would push this code out of the cache.
            drawn = [self._draw(replicates[at])]
            n_more = _BYTES_DRAWN_AHEAD // sum(hazard.values.nbytes for hazard in drawn[0].hazards)
            drawn += map(self._draw, replicates[at + 1 : at + n_more])
            for own in drawn:
                people, (death, emigration, move) = _room_for(own.entrants_by_year, people), own.hazards
                yield World(
                    key=own.key,
                    n_ages=self.layout.n_ages,
                    entrants=with_imputation(self._entrants, self.inputs.imputation, own.chance),
                    people=people,
                    progression=own.progression,
                    death=death,
                    emigration=emigration,
                    move=move,
                    destinations=self._destinations,
                    tally=self.layout.tally(counts[at], ratios[at]),
                )
                at += 1

    def can_start(self, replicate: int) -> bool:
        try:
            self._draw(replicate)
        except InputError:
            return False
        return True

    def values_in(self, replicate: int) -> Values:
        return partial(self.parameters.values, replicate=replicate)

    def _draw(self, replicate: int) -> _Drawn:
        key = replicate_key(self.study.run.seed, chance := self.parameters.chance(replicate))
        scale, trend = (self._number(f"diagnoses.future.{name}", replicate) for name in ("scale", "trend"))
        hazards = [self._constant_hazards.get(name) or self._hazard(name, replicate) for name in _SECTIONS]
        return _Drawn(
            chance, key, self._intake.draw(key, scale, trend), self._progression(replicate), hazards
        )

    def _yearly_moves(self) -> np.ndarray:
        if not (self.inputs.moves and (migration := self.study.migration)):
            return np.eye(2)
        chances, misplaced = yearly_moves(self.inputs.moves, migration.period_years)
        if migration.period_years > 1:
            findings = self.inputs.findings
            (findings.warnings if misplaced > _MISPLACED_TO_WARN else findings.notes).append(
                f"{migration.file.path}: {migration.period_years} yearly steps reproduce this table with "
                f"{misplaced:.2%} of its people in another area."
            )
        return chances

    def _varies(self, prefix: str) -> bool:
        settings = (name for name in self.inputs.rates if f"{name}.".startswith(f"{prefix}."))
        return any(map(self.parameters.varies, settings))

    def _number(self, setting: str, replicate: int) -> float:
        return float(self.parameters.values(setting, replicate)[0])

    def _hazard(self, section: str, replicate: int) -> Hazard:
        rates = self.rates.of(section, self.values_in(replicate))
        return self.extent.hazard(rates, self._hazard_of_leaving if section == "migration" else None)

    def _progression(self, replicate: int) -> Progression:
        aids = self.study.aids
        curves, scale = (aids.curves, self._number("aids.scale", replicate)) if aids else (MELLORS, 0.0)
        until = aids.until + 1.0 - self.layout.years[0] if aids and aids.until else NEVER
        return progression(curves, scale, until)


def _room_for(entrants_by_year: np.ndarray, used: People | None) -> People:
    first_of_year = np.concatenate([[0], entrants_by_year.cumsum()])
    first_to_progress = np.full(len(entrants_by_year), NOBODY, np.int32)
    if used and len(used.rows) >= first_of_year[-1]:
        return used._replace(first_of_year=first_of_year, first_to_progress=first_to_progress)
    n = first_of_year[-1] * 9 // 8
    # Large pages, which NumPy asks for from 4 MB, make looking up people at random faster.
    memory = np.empty(n * PERSON.itemsize + 2 * _LARGE_PAGE_BYTES, np.uint8)
    profiles, death_caps, emigration_caps, move_caps, marks = np.empty((5, n), np.uint16)
    return People(
        first_of_year=first_of_year,
        rows=np.ndarray(n, PERSON, memory, -memory.ctypes.data % _LARGE_PAGE_BYTES),
        first_to_progress=first_to_progress,
        next_to_progress=np.empty(n, np.int32),
        keys=np.empty(n, np.uint32),
        profiles=profiles,
        death_caps=death_caps,
        emigration_caps=emigration_caps,
        move_caps=move_caps,
        masks=np.empty(n // BITS_IN_MASK + MASKS_AT_ONCE, np.uint32),
        shortlist=np.empty(n, np.uint32),
        marks=marks,
    )
