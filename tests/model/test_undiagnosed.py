import numpy as np
import pandas as pd
import pytest

import abm
from calibration.epidemics import with_cd4_stages
from tests.jobs.surveillance import helpers
from tests.jobs.surveillance.helpers import EPIDEMIC, INFECTIONS, RATE
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of, write_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STUDY = """
run = { years = [1980, 2045], replicates = 40 }
surveillance.bootstraps = 5
diagnoses = { file = "registry.csv", future.scale = 1.0 }
processes.cd4 = { states = ["low", "high"], cd4_from = { low = 0, high = 350 } }
undiagnosed.infections = 1000

[scenarios]
more-testing = { from_year = 2020, multiply = { "undiagnosed.testing_scale" = 2.0 } }
in-south = { from_year = 2020, regions = ["South"], multiply = { "undiagnosed.testing_scale" = 2.0 } }
none = { from_year = 2020, set = { "undiagnosed.infections" = 0 } }
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    local = EPIDEMIC.registry.assign(area=np.resize(["A", "C", "C", "C"], len(EPIDEMIC.registry)))
    arrivals = {
        "diagnosis_year": range(2011, 2016),
        "birth_year": 1980,
        "sex": "male",
        "area": "B",
        "cd4": 500,
    }
    registry = pd.concat([local, *[pd.DataFrame(arrivals).assign(diagnosed_overseas="yes")] * 50])
    return abm.run(
        write_study(tmp_path_factory.mktemp("study"), STUDY, registry=registry, regions=THREE_AREAS)
    )


def test_the_past_is_the_back_calculation(results):
    found = helpers.estimate("backcalc", results.study, bootstraps=5)
    own = by_year(results, "undiagnosed").loc[1990:2015]
    assert own.between(
        *(helpers.by_year(found, "undiagnosed", end).loc[1990:] for end in ("lower", "upper"))
    ).all()


def test_the_future_is_that_of_the_same_epidemic_carried_on_person_by_person(results):
    people = with_cd4_stages(2, np.r_[INFECTIONS, [1000] * 30], 1980, RATE).people
    undiagnosed = [
        ((people["infection_year"] <= y) & (people["diagnosis_year"] > y)).sum() for y in range(2016, 2046)
    ]
    assert by_year(results, "undiagnosed").loc[2016:].mean() == pytest.approx(np.mean(undiagnosed), rel=0.12)
    assert by_year(results, "diagnoses").loc[2035:].mean() == pytest.approx(1050, rel=0.01)


def test_nobody_is_lost_between_infection_and_diagnosis(results):
    """But for those who reach AIDS undiagnosed, 13% at the true rate, and then die first, 4.2% of them."""
    everyone = by_year(results, "living_with_hiv")
    assert everyone[2045] - everyone[2015] == pytest.approx(30 * (1000 * (1 - 0.13 * 0.042) + 50), abs=100)
    assert by_year(results, "undiagnosed", scenario="none")[2045] < 1
    living, everyone = by_year(results), by_year(results, "living_with_hiv")
    assert by_year(results, "first_95")[2045] == pytest.approx(living[2045] / everyone[2045], abs=1e-4)


def test_more_testing_finds_people_sooner_and_healthier(results):
    def change(indicator, scenario="more-testing", column="mean", **keys):
        return by_year(results, indicator, column, "differences", scenario=scenario, **keys)

    assert not change("living").loc[:2019].any()
    assert change("diagnoses", column="lower")[2020] > 400
    assert change("undiagnosed")[2045] == pytest.approx(
        -0.4 * by_year(results, "undiagnosed")[2045], rel=0.15
    )
    assert change("cd4:low")[2045] < -1000
    assert not change("living", region="B").any()
    assert not change("living", "in-south", region="North").any()
    assert change("living", "in-south", region="South").equals(change("living", region="South"))
    assert change("undiagnosed", "in-south").to_numpy() == pytest.approx(
        0.75 * change("undiagnosed"), rel=0.01
    )


def test_infections_start_from_their_recent_mean_and_follow_the_trend(study):
    text = """
        run.years = [1980, 2020]
        surveillance.bootstraps = 0
        undiagnosed = { infections_scale = 0.5, infections_trend = 0.1 }
    """
    infections = by_year(abm.run(study(text, registry=EPIDEMIC.registry), replicates=2), "infections")
    expected = 0.5 * infections.loc[2011:2015].mean() * 1.1 ** np.arange(1, 6)
    assert infections.loc[2016:].to_numpy() == pytest.approx(expected, rel=1e-5)


def test_faults(study):
    assert_fault(faults_of(study("[undiagnosed]")), "too little data")
    path = study(
        "run.years = [1980, 2020]\nsurveillance.bootstraps = 0\n[undiagnosed]", registry=EPIDEMIC.registry
    )
    assert_fault(faults_of(path, {"backcalc.until": 2010}), "ends in 2010", "diagnoses.until")
    assert_fault(
        faults_of(path, {"undiagnosed.infections_trend": 1.0, "run.years": [1980, 2060]}),
        "[undiagnosed]",
        "limit",
    )
    assert_fault(faults_of(path, {"scenarios.a.set.undiagnosed.infections": 5}), "infections_scale")


def test_a_sample_of_agents_has_the_whole_registrys_undiagnosed(study):
    path = study(
        "run.years = [1980, 2018]\nsurveillance.bootstraps = 0\n[undiagnosed]", registry=EPIDEMIC.registry
    )
    whole, sample = (
        by_year(abm.run(abm.load_study(path, {"run.people_per_agent": n}), replicates=2), "undiagnosed")
        for n in (1, 30)
    )
    assert sample.dropna().tolist() == pytest.approx(whole.dropna().tolist(), abs=1)
