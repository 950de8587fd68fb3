import numpy as np
import pytest

import abm
from calibration.imputation import estimated_duplicates
from tests.studies import assert_fault, by_year, faults_of

REPEATS = """
    patient_id,diagnosis_date,birth_year,sex,death_date
    p1,2002-05-01,1960,male,2003-02-02
    p1,2000-01-09,,,
    p2,2001-03-03,1970,female,
    p2,2001-03-03,1970,female,
    ,2001-03-03,1970,female,
    ,2001-03-03,1970,female,
"""


def test_repeats_are_kept_with_a_warning_unless_asked(study):
    results = abm.run(study(registry=REPEATS))
    assert by_year(results, "diagnoses").sum() == 6
    assert "likely duplicates: 2 rows with the identifier of another" in results.warnings[0]


def test_the_earliest_diagnosis_stands_and_its_repeats_fill_its_blanks(study):
    results = abm.run(
        study('diagnoses.duplicates = "id"\ndiagnoses.deaths_known_until = 2004', registry=REPEATS)
    )
    assert by_year(results, "diagnoses").tolist() == [1, 3, 0, 0, 0]
    assert by_year(results, sex="male", age_group="40 to 44").tolist() == [1, 1, 1, 0, 0]
    assert "2 rows left out, as repeats of an identifier: row 2 (also 5)" in " ".join(results.notes)


@pytest.mark.parametrize("unknown_birthdays", [0, 0.05])
def test_the_estimate_finds_planted_duplicates(tmp_path, unknown_birthdays):
    found = [estimated_duplicates(tmp_path, trial, 0.08, unknown_birthdays) for trial in range(12)]
    assert np.mean(found) == pytest.approx(0.08, abs=0.01)


@pytest.mark.parametrize(("method", "need"), [("id", "no column 'id'"), ("estimate", "whole dates of birth")])
def test_each_method_says_what_it_needs(study, method, need):
    registry = "diagnosis_year,birth_year,sex\n2000,1960,m\n"
    assert_fault(faults_of(study(f'diagnoses.duplicates = "{method}"', registry=registry)), need)


@pytest.mark.parametrize(("rows", "people"), [(2, 1), (9, 9)])
def test_an_identifier_of_zero_in_many_rows_means_unknown(study, rows, people):
    registry = "id,diagnosis_year,birth_year,sex\n" + "0,2000,1960,m\n" * rows
    assert by_year(abm.run(study('diagnoses.duplicates = "id"', registry=registry)))[2000] == people
