"""Real inputs, against figures worked out independently of this model. See docs/validation.md."""

import pytest

import abm
from calibration import validation
from tests.studies import by_year


def test_aids_deaths_by_1989_agree_with_the_reference_calculation(official_data, tmp_path):
    results = abm.run(validation.aids_line_list(tmp_path))
    assert by_year(results, "diagnoses").loc[:1989].sum() == 1886
    assert by_year(results, "deaths").loc[:1989].sum() == pytest.approx(970, rel=0.06)
    assert by_year(results)[1990] == pytest.approx(1444, rel=0.06)


def test_known_deaths_leave_exactly_those_recorded_alive(official_data, tmp_path):
    results = abm.run(
        abm.load_study(validation.aids_line_list(tmp_path), {"diagnoses.deaths_known_until": 1990})
    )
    assert by_year(results, column="lower")[1990] == by_year(results, column="upper")[1990] == 981
    assert by_year(results, "deaths").loc[:1989].sum() == 1051


def test_five_years_of_census_moves_at_the_papers_scale(official_data, tmp_path):
    results = abm.run(validation.inner_sydney(tmp_path))
    assert results.table.query("level == 'sr'")["region"].nunique() == 66
    everyone = by_year(results)[2006]
    assert by_year(results, region="NSW Inner Sydney")[2006] / everyone == pytest.approx(0.713, abs=0.025)
    assert 1 - by_year(results, region="NSW")[2006] / everyone == pytest.approx(0.049, abs=0.005)
