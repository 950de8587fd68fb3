"""The forecasting arithmetic, against closed forms and simulated truths."""

import numpy as np
import pytest
from scipy import stats

from abm.forecasting.baselines import cohort_change, conformal_range, conformal_scores, straight_line
from abm.forecasting.drift import Drift, Spread, Tier
from abm.forecasting.error_layers import ErrorLayer, ErrorLayers, Miss, fit_layers
from abm.forecasting.scores import scores_of
from abm.forecasting.trends import diagnoses_behind_level, diagnosis_trend, mortality_trend, net_flow_rates

NOTHING = ErrorLayer.of(1e-9, 1e-12, 0.5)


def test_the_scores_of_two_cells():
    observed, mean, median, lower, upper = np.array(
        [[100, 300], [110, 280], [104, 290], [90, 270], [120, 295.0]]
    )
    assert scores_of(observed, mean, median, lower, upper) == pytest.approx(
        {"error": 30 / 400, "coverage": 0.5, "width": 55 / 400, "wis": (7 + 0.025 * (55 + 40 * 5)) / 600}
    )


def test_a_straight_line_goes_on_and_stops_at_zero():
    counts = np.array([[10, 30], [12, 20], [14, 10.0]])
    assert straight_line(np.arange(2000, 2003), counts, np.array([2003, 2005])) == pytest.approx(
        np.array([[16, 0], [20, 0]]), abs=1e-9
    )


def test_cohort_change_ratios_carry_on_a_steady_population_and_a_bulge():
    steady = 1e6 * 0.98 ** np.arange(40)[None]
    assert cohort_change(steady, steady, 3, 7) == pytest.approx(np.tile(steady, (7, 1, 1)), rel=1e-5)
    earlier, latest = steady.copy(), steady.copy()
    earlier[0, 10] *= 2
    latest[0, 13] *= 2
    assert (cohort_change(earlier, latest, 3, 3)[-1] / steady)[0, 15:18] == pytest.approx([1, 2, 1], rel=1e-5)


def test_a_conformal_range_holds_95_percent_of_errors_like_the_past_ones():
    forecast, horizons = np.full(4000, 500.0), np.ones(4000)
    past, later = forecast * np.exp(np.random.default_rng(1).normal(0, 0.1, (2, 4000)))
    lower, upper = conformal_range(forecast, horizons, conformal_scores(past, forecast, horizons))
    assert np.mean((lower <= later) & (later <= upper)) == pytest.approx(0.95, abs=0.012)
    assert np.isnan(conformal_range(forecast, horizons, np.ones(18))).all()
    assert conformal_range(np.zeros(1), np.full(1, 6), np.ones(19))[1] == pytest.approx(9)


def test_diagnoses_go_on_by_their_damped_slope_in_each_band():
    slopes, last = np.array([-0.08, 0.03]), np.outer([3e6, 1e6], [1, 2])
    trend = diagnosis_trend(last * np.exp(np.arange(-4, 1)[:, None, None] * slopes))
    assert trend.at(np.array([2]))[0] == pytest.approx(last * np.exp(slopes * (0.6 + 0.36)), rel=1e-3)


def test_a_handful_of_diagnoses_gives_next_to_no_trend():
    assert abs(diagnosis_trend(np.array([0, 0, 1, 2, 4.0])[:, None, None]).slope) < 0.15


def test_one_low_year_of_a_few_diagnoses_does_not_set_the_level():
    diagnoses = np.array([12, 12, 12, 12, 4.0])[:, None, None]
    line_end = np.polyfit(np.arange(-4, 1), diagnoses.ravel(), 1)[1]
    assert line_end < diagnosis_trend(diagnoses).level < diagnoses.mean()
    assert diagnoses_behind_level(np.full((5, 1, 1), 1.0)) == pytest.approx(5, rel=0.01)


def test_death_ratios_by_band_and_region_are_recovered_with_their_trend():
    years, expected, ratios = np.arange(2012, 2017), np.full((5, 2, 3), 1e5), np.outer([0.8, 1.3], [5, 3, 2])
    trend = mortality_trend(
        years, expected * ratios * np.exp(-0.04 * (years - 2016))[:, None, None], expected
    )
    assert trend.at(np.array([2]))[0] == pytest.approx(ratios * np.exp(-0.04 * (0.8 + 0.64)), rel=1e-3)


def test_a_jump_counts_for_only_2_percent_of_a_net_flow():
    predicted = np.full((3, 1), 1e9)
    assert net_flow_rates(predicted * [[1.01], [1.19], [1.01]], predicted) == pytest.approx(0.04 / 6)


def test_the_drift_of_a_total_is_students_t():
    tier, people = Tier(np.zeros(1, int), ErrorLayer.of(0.01, 2.0, 0.3), NOTHING), np.full((1, 2), 9_999.5)
    logs = []
    for seed in range(3000):
        drift = Drift(Spread([tier], 9, 0.0), 2, np.random.default_rng(seed))
        logs.append(sum(np.log(drift.next_factors(people, kappa_of_chance=0.5)[0, 0]) for _ in range(4)))
    scale = np.sqrt((0.01**2 + 1.5 / 20_000) * (4 + 0.3 * 4 * 3))
    assert stats.kstest(logs, stats.t(4, scale=scale).cdf).pvalue > 0.01


def test_no_tier_changes_the_age_bands_of_the_one_above():
    large, people = ErrorLayer.of(0.2, 1, 0.3), np.random.default_rng(1).integers(1, 900, (5, 3))
    tiers = [Tier(np.zeros(5, int), NOTHING, NOTHING), Tier(np.arange(5), large, large)]
    factors = Drift(Spread(tiers, 9, 0.0), 3, np.random.default_rng(2)).next_factors(people, 0)
    assert (people * factors).sum(axis=0) == pytest.approx(people.sum(axis=0))
    assert factors.std() > 0.05


@pytest.mark.parametrize("n_regions", [2, 60])
def test_the_size_of_the_regions_errors_is_recovered(n_regions):
    rng, forecast, misses = np.random.default_rng(3), np.full((n_regions, 1), 1e7), []
    for horizon in [1, 2, 3, 4, 5] * (1200 // n_regions):
        size = rng.gamma(2, 0.5) ** -0.5 if n_regions == 2 else rng.gamma(2, 0.5, forecast.shape) ** -0.5
        errors = (
            0.02 * np.sqrt(horizon + 0.4 * horizon * (horizon - 1)) * size * rng.normal(size=forecast.shape)
        )
        misses.append(Miss(horizon, forecast, forecast * np.exp(errors)))
    priors = ErrorLayers(*[ErrorLayer.of(0.005, 0.1, 0.27, sd=1)] * 4)
    layers = fit_layers(misses, len(misses), priors, ErrorLayers(*[NOTHING] * 4))
    sigma, _, rho = layers.region.sigma_kappa_rho
    assert (sigma, rho) == (pytest.approx(0.02, rel=0.08), pytest.approx(0.4, abs=0.1))
    assert layers.age is layers.cell is NOTHING  # of which one band says nothing
