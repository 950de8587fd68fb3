import json

import pandas as pd
import pytest

import abm
from tests.cli.test_commands import plhiv
from tests.jobs.surveillance.helpers import counts_of, estimate
from tests.studies import assert_fault, faults_of, write_study

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.mark.parametrize(
    ("method", "indicator"),
    [("backcalc", "undiagnosed"), ("backproject", "mean_age_at_infection"), ("cascade", "suppressed")],
)
def test_each_runs_on_the_default_study_and_its_folder_opens(tmp_path, method, indicator):
    done = plhiv(tmp_path, method, "--bootstraps", "5", "--jobs", "1")
    assert done.returncode == 0, done.stderr
    assert "synthetic" in done.stdout
    folder = tmp_path / "results" / f"australia-{method}"
    table = pd.read_csv(folder / "estimates.csv")
    assert ",".join(table) == "indicator,year,level,region,group,value,lower,upper"
    assert {"all", "sex=female"} <= set(table.loc[table["indicator"] == indicator, "group"])
    page = (folder / "report.html").read_text()
    assert "The fit beside the data" in page
    assert ("2021 (uncertain)" in page) == (method != "cascade")
    opened = abm.load_results(folder)
    opened.save(tmp_path / "copy")
    files = (json.loads((own / "run.json").read_text())["files"] for own in (folder, tmp_path / "copy"))
    assert next(files) == next(files)


def test_too_little_data_is_a_fault_in_the_input(tmp_path):
    counts_of()[-4:].to_csv(tmp_path / "counts.csv", index=False)
    done = plhiv(tmp_path, "backcalc", "counts.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert "too little data" in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_groups_name_stays_text(tmp_path):
    pd.concat(counts_of().assign(group=name) for name in (HOSTILE, "=1+1")).to_csv(
        tmp_path / "c.csv", index=False
    )
    estimate("backcalc", tmp_path / "c.csv").save(tmp_path / "out")
    assert "<img src=x" not in (tmp_path / "out" / "report.html").read_text()
    assert ",'=1+1," in (tmp_path / "out" / "estimates.csv").read_text()


def test_a_study_of_counts_alone_can_be_checked_but_not_projected(tmp_path):
    path = write_study(tmp_path, counts=counts_of())
    path.write_text('surveillance.counts = "counts.csv"\ncascade.death_rate = "absent.csv"')
    checked = plhiv(tmp_path, "check", "study.toml")
    assert "counts.csv" in checked.stdout
    assert "absent.csv" in checked.stderr
    assert_fault(faults_of(path), "A projection needs people")
