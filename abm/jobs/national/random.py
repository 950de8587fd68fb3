"""These jobs' random numbers."""

import numpy as np


def random_for(seed: int, *purpose: int) -> np.random.Generator:
    """Return a stream from the study's seed. Each step of a job has its own `purpose`, and so stream."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(6, *purpose)))
