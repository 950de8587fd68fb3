import hashlib
import json
import signal
import subprocess
import sys

import pandas as pd
import pytest

from tests.studies import KILL, needs_signals

COMMAND = [sys.executable, "-m", "abm"]
SMALL = ["--replicates", "48", "--set", "backtest.replicates=10"]
COLUMNS = "scenario,indicator,year,level,region,region_name,group,sex,age_group,mean,median,lower,upper"


def plhiv(folder, *arguments):
    return subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    assert plhiv(folder, "init", "mine").returncode == 0
    return folder


@pytest.fixture(scope="module")
def first_run(home):
    return plhiv(home, "run", "mine/study.toml", *SMALL, "--jobs", "1")


def test_the_example_runs_and_says_where_its_files_are(home, first_run):
    assert first_run.returncode == 0
    assert "48/48" in first_run.stderr
    assert "Warning" not in first_run.stderr
    table = pd.read_csv(home / "results/mine/results.csv")
    assert ",".join(table) == COLUMNS
    total = table.query(
        "indicator == 'living' and year == 2040 and region == sex == age_group == 'all'"
    ).iloc[0]
    for part in [f"{total['lower']:,.0f} to {total['upper']:,.0f}", "results/mine/report.html", "synthetic"]:
        assert part in first_run.stdout
    record = json.loads((home / "results/mine/run.json").read_text())
    assert (
        record["input_sha256"]["regions.file"]
        == hashlib.sha256((home / "mine/regions.csv").read_bytes()).hexdigest()
    )


def test_one_worker_and_two_give_the_same_bytes(home, first_run):
    assert plhiv(home, "run", "mine/study.toml", *SMALL, "--jobs", "2", "-o", "two").returncode == 0
    assert contents(home / "two") == contents(home / "results/mine")


def test_flags_change_the_study(home):
    flags = "--replicates 5 --seed 9 --no-report --set mortality.rule=multiply --set run.years=[1990,2000]"
    assert (
        plhiv(home, "run", "mine", "-o", "flags", *flags.split(), "--set", "migration.scale=0").returncode
        == 0
    )
    study = json.loads((home / "flags/run.json").read_text())["study"]
    assert (study["run"]["replicates"], study["run"]["seed"], study["mortality"]["rule"]) == (
        5,
        9,
        "multiply",
    )
    table = pd.read_csv(home / "flags/results.csv")
    assert (table["year"].max(), table.query("indicator == 'arrivals'")["upper"].max()) == (2000, 0)
    assert not (home / "flags/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["--set", "mortality.life_table=gone.csv"],
            "gone.csv: the file for mortality.life_table does not exist",
        ),
        (["--set", "run.sed=1"], "Did you mean 'seed'"),
        (["--set", "nonsense"], "NAME=VALUE"),
        (["--jobs", "0"], "--jobs"),
        (["-o", "mine/smr.csv"], "cannot write the results there"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(home, first_run, arguments, message):
    before = contents(home / "results/mine")
    done = plhiv(home, "run", "mine", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert contents(home / "results/mine") == before


@pytest.mark.parametrize("stop", [pytest.param(signal.SIGTERM, marks=needs_signals), KILL])
def test_an_interrupted_run_leaves_the_earlier_results_whole(home, first_run, stop):
    before = contents(home / "results/mine")
    with subprocess.Popen(
        [*COMMAND, "run", "mine", "--replicates", "50000"], cwd=home, stderr=subprocess.PIPE
    ) as run:
        assert run.stderr.readline().startswith(b"Note")
        run.send_signal(stop)
        assert b"Traceback" not in run.stderr.read()
    assert run.returncode != 0
    assert contents(home / "results/mine") | {".work": False} == before | {".work": False}


def test_init_replaces_nothing(home):
    before = contents(home / "mine")
    done = plhiv(home, "init", "mine")
    assert (done.returncode, "will not be replaced" in done.stderr) == (2, True)
    assert contents(home / "mine") == before


def test_list_names_the_bundled_studies(tmp_path):
    listed = plhiv(tmp_path, "list").stdout
    assert "australia (the default)" in listed
    assert "australia-2012" in listed
