"""Who leaves each area and where they go, in each period of years."""

from typing import NamedTuple

import numpy as np

from abm.faults import Findings
from abm.inputs.loader import Inputs
from abm.inputs.moves import Moves
from abm.model.rates import hazard_from_chance
from abm.model.settings import Settings
from abm.model.yearly_moves import yearly_moves
from abm.study.schema import Migration

_MISPLACED_TO_WARN = 0.02


class MovesByPeriod(NamedTuple):
    period_of_year: np.ndarray
    hazards_of_leaving: np.ndarray  # by [period, area]
    destinations: np.ndarray  # weights by [period, origin, destination], of which the last is outside


class Mobility:
    """The yearly chances of moving, in the baseline and in each scenario that has its own."""

    def __init__(self, inputs: Inputs) -> None:
        migration = inputs.study.migration
        assert migration
        assert inputs.moves
        self._extent = len(inputs.coverage.years), inputs.geography.n_areas
        self._usual, self._of_scenarios = (
            _yearly(inputs.moves, migration, inputs.findings),
            dict[str, np.ndarray](),
        )
        for change in inputs.changes:
            if (its := change.study.migration) and (
                change.moves or its.period_years != migration.period_years
            ):
                self._of_scenarios[change.name] = _yearly(change.moves or inputs.moves, its, inputs.findings)
        self.leads_outside = any(p[:-1, -1].any() for p in (self._usual, *self._of_scenarios.values()))

    def of(self, settings: Settings) -> MovesByPeriod:
        """Return a scenario's moves.

        A new period begins in each year in which they differ from the last's.
        """
        change, n_areas = settings.change, self._extent[1]
        pulls, weights = settings["migration.pull"].by_year_and_area(*self._extent), np.zeros(self._extent)
        if change and change.name in self._of_scenarios:
            weights += np.outer(change.by_year, 1 if change.in_area is None else change.in_area)
        begins = np.append(
            True, ((np.diff(pulls, axis=0) != 0) | (np.diff(weights, axis=0) != 0)).any(axis=1)
        )
        hazards = np.empty((begins.sum(), n_areas), np.float32)
        destinations = np.empty((*hazards.shape, n_areas + 1), np.float32)
        for period, year in enumerate(np.flatnonzero(begins)):
            chances = self._usual
            if change and weights[year].any():
                chances = chances + np.append(weights[year], 0)[:, None] * (
                    self._of_scenarios[change.name] - chances
                )
            if (pulls[year] != 1).any():
                chances = _pulled(chances, pulls[year])
            hazards[period], destinations[period] = (
                hazard_from_chance(1 - chances.diagonal()[:-1]),
                chances[:-1],
            )
            np.fill_diagonal(destinations[period], 0)
        return MovesByPeriod(begins.cumsum() - 1, hazards, destinations)


def _yearly(moves: Moves, migration: Migration, findings: Findings) -> np.ndarray:
    probabilities, misplaced = yearly_moves(moves, migration.period_years)
    if migration.period_years > 1:
        (findings.warnings if misplaced > _MISPLACED_TO_WARN else findings.notes).append(
            f"{migration.file.path}: {migration.period_years} yearly steps reproduce this table with "
            f"{misplaced:.2%} of its people in another area."
        )
    return probabilities


def _pulled(probabilities: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """The hazard of each move is multiplied by the pull of its destination."""
    stay = probabilities.diagonal().clip(1e-12, 1)
    moves = probabilities - np.diag(probabilities.diagonal())
    pulled = moves * np.append(pull, 1)
    before, after = moves.sum(axis=1), pulled.sum(axis=1)
    stay = stay ** (after / np.where(before > 0, before, 1))
    return pulled * ((1 - stay) / np.where(after > 0, after, 1))[:, None] + np.diag(stay)
