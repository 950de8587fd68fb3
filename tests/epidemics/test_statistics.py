"""The likelihoods, the sampler and the imputation, against answers that are found in other ways."""

import numpy as np
import pytest
from scipy import integrate, stats

from abm.epidemics.case_model import log_dirichlet_multinomial, log_negative_binomial
from abm.epidemics.prevalence_likelihood import site_log_likelihood
from abm.epidemics.priors import IndependentPriors, Prior
from abm.epidemics.sampling import BayesianModel, mode_of, sample_posterior
from abm.jobs.national.reported import at_usual_threshold
from benchmarks import incidence_coverage


def test_the_sites_likelihood_is_the_integral_of_a_multivariate_normal():
    residuals, variances = np.array([0.1, 0.2, -0.3]), np.array([0.01, 0.02, 0.015])
    is_at_site = np.eye(2)[[0, 0, 1]]

    def density(z):
        covariance = np.diag(variances) + z * is_at_site @ is_at_site.T
        return stats.multivariate_normal.pdf(residuals, cov=covariance) * z**-1.58 * np.exp(-1 / (93 * z))

    (found,) = site_log_likelihood(residuals[None], variances[None], is_at_site)
    assert found == pytest.approx(np.log(integrate.quad(density, 0, 0.3)[0]), abs=1e-5)
    assert found == pytest.approx(3.41999, abs=0.001)


def test_the_likelihoods_of_counts():
    counts, means = np.array([0, 7, np.nan, 130]), np.array([[2.0, 5, 9, 100]])
    expected = np.nansum(stats.nbinom.logpmf(counts, 10, 10 / (10 + means[0])))
    assert log_negative_binomial(counts, means, 10) == pytest.approx([expected])
    bands, shares = np.array([[3, 0, 9, 20]]), np.array([[[0.1, 0.2, 0.3, 0.4]]])
    expected = stats.dirichlet_multinomial.logpmf(bands[0], 100 * shares[0, 0], 32)
    assert log_dirichlet_multinomial(bands, shares, 100) == pytest.approx([expected])


class ThreeForms(BayesianModel):
    """Each prior meets data that it is conjugate to."""

    priors = IndependentPriors(
        Prior("mean", 1, 2), Prior("logit", 0, 1, "logistic"), Prior("log_rate", 0, 1, "log-exponential")
    )

    def log_likelihood(self, points):
        mean, logit, log_rate = points.T
        return (
            -0.5 * (mean - 4) ** 2
            + 3 * logit
            - 10 * np.logaddexp(0, logit)
            + 2 * log_rate
            - 3 * np.exp(log_rate)
        )


def test_the_sampler_finds_conjugate_posteriors():
    model, random = ThreeForms(), np.random.default_rng(0)
    sample = sample_posterior(model, mode_of(model, random), 4000, random)
    mean, logit, log_rate = np.quantile(sample.points, shares := [0.025, 0.5, 0.975], axis=0).T
    assert sample.effective_size >= 4000
    assert mean == pytest.approx(stats.norm(3.4, 0.8**0.5).ppf(shares), abs=0.1)
    assert 1 / (1 + np.exp(-logit)) == pytest.approx(stats.beta(4, 8).ppf(shares), abs=0.015)
    assert np.exp(log_rate) == pytest.approx(stats.gamma(3, scale=1 / 4).ppf(shares), rel=0.07)


@pytest.mark.parametrize(
    ("threshold", "exponent", "expected"),
    [
        (200, 2.81, 0.883),
        (200, 1.70, 0.855),
        (200, 3.92, 0.906),
        (50, 2.81, 0.922),
        (400, 2.81, 0.854),
        (1000, 2.81, 0.8),
    ],
)
def test_suppression_at_a_common_threshold(threshold, exponent, expected):
    assert at_usual_threshold(0.8, threshold, exponent) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("model", "n_sets", "options"),
    [
        ("15-49", 4, {}),
        ("age-sex", 1, {}),
        ("cases", 1, {"curves": ["spline"]}),
        ("knowledge", 1, {}),
        ("imputation", 8, {}),
    ],
)
def test_the_ranges_hold_a_simulated_truth(model, n_sets, options):
    """The benchmark has the power to tell 95% from 90%. This would catch a gross fault."""
    trials = [incidence_coverage.MODELS[model](seed, 100, **options) for seed in range(n_sets)]
    assert all(trial.pop("converged") for trial in trials)
    assert np.mean([share for trial in trials for share in trial.values()]) > 0.8
