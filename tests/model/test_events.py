"""Timing within a year, and what the registry records."""

import math

import numpy as np
import pytest
from scipy import stats

import abm
from abm.inputs.loader import load_inputs
from abm.model.parameters import Parameters
from abm.model.progression import Progression
from abm.model.settings import Settings
from abm.study.schema import MELLORS
from tests.studies import THREE_AREAS, by_year


def test_a_year_alone_means_half_a_year_at_risk_and_a_date_means_the_rest_of_the_year(study):
    registry = "diagnosis_date,birth_year,sex,count\n2000,1960,male,20000\n2000-01-01,1960,female,20000\n"
    results = abm.run(study("mortality.life_table = 0.36", registry=registry))
    assert by_year(results, sex="male")[2000] == pytest.approx(20000 * 0.8, rel=0.003)
    assert by_year(results, sex="female")[2000] == pytest.approx(20000 * 0.64 ** (365.5 / 366), rel=0.003)


@pytest.mark.parametrize(("rule", "survival"), [("hazard", 0.9**3), ("multiply", 0.7)])
def test_the_two_rules_for_an_smr(study, rule, survival):
    living = by_year(
        abm.run(study(f'mortality = {{ life_table = 0.1, smr = 3, rule = "{rule}" }}'), replicates=400)
    )
    assert living[2001] / living[2000] == pytest.approx(survival, rel=0.005)


@pytest.mark.parametrize("mortality", ["life_table = 1", 'life_table = 0.5, smr = 3, rule = "multiply"'])
def test_a_certain_death_takes_everyone_even_on_the_last_day(study, mortality):
    registry = "diagnosis_date,birth_year,sex,count\n2000-12-31,1960,male,500\n"
    results = abm.run(study(f"mortality = {{ {mortality} }}", registry=registry))
    assert by_year(results, "deaths").tolist() == [500, 0, 0, 0, 0]
    assert by_year(results, "mean_age").isna().all()


def test_the_range_is_the_binomial_one(study):
    results = abm.run(study("mortality.life_table = 0.1"), replicates=4000)
    for column, quantile in [("lower", 0.025), ("median", 0.5), ("upper", 0.975)]:
        assert by_year(results, column=column)[2004] == pytest.approx(
            stats.binom(1000, 0.9**4.5).ppf(quantile), abs=2
        )


RECORDED = """
    diagnosis_date,birth_year,sex,death_date,emigration_date,aids_date,arrival_date,count
    2000-03-01,1960,male,2001-12-31,,,,10
    2000-03-01,1960,male,,2002-01-01,,,20
    2000-03-01,1960,male,,,2002-06-01,,40
    1990-03-01,1960,male,,,,2001-05-01,80
    2000-03-01,1960,male,2002,2001,,,160
"""


def test_recorded_events_happen_as_recorded_and_nobody_else_dies_until_then(study):
    results = abm.run(
        study("diagnoses.deaths_known_until = 2002\nmortality.life_table = 1", registry=RECORDED)
    )
    assert by_year(results, "diagnoses").tolist() == [230, 0, 0, 0, 0]
    assert by_year(results, "immigrants").tolist() == [0, 80, 0, 0, 0]
    assert by_year(results, "emigrants").tolist() == [0, 160, 20, 0, 0]
    assert by_year(results, "deaths").tolist() == [0, 10, 0, 120, 0]
    assert by_year(results, "living_with_aids").tolist() == [0, 0, 40, 0, 0]


def test_recorded_deaths_are_ignored_with_a_warning_unless_they_are_known_to_be_complete(study):
    with pytest.warns(UserWarning, match="recorded deaths ignored"):
        results = abm.run(study(registry=RECORDED))
    assert by_year(results, "deaths").sum() == 0
    assert "170 recorded deaths ignored" in results.warnings[0]


def test_modelled_emigration_cannot_preempt_a_recorded_event(study):
    results = abm.run(study("diagnoses.deaths_known_until = 2004\nemigration.rate = 1000", registry=RECORDED))
    assert by_year(results, "deaths").tolist() == [0, 10, 0, 0, 0]
    assert by_year(results, "emigrants").tolist() == [0, 240, 60, 0, 0]


def test_an_immigrant_progresses_from_diagnosis_given_no_aids_on_arrival(study):
    registry = "diagnosis_year,arrival_year,birth_year,sex,cd4,count\n1995,2000,1960,male,600,20000\n"
    with_aids = by_year(abm.run(study("aids.until = 2002", registry=registry)), "living_with_aids")
    expected = 20000 * -math.expm1(-0.0205 * (7.5**1.611 - 5**1.611))
    assert with_aids[2002] == pytest.approx(expected, rel=0.01)
    assert with_aids[2004] == with_aids[2002]


def test_a_move_to_outside_is_emigration(study):
    moves = "origin,destination,people\nA,A,70\nA,B,10\nA,outside,20\n"
    registry = "diagnosis_year,birth_year,sex,area,count\n2000,1960,male,A,20000\n"
    results = abm.run(
        study('migration.file = "moves.csv"', regions=THREE_AREAS, moves=moves, registry=registry)
    )
    at_risk = by_year(results, region="A")[2000]
    assert by_year(results, "emigrants", region="A")[2001] == pytest.approx(0.2 * at_risk, rel=0.01)
    assert by_year(results, "departures", region="A")[2001] == pytest.approx(0.1 * at_risk, rel=0.02)
    assert by_year(results, "departures", region="North").sum() == 0


@pytest.mark.parametrize(("choice", "survives"), [("", False), ('run.other_sex_rates = "female"', True)])
def test_other_sex_is_reported_as_such_and_takes_male_rates_by_default(study, choice, survives):
    registry = "diagnosis_year,birth_year,sex\n2000,1960,other\n"
    results = abm.run(
        study(f'mortality.life_table = "q.csv"\n{choice}', registry=registry, q="sex,qx\nmale,1\nfemale,0")
    )
    assert by_year(results, sex="other")[2004] == survives


def test_ages_are_completed_years_on_31_december(study):
    births = np.array([1999, 1980, 1980, 1950, 1949, 1900])
    registry = "diagnosis_year,birth_year,sex\n" + "".join(
        f"2000,{b},{'m' if b < 1990 else 'f'}\n" for b in births
    )
    results = abm.run(study("run.age_groups = [5, 55]", registry=registry))
    assert by_year(results, "mean_age")[2004] == pytest.approx(np.mean(2004 - births))
    assert by_year(results, "median_age")[2004] == np.median(2004 - births)
    assert by_year(results, "share_55_plus").tolist() == pytest.approx([1 / 6] * 4 + [2 / 6])
    assert by_year(results, "share_female")[2004] == pytest.approx(1 / 6)
    assert by_year(results, age_group="0 to 4").tolist() == [1, 1, 1, 1, 0]


def test_rates_per_100k_use_each_years_population(study):
    text = 'regions.population = { path = "people.csv", interpolate = ["year"] }'
    people = "area,year,population\nA,2000,1000\nA,2004,4000\nB,2000,0\nB,2004,0\nC,2000,9000\nC,2004,9000\n"
    registry = "diagnosis_year,birth_year,sex,area,count\n2000,1960,male,A,11\n"
    results = abm.run(study(text, regions=THREE_AREAS, people=people, registry=registry))
    assert by_year(results, "per_100k", region="A")[[2000, 2002]].tolist() == pytest.approx([1100, 550])
    assert by_year(results, "per_100k")[2002] == pytest.approx(100)
    assert by_year(results, "per_100k", region="B").isna().all()


def test_times_of_onset_match_the_formula(study):
    registry = "diagnosis_year,birth_year,sex,cd4\n2000,1960,male,600\n"
    inputs = load_inputs(
        abm.load_study(study("run.years = [2000, 2190]\naids.scale = 1.7", registry=registry))
    )
    progression, draws = (
        Progression(Settings(inputs, Parameters(inputs, {}, 1))),
        np.linspace(1e-6, 0.999, 5000),
    )
    for curve in MELLORS:
        exact, zeros = (-np.log(draws) / (1.7 * curve.a)) ** (1 / curve.b), np.zeros(5000, np.float32)
        assert progression.onsets(np.full(5000, curve.cd4_from), zeros, zeros, draws) == pytest.approx(
            exact, rel=2e-4
        )
