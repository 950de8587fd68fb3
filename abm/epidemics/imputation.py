"""A share that some countries do not report, drawn from a hierarchical model of those that do."""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import expit, logit

# Typical standard deviations in the logit: of regions' levels and of their slopes per decade, of countries'
# levels and slopes, and of single figures. Each variance has an inverse gamma prior with that mean.
_TYPICAL_SDS, _PRIOR_SHAPE = np.array([0.5, 0.5, 0.7, 0.7, 0.25]), 2.0
_SD_OF_FIXED = 2.0  # the prior of the global line, and of each group's effect
_NEAREST_TO_ENDS, _BURN_IN = 0.01, 200


def imputed_shares(
    shares: np.ndarray, regions: np.ndarray, n_draws: int, random: np.random.Generator
) -> np.ndarray:
    """Return shares by [draw, country, year, group], with those that are NaN drawn by Gibbs sampling.

    `regions` numbers each country's from 0. If no share is known, none is imputed.
    """
    draws, is_known = np.tile(shares.ravel(), (n_draws, 1)), ~np.isnan(shares.ravel())
    if is_known.all() or not is_known.any():
        return draws.reshape(n_draws, *shares.shape)
    design, kinds = _design(shares.shape, regions)
    known, logits = (
        design[is_known],
        logit(shares.ravel()[is_known].clip(_NEAREST_TO_ENDS, 1 - _NEAREST_TO_ENDS)),
    )
    squares, products, unknown = known.T @ known, known.T @ logits, design[~is_known]
    sizes, variances = np.r_[np.bincount(kinds)[:-1], len(logits)], _TYPICAL_SDS**2
    for draw in range(-_BURN_IN, n_draws):
        of_effects = np.r_[variances[:-1], _SD_OF_FIXED**2][kinds]
        root = cholesky(squares / variances[-1] + np.diag(1 / of_effects))
        effects = cho_solve((root, False), products / variances[-1])
        effects += solve_triangular(root, random.normal(size=len(kinds)))
        sums = np.r_[np.bincount(kinds, effects**2)[:-1], np.sum((logits - known @ effects) ** 2)]
        variances = ((_PRIOR_SHAPE - 1) * _TYPICAL_SDS**2 + sums / 2) / random.gamma(_PRIOR_SHAPE + sizes / 2)
        if draw >= 0:
            draws[draw, ~is_known] = expit(random.normal(unknown @ effects, np.sqrt(variances[-1])))
    return draws.reshape(n_draws, *shares.shape)


def _design(shape: tuple[int, ...], regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each figure's row of effects, and each effect's kind: as in _TYPICAL_SDS, then the fixed."""
    country, year, group = np.indices(shape).reshape(3, -1)
    decades = (year - year.mean())[:, None] / 10
    in_region, in_country = np.eye(regions.max() + 1)[regions[country]], np.eye(shape[0])[country]
    fixed = np.hstack([np.ones_like(decades), decades, np.eye(shape[2])[group] / 4])
    blocks = in_region, in_region * decades, in_country, in_country * decades, fixed
    return np.hstack(blocks), np.arange(len(blocks)).repeat([block.shape[1] for block in blocks])
