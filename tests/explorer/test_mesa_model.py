from collections import Counter

import mesa
import numpy as np
import pandas as pd
import pytest

import abm
from abm.cli.example import write_example
from tests.studies import THREE_AREAS


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    write_example(folder := tmp_path_factory.mktemp("example"))
    return abm.load_study(folder, {"run.replicates": 3, "run.seed": 7, "backtest.replicates": 4})


def finished(study, replicate=0):
    model = abm.HIVModel(study, replicate)
    model.run_model()
    return model


def test_stepping_gives_exactly_a_batch_of_one(example):
    study = abm.load_study(example, {"run.replicates": 1})
    batch = abm.run(study).table.drop(columns=["mean", "lower", "upper"]).rename(columns={"median": "value"})
    pd.testing.assert_frame_equal(finished(study).table, batch, check_exact=True)


def test_each_replicate_is_the_batch_runs_own(example):
    values = np.array([finished(example, replicate).table["value"] for replicate in range(3)])
    batch = abm.run(example).table
    np.testing.assert_allclose(batch["mean"], values.mean(axis=0), atol=1e-8)
    np.testing.assert_allclose(
        batch[["lower", "median", "upper"]].T, np.percentile(values, [2.5, 50, 97.5], 0), atol=1e-8
    )


def test_a_step_is_a_year_and_the_collector_agrees_with_the_people(example):
    model = abm.HIVModel(example)
    assert isinstance(model, mesa.Model)
    for _ in range(20):
        model.step()
    collected = model.datacollector.get_model_vars_dataframe()
    assert collected["year"].tolist() == list(range(1990, 2010))
    last, people = collected.iloc[-1], list(model.agents)
    assert last["living"] == len(people) > 500
    assert last["living_with_aids"] == sum(person.status == "aids" for person in people) > 0
    assert last["mean_age"] == pytest.approx(np.mean([person.age for person in people]))
    assert last["median_age"] == np.median([person.age for person in people])
    regional = model.table.query("year == 2009 and indicator == 'median_age' and region == 'S2'")[
        "value"
    ].item()
    assert regional == np.median([person.age for person in people if person.area == "S2"])
    everyone = [model.person(number) for number in range(int(collected["diagnoses"].sum()))]
    died = [person for person in everyone if person.fate == "died"]
    assert [sum(int(p.exit_time) == year for p in died) for year in range(1990, 2010)] == collected[
        "deaths"
    ].tolist()
    assert all(person.entry_year <= person.exit_time for person in died)
    with pytest.raises(IndexError, match="no person"):
        model.person(len(everyone))


def test_the_model_stops_at_the_last_year(example):
    model = finished(example)
    model.step()
    assert (model.year, model.steps, model.running) == (2040, 51, False)
    with pytest.raises(abm.InputError, match="use 0 to 2"):
        abm.HIVModel(example, replicate=3)


def test_an_agent_who_moves_into_the_study_area_is_still_the_same_person(study):
    registry = "diagnosis_year,age,sex,area,last_area,address_date,count\n"
    registry += (
        "2000,30,m,A,,,20\n2000,60,f,C,A,2002-06-30,20\n2001,45,m,A,,,20\n2000,70,f,,A,2002-06-30,20\n"
    )
    model = finished(
        study('regions = { file = "regions.csv", only.area = ["A"] }', regions=THREE_AREAS, registry=registry)
    )
    people = list(model.agents)
    assert len({person.unique_id for person in people}) == len(people) == 80
    assert all(model.person(person.unique_id) is person for person in people)
    assert Counter(person.birth_year for person in people).most_common(1)[0][1] <= 20
    assert sum(person.sex == "female" for person in people) == 40


def test_entrants_who_follow_a_state_are_agents_too():
    study = abm.load_study("hepatitis-c", {"run.people_per_agent": 200, "run.replicates": 1})
    with pytest.warns(UserWarning, match="stands for 200"):
        model, batch = abm.HIVModel(study, scenario="more-treatment"), abm.run(study)
    model.run_model()
    assert 200 * len(model.agents) == batch.select(scenario="more-treatment", year=2030)["median"].item()
