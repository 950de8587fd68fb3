import numpy as np
import pandas as pd
import pytest

import abm
from abm.cli import app
from calibration.histories import Sizes, simulate, write_study
from tests.studies import assert_fault

TRUTH = simulate(4, 7, [2500, 1200, 600], Sizes())
MORE = """
backtest.replicates = 20
diagnoses.future.method = "trend"
mortality.life_table = { path = "life_table.csv", interpolate = ["year"] }
migration.file = "moves.csv"
[discrepancy]
"""


def study_in(folder, truth=TRUTH, later=1):
    """With `later`, the death rates and the moves after 2012 are so many times as high."""
    path = write_study(folder, truth, 7, MORE)
    path.write_text(path.read_text().replace("[2015, 2014]", "[2015, 2016]"))
    rows = [
        f"{year},{age},{0.0003 * 1.07**age * (later if age > 50 and year > 2012 else 1) / 9}\n"
        for year in (2008, 2011, 2014)
        for age in range(101)
    ]
    (folder / "life_table.csv").write_text("year,age,qx\n" + "".join(rows))
    moves = [
        f"{year},R{a},R{b},{1000 if a == b else 10 * (later if year > 2012 else 1)}\n"
        for year in (2010, 2013)
        for a in range(3)
        for b in range(3)
    ]
    (folder / "moves.csv").write_text("year,origin,destination,people\n" + "".join(moves))
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    assert not app(["backtest", str(study_in(folder)), "-o", str(folder / "out")], standalone_mode=False)
    return folder / "out"


def test_the_scores_are_those_of_the_forecasts_and_the_real_counts(folder):
    results = abm.load_results(folder)
    assert list(results.table)[:10] == [
        "method",
        "origin",
        "horizon",
        "indicator",
        "level",
        "by_age",
        "error",
        "coverage",
        "width",
        "wis",
    ]
    assert set(results.table["method"]) == {
        "plhiv",
        "plhiv, diagnoses known",
        "straight line",
        "cohort-change ratios",
    }
    cells = results.forecasts.query(
        "method == 'plhiv' and indicator == 'living' and origin == 2011 and year == 2014"
    )
    cells = cells.query("level == 'state' and age_group != 'all'")
    assert cells["observed"].tolist() == TRUTH.living[-1].ravel().tolist()
    score = results.select("living", method="plhiv", origin=2011, horizon=3, level="state", by_age=True).iloc[
        0
    ]
    assert score["error"] == pytest.approx(
        abs(cells["mean"] - cells["observed"]).sum() / TRUTH.living[-1].sum(), abs=1e-5
    )
    assert score["coverage"] == pytest.approx(
        cells["observed"].between(cells["lower"], cells["upper"]).mean(), abs=1e-5
    )
    line = results.forecasts.query(
        "method == 'straight line' and indicator == 'living' and origin == 2012 and year == 2014"
    )
    assert line["mean"].iloc[0] == pytest.approx(
        np.polyval(np.polyfit(range(5), TRUTH.living[:5].sum((1, 2)), 1), 6)
    )


def test_the_report_says_how_often_the_ranges_held_and_has_no_exact_count(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "In forecasts from 2010 to 2013, up to 4 years ahead, the 95% ranges held" in page
    observed = abm.load_results(folder).plot("totals").data[1].y
    assert list(observed) == (5 * np.floor(TRUTH.living[3:].sum((1, 2)) / 5 + 0.5)).tolist()


def test_nothing_later_than_its_origin_changes_a_forecast(folder, tmp_path):
    doubled = TRUTH._make(np.concatenate([counts[:5], 2 * counts[5:]]) for counts in TRUTH)
    other = abm.backtest(
        abm.load_study(study_in(tmp_path, doubled, later=3), {"backtest.origins": 2012})
    ).forecasts
    usual = abm.load_results(folder).forecasts.query("origin == 2012")
    # The past diagnoses that the line goes through have their ages split by a curve of all the years.
    is_blind = "method != 'plhiv, diagnoses known' and (method == 'plhiv' or indicator != 'diagnoses')"
    other, usual = other.query(is_blind), usual.query(is_blind)
    assert not np.array_equal(other["observed"], usual["observed"])
    figures = ["mean", "median", "lower", "upper"]
    pd.testing.assert_frame_equal(
        other[figures].reset_index(drop=True), usual[figures].reset_index(drop=True)
    )


@pytest.mark.parametrize(
    ("settings", "parts"),
    [
        ({"backtest.origins": 2014}, ["backtest.origins", "2010, 2011, 2012, 2013"]),
        ({"history.breaks": [2011, 2012, 2013, 2014]}, ["at least four years"]),
        (
            {"history": False, "prevalent.file": {"path": "living.csv", "columns": {"count": "living"}}},
            ["no section [history]"],
        ),
    ],
)
def test_a_back_test_that_cannot_be_made_says_why(tmp_path, monkeypatch, settings, parts):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(abm.InputError) as raised:
        abm.backtest(abm.load_study(study_in(tmp_path), settings))
    assert_fault(raised.value.faults, *parts)
