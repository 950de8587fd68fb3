import numpy as np
import pytest

import abm
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of, write_study

# 100 people in each area, and 100 more in A at the start of each later year.
REGISTRY = (
    "diagnosis_date,birth_year,sex,area,count\n2000-01-01,1930,male,B,100\n2000-01-01,1970,male,C,100\n"
    + "".join(f"{year}-01-01,1970,male,A,100\n" for year in range(2000, 2005))
)
TEXT = """
    run.replicates = 2
    [demand]
    hours_per_clinician = 100
    services.visits = { rate = 2, hours = 0.5 }
    services.aged_care = { rate = "aged.csv", hours = 1, travels = false }
"""
TABLES = {"registry": REGISTRY, "regions": THREE_AREAS, "aged": "age_from,age_to,rate\n0,64,0\n65,,0.3\n"}


def with_table(folder, key, table):
    return write_study(folder, f'{TEXT}    {key} = "{key}.csv"', **TABLES, **{key: table})


def in_2004(results, indicator, regions="ABC"):
    return pytest.approx(
        [by_year(results, indicator, region=region)[2004] for region in regions], rel=1e-3, abs=0.01
    )


def test_services_become_hours_and_clinicians(study):
    results = abm.run(study(TEXT, **TABLES))
    assert in_2004(results, "visits") == [1000, 200, 200]
    assert in_2004(results, "aged_care") == [0, 30, 0]
    assert in_2004(results, "clinicians") == [5, 1.3, 1]


@pytest.mark.parametrize(
    "attendance",
    [
        "origin,destination,share\nA,C,0.25\nB,A,1\n",
        "origin,destination,share\nAlpha,Alpha,75%\nAlpha,Gamma,25%\nBeta,Alpha,100%\n",
        "origin,destination,people\nA,A,30\nA,C,10\nB,A,7\nC,C,2\n",
        "origin,A,B,C\nA,,,0.25\nB,1,,\n",
        "origin,A,B,C\nA,30,,10\nB,7,0,0\nC,0,0,2\n",
    ],
)
def test_demand_by_place_of_care(tmp_path, attendance):
    results = abm.run(with_table(tmp_path, "attendance", attendance))
    assert in_2004(results, "visits:at_place_of_care") == [950, 0, 450]
    assert in_2004(results, "clinicians:at_place_of_care") == [4.75, 0.3, 2.25]
    assert in_2004(results, "visits") == [1000, 200, 200]


@pytest.mark.parametrize(
    "capacity",
    ["state,service,capacity\nNorth,visits,700\nSouth,visits,500\n", "state,Visits\nNorth,700\nSouth,500\n"],
)
def test_the_shortfall_and_its_first_year(tmp_path, capacity):
    results = abm.run(with_table(tmp_path, "capacity", capacity))
    short = by_year(results, "visits:shortfall")
    assert short.to_numpy() == pytest.approx([0, 0, 100, 300, 500], abs=0.5)  # the South's room is no help
    np.testing.assert_equal(
        results.capacity.set_index("region")["first_year"].to_dict(), {"North": 2002, "South": np.nan}
    )


def test_a_decimal_mark_is_judged_from_all_the_services_rows(tmp_path):
    capacity = "area;service;capacity\nA;clinicians;1.125\nB;aged_care;0.5\n"
    results = abm.run(with_table(tmp_path, "capacity", capacity))
    assert in_2004(results, "clinicians:shortfall", "A") == [5 - 1.125]


@pytest.mark.parametrize("cell", ['"1,250"', "$1250.00", '"A$ 1,250"', '"1.250,00 \u20ac"'])
def test_a_cost_may_be_written_as_money(study, cell):
    text = 'run.replicates = 1\neconomics.cost = "costs.csv"'
    results = abm.run(study(text, **TABLES, costs=f"year,cost\n2000,{cell}\n"))
    assert in_2004(results, "cost", "B") == [125_000]


def test_the_first_year_is_when_a_shortfall_is_more_likely_than_not(tmp_path):
    path = with_table(tmp_path, "capacity", "area,visits\nA,700\n")
    rate = {"dist": "uniform", "low": 1, "high": 3}
    results = abm.run(
        abm.load_study(path, {"uncertain.demand.services.visits.rate": rate, "run.replicates": 100})
    )
    chances = by_year(results, "visits:over_capacity", region="A")
    assert chances.to_numpy() == pytest.approx([0, 0, 1 / 3, 0.625, 0.8], abs=0.02)
    assert results.capacity[["region", "first_year"]].to_numpy().tolist() == [["A", 2003]]
    assert_fault(results.warnings, "no capacity for visits in B, C")


@pytest.mark.parametrize(
    ("key", "table", "parts"),
    [
        ("attendance", "origin,destination,share\nA,A,0.5\nA,B,0.2\n", ["row 2", "do not add up to 1"]),
        ("attendance", "origin,destination,people\nA,B,5\nA,B,2\n", ["row 3", "listed twice"]),
        ("capacity", "area,service,capacity\nA,vists,5\n", ["row 2", "Did you mean 'visits'"]),
        ("capacity", "area,visits\nA,-5\n", ["row 2", "'-5'"]),
    ],
)
def test_a_fault_in_attendance_or_capacity_is_named(tmp_path, key, table, parts):
    assert_fault(faults_of(with_table(tmp_path, key, table)), *parts)


@pytest.mark.parametrize("usual", ["", 'attendance = "usual.csv"'])
def test_a_scenario_may_change_who_attends_where_and_what_is_there(study, usual):
    text = f"""{TEXT}
    {usual}
    capacity = "capacity.csv"
    [scenarios.new-clinic]
    from_year = 2003
    target_year = 2004
    set = {{ "demand.attendance" = "attendance.csv", "demand.capacity" = "more.csv" }}
    """
    tables = {
        "usual": "origin,destination,share\nB,C,0.5\n",
        "attendance": "origin,destination,share\nA,C,0.5\n",
        "capacity": "area,visits\nA,100\nB,0\nC,0\n",
        "more": "area,visits\nC,400\n",
    }
    results = abm.run(study(text, **TABLES, **tables))
    short = {
        area: by_year(results, "visits:shortfall", region=area, scenario="new-clinic").loc[2002:].to_numpy()
        for area in "AC"
    }
    from_b = 100 * bool(usual)
    assert short["A"] == pytest.approx([600 - 100, 600 - 100, 500 - 100], abs=0.5)
    assert short["C"] == pytest.approx([200 + from_b, 400 + from_b / 2 - 200, 700 - 400], abs=0.5)


def test_demand_that_a_table_may_have_misplaced_gets_a_warning(tmp_path):
    path = with_table(tmp_path, "attendance", "origin,destination,people\nA,A,800\nA,C,200\nB,C,10\n")
    with pytest.warns(UserWarning, match="nobody from B attends there"):
        abm.run(path)
    path = with_table(tmp_path, "attendance", "origin,destination,share\nA,C,0.2\n")
    with pytest.warns(UserWarning, match="come in for care from beyond"):
        abm.run(abm.load_study(path, {"regions.only": {"state": "South"}}))


def test_a_rate_falls_to_the_share_of_demand_that_is_met_where_people_attend(study):
    text = """
        processes.care = { states = ["waiting", "treated"], rates.waiting.treated = 0.4 }
        scenarios.more.multiply."demand.capacity_scale" = 10
        [demand]
        services.visits.rate = 2
        capacity = "capacity.csv"
        attendance = "attendance.csv"
        limits.visits = ["processes.care.rates.waiting.treated"]
    """
    tables = {
        "registry": "diagnosis_date,age,sex,area,count\n2000-01-01,30,m,A,1000\n2000-01-01,30,m,C,1000\n",
        "capacity": "state,visits\nNorth,750\nSouth,9000\n",
        "attendance": "origin,destination,share\nC,A,0.5\n",
    }
    results = abm.run(study(text, regions=THREE_AREAS, **tables))

    def rate(region, scenario="baseline"):
        waiting = by_year(results, "care:waiting", region=region, scenario=scenario)
        return np.log(waiting[2000] / waiting[2004]) / 4

    assert [rate("North"), rate("South"), rate("North", "more")] == pytest.approx([0.1, 0.25, 0.4], rel=0.03)
