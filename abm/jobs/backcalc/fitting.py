"""Finding the incidence and the rates of diagnosis that best explain the counts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from abm.jobs.backcalc.curves import Curves, curves_of
from abm.jobs.backcalc.design import FitDesign
from abm.jobs.backcalc.observations import SERIES, Observations
from abm.jobs.backcalc.stages import AIDS_DIAGNOSIS
from abm.jobs.surveillance.diagnostics import NoEstimate
from abm.jobs.surveillance.negative_binomial import POISSON, deviance, fitted_size, variance

_SIGNIFICANT = 3.84  # chi-squared with one degree of freedom, at 5%
_SETTLED, _MOST_RESTARTS = 1e-4, 30  # the fall in deviance from one restart to the next
_FIRST_RATE = 0.2
_LEAST_EXPECTED = 1e-6  # so that a count where none is expected costs much, but not infinitely much


@dataclass(frozen=True)
class Fit:
    design: FitDesign
    curves: Curves
    observations: Observations
    parameters: np.ndarray
    deviance: float
    sizes: np.ndarray  # of the negative binomial, by series

    @property
    def solution(self) -> np.ndarray:
        return self.curves.solve(self.parameters[None])[0]

    @property
    def weights(self) -> dict[int, float]:
        return dict(zip(self.curves.free_weights, self.parameters[self.curves.n_rates :], strict=True))

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.observations.is_fitted.sum()) - len(self.parameters)


def fit(observations: Observations, design: FitDesign) -> Fit:
    """Return the epidemic that fits the counts best.

    As the ECDC's R package does, a fit that does not converge is tried again with one knot fewer.
    """
    for knots in range(design.knots, max(design.knots - 3, -1), -1):
        if found := _fit(observations, replace(design, knots=knots)):
            return _with_dispersion(found)
    raise NoEstimate(
        "the fit does not converge, even with fewer knots. Give [backcalc] fewer intervals, or leave out "
        "years whose counts are incomplete"
    )


def refit(main: Fit, observations: Observations) -> Fit | None:
    """Return a fit to other counts, starting from where the main fit ended."""
    is_fitted = observations.is_fitted & (observations.expected(main.solution) > 0)
    return _minimised(replace(main, observations=replace(observations, is_fitted=is_fitted)))


def _fit(observations: Observations, design: FitDesign) -> Fit | None:
    curves = curves_of(design)
    parameters = _first_guess(curves, observations)
    # Some counts are zero whatever is fitted: those by CD4 before there was any test, or with no count known.
    is_possible = observations.expected(curves.solve(parameters[None])[0]) > 0
    observations = replace(observations, is_fitted=observations.is_fitted & is_possible)
    start = Fit(design, curves, observations, parameters, np.inf, np.full(len(SERIES), POISSON))
    if start.degrees_of_freedom < 1:
        raise NoEstimate(
            f"there is too little data: {observations.is_fitted.sum()} counts for {len(parameters)} "
            "parameters. Give [backcalc] fewer knots or intervals, or more years to fit"
        )
    found = _minimised(start if design.full_data else _holding(start, {0, 1}))
    # Counts that start late say little of the early epidemic, so it starts as late as they allow.
    while found and not design.full_data and len(found.weights) > 1:
        later = _minimised(_holding(found, {min(found.weights)}))
        if not later or later.deviance - found.deviance >= _SIGNIFICANT:
            break
        found = later
    while found and 0 < len(small := {j for j, w in found.weights.items() if abs(w) < 1}) < len(
        found.weights
    ):
        found = _minimised(_holding(found, small))
    return found


def _first_guess(curves: Curves, observations: Observations) -> np.ndarray:
    """Return the parameters to start from.

    Every rate rises at once, or else slowly, to a usual level; and infections match the diagnoses.
    """
    basis = curves.rate_basis.reshape(-1, curves.n_rates)
    rates = np.linalg.lstsq(basis, _FIRST_RATE * basis.any(axis=1), rcond=None)[0]
    if (basis @ rates)[basis.any(axis=1)].min() <= 0:
        rates = np.full(curves.n_rates, _FIRST_RATE / basis.sum(axis=1).max())
    diagnoses = observations.counts[:, SERIES.index("diagnoses")]
    return np.r_[rates, np.full(len(curves.free_weights), diagnoses.sum() / max(np.sum(diagnoses > 0), 1))]


def _holding(earlier: Fit, zeros: set[int]) -> Fit:
    kept = {j: max(weight, 1.0) for j, weight in earlier.weights.items() if j not in zeros}
    curves = curves_of(
        earlier.design, set(range(earlier.design.knots + 4 - earlier.design.end_correction)) - set(kept)
    )
    parameters = np.r_[earlier.parameters[: curves.n_rates], list(kept.values())]
    return replace(earlier, curves=curves, parameters=parameters)


def _with_dispersion(found: Fit) -> Fit:
    """Return the fit with a negative binomial size for AIDS, and one for the other series.

    They widen the ranges, and leave the estimates.
    """
    if found.design.distribution == "poisson":
        return found
    seen, is_aids = found.observations, np.array(SERIES) == "aids"
    expected, sizes = np.maximum(seen.expected(found.solution), _LEAST_EXPECTED), found.sizes.copy()
    for series in (is_aids, ~is_aids):
        sizes[series] = fitted_size(seen.counts[cells := seen.is_fitted & series], expected[cells])
    return replace(found, sizes=sizes)


def _minimised(start: Fit) -> Fit | None:
    search, parameters, least = _Search(start), start.parameters, np.inf
    for _ in range(_MOST_RESTARTS):
        parameters = search.from_(parameters)
        value = search.deviance(parameters) if search.is_admissible(parameters) else np.inf
        if np.isfinite(value) and abs(least - value) < _SETTLED:
            return replace(start, parameters=parameters, deviance=value)
        least = value
    return None


class _Search:
    """Sequential quadratic programming, on a scale where the counts tell as much of each direction."""

    def __init__(self, start: Fit) -> None:
        self._curves, self._seen, cells = start.curves, start.observations, start.observations.is_fitted
        self._counts, self._sizes = self._seen.counts[cells], np.broadcast_to(start.sizes, cells.shape)[cells]
        n_rates, usual_weight = (
            start.curves.n_rates,
            max(abs(start.parameters[start.curves.n_rates :]).mean(), 1),
        )
        self._usual = np.where(np.arange(len(start.parameters)) < n_rates, _FIRST_RATE, usual_weight)
        self._limits, self._slack = _limits(start.curves, usual_weight)

    def _expected(self, parameters: np.ndarray) -> np.ndarray:
        return self._seen.expected(self._curves.solve(parameters))[:, self._seen.is_fitted]

    def deviance(self, parameters: np.ndarray) -> float:
        expected = np.clip(np.nan_to_num(self._expected(parameters[None])[0]), _LEAST_EXPECTED, 1e12)
        return float(deviance(self._counts, expected, self._sizes).sum())

    def is_admissible(self, parameters: np.ndarray) -> bool:
        return bool(np.all(self._limits @ parameters + self._slack > -1e-6))

    def _derivatives(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient of the deviance, and its expected curvature."""
        steps = 1e-7 * self._usual
        expected, *nudged = self._expected(parameters + np.vstack([0 * steps, np.diag(steps)]))
        slopes = (nudged - expected) / steps[:, None] * (expected > _LEAST_EXPECTED)
        spread = variance(np.maximum(expected, _LEAST_EXPECTED), self._sizes)
        return 2 * slopes @ ((expected - self._counts) / spread), 2 * slopes / np.maximum(
            spread, 0.1
        ) @ slopes.T

    def from_(self, origin: np.ndarray) -> np.ndarray:
        curvature = self._derivatives(origin)[1] + np.diag(self._usual**-2)
        scale = np.linalg.inv(np.linalg.cholesky(curvature)).T
        limits, slack = self._limits @ scale, self._limits @ origin + self._slack
        with np.errstate(all="ignore"):  # a trial step may be wild
            found = minimize(
                lambda step: self.deviance(origin + scale @ step),
                np.zeros(len(origin)),
                jac=lambda step: self._derivatives(origin + scale @ step)[0] @ scale,
                method="SLSQP",
                constraints={
                    "type": "ineq",
                    "fun": lambda step: limits @ step + slack,
                    "jac": lambda _: limits,
                },
                options={"maxiter": 12, "ftol": 1e-7},
            )
        reached = origin + scale @ found.x
        return reached if self.is_admissible(reached) else origin


def _limits(curves: Curves, usual_weight: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the constraints, as limits @ parameters + slack ≥ 0.

    Nothing is negative, and no rate is above that at AIDS.
    """
    rates = np.c_[curves.rate_basis.reshape(-1, curves.n_rates), curves.fixed_rates.ravel()]
    rates = np.unique(
        rates[(rates[:, :-1] == rates[:, :-1].round()).all(axis=1) & rates[:, :-1].any(axis=1)], axis=0
    )
    incidence = curves.incidence_basis[:, 6::6].reshape(-1, len(curves.free_weights))
    incidence = incidence[abs(incidence).max(axis=1) > 0]
    incidence = np.r_[incidence / abs(incidence).max(axis=1, keepdims=True), np.eye(1, incidence.shape[1])]
    by_rate = np.pad(rates[:, :-1], ((0, 0), (0, incidence.shape[1])))
    by_weight = np.pad(incidence / usual_weight, ((0, 0), (curves.n_rates, 0)))
    return np.r_[by_rate, -by_rate, by_weight], np.r_[
        rates[:, -1], AIDS_DIAGNOSIS - rates[:, -1], np.zeros(len(incidence))
    ]
