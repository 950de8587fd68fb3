"""A yearly matrix of moves whose repeated steps reproduce a table over several years."""

from typing import NamedTuple

import numpy as np

from abm.inputs.moves import Moves

_MOST_AREAS_FOR_EXACT_ROOT = 300
_MOST_ROUNDS = 40
_WORTHWHILE_GAIN = 0.005


class YearlyMoves(NamedTuple):
    probabilities: np.ndarray  # as in `Moves`
    share_misplaced: float  # of the people at risk, after the whole period


def yearly_moves(moves: Moves, period_years: int) -> YearlyMoves:
    """Return a valid matrix near the table's root. The true root often has negative entries."""
    wanted = moves.probabilities
    if period_years == 1:
        return YearlyMoves(wanted, 0.0)
    weights = np.append(moves.at_risk, 0) / max(moves.at_risk.sum(), 1e-9)

    def attempt(matrix: np.ndarray) -> tuple[YearlyMoves, np.ndarray]:
        probabilities = _made_valid(matrix, wanted)
        shortfall = wanted - np.linalg.matrix_power(probabilities, period_years)
        return YearlyMoves(probabilities, float(weights @ abs(shortfall).sum(axis=1)) / 2), shortfall

    starts = [wanted + np.diag(wanted.diagonal() ** (1 / period_years) - wanted.diagonal())]
    if len(wanted) <= _MOST_AREAS_FOR_EXACT_ROOT:
        starts.append(_principal_root(wanted, period_years))
    best, shortfall = min(map(attempt, starts), key=lambda tried: tried[0].share_misplaced)
    step = 1.0
    for _ in range(_MOST_ROUNDS):
        # Newton's step, taking a move to be made in one of the years and followed by staying put.
        stay = best.probabilities.diagonal().clip(0.5)
        slope = sum(np.outer(stay**year, stay ** (period_years - 1 - year)) for year in range(period_years))
        tried, its_shortfall = attempt(best.probabilities + step * shortfall / slope)
        gain = 1 - tried.share_misplaced / max(best.share_misplaced, 1e-300)
        if gain > 0:
            best, shortfall = tried, its_shortfall
        else:
            step /= 2
        if 0 <= gain < _WORTHWHILE_GAIN or step < 0.1 or best.share_misplaced < 1e-9:
            break
    return best


def _principal_root(matrix: np.ndarray, degree: int) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eig(matrix)
    return ((vectors * eigenvalues.astype(complex) ** (1 / degree)) @ np.linalg.pinv(vectors)).real


def _made_valid(matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Drop negative moves and scale the rest, so that the chance of staying is kept."""
    moves = matrix.clip(0)
    np.fill_diagonal(moves, 0)
    moving = moves.sum(axis=1)
    stay = np.where((moving > 0) & (wanted.diagonal() < 1), matrix.diagonal().clip(0, 1), 1)
    moves *= ((1 - stay) / np.where(moving > 0, moving, 1))[:, None]
    np.fill_diagonal(moves, stay)
    return moves
