"""Who leaves each area and where they go, in each stretch of years."""

from typing import NamedTuple

import numpy as np

from abm.faults import Findings
from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.inputs.moves import Moves
from abm.model.hazards import hazard_from_chance
from abm.model.rate_arrays import RateArray
from abm.model.yearly_moves import destinations, yearly_moves
from abm.study.schema import Migration

_MISPLACED_TO_WARN = 0.02


class Stage(NamedTuple):
    first_year: int
    hazard_of_leaving: np.ndarray  # by area
    destinations: np.ndarray


class Mobility:
    def __init__(self, inputs: Inputs) -> None:
        self._extent = len(inputs.coverage.years), inputs.geography.n_areas
        self._probabilities, self._of_scenarios = np.eye(2), dict[str, np.ndarray]()
        if inputs.moves and (migration := inputs.study.migration):
            self._probabilities = _yearly(inputs.moves, migration, inputs.findings)
            for change in inputs.changes:
                if (own := change.study.migration) and (
                    change.moves or own.period_years != migration.period_years
                ):
                    self._of_scenarios[change.name] = _yearly(
                        change.moves or inputs.moves, own, inputs.findings
                    )
        self._usual = _stage(0, self._probabilities)
        if not inputs.moves:
            self._usual = self._usual._replace(
                hazard_of_leaving=np.ones(inputs.geography.n_areas, np.float32)
            )

    def stages(self, pull: RateArray, change: ScenarioChanges | None) -> list[Stage]:
        """A new one begins in each year in which the moves differ from the last's."""
        pulls, weights = pull.by_year_and_area(*self._extent), np.zeros(self._extent)
        if change and change.name in self._of_scenarios:
            weights += np.outer(change.by_year, 1 if change.in_area is None else change.in_area)
        differs = (np.diff(pulls, axis=0) != 0) | (np.diff(weights, axis=0) != 0)
        stages = []
        for year in (0, *(np.flatnonzero(differs.any(axis=1)) + 1).tolist()):
            probabilities = self._probabilities
            if change and weights[year].any():
                probabilities = probabilities + np.append(weights[year], 0)[:, None] * (
                    self._of_scenarios[change.name] - probabilities
                )
            if (pulls[year] != 1).any():
                probabilities = _pulled(probabilities, pulls[year])
            stages.append(
                self._usual._replace(first_year=year)
                if probabilities is self._probabilities
                else _stage(year, probabilities)
            )
        return stages


def _yearly(moves: Moves, migration: Migration, findings: Findings) -> np.ndarray:
    probabilities, misplaced = yearly_moves(moves, migration.period_years)
    if migration.period_years > 1:
        (findings.warnings if misplaced > _MISPLACED_TO_WARN else findings.notes).append(
            f"{migration.file.path}: {migration.period_years} yearly steps reproduce this table with "
            f"{misplaced:.2%} of its people in another area."
        )
    return probabilities


def _stage(first_year: int, probabilities: np.ndarray) -> Stage:
    return Stage(
        first_year, hazard_from_chance(1 - probabilities.diagonal()[:-1]), destinations(probabilities)
    )


def _pulled(probabilities: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """The hazard of each move is multiplied by the pull of its destination."""
    stay = probabilities.diagonal().clip(1e-12, 1)
    moves = probabilities - np.diag(probabilities.diagonal())
    pulled = moves * np.append(pull, 1)
    before, after = moves.sum(axis=1), pulled.sum(axis=1)
    stay = stay ** (after / np.where(before > 0, before, 1))
    return pulled * ((1 - stay) / np.where(after > 0, after, 1))[:, None] + np.diag(stay)
