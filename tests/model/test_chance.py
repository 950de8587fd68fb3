import numba
import numpy as np
import pytest
from scipy import stats

from abm.model.chance import Decision, key_of, replicate_key, stream, uniform

N = 200_000


@numba.njit
def draws(key, decision, year):
    return np.array([uniform(stream(key, decision, year), key_of(person)) for person in range(N)])


def sample(seed=1, replicate=0, decision=Decision.DEATH, year=0):
    return draws(replicate_key(seed, replicate), decision, year)


def is_even(*samples, bins):
    return (
        1e-4
        < stats.chisquare(np.histogramdd(samples, bins, [(0, 1)] * len(samples))[0].ravel()).pvalue
        < 0.9999
    )


def test_draws_are_uniform_in_their_leading_and_their_middle_bits():
    assert is_even(sample(), bins=2000)
    assert is_even(sample() * 5000 % 1, bins=1000)


@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"replicate": 1}, {"decision": Decision.MOVE}, {"year": 1}], ids=str
)
def test_streams_are_independent(other):
    assert is_even(sample(), sample(**other), bins=60)


def test_neighbouring_people_are_independent():
    assert is_even(sample()[::2], sample()[1::2], bins=60)


def test_nobody_is_lucky_year_after_year():
    events = sum(sample(year=year) < 0.05 for year in range(60))
    assert events.var() == pytest.approx(60 * 0.05 * 0.95, rel=0.015)
