"""Draws from a density, by emcee's ensemble sampler with differential evolution (ter Braak 2006)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_STEPS, _R_HAT_SOUGHT = 20_000, 1.05


class Chains(NamedTuple):
    draws: np.ndarray  # [draw, setting], in random order
    effective_draws: np.ndarray  # in the whole chains, for each setting
    r_hat: np.ndarray


def sample(
    log_density: Callable[[np.ndarray], np.ndarray],
    starts: np.ndarray,
    n_draws: int,
    rng: np.random.Generator,
    thorough: bool,
) -> Chains:
    """Return MCMC draws from the density.

    Thorough chains last 50 autocorrelation times, which is what it takes to measure one.
    """
    import emcee

    n_settings = starts.shape[1]
    n_walkers, n_steps = min(max(32, 4 * n_settings), len(starts)), 60 + 15 * n_settings
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(n_walkers, n_settings, log_density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()

    def walk(walkers: np.ndarray, n_steps: int) -> np.ndarray:
        return sampler.run_mcmc(walkers, n_steps, skip_initial_state_check=True).coords

    walkers = starts[np.argsort(-log_density(starts), kind="stable")[:n_walkers]]
    for _ in range(2):
        walkers = walk(walkers, n_steps)
        # A walker that is left on a far lower peak would never come down.
        heights = log_density(walkers)
        is_lost = heights < np.median(heights) - 5 - 2 * np.sqrt(n_settings)
        walkers[is_lost] = rng.choice(walkers[~is_lost], is_lost.sum())
    walkers = walk(walkers, n_steps)
    sampler.reset()
    wanted = max(n_steps, 2 * n_draws // n_walkers)
    while wanted > sampler.iteration:
        walkers = walk(walkers, max(wanted - sampler.iteration, n_steps))
        times = np.nan_to_num(sampler.get_autocorr_time(tol=0), nan=_MOST_STEPS).clip(1)
        wanted = int(times.max() * max(50 * thorough, n_draws / n_walkers))
        if thorough and _r_hat(sampler.get_chain()).max() > _R_HAT_SOUGHT:
            wanted = max(wanted, 2 * sampler.iteration)
        wanted = min(wanted, _MOST_STEPS if thorough else _MOST_STEPS // 10)
    chains = sampler.get_chain()
    kept = chains[np.linspace(0, len(chains) - 1, -(-n_draws // n_walkers)).astype(int)]
    draws = rng.permutation(kept.reshape(-1, n_settings))[:n_draws]
    return Chains(draws, len(chains) * n_walkers / times, _r_hat(chains))


def _r_hat(chains: np.ndarray) -> np.ndarray:
    """Return Gelman and Rubin's R-hat, between the halves of each walker's chain."""
    half = len(chains) // 2
    halves = np.concatenate([chains[:half], chains[-half:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0) + 1e-300
    return np.sqrt((half - 1) / half + halves.mean(axis=0).var(axis=0, ddof=1) / within)
