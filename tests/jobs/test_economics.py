import numpy as np
import pandas as pd
import pytest

import abm
from abm.jobs.projection.economics import acceptability_table, economics_table
from tests.cli.test_commands import contents
from tests.studies import THREE_AREAS, by_year, write_plain_example

PRICED = """
    run.replicates = 3
    economics = { cost = 100, utility = 0.5, discount = 0.1, threshold = 1000 }
    [scenarios.better]
    from_year = 2002
    set = { "economics.utility" = 0.7, "economics.programme_cost" = 60_000 }
"""
FROM_THE_START = (
    "diagnosis_date,birth_year,sex,area,count\n2000-01-01,1960,male,A,750\n2000-01-01,1960,male,C,250\n"
)


def replicates(**of):
    rows = [(name, n, *figures, 0) for name, own in of.items() for n, figures in enumerate(own)]
    return pd.DataFrame(rows, columns=["scenario", "replicate", "cost", "qalys", "deaths"])


def test_dominance_and_the_frontier():
    means = {
        "baseline": (0, 0),
        "worse": (5, -1),
        "passed": (30, 1),
        "good": (40, 4),
        "wasteful": (50, 3),
        "best": (140, 6),
    }
    table = economics_table(replicates(**{name: [own] for name, own in means.items()}), 20, list(means))
    icers, frontier = (
        table[table["measure"] == m].set_index("scenario") for m in ("icer", "icer_on_frontier")
    )
    assert np.isnan(icers["mean"]["worse"])
    assert icers["note"]["worse"].startswith("dominated")
    assert frontier["mean"].dropna().to_dict() == {"good": 10, "best": 50}
    assert frontier["note"]["passed"] == "extendedly dominated by a mix of baseline and good"
    assert frontier["note"]["wasteful"] == "dominated by good"


def test_an_icer_is_a_ratio_of_means_and_a_saving_is_never_a_negative_one():
    found = replicates(
        baseline=[(0, 0)] * 2, dear=[(10, 1), (10, 4)], cheap=[(-5, 1)] * 2, unweighed=[(1, 9)] * 2
    )
    icers = (
        economics_table(found, 1, ["baseline", "dear", "cheap"])
        .query("measure == 'icer'")
        .set_index("scenario")
    )
    assert list(icers.index) == ["dear", "cheap"]
    assert icers["mean"]["dear"] == 4
    assert (np.isnan(icers["mean"]["cheap"]), icers["note"]["cheap"][:8]) == (True, "dominant")


def test_acceptability_is_the_share_of_replicates_with_the_highest_net_benefit():
    found = replicates(baseline=[(0, 0)] * 4, new=[(5, 1), (15, 1), (25, 1), (5, -1)])
    curves = acceptability_table(found, 10).pivot(index="threshold", columns="scenario", values="chance_best")
    assert curves["new"][[0, 10, 20, 40]].tolist() == [0, 0.25, 0.5, 0.75]
    assert set(curves.sum(axis=1)) == {1}


def test_budgets_are_undiscounted_and_the_rest_is_discounted_from_the_scenarios_start(study):
    results = abm.run(study(PRICED, registry=FROM_THE_START, regions=THREE_AREAS))
    budget = by_year(results, "cost", scenario="better", region="North")
    assert budget[[2001, 2004]].tolist() == pytest.approx([75_000, 120_000])
    annuity, found = (1 - 1.1**-3) / np.log(1.1), results.economics.set_index(["scenario", "measure"])["mean"]
    assert found["baseline", "cost"] == pytest.approx(100_000 * annuity, rel=1e-4)
    assert found["better", "extra_qalys"] == pytest.approx(200 * annuity, rel=1e-4)
    assert found["better", "icer"] == pytest.approx(300, rel=1e-4)


def test_one_setting_at_a_time(study):
    text = (
        PRICED
        + """
    [sensitivity]
    indicators = ["icer", "net_benefit"]
    one_way = { "economics.utility" = [0.4, 0.6], "economics.cost" = [0, 500] }
    """
    )
    table = abm.sensitivity(
        study(text, registry=FROM_THE_START, regions=THREE_AREAS), method="oneway"
    ).one_way
    icers = table.query("indicator == 'icer'").set_index("parameter")[["at_low", "at_central", "at_high"]]
    assert icers.loc["economics.utility"].tolist() == pytest.approx([200, 300, 600], rel=1e-4)
    assert icers.loc["economics.cost"].tolist() == pytest.approx([300] * 3, rel=1e-4)


def test_one_way_gives_a_verdict_in_place_of_a_negative_icer(study):
    text = PRICED + '[sensitivity]\nindicators = ["icer"]\none_way."economics.utility" = [0.4, 0.9]'
    row = abm.sensitivity(
        study(text, registry=FROM_THE_START, regions=THREE_AREAS), method="oneway"
    ).one_way.iloc[0]
    assert row["at_low"] == pytest.approx(200, rel=1e-4)
    assert np.isnan(row["at_high"])
    assert row["note"] == "at high, dominated"


def test_the_folder_opens_whole_and_its_report_has_each_section(study, tmp_path):
    text = (
        PRICED.replace("better", '"<b>better"')
        + """
    [processes.care]
    states = ["out", "in"]
    rates.out.in = 0.5
    [indicators.share_in]
    share = "care:in"
    target = 0.95
    [demand]
    services.visits = { rate = 2, hours = 1 }
    capacity = "capacity.csv"
    attendance = "attendance.csv"
    """
    )
    tables = {
        "capacity": "state,visits\nNorth,1000\nSouth,9000\n",
        "attendance": "origin,destination,share\nA,C,0.1\n",
    }
    given = study(text, registry=FROM_THE_START, regions=THREE_AREAS, **tables)
    results, opened = abm.run(given, output=tmp_path / "out"), abm.load_results(tmp_path / "out")
    for name in ("table", "differences", "costs_and_qalys", "economics", "acceptability", "capacity"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(results, name), check_dtype=False)
    opened.save(tmp_path / "again")
    abm.run(given, output=tmp_path / "one", jobs=1)
    assert contents(tmp_path / "again") == contents(tmp_path / "one") == contents(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for words in (
        "Share in, by state",
        "infections averted are not counted",
        "by the area where people get care",
        "Over capacity from",
    ):
        assert words in page
    assert ">300 (300 to 300)</td>" in page.replace("\xa0", " ")
    assert "<b>better" not in page


def test_moving_people_about_is_no_difference_and_has_no_icer(tmp_path):
    write_plain_example(tmp_path)
    moving = {"from_year": 2030, "multiply": {"migration.scale": 3}}
    study = abm.load_study(tmp_path, {"economics.cost": 17_000, "scenarios.moving": moving})
    found = abm.run(study, replicates=4).economics.set_index(["scenario", "measure"]).loc["moving"]
    assert found["note"]["icer"] == "no difference"
    assert found["mean"]["extra_cost"] == found["mean"]["extra_qalys"] == 0


def test_costs_that_come_before_the_priced_years_get_a_warning(study):
    text = """
        economics.from_year = 2003
        scenarios.early = { from_year = 2001, set."economics.programme_cost" = 100 }
    """
    with pytest.warns(UserWarning, match="what it costs before 2003 is left out"):
        abm.run(study(text))
