import numba
import numpy as np
import pytest
from scipy import stats

from abm.microsim.kernels.random import exponentials, fractions, keys_of, stream_of, uniforms

N = 200_000


def keys(seed=1, replicate=0):
    return keys_of(np.arange(N), stream_of(f"{seed} {replicate}"))


@numba.njit
def draws_of_a_clock(keys, stream, turn):
    rows, turns = np.arange(len(keys)).astype(np.uint32), np.full(len(keys), turn, np.uint32)
    return exponentials(keys, turns, stream, rows), fractions(keys, turns, stream, rows)


def sample(decision="death", turn=0, **replicate):
    return np.exp(-draws_of_a_clock(keys(**replicate), stream_of(decision), turn)[0].astype(float))


def is_even(*samples, bins):
    return (
        1e-4
        < stats.chisquare(np.histogramdd(samples, bins, [(0, 1)] * len(samples))[0].ravel()).pvalue
        < 0.9999
    )


def test_draws_are_uniform_in_their_leading_and_their_middle_bits():
    assert is_even(sample(), bins=2000)
    assert is_even(sample() * 5000 % 1, bins=1000)


@pytest.mark.parametrize("other", [{"seed": 2}, {"replicate": 1}, {"decision": "move"}, {"turn": 1}], ids=str)
def test_streams_are_independent(other):
    assert is_even(sample(), sample(**other), bins=60)


def test_neighbouring_people_are_independent():
    assert is_even(sample()[::2], sample()[1::2], bins=60)


def test_nobody_is_lucky_turn_after_turn():
    events = sum(sample(turn=turn) < 0.05 for turn in range(60))
    assert events.var() == pytest.approx(60 * 0.05 * 0.95, rel=0.015)


def test_a_wait_is_the_logarithm_of_its_draw_and_is_independent_of_the_way_taken():
    waits, ways = draws_of_a_clock(keys(), stream_of("care"), 0)
    assert waits == pytest.approx(-np.log(uniforms(keys(), stream_of("care"))), rel=1e-6, abs=2e-7)
    assert is_even(np.exp(-waits), ways, bins=60)
