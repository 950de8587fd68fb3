"""Imputation, and the future's entrants."""

import numpy as np
import pytest

import abm
from abm.inputs.loader import load_inputs
from abm.model.future_diagnoses import FutureDiagnoses
from abm.model.parameters import Parameters
from abm.model.settings import Settings
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of


def test_a_blank_area_comes_from_records_of_the_same_year_and_state(study):
    registry = """
        diagnosis_year,birth_year,sex,state,area,count
        2000,1960,male,North,A,300
        2000,1960,male,North,B,100
        2000,1960,male,South,C,500
        2000,1960,male,North,,400
        2001,1960,male,North,B,100
        2001,1960,male,North,,100
    """
    results = abm.run(study(registry=registry, regions=THREE_AREAS), replicates=2000)
    assert by_year(results, "diagnoses", region="A")[[2000, 2001]].tolist() == pytest.approx(
        [600, 0], rel=0.003
    )
    assert by_year(results, "diagnoses", "upper", region="C")[2000] == 500
    # The 400 draws and the resampled 400 donors each add a variance of 400 x 0.75 x 0.25.
    width = (by_year(results, column="upper", region="A") - by_year(results, column="lower", region="A"))[
        2000
    ]
    assert width == pytest.approx(2 * 1.96 * np.sqrt(2 * 75), rel=0.1)


def test_blank_births_and_sexes_come_from_the_same_year(study):
    registry = """
        diagnosis_year,birth_year,sex,count
        2000,1970,female,50
        2000,,,50
        2001,1941,male,100
    """
    results = abm.run(study(registry=registry))
    assert by_year(results, "mean_age")[2000] == 30
    assert by_year(results, "share_female")[[2000, 2001]].tolist() == [1, 0.5]


def test_a_blank_cd4_count_comes_from_people_of_similar_age(study):
    registry = """
        diagnosis_year,birth_year,sex,cd4,count
        2000,1975,m,800,9
        2000,1940,m,50,9
        2000,1974,f,,9
        2000,1941,f,,9
    """
    model = abm.HIVModel(study(registry=registry))
    model.step()
    assert {(p.birth_year, p.cd4) for p in model.agents if p.sex == "female"} == {(1974, 800), (1941, 50)}


def test_a_split_postcode_is_drawn_by_its_ratios(study):
    path = study(
        'regions.postcodes = "postcodes.csv"',
        regions=THREE_AREAS,
        postcodes="postcode,area,ratio\n0800,A,0.2\n0800,C,0.8\n",
        registry="diagnosis_year,birth_year,sex,postcode,count\n2000,1960,male,0800,10000\n",
    )
    assert by_year(abm.run(path), region="A")[2000] == pytest.approx(2000, rel=0.01)


@pytest.mark.parametrize(("column", "value", "mean"), [("age", "30", 30.5), ("age_group", "30 to 39", 35)])
def test_an_age_at_diagnosis_allows_for_a_birthday_later_in_the_year(study, column, value, mean):
    results = abm.run(study(registry=f"diagnosis_year,{column},sex,count\n2000,{value},male,10000\n"))
    assert by_year(results, "mean_age")[2000] == pytest.approx(mean, abs=0.02)


def registry_of(counts):
    rows = (f"{2000 + n},{1970 + n},male,{count}\n" for n, count in enumerate(counts) if count)
    return "diagnosis_year,birth_year,sex,count\n" + "".join(rows)


@pytest.mark.parametrize("counts", [[100, 130, 90, 120, 110], [1, 0, 0, 0, 1], [3, 0, 0, 9, 1], [7] * 5])
def test_future_numbers_have_the_mean_and_spread_of_the_last_five_years(study, counts):
    inputs = load_inputs(
        abm.load_study(
            study("run.years = [2000, 2104]", registry=registry_of(counts)),
            {"run.replicates": 500, "diagnoses.future.scale": 1},
        )
    )
    intake = FutureDiagnoses(inputs, inputs.like_years)
    settings = Settings(inputs, Parameters.by_latin_hypercube(inputs))
    numbers = np.array(
        [
            np.bincount(intake.draw(settings.of(replicate)).years, minlength=105)[5:]
            for replicate in range(500)
        ]
    )
    variance = np.var(counts, ddof=1)
    assert numbers.mean() == pytest.approx(np.mean(counts), abs=4 * np.sqrt((variance + 0.25) / numbers.size))
    assert 0.95 * variance <= numbers.var() <= 1.05 * variance + 0.25  # rounding adds up to a quarter


def test_scale_and_trend_multiply_future_numbers(study):
    text = "run.years = [2000, 2007]\ndiagnoses.future = { scale = 0.5, trend = 0.1 }"
    diagnoses = by_year(abm.run(study(text, registry=registry_of([2000] * 5))), "diagnoses")
    assert diagnoses.loc[2004:].tolist() == pytest.approx([2000, 1100, 1210, 1331], abs=0.1)


def test_future_entrants_have_the_age_at_entry_and_the_place_of_like_years(study):
    registry = "diagnosis_year,birth_year,sex,area,death_date\n2000,1980,f,A,2000\n2001,1941,m,C,2001\n"
    text = "diagnoses.deaths_known_until = 2001\ndiagnoses.future.like_years = [2000, 2000]"
    results = abm.run(study(text, registry=registry, regions=THREE_AREAS))
    assert by_year(results, region="A", sex="female").tolist() == [0, 0, 1, 2, 3]
    assert by_year(results, "mean_age")[2004] == 21


def test_a_runaway_trend_is_refused(study):
    faults = faults_of(study("run.years = [2000, 2060]\ndiagnoses.future.trend = 1"))
    assert_fault(faults, "trend = 1", "10,000,000 agents")
