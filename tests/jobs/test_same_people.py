"""Every scenario is valued on the same people, or else it is not valued."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.report.studies import own_part, sheets_of
from tests.studies import assert_fault

REGIONS = "district,population\nA,100000\nB,100000\n"
MOVES = "origin,destination,count\nA,B,5000\nB,A,5000\n"
REGISTRY = "diagnosis_year,birth_year,sex,district,count\n2024,1970,male,A,1000\n"
STUDY = """
    run = { years = [2024, 2034], replicates = 6 }
    mortality.life_table = 0.03
    migration.file = "moves.csv"
    emigration.rate = 0.04
    economics = { cost = 1000, from_year = 2026 }
    [processes.liver]
    states = ["well", "ill"]
    rates = { well.ill = 0.3, ill.well = 0.5 }
    utility.ill = 0.6
    cost.ill = 5000
    death_rate.ill = 0.1
"""
ONE_DISTRICT = {"regions.only": {"district": "A"}}


@pytest.fixture
def run(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def with_change(multiply, settings=(), job=abm.run, **options):
        tables = {
            "by_place": "district,smr\nA,1\nB,3\n",
            "moves": MOVES,
            "registry": REGISTRY,
            "regions": REGIONS,
        }
        change = {"scenarios.x": {"from_year": 2026, "multiply": multiply}}
        return job(abm.load_study(study(STUDY, **tables), dict(settings) | change), **options)

    return with_change


def of_the_scenario(results):
    return results.economics.query("scenario == 'x'").set_index("measure")


@pytest.mark.parametrize(
    ("multiply", "settings"),
    [
        ({"migration.scale": 0.5}, ONE_DISTRICT),
        ({"emigration.scale": 5}, {}),
        ({"migration.scale": 4, "emigration.scale": 0}, {"discrepancy.scale": 3}),
        ({"immigration.scale": 3}, ONE_DISTRICT | {"immigration.number": 50, "run.people_per_agent": 2}),
    ],
)
def test_only_moving_people_gains_nothing_in_any_replicate(run, multiply, settings):
    results = run(multiply, settings)
    found = of_the_scenario(results)
    gains = [
        "extra_qalys",
        "extra_cost",
        "deaths_averted",
        "liver:deaths_averted",
        "extra_qalys_after",
        "net_benefit",
    ]
    assert not found.loc[gains, ["mean", "lower", "upper"]].to_numpy().any()
    assert found["note"]["icer"] == "no difference"
    totals = results.differences.query("level == 'total' and sex == age_group == 'all' and year == 2034")
    totals = totals.set_index("indicator")["mean"]
    assert abs(totals["qalys"]) < 0.01 < 20 < abs(totals["living"])
    assert abs(totals["cost"]) > 10_000  # the budget is that of those who live here


def test_a_life_that_is_saved_counts_wherever_it_is_lived(run):
    """The change reaches those who have left too, so emigration makes no difference to it."""
    with_leavers, without = (
        of_the_scenario(run({"mortality.smr": 0.5}, s))["mean"] for s in ({}, {"emigration": False})
    )
    assert without["extra_qalys"] > 100
    assert with_leavers["extra_qalys"] == pytest.approx(without["extra_qalys"], rel=0.25)


@pytest.mark.parametrize(
    ("multiply", "settings", "reason"),
    [
        ({"diagnoses.future.scale": 0.5}, {"diagnoses.future.scale": 0.1}, "how many people are diagnosed"),
        ({"migration.scale": 3}, {"mortality.smr": "by_place.csv"}, "differ by place"),
        (
            {"emigration.scale": 3},
            {"transmission": {"undiagnosed": 200, "diagnosis_rate": 0.3, "infections": 60}},
            "shifts infections",
        ),
    ],
)
def test_where_that_cannot_be_done_no_file_has_qalys(run, tmp_path, multiply, settings, reason):
    results = run(multiply, settings, output=tmp_path / "out")
    found = of_the_scenario(results)
    for measure in ("qalys", "extra_qalys", "deaths_averted", "icer", "net_benefit", "extra_qalys_after"):
        assert np.isnan(found["mean"][measure])
        assert reason in found["note"][measure]
    assert found["mean"]["extra_cost"]
    assert set(results.acceptability["scenario"]) == {"baseline"}
    assert results.costs_and_qalys.query("scenario == 'x'")["qalys"].isna().all()
    for name in ("results", "differences"):
        rows = pd.read_csv(tmp_path / f"out/{name}.csv").query("scenario == 'x'")
        assert rows[rows["indicator"].str.contains("qalys")]["mean"].isna().all()
    sheets = sheets_of(tmp_path / "out/results.xlsx")
    assert not sheets["Scenarios"]["Indicator"].str.contains("QALY").any()
    assert reason in sheets["Value for money"].query("Measure == 'extra_qalys'")["Note"].item()
    page = own_part((tmp_path / "out/report.html").read_text("utf-8"))
    assert reason in page.partition("Value for money</h2>")[2].partition("</section>")[0]


def test_nor_does_a_sensitivity_analysis(run):
    settings = {"sensitivity": {"indicators": ["icer"], "one_way": {"economics.cost": [0, 1]}}}
    with pytest.raises(abm.InputError) as raised:
        run({"diagnoses.future.scale": 0.5}, settings, abm.sensitivity, method="oneway")
    assert_fault(raised.value.faults, "no QALYs", "how many people are diagnosed")
