"""The search for the best mix: simulate some, fit a response surface to their gains, and climb that."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from abm.jobs.allocation.programmes import Shares

_PARTS = (0.2, 0.55)  # of the trial coverage, at which the bend of its returns is measured
_SHARP_BEND = 0.15  # of the trial coverage: where a second bend lies, for returns that fade fast
_MOST_OWN_CURVES = 3  # with more regions, a programme's returns bend alike in all
_LEAST_TRIAL = 0.3  # of the coverage allowed: a smaller trial would be lost in chance
_SHIFT = 0.2  # of the way to each rival, for the trials around an optimum
_WEIGHT_NEAR_BEST = 3.0


class Surface:
    """The gain as a smooth function of the mix.

    Each share has a slope of its own, each programme's returns bend, and each pair of programmes interacts.
    """

    def __init__(self, shares: Shares, largest_amount: float) -> None:
        self._shares = shares
        most = np.minimum(shares.most, shares.limits[1][shares.programme])
        allowed, affordable = (shares.coverage(np.minimum(most, limit)) for limit in (np.inf, largest_amount))
        self._trial_coverage = np.maximum(affordable, _LEAST_TRIAL * allowed).clip(1e-9)
        own = np.eye(shares.n, dtype=bool)
        self._curves = np.vstack(
            [own[is_its] if is_its.sum() <= _MOST_OWN_CURVES else is_its for is_its in shares.of_programme]
        )
        self._pairs = {pair: shares.overlap(*pair) for pair in combinations(range(len(shares.offers)), 2)}
        self._sizes, self._coefficients = np.ones(shares.n), np.zeros(0)

    def probes(self) -> list[np.ndarray]:
        """Return the mixes that the surface needs: first each share alone, then its bends and pairs."""
        shares = self._shares
        parts = [*np.eye(shares.n), *(part * curve for curve in self._curves for part in _PARTS)]
        parts += [_PARTS[-1] * shares.of_programme[list(pair)].any(axis=0) for pair in self._pairs]
        return [shares.spending(part * self._trial_coverage) for part in parts]

    def _terms(self, mix: np.ndarray) -> np.ndarray:
        coverage, of = self._shares.coverage(mix), self._shares.of_programme
        reached = coverage / self._trial_coverage
        bend = self._sizes * reached * (1 - reached)
        pairs = [
            coverage[of[one]] @ overlap @ coverage[of[other]] for (one, other), overlap in self._pairs.items()
        ]
        return np.r_[reached, self._curves @ bend, self._curves @ (bend / (reached + _SHARP_BEND)), pairs]

    def fit(self, mixes: Sequence[np.ndarray], gains: np.ndarray, weights: np.ndarray) -> None:
        """Fit it to mixes that begin with the `probes`."""
        alone = abs(gains[: self._shares.n])
        self._sizes = alone / (self._curves.T @ (self._curves @ alone)).clip(1e-30)
        terms = np.array(list(map(self._terms, mixes)))
        self._coefficients = np.linalg.lstsq(terms * weights[:, None], gains * weights, rcond=1e-9)[0]

    def gain(self, mix: np.ndarray) -> float:
        return float(self._terms(mix) @ self._coefficients)

    def best(self, amount: float) -> np.ndarray:
        """Return the mix that gains most on the surface, by SLSQP from several starts."""
        shares, starts = self._shares, rivals(self._shares, amount)
        most = np.minimum(shares.most, np.maximum(shares.spending(self._trial_coverage), shares.least))
        unit, scale = most.clip(1e-9), max(abs(self.gain(start)) for start in starts) or 1.0
        sums = np.vstack([np.ones(shares.n), shares.of_programme]) * unit / amount
        least, highest = np.c_[[0, amount], shares.limits] / amount
        found = list(starts)
        for start in starts:
            result = minimize(
                lambda parts: -self.gain(parts * unit) / scale,
                np.minimum(start, most) / unit,
                method="SLSQP",
                bounds=Bounds(shares.least / unit, most / unit),
                constraints=LinearConstraint(sums, least - 1e-12, highest),
                options={"maxiter": 300, "ftol": 1e-9},
            )
            used = sums @ (parts := np.where(result.x < 1e-6, 0, result.x))
            if (used > least - 1e-6).all() and (used < highest + 1e-6).all():
                found.append(parts * unit / max(used[0], 1))
        return max(found, key=self.gain)


def rivals(shares: Shares, amount: float) -> list[np.ndarray]:
    """Return the even split, and then the mix in which each programme comes first."""
    return [shares.even_split(amount, first) for first in (None, *range(len(shares.offers)))]


def n_mixes_tried(shares: Shares, surface: Surface, n_amounts: int, n_others: int) -> int:
    return len(surface.probes()) + n_amounts * (3 + 2 * len(shares.offers)) + 2 * n_others


def best_mixes(
    shares: Shares,
    surface: Surface,
    amounts: Sequence[float],
    other_amounts: Sequence[float],
    mean_gains: Callable[[list[np.ndarray]], np.ndarray],
) -> dict[float, tuple[np.ndarray, float]]:
    """Return for each amount the mix that gained most when simulated, and that gain.

    The other amounts get a rougher search: the surface's best, an even split, and the mixes already tried.
    """
    mixes = surface.probes()
    gains, weights = mean_gains(mixes), np.ones(len(mixes))
    surface.fit(mixes, gains, weights)
    candidates: list[list[int]] = [[] for _ in amounts]  # positions in `mixes`
    for is_first in (True, False):
        n_before = len(mixes)
        for own, amount in zip(candidates, amounts, strict=True):
            top, others = surface.best(amount), rivals(shares, amount) * is_first
            for mix in (top, *others, *(top + _SHIFT * (other - top) for other in others[1:])):
                same = (at for at, known in enumerate(mixes) if np.allclose(known, mix, 0, 1e-9 * amount))
                own.append(next(same, len(mixes)))
                mixes += [mix] * (own[-1] == len(mixes))
        if new := mixes[n_before:]:
            gains, weights = np.r_[gains, mean_gains(new)], np.r_[weights, [_WEIGHT_NEAR_BEST] * len(new)]
            surface.fit(mixes, gains, weights)
    best = {amount: max(own, key=gains.__getitem__) for amount, own in zip(amounts, candidates, strict=True)}
    n_before = len(mixes)
    if new := [mix for amount in other_amounts for mix in (surface.best(amount), shares.even_split(amount))]:
        mixes, gains = mixes + new, np.r_[gains, mean_gains(new)]
    allowed = [*best.values(), *range(n_before, len(mixes))]  # a probe may break the limits
    for amount in other_amounts:
        affordable = [at for at in allowed if mixes[at].sum() <= amount * (1 + 1e-6)]
        best[amount] = max(affordable, key=gains.__getitem__)
    return {amount: (mixes[at], float(gains[at])) for amount, at in sorted(best.items())}
