"""What differs on Windows and macOS, by mocks. Locks on network drives are in test_resuming.py."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import abm
import run


def windows_error(code, number, path):
    error = OSError(code, os.strerror(code), str(path))
    error.winerror = number
    return error


def test_a_file_that_excel_holds_stops_the_run_before_its_work(study, tmp_path, monkeypatch):
    abm.run(study(), replicates=2, output=(folder := tmp_path / "out"))
    before, replace = (folder / "results.csv").read_bytes(), Path.replace

    def refuse(path, target):
        if path == folder / "results.xlsx":
            raise windows_error(errno.EACCES, 32, path)
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr("abm.parallel.executor.Executor.accumulate", None)
    with pytest.raises(abm.InputError, match=r"Close results\.xlsx"):
        abm.run(study(), replicates=3, output=folder)
    assert (folder / "results.csv").read_bytes() == before


def test_no_path_passes_260_letters_unless_the_folder_is_refused_first(study, tmp_path, monkeypatch):
    path, touch, longest = study(), Path.touch, []

    def as_windows(file, *arguments):
        if len(str(file)) >= 260:
            raise windows_error(errno.ENOENT, 3, file)
        touch(file, *arguments)

    monkeypatch.setattr(Path, "touch", as_windows)
    monkeypatch.setattr(
        "abm.results.folder._move", lambda *paths: (longest.extend(paths), paths[0].replace(paths[1]))
    )
    fits, too_long = (tmp_path / ("x" * (n - len(str(tmp_path)))) for n in (180, 200))
    for _ in range(2):
        abm.run(path, replicates=2, output=fits)
    assert 200 < max(len(str(one)) for one in longest) < 260
    with pytest.raises(abm.InputError, match="too long"):
        abm.run(path, output=too_long)
    assert not too_long.exists()


def test_no_text_is_read_or_written_in_the_locales_encoding(study, tmp_path):
    command = [
        sys.executable,
        "-X",
        "warn_default_encoding",
        "-W",
        "error::EncodingWarning:abm",
        "-m",
        "abm",
        "run",
    ]
    in_ascii = os.environ | {"PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(run.ROOT)}
    done = subprocess.run(
        [*command, study('title = "Việt Nam"'), "-o", tmp_path / "out"], capture_output=True, env=in_ascii
    )
    assert done.returncode == 0, done.stderr
    assert b"EncodingWarning" not in b"".join(line for line in done.stderr.splitlines() if b"abm" in line)
    assert "Việt Nam" in (tmp_path / "out/about.txt").read_text("utf-8")


@pytest.mark.parametrize(("system", "python"), [("win32", "Scripts/python.exe"), ("darwin", "bin/python")])
def test_the_script_installs_once_and_then_runs(tmp_path, monkeypatch, system, python):
    done = []

    def pretend(command, *_, **__):
        done.append(command)
        (tmp_path / python).parent.mkdir(exist_ok=True)
        (tmp_path / python).touch()
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "_call", lambda command, _: pretend(command).returncode)
    with monkeypatch.context() as patched:
        patched.setattr(subprocess, "run", pretend)
        patched.setattr(sys, "platform", system)
        statuses = [run.main(arguments) for arguments in ([], ["check", "a b.toml"], ["test"], [])]
    assert statuses == [0] * 4
    assert [" ".join(command[1:3]) for command in done] == [
        "-m venv",
        "-m pip",
        "-m abm",
        "-m abm",
        "-m pip",
        "-n auto",
        "-m abm",
    ]
    assert done[3] == [str(tmp_path / python), "-m", "abm", "check", "a b.toml"]
    assert (done[1][-1], done[4][-1]) == (".", ".[dev]")


def test_make_goes_through_the_script():
    assert "run test lint install:\n\t$(PYTHON) run.py $@" in (run.ROOT / "Makefile").read_text("utf-8")
