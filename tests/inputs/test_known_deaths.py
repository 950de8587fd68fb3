"""Warnings for settings that stop deaths, or a scenario's effect on them, without the user meaning to."""

import pytest

import abm

REGISTRY = "diagnosis_year,age,sex,death_year,count\n2000,40,m,,800\n" + "".join(
    f"2000,40,m,{year},40\n" for year in range(2000, 2005)
)


def warnings_of(study, known_until, more=""):
    text = f"""
        run = {{ years = [2000, 2010], replicates = 1 }}
        diagnoses.deaths_known_until = {known_until}
        mortality.life_table = 0.04
        {more}
    """
    return " ".join(abm.run(study(text, registry=REGISTRY)).warnings)


def test_known_deaths_that_outlast_the_recorded_ones(study):
    assert "no death is recorded in 2005 to 2007" in warnings_of(study, 2007)
    assert "no death is recorded" not in warnings_of(study, 2004)


@pytest.mark.parametrize(("from_year", "is_warned"), [(2002, True), (2005, False)])
def test_a_scenario_that_changes_mortality_while_deaths_are_known(study, from_year, is_warned):
    scenario = f'scenarios.half = {{ from_year = {from_year}, multiply."mortality.smr" = 0.5 }}'
    assert ("they die as recorded" in warnings_of(study, 2004, scenario)) == is_warned
