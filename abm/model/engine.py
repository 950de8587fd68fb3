"""A study's tables as arrays, from which any replicate can be started."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from abm.faults import InputError
from abm.inputs.gather import Inputs
from abm.model.chance import replicate_key
from abm.model.entrants import Intake, lay_out_registry, with_imputation
from abm.model.hazards import Extent, Factor, death_rates, hazard_from_chance, product
from abm.model.layout import Layout
from abm.model.parameters import Parameters
from abm.model.progression import progression
from abm.model.shortlist import BITS_IN_MASK, MASKS_AT_ONCE
from abm.model.state import NEVER, NOBODY, PERSON, Hazard, People, Progression, World
from abm.model.yearly_moves import destinations, yearly_moves
from abm.study.schema import MELLORS

_LARGE_PAGE_BYTES = 2**21
_BYTES_DRAWN_AHEAD = 2**22
_HAZARDS = {"mortality": "death", "emigration": "emigration", "migration": "move"}  # by section
_MISPLACED_TO_WARN = 0.02


class Engine:
    """Never changed once made, so threads can share one."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.study = inputs, inputs.study
        self.layout, self.parameters = Layout(inputs), Parameters.by_latin_hypercube(inputs)
        self.n_years = len(self.layout.years)
        self._extent = Extent(
            self.n_years, inputs.geography.n_areas, len(self.layout.sexes), self.layout.n_ages
        )
        self._entrants, self._intake = lay_out_registry(inputs), Intake(inputs)
        chances = self._yearly_moves()
        self._hazard_of_leaving = hazard_from_chance(1 - chances.diagonal()[:-1]) if inputs.moves else None
        self._destinations = destinations(chances)
        self._constant_factors = {
            name: self._spread(name, 0) for name in inputs.rates if not self._varies(name)
        }
        self._constant_hazards = {name: self._hazard(name, 0) for name in _HAZARDS if not self._varies(name)}

    def with_parameters(self, parameters: Parameters) -> Self:
        """For other values of the same uncertain settings."""
        other = copy(self)
        other.parameters = parameters
        return other

    def start_each(
        self, replicates: Sequence[int], counts: np.ndarray, ratios: np.ndarray
    ) -> Iterator[World]:
        """Each replicate on the eve of the first year. Its steps fill its row of `counts` and `ratios`.

        Each takes over the memory of the one before, which must have been run by then.
        """
        people, at = None, 0
        while at < len(replicates):
            # Drawn several at a time, since a replicate in between would push this code out of the cache.
            drawn = [self._draw(replicates[at])]
            n_more = _BYTES_DRAWN_AHEAD // sum(
                drawn[0][2][hazard].values.nbytes for hazard in _HAZARDS.values()
            )
            drawn += map(self._draw, replicates[at + 1 : at + n_more])
            for entrants_by_year, chance, parts in drawn:
                people, tally = _room_for(entrants_by_year, people), self.layout.tally(counts[at], ratios[at])
                entrants = with_imputation(self._entrants, self.inputs.imputation, chance)
                yield World(**parts, entrants=entrants, people=people, tally=tally)
                at += 1

    def can_start(self, replicate: int) -> bool:
        try:
            self._entrants_by_year(replicate)
        except InputError:
            return False
        return True

    def _entrants_by_year(self, replicate: int) -> np.ndarray:
        scale, trend = (self._number(f"diagnoses.future.{name}", replicate) for name in ("scale", "trend"))
        return self._intake.draw(
            replicate_key(self.study.run.seed, self.parameters.chance(replicate)), scale, trend
        )

    def _draw(self, replicate: int) -> tuple[np.ndarray, int, dict[str, Any]]:
        """The entrants in each year, the number of the replicate's chance, and the parts of its `World`."""
        key = replicate_key(self.study.run.seed, chance := self.parameters.chance(replicate))
        parts: dict[str, Any] = {"key": key, "n_ages": self.layout.n_ages, "destinations": self._destinations}
        for section, hazard in _HAZARDS.items():
            parts[hazard] = self._constant_hazards.get(section) or self._hazard(section, replicate)
        return (
            self._entrants_by_year(replicate),
            chance,
            parts | {"progression": self._progression(replicate)},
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

    def _spread(self, setting: str, replicate: int) -> Factor:
        grid = self.inputs.rates[setting].grid
        values = grid.spread(self.parameters.values(setting, replicate))[:, :, :, : self._extent.n_sexes]
        return Factor(np.minimum(values, 1e12).astype(np.float32), grid.region_of_area)

    def _product(self, replicate: int, *settings: str) -> Factor:
        return product(
            [self._constant_factors.get(name) or self._spread(name, replicate) for name in settings]
        )

    def _hazard(self, section: str, replicate: int) -> Hazard:
        if section == "mortality" and self.study.mortality:
            life_table = self._product(replicate, "mortality.life_table")
            smr = self._product(replicate, "mortality.smr", "mortality.smr_scale")
            return self._extent.hazard(death_rates(life_table, smr, self.study.mortality.rule))
        if section == "emigration" and self.study.emigration:
            return self._extent.hazard(self._product(replicate, "emigration.rate", "emigration.scale"))
        if section == "migration" and self.study.migration:
            multipliers = self._product(replicate, "migration.by_age", "migration.scale")
            return self._extent.hazard(multipliers, self._hazard_of_leaving)
        return self._extent.hazard(Factor(np.zeros((1,) * 5)))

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
