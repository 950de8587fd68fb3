"""These jobs' random numbers."""

import numpy as np


def random_for(seed: int, *purpose: int) -> np.random.Generator:
    """Return a stream that depends only on the study's seed and on what it is for."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(6, *purpose)))
