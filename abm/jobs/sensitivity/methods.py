"""Each method's runs, from SALib, and the indices that it draws from them."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from abm.jobs.sensitivity.factors import CHANCE
from abm.study.distributions import Z_95

PARAMETERS, VARIANCE_SHARE = "parameters", "variance_share"
_RESAMPLES = 200
_MORRIS_LEVELS = 6
_PAIRS_FOR_CHANCE = 400
_DELTA_RESAMPLES = 20


class Index(NamedTuple):
    parameter: str
    measure: str
    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class SamplingDesign:
    """The runs of an analysis. They come in sets, of which a method can lose one but not part of one."""

    positions: np.ndarray  # [run, factor], from 0 to 1
    stream_ids: np.ndarray  # runs with the same number have the same random numbers
    salts: np.ndarray | None  # see `Factor.draw`; None for a fresh draw of a group at each position
    sets: np.ndarray  # [set, run in it]
    pairs: np.ndarray  # [pair, 2]: runs that differ by chance alone


class Sample(NamedTuple):
    names: list[str]
    positions: np.ndarray  # [set, run in it, factor]
    scores: np.ndarray  # [set, factor]: a number that stands for each factor in a set's first run
    outcome: np.ndarray  # [set, run in it]
    seed: int  # never 0, which SALib ignores


def _problem(n_factors: int) -> dict[str, Any]:
    return {
        "num_vars": n_factors,
        "names": [f"x{n}" for n in range(n_factors)],
        "bounds": [[0, 1]] * n_factors,
    }


def _with_pairs(positions: np.ndarray, sets: np.ndarray, twins: np.ndarray) -> SamplingDesign:
    """Return a design in which each set has its own seed, and the `twins` are run again with another."""
    stream_ids = np.arange(len(positions)) + len(sets)
    stream_ids[sets] = np.arange(len(sets))[:, None]
    again = len(positions) + np.arange(len(twins))
    salts = np.append(stream_ids, stream_ids[twins])
    return SamplingDesign(
        np.vstack([positions, positions[twins]]),
        np.append(stream_ids, again + len(sets)),
        salts,
        sets,
        np.column_stack([twins, again]),
    )


def _latin_design(n_factors: int, n_samples: int, seed: int) -> SamplingDesign:
    from SALib.sample import latin

    runs = np.arange(n_samples)
    return _with_pairs(
        latin.sample(_problem(n_factors), n_samples, seed=seed), runs[:, None], runs[:_PAIRS_FOR_CHANCE]
    )


def _morris_design(n_factors: int, n_samples: int, seed: int) -> SamplingDesign:
    from SALib.sample import latin, morris

    grid = morris.sample(_problem(n_factors), n_samples, _MORRIS_LEVELS, seed=seed)
    # Levels stand at the middles of equal slices, since a distribution may have no ends. Such a grid is too
    # coarse to show the variance, so the pairs are drawn apart.
    middles = (grid * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
    others = latin.sample(_problem(n_factors), min(_PAIRS_FOR_CHANCE // 2, len(grid)), seed=seed)
    sets = np.arange(len(grid)).reshape(n_samples, -1)
    return _with_pairs(np.vstack([middles, others]), sets, len(grid) + np.arange(len(others)))


def _sobol_design(n_factors: int, n_samples: int, seed: int) -> SamplingDesign:
    """Return Saltelli's design. Chance is one more factor, the last."""
    from SALib.sample import sobol

    with warnings.catch_warnings(action="ignore"):  # that a power of two is best, which the docs say
        points = sobol.sample(_problem(n_factors + 1), n_samples, calc_second_order=False, seed=seed)
    sets, stream_ids = (
        np.arange(len(points)).reshape(n_samples, -1),
        np.unique(points[:, -1], return_inverse=True)[1],
    )
    return SamplingDesign(points[:, :-1], stream_ids, None, sets, sets[:, [0, -2]])


def _latin_indices(sample: Sample) -> Iterator[Index]:
    outcome, n_factors = sample.outcome[:, 0], len(sample.names)
    ranks = stats.rankdata(np.column_stack([sample.scores, outcome]), axis=0)
    precision = np.linalg.inv(np.cov(ranks, rowvar=False) + 1e-9 * np.eye(n_factors + 1))
    prcc = (-precision[-1] / np.sqrt(precision[-1, -1] * precision.diagonal())).clip(-1 + 1e-12, 1 - 1e-12)
    half_width = Z_95 * np.sqrt(1.06 / (len(outcome) - n_factors - 2))  # Fisher's, widened for ranks
    # Densities need values that differ, so whole counts are spread over their own unit.
    step = np.diff(np.unique(outcome)).min() * np.random.default_rng(sample.seed).uniform(
        -0.5, 0.5, len(outcome)
    )
    scores = stats.norm.ppf(stats.rankdata(outcome + step) / (len(outcome) + 1))
    evenly = (ranks[:, :-1] - 0.5) / len(outcome)
    for n, name in enumerate(sample.names):
        yield Index(
            name, "prcc", prcc[n], *np.tanh(np.arctanh(prcc[n]) + np.array([-half_width, half_width]))
        )
        yield _delta(name, scores, evenly[:, n], sample.seed)


def _delta(name: str, outcome: np.ndarray, factor: np.ndarray, seed: int) -> Index:
    """Return Borgonovo's delta, less the bootstrap's estimate of its bias (Plischke et al. 2013, eq. 30).

    SALib's own `analyze` takes the main estimate from a resample, which makes it depend on the seed.
    """
    from SALib.analyze.delta import calc_delta

    n = len(outcome)
    n_classes = min(math.ceil(n ** (2 / (7 + math.tanh((1500 - n) / 500)))), 48)  # as SALib chooses them
    grid, bounds = np.linspace(outcome.min(), outcome.max(), 100), np.linspace(0, n, n_classes + 1)
    resamples = np.random.default_rng(seed).integers(n, size=(_DELTA_RESAMPLES, n))
    try:
        estimate = calc_delta(outcome, grid, factor, bounds)
        again = np.array([calc_delta(outcome[runs], grid, factor[runs], bounds) for runs in resamples])
    except (ValueError, np.linalg.LinAlgError):
        again = np.array([np.nan])
    if not np.isfinite(
        again
    ).all():  # too few samples to resample, so the plain estimate, which could be anything
        return Index(
            name, "delta", calc_delta(outcome, np.linspace(-3, 3, 100), factor, np.linspace(0, n, 3)), 0, 1
        )
    return _around(name, "delta", 2 * estimate - again.mean(), Z_95 * again.std(ddof=1))


def _morris_indices(sample: Sample) -> Iterator[Index]:
    from SALib.analyze import morris

    n_sets, problem = len(sample.outcome), _problem(len(sample.names))

    def measures(sets: np.ndarray) -> np.ndarray:
        grid = (sample.positions[sets] * _MORRIS_LEVELS - 0.5).round() / (_MORRIS_LEVELS - 1)
        found = morris.analyze(
            problem,
            np.vstack(list(grid)),
            sample.outcome[sets].ravel(),
            2,
            num_levels=_MORRIS_LEVELS,
            seed=sample.seed,
        )
        # Per whole range of quantiles, which is wider than the grid.
        return np.array([found["mu_star"], found["sigma"]]) * _MORRIS_LEVELS / (_MORRIS_LEVELS - 1)

    resamples = np.random.default_rng(sample.seed).integers(n_sets, size=(_RESAMPLES // 2, n_sets))
    values, half_widths = (
        measures(np.arange(n_sets)),
        Z_95 * np.std(list(map(measures, resamples)), axis=0, ddof=1),
    )
    for n, name in enumerate(sample.names):
        for row, measure in enumerate(("mu_star", "sigma")):
            index = _around(name, measure, values[row, n], half_widths[row, n])
            yield index._replace(lower=max(index.lower, 0))


def _sobol_indices(sample: Sample) -> Iterator[Index]:
    from SALib.analyze import sobol

    problem = _problem(len(sample.names) + 1)
    found = sobol.analyze(problem, sample.outcome.ravel(), False, _RESAMPLES, seed=sample.seed)
    for n, name in enumerate([*sample.names, CHANCE]):
        for measure in ("S1", "ST"):
            yield _around(name, measure, found[measure][n], found[f"{measure}_conf"][n])


def _around(name: str, measure: str, value: float, half_width: float) -> Index:
    return Index(name, measure, value, value - half_width, value + half_width)


def variance_shares(pairs: np.ndarray, seed: int) -> Iterator[Index]:
    """Yield the shares of variance from chance and from the parameters.

    Chance's is the variance that would be left if every parameter were known.
    """
    resamples = pairs[np.random.default_rng(seed).integers(len(pairs), size=(_RESAMPLES, len(pairs)))]

    def of_chance(outcomes: np.ndarray) -> np.ndarray:
        within = np.mean(np.diff(outcomes) ** 2, axis=(-1, -2)) / 2
        return np.minimum(within / np.maximum(outcomes.var(axis=(-1, -2)), 1e-300), 1)

    value, (lower, upper) = float(of_chance(pairs)), np.percentile(of_chance(resamples), [2.5, 97.5])
    lower, upper = min(lower, value), max(upper, value)
    yield Index(PARAMETERS, VARIANCE_SHARE, 1 - value, 1 - upper, 1 - lower)
    yield Index(CHANCE, VARIANCE_SHARE, value, lower, upper)


class Method(NamedTuple):
    design: Callable[[int, int, int], SamplingDesign]
    indices: Callable[[Sample], Iterator[Index]]
    measures: tuple[str, str]  # the first is the one to rank by
    usual_samples: int
    advised_samples: Callable[[int], int]  # the fewest, for a number of factors
    fewest_samples: Callable[[int], int]


METHODS = {
    "lhs": Method(
        _latin_design, _latin_indices, ("prcc", "delta"), 1000, lambda k: max(200, 20 * k), lambda k: k + 3
    ),
    "morris": Method(_morris_design, _morris_indices, ("mu_star", "sigma"), 50, lambda k: 20, lambda k: 2),
    "sobol": Method(_sobol_design, _sobol_indices, ("ST", "S1"), 1024, lambda k: 256, lambda k: 2),
}
