"""A real Dask scheduler and workers, as processes on loopback."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from cutesolve import InputError
from cutesolve.sources.names import BUNDLED
from cutest_runs import read_runs, run_batch
from cutest_runs.batch.memory import machine_bytes
from support.batches import (
    QUICK_METHOD,
    batch_process,
    kill_tree,
    process,
    rows_in,
    small_problems,
    wait_until,
)
from support.misbehaving import check_each_gives_one_true_row
from support.nl_text import sample

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def dask(folder, program, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments]
    return process(command, cwd=folder, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("cluster")
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            dask(tmp_path, "scheduler", "--port", "0", "--scheduler-file", str(contact))
        )
        options = ["--scheduler-file", str(contact), "--nthreads", "1", "--no-nanny"]
        options += ["--local-directory", str(tmp_path), "--memory-limit", "0"]
        workers = [stack.enter_context(dask(tmp_path, "worker", *options)) for _ in range(2)]
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs /proc/self")
def test_workers_need_no_shared_disk_and_keep_the_limits(cluster, tmp_path, monkeypatch):
    """/proc/self/cwd is another folder in each process."""
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    shutil.copy(BUNDLED / "HS71.SIF", "MINE.SIF")
    common = {"out": "store", "scheduler": cluster[0], "memory_limit": 0.5}
    runs = run_batch(["/proc/self/cwd/MINE.SIF", "GASOIL"], QUICK_METHOD, **common)
    assert [run.status for run in runs] == ["optimal", "memory_limit"]
    with pytest.raises(InputError, match="unknown option 'speed'"):
        run_batch("HS71", "scipy-slsqp:speed=1", **common)


def test_an_nl_file_travels_with_its_names(cluster, tmp_path):
    (tmp_path / "model.nl").write_bytes(sample())
    (tmp_path / "model.col").write_text("too\nfew\n")  # so that the worker says it read them
    [run] = run_batch(tmp_path / "model.nl", QUICK_METHOD, out=tmp_path / "s", scheduler=cluster[0])
    assert (run.problem, run.n) == ("model.nl", 3)
    assert "model.col has 2 names" in run.details["warnings"]


def test_a_function_travels_with_its_modules_and_a_fault_costs_one_row(cluster, own_folder):
    """The workers have another working directory, and never see these files."""
    check_each_gives_one_true_row(run_batch, own_folder, scheduler=cluster[0])


def test_a_run_gets_its_share_of_the_machine_and_of_its_workers_limit(cluster):
    def limit_in_a_worker(own_bytes):
        from cutest_runs.batch.cluster import _allowance

        manager = distributed.get_worker().memory_manager
        manager.memory_limit, before = own_bytes, manager.memory_limit
        try:
            return _allowance().limit(None)
        finally:
            manager.memory_limit = before

    with distributed.Client(cluster[0]) as client:
        limits = [client.submit(limit_in_a_worker, own).result() for own in (None, 10**9)]
    assert limits == [0.8 * machine_bytes() / 2, 0.8 * 10**9]


# Last, since it ends the cluster.
def test_a_batch_survives_a_worker_and_reports_a_lost_scheduler(cluster, tmp_path):
    address, scheduler, workers = cluster
    out, problems = tmp_path / "store", ["HS71", *small_problems(40)]
    with batch_process(out, *problems, "--scheduler", address) as batch:
        wait_until(lambda: rows_in(out) >= 3)
        kill_tree(workers[0])
        assert rows_in(out) < len(problems)
        assert batch.wait(120) == 0
    runs = read_runs(out)
    assert sorted(run.instance for run in runs) == sorted(problems)
    assert all(run.iterations for run in runs)
    assert not workers[1].children()

    with batch_process(tmp_path / "other", "HS71", "ELEC NP=500", "--scheduler", address) as batch:
        wait_until(lambda: workers[1].children() and (tmp_path / "other" / "batch.json").exists())
        kill_tree(scheduler)
        assert "lost the Dask scheduler" in batch.communicate(timeout=120)[1]
        assert batch.returncode == 2
