"""results.csv and results.parquet, and what users may do to them."""

import pandas as pd
import pytest

import abm
from abm.cli import app
from tests.cli.test_commands import contents, plhiv
from tests.report.studies import PLAIN, sheets_of, write

TEXT = PLAIN + 'scenarios.twice = { from_year = 2002, multiply."mortality.smr" = 2.0 }'


@pytest.fixture
def out(tmp_path):
    abm.run(write(tmp_path, TEXT), output=tmp_path / "out")
    return tmp_path / "out"


def edit(path, change):
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def test_parquet_holds_the_same_table(out):
    opened = abm.load_results(out)
    for name, table in (("results", opened.table), ("differences", opened.differences)):
        stored = pd.read_parquet(out / f"{name}.parquet")
        assert stored["indicator"].dtype == "category"
        pd.testing.assert_frame_equal(stored.astype(table.dtypes), table)


def test_without_the_csv_the_results_open_and_the_report_is_made_again(out, tmp_path):
    abm.run(abm.load_study(tmp_path, {"run.csv": False}), output=(lean := tmp_path / "lean"))
    assert not {"results.csv", "differences.csv"} & set(before := contents(lean))
    pd.testing.assert_frame_equal(abm.load_results(lean).table, abm.load_results(out).table)
    assert not app(["report", str(lean)], standalone_mode=False)
    assert contents(lean) == before


@pytest.mark.parametrize("by", ["mean", "year", "region"])
def test_sorting_the_files_changes_no_figure_of_the_workbook(out, by):
    before = sheets_of(out / "results.xlsx")
    for name in ("results", "differences"):
        edit(out / f"{name}.csv", lambda table: table.sort_values(by, ascending=False))
        (out / f"{name}.parquet").unlink()
    assert not app(["report", str(out)], standalone_mode=False)
    for name, rows in sheets_of(out / "results.xlsx").items():
        pd.testing.assert_frame_equal(rows, before[name])


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[table["year"] >= "2005"],
        lambda table: table[table["indicator"] == "living"],
        lambda table: table.drop(columns="mean"),
    ],
    ids=["years", "indicators", "a column"],
)
def test_a_filtered_file_is_called_damaged(out, change):
    edit(out / "results.csv", change)
    (out / "results.parquet").unlink()
    refused = plhiv(out.parent, "report", "out")
    assert (refused.returncode, "is damaged" in " ".join(refused.stderr.split())) == (2, True)


def test_a_sheet_that_excel_cannot_hold_says_that_it_is_incomplete(tmp_path, monkeypatch):
    monkeypatch.setattr("abm.report.workbook._MOST_ROWS", 20)
    abm.run(write(tmp_path), output=tmp_path / "out")
    assert len(sheets_of(tmp_path / "out/results.xlsx")["Regions"]) == 20
    cells = pd.read_excel(tmp_path / "out/results.xlsx", "Regions", header=None, engine="calamine")
    assert cells[0].str.startswith("INCOMPLETE: a sheet holds only the first 20 of").any()


def test_the_csv_may_be_deleted_to_save_room(out):
    before = abm.load_results(out).table
    (out / "results.csv").unlink()
    pd.testing.assert_frame_equal(abm.load_results(out).table, before)
