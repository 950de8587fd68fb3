"""Hot-deck imputation: filling a blank with the value of a donor."""

import numpy as np
from numpy import uint64

from abm.compiling import kernel
from abm.microsim.arrays import Array
from abm.microsim.kernels.random import uniform


@kernel
def impute(
    values: Array,
    keys: Array,
    stream: uint64,
    replicate_key: uint64,
    pools: tuple[Array, Array, Array, Array, Array],
) -> Array:
    """Return the values, with each negative one, `~pool`, replaced by a donor from that pool.

    Pool `u` holds `donors[starts[u]:stops[u]]`, whose running shares, if any, begin at `weight_starts[u]`.
    """
    starts, stops, weight_starts, weights, donors = pools
    filled = np.empty(len(values), np.int32)
    for i, value in enumerate(values):
        turn = 0
        while value < 0:  # a donor may itself name a pool
            pool, share = ~value, uniform(keys[i], stream, turn)
            size, first = stops[pool] - starts[pool], weight_starts[pool]
            if first >= 0:
                donor = int(np.searchsorted(weights[first : first + size], share, side="right"))
            else:
                # Each replicate has its own resample of the donors (the approximate Bayesian bootstrap, Rubin
                # and Schenker 1986). Without it the ranges would take the donors' mix to be known exactly.
                donor = int(uniform(replicate_key, uint64(pool) << uint64(32), int(share * size)) * size)
            value, turn = donors[starts[pool] + donor], turn + 1
        filled[i] = value
    return filled
