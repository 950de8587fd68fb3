"""What was stored with a release, or written against it, still works. The release itself made 33c173c/."""

import json
import shutil

import pandas as pd
import pytest

import abm
from abm.cli import app
from tests.release.baseline import BASELINE, JOBS, RELEASE, figures_of, run, tables_of
from tests.release.surface import public_surface

every_job = pytest.mark.parametrize("job", JOBS)


def test_no_function_argument_flag_or_study_key_is_lost():
    now = public_surface()
    for name, then in json.loads((RELEASE / "surface.json").read_text()).items():
        assert set(then) <= set(now[name]), name
        positional = [argument for argument in then if "(positional" in argument]
        assert now[name][: len(positional)] == positional


@every_job
def test_a_folder_opens_whole_and_is_saved_again(job, tmp_path):
    results, record = abm.load_results(RELEASE / job), json.loads((RELEASE / job / "run.json").read_text())
    assert isinstance(results, abm.Estimates if "method" in record else abm.Results)
    assert getattr(results, "method", None) == record.get("method")
    assert (results.warnings, results.notes) == (record["warnings"], record["notes"])
    assert results.study.run.seed == record["seed"]
    results.save(tmp_path, report=False)
    for name, path in tables_of(RELEASE / job).items():
        stored = pd.read_csv(path).fillna({"note": ""})
        pd.testing.assert_frame_equal(getattr(results, name), stored, check_dtype=False)
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()
    assert set(record["files"]) <= {path.name for path in tmp_path.iterdir()}
    assert len(results.select())
    assert results.plot().data


@every_job
def test_a_folder_gets_a_report_and_takes_a_new_run(job, tmp_path):
    folder = shutil.copytree(RELEASE / job, tmp_path / job)
    assert not app(["report", str(folder)], standalone_mode=False)
    assert "To reproduce this" in (folder / "report.html").read_text(encoding="utf-8")
    abm.cascade(RELEASE / "studies/cascade.toml", output=folder)
    assert abm.load_results(folder).method == "cascade"


def test_tables_that_a_job_does_not_give_are_none():
    results = abm.load_results(RELEASE / "run")
    assert (results.posterior, results.sensitivity, results.one_way, results.fit) == (None,) * 4
    assert results.table["region"].dtype == pd.Series(["text"]).dtype


@every_job
def test_a_study_gives_the_stored_figures(job):
    stored, found = pd.read_csv(BASELINE).query("job == @job"), figures_of(job, run(job))
    # The last digits of an optimiser's or a sampler's answer differ between processors.
    if job == "calibrate":
        stored, found = (rows.query("table == 'fit' and column == 'median'") for rows in (stored, found))
    tolerance = {"backcalc": 0.02, "backproject": 0.02, "calibrate": 0.01}.get(job, 1e-6)
    keys = ["table", "column"]
    assert found.set_index(keys)["sum"].to_dict() == pytest.approx(
        stored.set_index(keys)["sum"].to_dict(), rel=tolerance
    )
