import errno
import json
import signal
from pathlib import Path

import pandas as pd
import pytest

import abm
from abm.results.record import fingerprint


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def runs(study):
    path = study("mortality.life_table = 0.1")
    return abm.run(path, seed=1), abm.run(path, seed=2)


@pytest.fixture
def out(tmp_path, runs):
    runs[0].save(tmp_path / "out")
    return tmp_path / "out"


def test_saved_results_open_whole_without_their_inputs(study, tmp_path):
    names = ["007", "=1+1", "NA", 'a "b", c', "Île;x", "-"]
    regions = pd.DataFrame({"area": names, "population": 10})
    registry = pd.DataFrame({"diagnosis_year": 2000, "birth_year": 1960, "sex": "f", "area": names})
    text = 'mortality.life_table = 0.3\nuncertain."mortality.smr" = { dist = "uniform", low = 1, high = 2 }'
    results = abm.run(study(text, regions=regions, registry=registry))
    results.save(tmp_path / "out")
    (tmp_path / "registry.csv").unlink()
    opened = abm.load_results(tmp_path / "out")
    pd.testing.assert_frame_equal(opened.table, results.table, check_exact=True)
    pd.testing.assert_frame_equal(opened.parameters, results.parameters, check_exact=True)
    assert opened.study == results.study
    opened.save(tmp_path / "again")
    assert contents(tmp_path / "again") == contents(tmp_path / "out")
    in_file = pd.read_csv(tmp_path / "out" / "results.csv", dtype=str, keep_default_na=False)
    assert set(in_file["region"]) == {"all", "007", "'=1+1", "NA", 'a "b", c', "Île;x", "'-"}


def test_a_new_run_replaces_only_what_a_run_wrote(runs, out):
    (out / ".work").mkdir()
    for name in ("notes.txt", ".work/mine.txt"):
        (out / name).write_text("mine")
    runs[1].save(out, report=False)
    assert json.loads((out / "run.json").read_text())["seed"] == 2
    kept = {".work", ".work/mine.txt", "notes.txt", "about.txt", "parameters.csv", "results.csv", "run.json"}
    assert set(map(str, contents(out))) == kept | {
        "map.json",
        "quality.csv",
        "results.parquet",
        "tidy.csv",
        "draws.parquet",
    }


def test_an_earlier_report_that_someone_has_edited_is_kept(runs, out):
    (out / "report.html").write_text("edited")
    runs[1].save(out, report=False)
    assert (out / "report.html").read_text() == "edited"


def test_an_edited_file_is_set_aside_and_not_replaced(runs, out):
    (out / "results.csv").write_text("edited")
    runs[1].save(out)
    assert [path.read_text() for path in out.glob("results.edited-*.csv")] == ["edited"]
    assert abm.load_results(out).study.run.seed == 2


@pytest.mark.parametrize("name", ["results.csv", "run.json", "report.html"])
def test_someone_elses_file_is_never_replaced(runs, tmp_path, name):
    (tmp_path / name).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(abm.InputError, match="did not write this"):
        runs[0].save(tmp_path)
    assert contents(tmp_path) == before


def test_a_listed_file_outside_the_folder_is_not_removed(runs, out, tmp_path):
    record = json.loads((out / "run.json").read_text())
    record["files"]["../registry.csv"] = fingerprint(tmp_path / "registry.csv")
    (out / "run.json").write_text(json.dumps(record))
    runs[1].save(out)
    assert (tmp_path / "registry.csv").exists()


def test_a_full_disk_leaves_the_earlier_results_whole(runs, out, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(out)
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(abm.InputError, match="disk is full"):
        runs[1].save(out)
    assert contents(out) == before


@pytest.mark.parametrize("failing_move", range(10))
def test_a_file_that_cannot_be_moved_leaves_the_earlier_results_whole(runs, out, monkeypatch, failing_move):
    before, replace, moves = contents(out), Path.replace, iter(range(99))

    def sometimes_locked(source, target):
        if next(moves) == failing_move:
            raise PermissionError(errno.EACCES, "In use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", sometimes_locked)
    with pytest.raises(abm.InputError, match="In use"):
        runs[1].save(out)
    assert contents(out) == before


def test_ctrl_c_waits_until_the_files_are_all_in_place(runs, out, tmp_path, monkeypatch):
    runs[1].save(tmp_path / "expected")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *ends: (replace(*ends), signal.raise_signal(signal.SIGINT)))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        runs[1].save(out)
    signal.signal(signal.SIGINT, earlier)
    assert contents(out) == contents(tmp_path / "expected")


def test_a_folder_that_cannot_be_opened_says_why(out, tmp_path):
    with pytest.raises(abm.InputError, match="no readable run"):
        abm.load_results(tmp_path)
    (out / "results.csv").unlink()
    (out / "results.parquet").unlink()
    with pytest.raises(abm.InputError, match="damaged"):
        abm.load_results(out)
    (out / "run.json").write_text(
        (out / "run.json").read_text().replace('"format_version": 1', '"format_version": 99')
    )
    with pytest.raises(abm.InputError, match="Upgrade"):
        abm.load_results(out)
