"""Counts in place of records, and [prevalent]."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import abm
from abm.inputs.people.age_bands import single_ages
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of

PREVALENT = 'prevalent.file = "living.csv"\n'


def test_counts_give_the_same_results_as_their_records(study):
    counts = pd.DataFrame(
        {
            "year": [2000, 2000, 2001],
            "age_group": ["20-39", "40+", "20-39"],
            "sex": "f",
            "cases": [300, 40, 7],
        }
    )
    records = counts.loc[counts.index.repeat(counts["cases"])].drop(columns="cases")
    tables = (
        abm.run(study("mortality.life_table = 0.1", registry=table)).table for table in (counts, records)
    )
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_prevalent_people_are_there_from_the_first_day_and_are_not_diagnoses(study):
    text = PREVALENT + "mortality.life_table = 0.2\ndiagnoses.future.scale = 1"
    results = abm.run(study(text, living="age,sex,count\n44,female,20000\n"), replicates=100)
    assert by_year(results, sex="female").tolist() == pytest.approx(20000 * 0.8 ** np.arange(1, 6), rel=0.003)
    assert by_year(results, sex="female", age_group="45 to 49")[2000] == by_year(results, sex="female")[2000]
    assert by_year(results, "diagnoses").tolist() == [1000] * 5


def test_a_study_may_have_prevalent_people_alone(study):
    path = study(PREVALENT, living="year,birth_year,sex,count\n1998,1960,m,5\n1999,1960,m,9\n")
    results = abm.run(abm.load_study(path, {"diagnoses": False}))
    assert by_year(results).tolist() == [9] * 5
    assert_fault(faults_of(path, {"run.years": [2001, 2004]}), "needs the end of 2000")
    assert_fault(faults_of(path, {"diagnoses": False, "prevalent": False}), "'diagnoses.file' is missing")


def test_diagnoses_before_the_first_year_are_left_out_but_shape_the_future(study):
    text = PREVALENT + "run.years = [2001, 2003]\ndiagnoses.future.scale = 1"
    results = abm.run(study(text, living="age,sex,count\n40,f,900\n"))
    assert by_year(results).tolist() == [1900, 2900, 3900]
    assert "1,000 records before 2001 left out" in " ".join(results.notes)


@pytest.mark.parametrize("law", [stats.norm(45, 12), stats.gamma(12, scale=3)], ids=["normal", "gamma"])
def test_bands_are_split_close_to_the_true_single_ages(law):
    truth = np.floor(law.ppf(np.linspace(0, 1, 100_002)[1:-1])).clip(0, 99)
    edges = np.array([0, 15, 25, 35, 45, 55, 65, np.inf])
    band = np.searchsorted(edges, truth, "right") - 1
    ages = single_ages(edges[band], edges[band + 1] - 1, np.zeros(len(truth), int))
    misplaced = (
        abs(
            np.bincount(ages.astype(int), minlength=100) - np.bincount(truth.astype(int), minlength=100)
        ).sum()
        / 2
    )
    assert misplaced / len(truth) < 0.02  # an even split misplaces over 6%


def test_each_large_stratum_has_its_own_curve():
    counts = np.array([4000, 2000, 1000, 1000, 2000, 4000])
    youngest, stratum = np.repeat([30.0, 40, 50] * 2, counts), np.repeat([0, 0, 0, 1, 1, 1], counts)
    ages = single_ages(youngest, youngest + 9, stratum)
    falling, rising = (ages[(youngest == 40) & (stratum == n)].mean() for n in (0, 1))
    assert (falling, rising) == pytest.approx(
        (43.93, 45.07), abs=0.15
    )  # as for a halving or doubling each decade


@given(
    st.lists(
        st.tuples(st.integers(0, 120), st.sampled_from([1, 4, 9, 40, np.inf]), st.sampled_from([1, 7, 900])),
        min_size=1,
        max_size=6,
    )
)
def test_everyone_stays_in_their_band(bands):
    youngest, width, people = np.array(bands).T
    low, high = (np.repeat(ends, people.astype(int)) for ends in (youngest, youngest + width))
    ages = single_ages(low, high, np.arange(len(low)) % 2)
    assert ((low <= ages) & (ages <= high)).all()


BY_AGE = "state,age_group,count\nNorth,20-39,700\nNorth,40-59,301\nSouth,20-39,11\nSouth,40-59,89\n"
BY_SEX = "State,Sex,Cases\nnorth,M,800\nnorth,F,201\nsouth,M,50\nsouth,F,50\n"
MIXED = """
    state,age_group,sex,count
    North,20-39,All,700
    North,40-59,All,301
    South,20-39,All,11
    South,40-59,All,89
    North,All ages,male,800
    North,All ages,female,201
    South,All ages,male,50
    South,All ages,female,50
    North,All ages,All,1001
    Total,,,1101
"""


def living(study, text="", **tables):
    path = study(PREVALENT + "run.age_groups = [21, 41]\n" + text, regions=THREE_AREAS, **tables)
    results = abm.run(abm.load_study(path, {"diagnoses": False}))
    return results, lambda **keys: by_year(results, **keys)[2000]


@pytest.mark.parametrize(
    ("text", "tables"),
    [('prevalent.margins = ["by_sex.csv"]', {"living": BY_AGE, "by_sex": BY_SEX}), ("", {"living": MIXED})],
)
def test_margins_are_both_kept(study, text, tables):
    _, people = living(study, text, **tables)
    assert [people(region=state, age_group="21 to 40") for state in ("North", "South", "all")] == [
        700,
        11,
        711,
    ]
    assert [people(region=state, sex="female") for state in ("North", "South")] == [201, 50]
    assert people(region="North", sex="female", age_group="21 to 40") == pytest.approx(
        700 * 201 / 1001, abs=1
    )


def test_a_third_margin_gives_the_association_between_the_other_two(study):
    age_by_sex = "age_group,sex,count\n20-39,m,500\n20-39,f,211\n40-59,m,350\n40-59,f,40\n"
    _, people = living(
        study, 'prevalent.margins = ["by_sex.csv", "both.csv"]', living=BY_AGE, by_sex=BY_SEX, both=age_by_sex
    )
    assert people(sex="female", age_group="41+") == pytest.approx(40, abs=1)
    assert people(region="South", sex="female") == 50


@pytest.mark.parametrize(
    ("cell", "more", "people"),
    [
        ("<5", "", 3),
        ("1-9", "", 5),
        ("n.p.", "", 3),
        ("Data suppressed", "South,Total,m,100\n", 11),
        ("<5", "South,Total,m,90\n", 1),
    ],
)
def test_a_suppressed_cell_is_imputed_and_reported(study, cell, more, people):
    table = f"state,age_group,sex,count\nSouth,20-39,m,{cell}\nSouth,40-59,m,89\n{more}"
    results, found = living(study, living=table)
    assert found(age_group="21 to 40") == people
    assert f"row 2, column 'count': 1 suppressed count imputed, as {people} people" in " ".join(
        results.warnings
    )


def test_a_hidden_cell_follows_the_same_cell_in_other_years(study):
    registry = "year,age,sex,count\n2000,30,m,40\n2001,30,m,Data not available\n2002,30,m,50\n"
    assert by_year(abm.run(study(registry=registry)), "diagnoses")[2001] == 45
    assert_fault(
        faults_of(study(registry=registry.replace("2001,30", "2001,31"))), "row 3", "cannot be imputed"
    )
    assert_fault(faults_of(study(registry=registry.replace("Data not available", ""))), "row 3", "is blank")


def test_a_total_that_its_rows_do_not_make_is_reported(study):
    results, people = living(study, living="state,age,sex,count\nNorth,30,m,50\nSouth,Total,m,200\n")
    assert people() == 50
    assert "row 3, column 'count': this total is not the sum" in " ".join(results.warnings)
