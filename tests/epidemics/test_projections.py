"""The quick projections, against the whole one and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from abm.aim.arrays import ON_ART
from abm.epidemics.case_reports import DiagnosisRates, case_reports
from abm.epidemics.curves import EpidemicCurves, ForceOfInfection
from abm.epidemics.pooled import pooled_curves
from abm.epidemics.pooled_inputs import PooledRates
from abm.epidemics.populations import Subpopulation, shifted_to, with_leavers
from abm.epidemics.testing import RatesOfTesting
from abm.epidemics.testing import tested_people as people_tested
from calibration.simulated_surveillance import design_of_testing, example_country

YEARS = range(1980, 2061)


def test_nine_age_groups_stay_near_single_ages():
    whole, yearly = example_country().file.projection, design_of_testing().epidemic.yearly
    for ours, theirs, tolerance in (
        (yearly.people[:, 1], whole.living[..., 15:], 0.01),
        (yearly.on_art, whole.living[:, ON_ART, :, 15:], 0.015),
        (yearly.infections, whole.infections[..., 15:], 0.005),
        (yearly.aids_deaths, whole.aids_deaths[..., 15:], 0.04),
    ):
        expected = theirs.reshape(len(theirs), -1).sum(axis=1)
        np.testing.assert_allclose(ours.sum(axis=1)[10:], expected[10:], rtol=tolerance)


@pytest.mark.parametrize("rate", [0, 1000])
def test_diagnoses_with_no_testing_and_with_it_at_once(rate):
    country = example_country()
    transmission = ForceOfInfection.of_incidence(country.inputs.adults.incidence[None])
    rates = DiagnosisRates(np.zeros((1, len(country.years))), np.full((1, len(country.years)), float(rate)))
    curves, reports = case_reports(country.grouped, transmission, rates)
    diagnoses, whole = reports.diagnoses[0].sum(axis=1), country.file.projection
    if rate:  # before ART, everyone is diagnosed a step after infection or after turning 15
        new = curves.infections[0] + whole.infections[:, :, 50:].sum(axis=(1, 2))
        new += country.grouped.entrants_off_art.sum(axis=(1, 2))
        np.testing.assert_allclose(diagnoses[12:22], new[12:22], rtol=0.025)
    else:  # people are diagnosed only as they start ART
        assert not diagnoses[:23].any()
        assert diagnoses[24] == pytest.approx(whole.starts[24, :, 15:].sum(), rel=0.05)


def test_those_ever_tested_follow_a_constant_rate():
    epidemic, n_years = design_of_testing().epidemic, 6
    ones = np.ones((1, n_years))
    rates = RatesOfTesting(np.full((1, n_years, 18), 0.2), ones, ones, ones, ones, np.zeros((1, n_years, 2)))
    tested, without_hiv = people_tested(epidemic, rates, 1), epidemic.yearly.people[5, 0]
    assert tested.ever_tested[0, 5, 0, 8] / without_hiv[8] == pytest.approx(1 - 0.98**50, rel=1e-3)
    assert tested.tests[0, 5, 0].sum() == pytest.approx(0.2 * without_hiv.sum(), rel=0.02)


def population(name="a", **fields):
    return Subpopulation(
        name, *np.outer([1e5, 2000, 2000, 0], np.ones(len(YEARS))), start_year=1980, **fields
    )


def test_turnover_settles_at_the_closed_form():
    """With no deaths from AIDS, prevalence is 1 - (turnover + ageing out) / the rate of transmission."""
    n, none = len(YEARS), np.zeros(7)
    rates = PooledRates(
        YEARS,
        np.full((n, 2), 0.02),
        np.zeros((n, 2)),
        np.zeros((2, 7)),
        np.eye(7)[0],
        none,
        np.zeros((4, 7)),
        np.zeros(n),
        np.ones((n, 7)),
        0.7,
        np.ones(n),
    )
    transmission = ForceOfInfection(np.full((1, 800), 0.5), 1e-2 * np.eye(1, 800))
    curves = pooled_curves(rates.inputs_of(population(duration_years=10), 1), transmission)
    assert curves.prevalence[0, -1] == pytest.approx(1 - 0.12 / 0.5, rel=1e-6)
    assert curves.leavers_with_hiv[0, -1] == pytest.approx(0.1 * curves.living[0, -1], rel=1e-6)
    np.testing.assert_allclose(curves.population, 1e5)


@pytest.mark.parametrize("is_added", [False, True])
def test_leavers_join_another_population(is_added):
    def steady(infections, leavers):
        return EpidemicCurves(
            *np.multiply.outer([9000.0, 1000, infections, leavers, 0], np.ones((1, len(YEARS))))
        )

    left = replace(population(), joins="b", leavers_are_added=is_added)
    _, joined = with_leavers([left, population("b")], [steady(100, 30), steady(200, 0)])
    expected = (1000 + 30 / 0.2, 200) if is_added else (1000, 170)  # a fifth of its own leave each year
    assert (joined.living[0, -1], joined.infections[0, -1]) == pytest.approx(expected)
    np.testing.assert_allclose(joined.population, 10_000)


def test_a_shift_meets_the_survey_and_scales_incidence_alike():
    living = np.array([[0, 100.0, 200, 300]])
    curves = EpidemicCurves(1000 - living, living, living / 2, 0 * living, 0 * living)
    shifted = shifted_to(curves, curves.prevalence[:, 2], 0.1)
    assert shifted.prevalence[0, 2] == pytest.approx(0.1)
    np.testing.assert_allclose(
        shifted.incidence() * curves.prevalence, curves.incidence() * shifted.prevalence
    )
