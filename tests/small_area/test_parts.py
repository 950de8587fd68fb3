"""Priors, cohorts, calibration and risk groups, against answers that are found in other ways."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import abm
from abm.inputs.loader import InputLoader
from abm.small_area.attendance import Catchments
from abm.small_area.cells import FIRST_AGE, WOMEN_TO_49
from abm.small_area.cohorts import split_evenly
from abm.small_area.counts import calibrated, draws_by_time
from abm.small_area.effects import Variation
from abm.small_area.priors import spatial_precision
from abm.small_area.risk_groups import RiskShares, split_by_risk


@pytest.fixture(scope="module")
def model():
    return InputLoader(abm.load_study("districts-example")).districts.model


def test_the_priors_are_those_of_bym2_and_of_an_autoregression(model):
    def log_density(vector, free):
        total, spatial = 0, np.linalg.inv(spatial_precision(model.are_neighbours))
        for effect, place in list(model.layout.places.items())[:-1]:
            n, own = len(vector[place]), free[[owner is effect for owner in model.priors.owners]]
            covariance = np.eye(n) * (np.exp(2 * own[0]) if len(own) else effect.scale**2)
            total += stats.halfnorm(scale=effect.scale).logpdf(np.exp(own[0])) + own[0] if len(own) else 0
            if effect.variation is Variation.SPATIAL:
                covariance = covariance @ ((share := expit(own[1])) * spatial + (1 - share) * np.eye(n))
                total += stats.beta(0.5, 0.5).logpdf(share) + np.log(share * (1 - share))
            elif effect.variation is Variation.AGE:
                covariance = covariance @ np.tanh(own[1] / 2) ** abs(np.subtract.outer(range(n), range(n)))
                total += stats.norm(0, 2.582).logpdf(own[1])
            total += stats.multivariate_normal(cov=covariance).logpdf(vector[place])
        return total

    random, sums = np.random.default_rng(0), []
    for _ in range(3):
        vector, free = random.normal(size=model.layout.size - 1), random.normal(size=len(model.priors.owners))
        precision, cost = model.priors.precision_and_cost(free)
        sums.append(cost + vector @ precision @ vector / 2 + log_density(vector, free))
    assert np.ptp(sums) < 1e-4  # they differ by a constant


def test_separate_groups_of_districts_each_get_a_proper_prior():
    pairs = np.kron(np.eye(3), 1 - np.eye(2))[:5, :5] > 0  # two pairs and an island
    variances = np.diag(np.linalg.inv(spatial_precision(pairs)))
    assert variances[2:4] == pytest.approx(1, abs=0.01)
    assert variances.max() < 1.5


def test_attendance_moves_people_and_loses_none():
    in_a_line = abs(np.subtract.outer(range(3), range(3))) == 1
    catchments = Catchments.of(in_a_line, np.log(0.1), anchors_home=True)
    shares = catchments.shares(np, np.log([1, 2, 1]))
    np.testing.assert_allclose(
        catchments.as_table(shares),
        np.array([[1, 0.2, 0], [0.1, 2, 0.1], [0, 0.2, 1]]) / [[1.2], [2.2], [1.2]],
    )
    residents = np.array([[120.0], [220], [0]])
    np.testing.assert_allclose(catchments.by_place_of_care(shares, residents).ravel(), [110, 220, 10])


def test_the_spline_keeps_the_counts_and_is_exact_for_a_cubic():
    edges, units = np.array([0, 4, 8, 12, 16, 40]), np.arange(41)
    np.testing.assert_allclose(split_evenly(edges, np.diff((edges + 9.0) ** 3)), np.diff((units + 9.0) ** 3))
    spiky = split_evenly(edges, counts := np.array([0, 90.0, 0, 1, 50]))
    np.testing.assert_allclose(np.add.reduceat(spiky, edges[:-1]), counts, atol=1e-9)


def test_cohorts_carry_spectrums_people_to_its_later_ones(model):
    (national,) = model.national
    later = model.inputs.carried[0, 0] @ national.living[0] + model.inputs.infected[0, 0] @ (
        national.infections[0] * (FIRST_AGE > 0)
    )
    assert later.sum() == pytest.approx(national.living[1].sum(), rel=0.01)


@pytest.mark.parametrize("strata", ["sex_age_group", "age_coarse"])
def test_calibration_meets_the_totals_with_one_shift_and_keeps_each_draw_in_order(model, strata):
    vectors = (
        np.random.default_rng(0).normal(0, 0.3, (20, model.layout.size)) - 3 * np.eye(model.layout.size)[0]
    )
    counts = next(draws_by_time(model, vectors)).counts
    living = 0.05 * counts["population"].sum(axis=1)
    targets = {
        "plhiv": living,
        "art_current_residents": 0.8 * living,
        "infections": 0.02 * counts["infections"][:1].sum(axis=1),
        "unaware_plhiv_num": 0.1 * living,
    }
    found = calibrated(
        counts | {"unaware_plhiv_num": counts["unaware_plhiv_num"] / 2},
        targets,
        model.region_of_district,
        strata,
    )
    for name, total in targets.items():
        assert found[name].mean(axis=0).sum() == pytest.approx(total.sum(), rel=1e-5)
    shifts = logit(found["plhiv"] / counts["population"]) - logit(counts["plhiv"] / counts["population"])
    assert np.ptp(shifts, axis=(0, 1)).max() < 1e-9
    assert (found["art_current_residents"] + found["unaware_plhiv_num"] <= found["plhiv"]).all()
    np.testing.assert_allclose(found["art_current"].sum(axis=1), found["art_current_residents"].sum(axis=1))


@pytest.mark.parametrize("total", [None, 70])
def test_risk_groups_keep_each_cells_totals(total):
    given = RiskShares(*(np.tile(own, (1, 7, 1)) for own in ([0.3, 0.5, 0.19, 0.01], [0.5, 1, 2, 8])))
    found = split_by_risk(
        given, *(np.full((1, 1, len(WOMEN_TO_49)), people) for people in (10_000.0, 1000.0, 45.0)), total
    )
    np.testing.assert_allclose(found.living.sum(axis=-1), 1000)
    np.testing.assert_allclose(found.infections.sum(axis=-1), 45)
    at_risk = (found.population - found.living)[0, 0]
    odds, incidence = found.living[0, 0] / at_risk, found.infections[0, 0] / at_risk
    np.testing.assert_allclose(odds[0] / odds[0, 1], [0.5, 1, 2, 8])
    np.testing.assert_allclose(incidence[[0, 2], :3] / incidence[[0, 2], 1:2], [[0, 1, 1.72], [0, 1, 2.1]])
    assert incidence[0, 3] == pytest.approx(10 / at_risk[0, 3] if total else np.exp(0.075) * 0.005**0.604)
