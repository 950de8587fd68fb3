import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import abm
from abm.jobs.cascade.hiv import intervals
from tests.jobs.surveillance.helpers import EPIDEMIC, STUDY, by_year, estimate, said
from tests.studies import THREE_AREAS, assert_fault

STEADY = pd.DataFrame({"diagnosis_year": range(1990, 2010), "age": 30, "sex": "male", "count": 100})
COLUMNS = ("value", "lower", "upper")


def cascade(study, text, **tables):
    return estimate("cascade", study(STUDY + text, **{"registry": STEADY} | tables))


def in_2009(found, indicator, **keys):
    return [by_year(found, indicator, column, **keys)[2009] for column in COLUMNS]


def steady(arriving, leaving):
    return arriving * (1 - (1 - leaving) ** 20) / leaving


def test_the_stages_are_their_closed_forms(study):
    found = cascade(
        study,
        """
        [cascade]
        unique = 0.9
        stay = { value = 0.95, lower = 0.9, upper = 1.0 }
        death_rate = { value = 0.02, lower = 0.01, upper = 0.03 }
        emigration_rate = { value = 0.01, lower = 0.0, upper = 0.02 }
        emigration_scale = { value = 1.5, upper = 1.0 }
        overseas = 20
        undiagnosed_share = 0.2
        retained_share = 0.9
        treated_share = 0.8
        suppressed_share = 0.5
        """,
    )
    diagnosed = [steady(85.5, 0.035), steady(81, 0.05), steady(90, 0.01)]
    assert in_2009(found, "diagnosed") == pytest.approx(diagnosed)
    undiagnosed = 0.8 * diagnosed[0] * 0.2 / 0.8
    expected = {
        "undiagnosed": undiagnosed,
        "living_with_hiv": diagnosed[0] + undiagnosed,
        "retained": 0.9 * diagnosed[0],
        "suppressed": 0.4 * diagnosed[0],
        "first_95": 1 / 1.2,
        "second_95": 0.8,
        "third_95": 0.5,
        "share_suppressed": 0.4 / 1.2,
        "diagnoses": 80,
    }
    assert {name: by_year(found, name)[2009] for name in expected} == pytest.approx(expected, rel=1e-5)
    change = 90 - by_year(found, "deaths") - by_year(found, "emigrants")
    assert change.sum() == pytest.approx(diagnosed[0])


def test_recorded_deaths_and_emigrations_and_the_prevalent_are_counted(study):
    registry = """
        diagnosis_year,age,sex,death_year,emigration_year,diagnosed_overseas,count
        1995,30,male,,,no,7
        2000,30,male,2003,,no,10
        2001,30,male,2004,2002,no,20
        2004,30,male,,,yes,40
    """
    text = (
        'prevalent.file = "before.csv"\ndiagnoses.deaths_known_until = 2004\ncascade.undiagnosed_share = 0.5'
    )
    before = "age,sex,death_year,count\n40,male,,100\n40,male,2001,5\n"
    found = estimate("cascade", study(text, registry=registry, before=before))
    assert by_year(found, "diagnosed").tolist() == [115, 130, 110, 100, 140]
    assert by_year(found, "undiagnosed")[2004] == 100


def test_imputed_sexes_and_regions_widen_their_ranges_but_not_everyones(study):
    rows = [("male", "A", 60), ("female", "C", 20), ("", "", 40)]
    registry = pd.concat(STEADY.assign(sex=sex, area=area, count=n) for sex, area, n in rows)
    text = 'surveillance.by = ["sex", "state"]\ncascade = { death_rate = 0.0, undiagnosed_share = 0.1 }'
    found = cascade(study, text, registry=registry, regions=THREE_AREAS)
    assert in_2009(found, "diagnosed") == [2400] * 3
    for keys in ({"group": "sex=female"}, {"region": "South"}):
        value, lower, upper = in_2009(found, "diagnosed", **keys)
        assert 540 < lower < value < upper < 660
        assert value == pytest.approx(600, abs=12)


def test_a_split_postcode_is_shared_by_its_ratios(study):
    text = 'regions.postcodes = "postcodes.csv"\nsurveillance.by = "area"\ncascade.death_rate = 0.0'
    postcodes = "postcode,area,ratio\n1000,A,0.5\n1000,B,0.5\n2000,B,0.1\n2000,C,0.9\n"
    registry = pd.concat([STEADY.assign(postcode=1000), STEADY.assign(postcode=2000)])
    found = cascade(study, text, registry=registry, regions=THREE_AREAS, postcodes=postcodes)
    assert [in_2009(found, "diagnosed", region=area)[0] for area in "ABC"] == pytest.approx(
        [1000, 1200, 1800], abs=20
    )


def test_tables_by_group_and_year(study):
    notified = pd.concat(
        pd.DataFrame({"year": range(1990, 2010), "sex": s, "value": n})
        for s, n in (("male", 90), ("female", 10))
    )
    text = """
        [cascade]
        notifications = "notified.csv"
        death_rate = "deaths.csv"
        treated = "treated.csv"
        suppressed_share = "suppressed.csv"
    """
    tables = {
        "deaths": "year,group,rate\n2000,all,0.02\n2000,female,0.01\n",
        "treated": "year,treated\n2007,800\n2009,1000\n",
        "suppressed": "year,percent\n2009,90\n",
    }
    found = cascade(study, text, notified=notified, **tables)
    everyone, women = steady(100, 0.02), steady(10, 0.01)
    assert in_2009(found, "diagnosed", group="group=female")[0] == pytest.approx(women)
    assert by_year(found, "treated").to_dict() == {2007: 800, 2008: 900, 2009: 1000}
    assert by_year(found, "suppressed").to_dict() == {2009: 900}
    assert in_2009(found, "treated", group="group=female")[0] == pytest.approx(1000 * women / everyone)
    assert said(found.warnings, "lacks the undiagnosed")


def test_without_a_share_the_undiagnosed_are_the_back_calculations(study):
    path = study(STUDY + "cascade.death_rate = 0.01", registry=EPIDEMIC.registry)
    assert by_year(estimate("cascade", path), "undiagnosed").equals(
        by_year(estimate("backcalc", path), "undiagnosed").loc[1981:]
    )


def test_late_diagnosis(study):
    registry = """
        diagnosis_year,age,sex,cd4,aids,newly_acquired,count
        2009,30,male,350,no,no,50
        2009,30,male,349,no,no,20
        2009,30,male,199,no,no,10
        2009,30,male,150,no,yes,15
        2009,30,male,,yes,no,5
        2009,30,male,,no,no,30
    """
    found = cascade(study, "cascade.death_rate = 0.0", registry=registry)
    for name, late in (("share_late", 35), ("share_advanced", 15)):
        assert in_2009(found, name) == pytest.approx(
            [late / 100, *proportion_confint(late, 100, method="beta")], abs=1e-6
        )


def test_crude_and_standardised_rates(study):
    registry = "diagnosis_year,age,sex,count\n2009,30,male,30\n2009,60,male,10\n2009,60,female,8\n"
    people = "sex,age_group,2009\nmale,0-44,100000\nmale,45+,100000\nfemale,0-44,100000\nfemale,45+,300000\n"
    text = """
        surveillance.by = "sex"
        cascade = { death_rate = 0.0, population = "people.csv", standard = "standard.csv" }
    """
    standard = "age_group,population\n0-14,25\n15-44,50\n45+,25\n"
    found = cascade(study, text, registry=registry, people=people, standard=standard)
    exact = [48, stats.chi2.ppf(0.025, 96) / 2, stats.chi2.ppf(0.975, 98) / 2]
    assert in_2009(found, "diagnoses_per_100k") == pytest.approx(np.array(exact) / 6)
    assert in_2009(found, "standardised_diagnoses_per_100k")[0] == pytest.approx(0.75 * 15 + 0.25 * 4.5)
    assert in_2009(found, "standardised_diagnoses_per_100k", group="sex=male")[0] == pytest.approx(25)


def test_standardised_intervals_hold_the_true_rate_95_times_in_100():
    people, standard, rates = np.array([2e5, 3e4, 5e3]), np.array([1.0, 1, 1]), np.array([2e-5, 1e-4, 4e-4])
    events = np.random.default_rng(1).poisson(rates * people, (4000, 3))
    _, lower, upper = intervals.rate(events, people, standard)
    assert 0.95 <= np.mean((lower <= 1e5 * rates.mean()) & (1e5 * rates.mean() <= upper)) < 0.995


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("", ["no section [cascade]"]),
        ("[cascade]", ["cascade.death_rate", "deaths_known_until = 2009"]),
        ("cascade.retained_share = 95", ["retained_share", "95% is 0.95"]),
        ("cascade.stay = { value = 0.9, lower = 0.95 }", ["between lower and upper"]),
        ("cascade = { treated = 5, treated_share = 0.5 }", ["either treated or treated_share"]),
        ('cascade.death_rate = "bad.csv"', ["bad.csv, row 3", "repeats"]),
        ('cascade.death_rate = "grouped.csv"', ["'MSM'", "surveillance.by"]),
        ('cascade.death_rate = 0.0\nsurveillance.by = "exposure"', ["surveillance.by", "run.groups"]),
    ],
)
def test_faults_name_their_fix(study, text, parts):
    tables = {"bad": "year,value\n2000,0.1\n2000,0.2\n", "grouped": "year,group,value\n2000,MSM,0.1\n"}
    with pytest.raises(abm.InputError) as raised:
        cascade(study, text, **tables)
    assert_fault(raised.value.faults, *parts)
