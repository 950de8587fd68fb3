"""A real Dask cluster on loopback."""

import os
import shutil
import socket

import pytest
from distributed import Client, LocalCluster

import abm
from abm.cli.example import write_example
from abm.jobs.projection import replicates, trials
from abm.parallel import cluster
from abm.parallel.local import LocalWorkers
from abm.running import study_for
from tests.cli.test_commands import contents
from tests.jobs.surveillance.helpers import counts_of
from tests.studies import KILL, write_plain_example

JOBS = {
    "run": (abm.run, {}, replicates._Totals),
    "sensitivity": (abm.sensitivity, {"method": "sobol", "samples": 32}, trials.Trials),
    "calibrate": (abm.calibrate, {}, trials.Trials),
}


@pytest.fixture
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as local, Client(local) as connected:
        yield connected


@pytest.mark.parametrize("job", JOBS)
def test_losing_a_worker_part_way_changes_no_byte(client, tmp_path, monkeypatch, job):
    carry_out, options, totals = JOBS[job]
    (write_example if job == "run" else write_plain_example)(tmp_path / "mine")
    fit = {
        "targets": str(tmp_path / "mine/targets.csv"),
        "fit": "mortality.smr_scale",
        "runs": 60,
        "draws": 50,
    }
    settings = {"run.replicates": 32, "backtest.replicates": 4, "calibrate": fit}
    study = abm.load_study(tmp_path / "mine", settings)
    carry_out(study, output=tmp_path / "local", **options)
    doomed, add, killed = client.run(os.getpid), totals.add, []

    def add_after_a_kill(self, block, result):
        if not killed:  # the inputs go too, since workers share no disk
            address = min(doomed)
            os.kill(doomed[address], KILL)
            killed.append(address)
            shutil.rmtree(tmp_path / "mine")
        add(self, block, result)

    monkeypatch.setattr(totals, "add", add_after_a_kill)
    monkeypatch.setattr(LocalWorkers, "each", None)
    carry_out(study, output=tmp_path / "remote", scheduler=client.scheduler.address, **options)
    assert killed[0] not in client.nthreads()
    assert not [
        name
        for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        for name in names
        if "plhiv" in name
    ]
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


def test_a_worker_with_another_version_is_refused(client, study, monkeypatch):
    monkeypatch.setattr(cluster, "source_fingerprint", lambda: "another")
    with pytest.raises(abm.InputError, match="another version"):
        abm.run(study(), scheduler=client.scheduler.address)


def test_a_scheduler_that_does_not_answer(study, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(abm.InputError, match="dask scheduler"):
            abm.run(study(), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_an_estimator_gives_the_same_bytes_on_a_cluster(client, tmp_path, monkeypatch):
    counts_of().to_csv(counts := tmp_path / "counts.csv", index=False)
    study = study_for("backcalc", counts, {"surveillance.bootstraps": 4})
    abm.backcalc(study, output=tmp_path / "local", jobs=1)
    monkeypatch.setattr(LocalWorkers, "each", None)
    abm.backcalc(study, output=tmp_path / "remote", scheduler=client.scheduler.address)
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


def test_a_cluster_that_loses_its_last_worker_ends_the_run(client, study, monkeypatch):
    add = replicates._Totals.add

    def add_and_lose_the_workers(self, block, result):
        add(self, block, result)
        if workers := list(client.nthreads()):
            client.retire_workers(workers, close_workers=True)
            client.cluster.scale(0)

    monkeypatch.setattr(cluster, "_SECONDS_FOR_A_WORKER", 2)
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 2)
    monkeypatch.setattr(replicates._Totals, "add", add_and_lose_the_workers)
    with pytest.raises(abm.InputError, match="it has had no worker for 2 seconds"):
        abm.run(study(), replicates=1000, scheduler=client.scheduler.address)


def test_tls_without_certificates_says_where_they_go(study):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(abm.InputError, match=r"distributed\.comm\.tls"):
            abm.run(study(), scheduler=f"tls://127.0.0.1:{ours.getsockname()[1]}")
