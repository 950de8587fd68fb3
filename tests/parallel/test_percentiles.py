import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from abm.parallel.percentiles import Histograms, summarise


def by_numpy(values):
    with warnings.catch_warnings(action="ignore"):
        return np.array([np.nanmean(values, 0), *np.nanpercentile(values, [50, 2.5, 97.5], 0)])


@given(st.integers(0, 999), st.integers(1, 300), st.integers(1, 20), st.booleans())
def test_histograms_give_numpys_figures_for_any_spread_and_order(seed, n_replicates, block_size, rising):
    rng = np.random.default_rng(seed)
    spreads = 10.0 ** rng.uniform(-2, 6, 600)
    counts = rng.poisson(spreads * rng.lognormal(0, 0.5, (n_replicates, 600))).astype(np.int32)
    counts[:, ::3] -= rng.poisson(2 * spreads[::3])  # as differences are
    counts = np.sort(counts, axis=0) if rising else counts
    histograms = Histograms(600, n_replicates)
    for first in range(0, n_replicates, block_size):
        histograms.add(counts[first : first + block_size, None].copy(), 0)
    np.testing.assert_allclose(histograms.summarise(), by_numpy(counts), rtol=1e-12)


def test_a_ratio_is_summarised_over_the_replicates_that_have_it():
    rng = np.random.default_rng(1)
    values = np.where(rng.random((50, 30)) < np.linspace(0, 1, 30), np.nan, rng.random((50, 30)))
    np.testing.assert_allclose(summarise(values), by_numpy(values), rtol=1e-12)
