"""Long runs survive."""

import errno
import gc
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import pytest

import abm
from abm.cli import app
from abm.cli.example import write_example
from abm.jobs.projection import replicates
from abm.parallel.checkpoints import Checkpoint
from abm.results.lock import lock_folder
from abm.running import study_for
from tests.cli.test_commands import COMMAND, contents, plhiv
from tests.jobs.surveillance.helpers import counts_of
from tests.studies import KILL, needs_signals, write_plain_example

# The command, but slow enough to be stopped part-way on any machine, and saving after every block.
SLOWLY = """
import signal, time
import abm.parallel.checkpoints as checkpoints
signal.signal(signal.SIGINT, signal.default_int_handler)
checkpoints._FEWEST_SECONDS_BETWEEN = checkpoints._WORK_FOR_EACH_SAVE = 0
checkpoints.Checkpoint.save = lambda self, save=checkpoints.Checkpoint.save: (save(self), time.sleep(0.5))
from abm.cli import main
main()
"""


@pytest.fixture
def example(tmp_path):
    write_plain_example(tmp_path / "mine")
    return abm.load_study(tmp_path / "mine", {"run.replicates": 18})  # in nine blocks


def stopped_part_way(folder, arguments, stop):
    with subprocess.Popen(
        [sys.executable, "-c", SLOWLY, *arguments], cwd=folder, stderr=subprocess.PIPE
    ) as run:
        while not any(folder.glob("out/.work/*/*.npz")):
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.02)
        run.send_signal(stop)
        assert b"Traceback" not in run.stderr.read()
    assert run.returncode != 0


@pytest.mark.parametrize(
    ("job", "stop"),
    [pytest.param("sensitivity", signal.SIGINT, marks=needs_signals), ("run", KILL)],
)
def test_the_same_command_carries_on_and_gives_the_same_bytes(tmp_path, job, stop):
    is_fitted = job == "run"
    (write_example if is_fitted else write_plain_example)(tmp_path / "mine")
    arguments = [
        job,
        "mine",
        "--replicates",
        "32",
        "--set=backtest.replicates=4",
        *(["--method", "morris", "--samples", "30"] if job != "run" else []),
        *([] if is_fitted else ["--no-report"]),
    ]
    stopped_part_way(tmp_path, [*arguments, "-o", "out"], stop)
    resumed = plhiv(tmp_path, *arguments, "-o", "out", "--jobs", "1")
    assert "Resuming: " in resumed.stderr
    assert plhiv(tmp_path, *arguments, "-o", "unbroken").returncode == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "unbroken")


@pytest.fixture
def blocks_run(monkeypatch):
    """Lists the blocks that are run. A number in `stop_at` raises that error in its place."""
    seen, simulate = SimpleNamespace(blocks=[], stop_at={}), replicates._simulate_block

    def watched(shared, block):
        if block in seen.stop_at:
            seen.blocks.clear()
            raise seen.stop_at.pop(block)
        seen.blocks.append(block)
        return simulate(shared, block)

    monkeypatch.setattr(replicates, "_simulate_block", watched)
    return seen


def damage(pattern):
    return lambda folder: (path := max(folder.glob(f"out/.work/*/{pattern}"))).write_bytes(
        path.read_bytes()[:999]
    )


@pytest.mark.parametrize(
    ("change", "first_block"),
    [
        (lambda folder: None, 5),
        (lambda folder: (folder / "mine/smr.csv").write_text("smr\n2\n"), 0),
        (damage("*.npz"), 0),
        (damage("ratios"), 0),
    ],
    ids=["nothing", "an input", "the checkpoint", "the file of ratios"],
)
def test_only_what_is_left_is_run_unless_something_has_changed(
    example, tmp_path, blocks_run, change, first_block
):
    blocks_run.stop_at[5] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        abm.run(example, output=tmp_path / "out", jobs=1)
    change(tmp_path)
    abm.run(example, output=tmp_path / "out", jobs=1)
    assert blocks_run.blocks == list(range(first_block, 9))
    abm.run(example).save(tmp_path / "unbroken")
    assert contents(tmp_path / "out") == contents(tmp_path / "unbroken")


def test_two_runs_cannot_share_a_folder(example, tmp_path):
    with lock_folder(tmp_path / "out") as work:
        second = plhiv(tmp_path, "run", "mine", "-o", "out")
        assert (second.returncode, "another run is using this folder" in second.stderr) == (2, True)
        assert list(work.iterdir()) == [work / "plhiv.lock"]


def test_the_room_on_the_disk_is_checked_first(example, tmp_path, blocks_run, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**6))
    with pytest.raises(abm.InputError, match="MB of disk space, and 1 MB is free"):
        abm.run(example, output=tmp_path / "out")
    assert (blocks_run.blocks, (tmp_path / "out").exists()) == ([], False)


def test_a_disk_that_fills_gets_a_clear_error_and_loses_no_work(example, tmp_path, blocks_run):
    blocks_run.stop_at[5] = OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(abm.InputError, match="The disk is full"):
        abm.run(example, output=tmp_path / "out", jobs=1)
    abm.run(example, output=tmp_path / "out", jobs=1)
    assert blocks_run.blocks[0] == 5


def test_memory_does_not_grow_with_replicates(study, tmp_path, monkeypatch):
    # So that both runs fill the buffer, whose size is fixed, in which ages and shares are summarised.
    monkeypatch.setattr("abm.jobs.projection.replicates._BYTES_IN_MEMORY", 2**20)
    regions = "area\n" + "".join(f"a{n}\n" for n in range(100))
    path = study(
        "mortality.life_table = 0.1\nrun.keep = []",  # what is kept has a limit of its own
        regions=regions,
        registry="diagnosis_year,age,sex,area,count\n2000,30,m,,200\n",
    )

    def peak(n_replicates):
        """Without the report, which takes more memory than so small a study."""
        options = f"--replicates {n_replicates} --jobs 1 --no-report".split()
        gc.collect()
        tracemalloc.start()
        assert not app(["run", str(path), "-o", str(tmp_path / "out"), *options], standalone_mode=False)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # loads what is loaded only once
    assert peak(1500) - peak(300) < 5e6  # keeping every replicate's ages and shares alone would add 19 MB


def test_help_loads_nothing_heavy():
    loaded = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "sensitivity" in loaded.stdout
    assert "typer" in loaded.stderr
    assert not [name for name in ("numba", "pandas", "mesa", "numpy") if name in loaded.stderr]


def test_kernels_are_cached_and_run_even_where_nothing_is_writable(example, tmp_path):
    read_only = f"import pathlib; pathlib.Path.mkdir = lambda *a, **k: open('{Path(os.devnull, 'x')}', 'w'); "
    hits = "print(sum(kernel.stats.cache_hits.values()))"
    engine = "import abm; from abm.microsim.kernels.schedule import advance as kernel; "
    engine += "abm.run('mine', replicates=1); "
    small = "import numpy; from abm.microsim.kernels.random import uniforms as kernel; "
    small += "kernel(numpy.ones(1, 'uint64'), numpy.uint64(1)); "
    abm.run(example, replicates=1)
    for script, cache_hits in ((engine + hits, "1"), (small + hits, "1"), (read_only + small + hits, "0")):
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout.strip() == cache_hits, done.stderr


def test_a_study_that_cannot_fit_in_memory_is_refused_before_any_replicate(example, blocks_run, monkeypatch):
    monkeypatch.setattr("abm.jobs.projection.resources.free_bytes", lambda: 10**6)
    with pytest.raises(abm.InputError, match=r"GiB of memory.*run.report_from = \d+, which leaves 5\d% of"):
        abm.run(example)
    assert blocks_run.blocks == []


def test_a_checkpoint_that_a_virus_scanner_holds_does_not_end_the_run(example, tmp_path, monkeypatch):
    replace, refused = Path.replace, []

    def held(path, target):
        if path.suffix == ".part":
            refused.append(path)
            raise PermissionError(errno.EACCES, "The file is in use")
        return replace(path, target)

    abm.run(example, output=tmp_path / "unbroken")
    monkeypatch.setattr("abm.parallel.checkpoints._FEWEST_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(Path, "replace", held)
    abm.run(example, output=tmp_path / "out")
    assert refused
    assert contents(tmp_path / "out") == contents(tmp_path / "unbroken")


def test_what_a_killed_run_was_writing_is_removed_by_the_next(study, tmp_path):
    (left := tmp_path / "out/.work/plhiv-new-abcd1234").mkdir(parents=True)
    (left / "results.csv").write_text("exact figures")
    abm.run(study(), output=tmp_path / "out")
    assert not (tmp_path / "out/.work").exists()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL])
def test_a_disk_without_locks_still_takes_one_run_at_a_time(study, tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("filelock.FileLock._acquire", refuse)
    with lock_folder(tmp_path / "out"), pytest.raises(abm.InputError, match="another run is using"):
        abm.run(study(), output=tmp_path / "out")
    abm.run(study(), output=tmp_path / "out")
    assert len(abm.load_results(tmp_path / "out").table)


def test_an_estimator_carries_on_too(tmp_path, monkeypatch):
    counts_of().to_csv(tmp_path / "counts.csv", index=False)
    add, seen = Checkpoint.add, []

    def add_until_stopped(self, block, result):
        add(self, block, result)
        seen.append(block)
        if len(seen) == 2:
            raise KeyboardInterrupt

    def estimate(name):
        return abm.backcalc(
            study_for("backcalc", tmp_path / "counts.csv", {"surveillance.bootstraps": 15}),
            output=tmp_path / name,
            jobs=1,
        )

    monkeypatch.setattr(Checkpoint, "add", add_until_stopped)
    with pytest.raises(KeyboardInterrupt):
        estimate("out")
    estimate("out")
    n_blocks = len(seen)
    estimate("unbroken")
    assert len(seen) == 2 * n_blocks  # so no block was done twice
    assert contents(tmp_path / "out") == contents(tmp_path / "unbroken")
