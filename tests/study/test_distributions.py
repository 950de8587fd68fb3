import pytest
from scipy import stats

import abm
from tests.studies import assert_fault, faults_of


def law_of(**keys):
    return (
        abm.load_study("australia", {"uncertain.aids.scale": keys})
        .uncertain.distributions["aids.scale"]
        .frozen()
    )


@pytest.mark.parametrize(
    ("dist", "law", "estimate"),
    [
        ("uniform", stats.uniform(1, 2), 2),
        ("normal", stats.norm(3, 0.5), 3),
        ("lognormal", stats.lognorm(0.4, scale=2), 2),
        ("beta", stats.beta(3, 9), 0.25),
        ("gamma", stats.gamma(2.5, scale=4), 10),
        ("triangular", stats.triang(0.25, 1, 4), 2),
    ],
)
def test_an_estimate_and_its_interval_give_back_the_distribution(dist, law, estimate):
    lower, upper = law.ppf([0.025, 0.975])
    shares = [0.001, 0.2, 0.5, 0.99]
    assert law_of(dist=dist, estimate=estimate, lower=lower, upper=upper).ppf(shares) == pytest.approx(
        law.ppf(shares), rel=1e-4
    )


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"dist": "gamma", "estimate": 5, "lower": 1, "upper": 3}, "between lower and upper"),
        ({"dist": "gamma", "lower": 1, "upper": 3}, "Give its estimate"),
        ({"dist": "beta", "estimate": 0.5, "lower": 0.1, "upper": 3}, "from 0 to 1"),
        ({"dist": "normal", "mean": 2, "lower": 1, "upper": 3}, "no other parameters"),
    ],
)
def test_an_interval_that_makes_no_sense(keys, fix):
    assert_fault(faults_of("australia", {"uncertain.aids.scale": keys}), "aids.scale", fix)
