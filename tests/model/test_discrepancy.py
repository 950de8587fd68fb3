"""The discrepancy and the immigrants act on agents, so all that held without them still holds."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.studies import THREE_AREAS, by_year, write_study

PEOPLE = pd.DataFrame(
    [
        (year, year - age, sex, area, 12)
        for year in range(2000, 2005)
        for age in (22, 41, 66)
        for sex in "MF"
        for area in "ABC"
    ],
    columns=["diagnosis_year", "birth_year", "sex", "area", "count"],
)
MOVES = "origin,destination,people\nA,B,40\nA,C,30\nB,A,50\nB,C,90\nC,A,60\nC,B,240\n"
STUDY = """
    run.years = [2000, 2012]
    run.replicates = 12
    run.age_groups = [0, 35, 55]
    diagnoses.future.method = "trend"
    mortality.life_table = 0.03
    migration.file = "moves.csv"
    immigration.number = 15
    discrepancy.scale = 2
    economics.cost = 100
    processes.care = { states = ["out", "in"], rates.out.in = 0.5, mortality_ratio.out = 2, share_out = true }
    scenarios.same = { from_year = 2007, multiply."mortality.smr" = 1.0 }
    scenarios.fewer-deaths = { from_year = 2008, regions = "C", multiply."mortality.smr" = 0.5 }
"""
SIGNS = {"diagnoses": 1, "immigrants": 1, "arrivals": 1, "unexplained_gains": 1}
SIGNS |= {"departures": -1, "emigrants": -1, "deaths": -1, "unexplained_losses": -1}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_study(
        tmp_path_factory.mktemp("study"), STUDY, registry=PEOPLE, regions=THREE_AREAS, moves=MOVES
    )


@pytest.fixture(scope="module")
def results(path):
    return abm.run(path)


def test_every_region_balances_and_the_margins_add_up(results):
    rows = results.table.query("sex == age_group == 'all'")
    means = rows.pivot_table("mean", ["scenario", "level", "region", "year"], "indicator")
    change = means["living"] - means["living"].groupby(["scenario", "level", "region"]).shift(fill_value=0)
    assert change.tolist() == pytest.approx((means[list(SIGNS)] @ pd.Series(SIGNS)).tolist(), abs=1e-4)
    assert means["living"].tolist() == pytest.approx(
        (means["care:in"] + means["care:out"]).tolist(), abs=1e-4
    )
    by_level = means.groupby(["level", "scenario", "year"])[["living", "unexplained_gains", "cost"]].sum()
    assert by_level.loc["area"].to_numpy() == pytest.approx(by_level.loc["total"].to_numpy(), rel=1e-5)


def test_it_begins_with_the_forecast_and_costs_inherit_it(path, results):
    gains = by_year(results, "unexplained_gains")
    assert (gains.loc[:2004] == 0).all()
    assert (gains.loc[2005:] > 5).all()
    settings = {"diagnoses.future.scale": 0, "scenarios": False}
    runs = [abm.run(abm.load_study(path, settings | more)) for more in ({}, {"discrepancy": False})]
    for indicator in ("living", "cost"):
        wide, narrow = (
            by_year(run, indicator, "upper")[2012] - by_year(run, indicator, "lower")[2012] for run in runs
        )
        assert wide > 3 * narrow


def test_scenarios_share_its_draws(results):
    differences = results.differences
    assert not differences.query("scenario == 'same' or year < 2008")[["mean", "lower", "upper"]].any(
        axis=None
    )
    saved = differences.query(
        "scenario == 'fewer-deaths' and indicator == 'living' and level == 'total' and year == 2012"
    )
    saved = saved.query("sex == age_group == 'all'").iloc[0]
    assert 0 < saved["lower"] < saved["upper"] < saved["lower"] + 60


def test_neither_the_cores_nor_the_last_year_change_anything(path, results):
    shorter = abm.run(abm.load_study(path, {"run.years": [2000, 2009]}), jobs=1).table
    pd.testing.assert_frame_equal(shorter, results.table.query("year < 2010").reset_index(drop=True))


def test_the_mesa_model_has_the_copies_as_agents(path, results):
    pd.testing.assert_frame_equal(abm.run(path, model=abm.HIVModel, jobs=1).table, results.table)
    model = abm.HIVModel(path)
    while model.year < 2008:
        model.step()
        assert len(model.agents) == model.datacollector.model_vars["living"][-1]


def test_immigrants_come_by_region_and_age_and_are_at_risk_for_half_a_year(study):
    table = "state,age_from,age_to,number\nNorth,0,49,300\nNorth,50,,0\nSouth,0,49,0\nSouth,50,,100\n"
    text = """
        run.split = ["immigrants"]
        run.age_groups = [0, 50]
        immigration.number = "number.csv"
        economics.cost = 1
    """
    nobody_in_c = PEOPLE.query("area != 'C' and diagnosis_year == 2000")
    results = abm.run(study(text, registry=nobody_in_c, regions=THREE_AREAS, number=table))
    numbers = [
        by_year(results, "immigrants", region=region, age_group=ages)[2002]
        for region in ("North", "South")
        for ages in ("0 to 49", "50+")
    ]
    assert numbers == pytest.approx([300, 0, 0, 100], rel=0.03)
    assert by_year(results, "person_years")[2002] - by_year(results)[2001] == pytest.approx(200, rel=0.03)


def test_a_scenario_changes_the_immigrants_of_its_own_regions(study):
    text = """
        immigration.number = 200
        scenarios.more = { from_year = 2003, regions = "South", set."immigration.number" = 600 }
        scenarios.none = { from_year = 2003, multiply."immigration.scale" = 0 }
    """
    results = abm.run(study(text, registry=PEOPLE, regions=THREE_AREAS))
    north, south = (
        by_year(results, "immigrants", scenario="more", region=name)[2003] for name in ("North", "South")
    )
    assert (north, south) == (pytest.approx(400 / 3, rel=0.06), pytest.approx(200, rel=0.06))
    assert by_year(results, "immigrants", scenario="none").loc[2002:].tolist() == pytest.approx(
        [200, 0, 0], rel=0.03
    )


def test_one_state_alone_is_as_it_is_in_the_nation(study):
    text = """
        run.years = [2000, 2015]
        mortality.life_table = 0.02
        migration = { file = "moves.csv", scale = 2 }
        [immigration]
    """
    path = study(text, registry=PEOPLE.assign(count=60), regions=THREE_AREAS, moves=MOVES)
    nation, only = abm.run(path), {"regions.only.state": "North"}
    alone, closed = (abm.run(abm.load_study(path, only | more)) for more in ({}, {"immigration": False}))
    for area in "AB":
        assert by_year(alone, region=area).loc[2002:].to_numpy() == pytest.approx(
            by_year(nation, region=area).loc[2002:].to_numpy(), rel=0.025
        )
    assert by_year(closed)[2015] < 0.6 * by_year(alone)[2015]
    assert ["nobody is modelled moving in" in "".join(run.warnings) for run in (alone, closed)] == [
        False,
        True,
    ]


def test_future_diagnoses_follow_their_damped_trend_with_a_range(study):
    falling = pd.DataFrame({"diagnosis_year": range(2000, 2010), "age": 30, "sex": "M"})
    falling["count"] = (2000 * np.exp(-0.1 * np.arange(-9, 1))).round().astype(int)
    text = 'run.years = [2000, 2012]\nrun.replicates = 100\ndiagnoses.future.method = "trend"'
    results = abm.run(study(text, registry=falling))
    expected = 2000 * np.exp(-0.1 * np.cumsum([0.6, 0.36, 0.216]))
    assert by_year(results, "diagnoses", "median").loc[2010:].tolist() == pytest.approx(expected, rel=0.04)
    widths = by_year(results, "diagnoses", "upper") - by_year(results, "diagnoses", "lower")
    assert widths[2012] > widths[2010] > 4 * 2000**0.5  # wider than chance alone


@pytest.mark.parametrize("method", ["resample", "trend"])
def test_their_scale_and_trend_vary_by_year_age_region_and_group(study, method):
    text = f"""
        run.years = [2000, 2008]
        run.groups = ["exposure"]
        run.split = ["diagnoses"]
        run.age_groups = [0, 50]
        diagnoses.future = {{ method = "{method}", scale = "scale.csv", trend = "trend.csv" }}
    """
    people = pd.concat([PEOPLE.assign(exposure=name, count=100) for name in ("MSM", "other")])
    scale = "state,age_from,age_to,value\nNorth,0,49,1\nNorth,50,,0\nSouth,0,49,2\nSouth,50,,1\n"
    trend = "exposure,year_from,year_to,trend\nMSM,2000,2006,-0.2\nMSM,2007,2008,0\nother,2000,2008,0.1\n"
    results = abm.run(
        study(text, registry=people, regions=THREE_AREAS, scale=scale, trend=trend), replicates=60
    )
    usual = abm.run(abm.load_study(results.study, {"diagnoses.future.scale": 1, "diagnoses.future.trend": 0}))
    for keys, multiple in [
        ({"region": "North", "age_group": "0 to 49", "group": "exposure=MSM"}, 0.8**2),
        ({"region": "North", "age_group": "50+", "group": "exposure=other"}, 0),
        ({"region": "South", "age_group": "0 to 49", "group": "exposure=other"}, 2 * 1.1**4),
    ]:
        found, before = (by_year(run, "diagnoses", **keys)[2008] for run in (results, usual))
        assert found == pytest.approx(multiple * before, rel=0.03)


@pytest.mark.parametrize("column", ["years_since_diagnosis", "years_in_state"])
@pytest.mark.parametrize("more", ["immigration.number = 300", "discrepancy.scale = 5"])
def test_a_twin_keeps_its_originals_durations(study, column, more):
    text = f"""
        run.years = [2000, 2008]
        run.replicates = 4
        processes.p = {{ states = ["no", "yes"], rates.no.yes = "rate.csv" }}
        {more}
    """
    registry = "diagnosis_date,birth_year,sex,count\n2000-07-01,1960,male,1000\n"
    rate = f"{column}_from,{column}_to,rate\n0,4,0\n5,,1000\n"
    results = abm.run(study(text, registry=registry, rate=rate))
    changed = by_year(results, "p:yes") / by_year(results)
    assert changed.loc[:2004].max() == 0
    assert changed[2007] > 0.9  # each who arrives is as a resident was at New Year, and so a little behind


def test_immigrants_take_none_of_the_residents_recorded_deaths(study):
    registry = (
        "diagnosis_year,birth_year,sex,death_date,count\n2000,1960,M,2001-06-01,500\n2000,1960,M,,500\n"
    )
    results = abm.run(
        study("diagnoses.deaths_known_until = 2001\nimmigration.number = 400", registry=registry)
    )
    assert by_year(results, "deaths").tolist() == [0, 500, 0, 0, 0]
