"""The cascades of hepatitis B and chlamydia, beside published results and an independent calculation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import abm
from tests.jobs.cascade.own_stages import bounded, values

STUDIES = Path(__file__).parents[2] / "calibration"


@pytest.fixture
def data(official_data):
    return official_data / "australia/other-cascades"


def test_hepatitis_b(data):
    found = abm.cascade(STUDIES / "australia-hepatitis-b.toml")
    given, ages = (
        pd.read_csv(data / "hepatitis-b/parameters_time_varying.csv", index_col=0),
        ["0to4", "5to14", "15to44", "45"],
    )
    people, expected = 8420 * np.array([0.110963, 0.32098, 3.104976, 1.42489]), {}
    ageing, others = np.array([0.2, 0.1, 0.0333, 0]), np.array([0, 0.0053, 0.012, 0.031])
    for year, row in given.loc[:2023].iterrows():
        rates = np.diag([*-(ageing + others + [row[f"bgmort{age}"] for age in ages]), 0])
        rates += np.diag([*ageing[:3], 0], -1)
        rates[:4, 4] = [row[f"mig{age}chronic"] * (1.27273 if year > 2010 else 1) for age in ages]
        people = (expm(rates) @ [*people, 1])[:4]
        expected |= {year: people.sum()} if year >= 2000 else {}
    assert [expected[year] for year in (2000, 2020)] == pytest.approx([134737, 224184], rel=2e-4)
    assert values(found, "living") == pytest.approx(expected, rel=0.01)
    diagnosed = values(found, "diagnosed")
    assert [round(diagnosed[year]) for year in (2011, 2020, 2021, 2023)] == [119633, 150704, 152632, 157215]
    assert values(found, "in_care")[2021] == 52789
    census = pd.read_csv(data / "hepatitis-b/census_method_2008.csv")
    ours = [
        values(found, "census", group=f"country_of_birth={one}")[2008] for one in census["country_of_birth"]
    ]
    assert np.round(ours, -2).tolist() == census["published"].tolist()


def test_chlamydia(data):
    found = abm.cascade(STUDIES / "australia-chlamydia.toml")
    published = pd.read_csv(data / "chlamydia/chlamydia_cascade-2017.csv").replace(
        "notifications", "notified"
    )
    for row in published[published["stage"] != "infections"].itertuples():
        assert bounded(found, row.stage, year=2017, sex=row.sex) == [row.estimate, row.lower, row.upper]
    women = values(found, "infections", sex="female")
    reference = {2001: 50879, 2005: 88692, 2010: 111365, 2016: 95930, 2019: 96310, 2021: 81086}
    assert {year: women[year] for year in reference} == pytest.approx(reference, abs=1)
    stages = found.select(["infections", "notified", "treated", "retested"], sex=None)
    assert len(stages) == len(stages.drop_duplicates(["indicator", "year", "sex"])) == 4 * 21 * 3


def test_chlamydia_on_the_inputs_of_2023(data, tmp_path):
    text = (STUDIES / "australia-chlamydia.toml").read_text("utf-8").replace("2017.csv", "2023.csv")
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    found = abm.cascade(tmp_path / "study.toml").select(
        ["notified", "treated", "retested"], year=2023, sex="female"
    )
    assert found["value"].round(1).tolist() == [43819, 39826.8, 10278.6]
    assert found.iloc[-1][["lower", "upper"]].tolist() == pytest.approx([8424.4, 12717.3], abs=0.05)
