import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import cutesolve
from cutesolve.sources.names import BUNDLED
from cutest_runs import read_runs
from cutest_runs.cli import COMMANDS, doctor

COMMAND = [sys.executable, "-m", "cutest_runs"]


def test_version_and_help(cli):
    assert cli("--version").out == f"cutesolve {cutesolve.__version__}\n"
    assert all(name in cli("--help").out for name in COMMANDS)


@pytest.mark.parametrize(
    ("line", "cause"), [("slove HS71", "Did you mean 'solve'"), ("--json", "--json"), ("", "usage")]
)
def test_a_missing_command_is_bad_input(cli, line, cause):
    run = cli(line)
    assert (run.code, cause in run.err) == (2, True)


def test_every_command_gives_help_without_importing_numpy():
    script = """
import contextlib, sys
from cutest_runs.cli import COMMANDS, main
for name in COMMANDS:
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
    assert "numpy" not in sys.modules, name
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.count("usage: cutesolve") == len(COMMANDS)


def test_list(cli):
    assert cli("list gas*").out.splitlines()[1].split() == [
        "GASOIL",
        "OOR2-AN-V-V",
        "10403",
        "10398",
        "NH",
    ]
    assert cli("list --classification LQ --max-n 1e2 --names").out == "ISOLATED\nNACTIVE\n"
    assert [(row["name"], row["n"]) for row in json.loads(cli("list --max-m 0 --json").out)] == [
        ("ROSENBR", 2)
    ]
    assert cli("list --min-n -1").code == 2
    nothing = cli("list --max-n 1")
    assert (nothing.code, nothing.out, nothing.err) == (0, "", "No problem matches.\n")


def test_info(cli):
    text = cli("info chain -p NH=10").out
    assert "22: 2 fixed, 20 free" in text
    assert "11: 11 equality; 10 linear" in text
    assert "general objective, general constraints" in text
    assert text.splitlines()[-1].split(None, 2) == [
        "NH",
        "10",
        "50 (n=102), 100 (n=202), 200 (n=402), 400 (n=802)",
    ]
    facts = json.loads(cli("info HS71 --json").out)
    assert facts["constraints"] == {"equality": 1, "range": 0, "inequality": 1, "free": 0}


def test_a_fetched_problem_is_solved_by_name(cli):
    Path("mine").mkdir()
    Path("mine/VALLEY.SIF").write_bytes((BUNDLED / "ROSENBR.SIF").read_bytes())
    assert cli("solve valley").code == 2
    run = cli("fetch --from mine")
    assert (run.code, "Installed 1 problem " in run.out, "Installing" in run.err) == (0, True, True)
    assert cli("solve valley").code == 0
    assert cli("fetch --from absent.zip").code == 2


def test_doctor_says_how_to_add_what_is_missing(cli, monkeypatch):
    monkeypatch.setattr(doctor, "_requirements", lambda: {"": ["numpy"], "more": ["not-here"]})
    run = cli("doctor")
    assert run.code == 0
    for expected in ('pip install "not-here"', "cutesolve fetch", "HS71 is optimal"):
        assert expected in run.out


def test_doctor_names_an_unsupported_version(cli, monkeypatch):
    wanted = {"cholmod": ["scikit-sparse<0.5; extra == 'cholmod'"]}
    monkeypatch.setattr(doctor, "_requirements", lambda: wanted)
    monkeypatch.setattr(doctor, "_version", lambda package: "0.5.0")
    assert (
        "scikit-sparse 0.5.0 is unsupported: pip install 'scikit-sparse<0.5'" in cli("doctor").out
    )


def test_doctor_does_not_miss_what_only_another_platform_needs(cli, monkeypatch):
    requirements = ["numpy>=2", "not-here; sys_platform == 'plan9'"]
    monkeypatch.setattr(doctor.metadata, "requires", lambda name: requirements)
    run = cli("doctor")
    assert (run.code, "not-here" in run.out, "numpy" in run.out) == (0, False, True)


def test_compile_reaches_every_kernel():
    """If this fails, add a short solve that calls the new kernel to cutest_runs/exercises.py."""
    script = Path(__file__).parents[2] / "support" / "kernel_coverage.py"
    run = subprocess.run([sys.executable, "-P", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout.splitlines()[-1]) == (0, "unreached:"), run.stderr


def test_compile_refuses_to_work_for_nothing(cli, monkeypatch):
    monkeypatch.setattr(
        "cutesolve_linalg.compiled.caching.folders.first_writable", lambda folders: None
    )
    run = cli("compile")
    assert (run.code, "Set CUTESOLVE_CACHE" in run.err) == (2, True)


def test_doctor_reports_a_broken_installation(cli, monkeypatch):
    def broken(problem):
        raise ImportError("no qdldl")

    monkeypatch.setattr(cutesolve, "solve", broken)
    monkeypatch.setattr(doctor, "_requirements", lambda: {"": ["numpy"]})
    run = cli("doctor")
    assert (run.code, "no qdldl" in run.out, "numpy" in run.out) == (1, True, True)


@pytest.mark.parametrize("arguments", [["list"], ["solve", "HS71"]])
def test_a_closed_pipe_is_silent(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run(COMMAND + arguments, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert run.returncode == 141
    assert all(b"compiling kernels" in line for line in run.stderr.splitlines())


def test_output_never_replaces_the_log_that_stdout_is_appended_to(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier")
    with log.open("a") as stream:
        arguments = ["solve", "HS71", "--output", "/dev/stdout"]
        run = subprocess.run(COMMAND + arguments, stdout=stream, stderr=subprocess.PIPE)
    assert (run.returncode, log.read_text()) == (2, "earlier")


def test_ctrl_c_in_a_solve_gives_the_point_reached(cli, monkeypatch):
    from cutesolve.iteration_log import IterationLog

    reached = []

    def interrupt_at_the_third(log, progress):
        reached[:] = progress.x
        if progress.iteration == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(IterationLog, "__call__", interrupt_at_the_third)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = cli("solve ROSENBR --output out.json")
    finally:
        signal.signal(signal.SIGINT, previous)
    solution = json.loads(Path("out.json").read_text())
    assert (run.code, solution["status"], solution["x"]) == (1, "user_stop", reached)


def test_ctrl_c_elsewhere_gives_no_traceback(cli, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(cutesolve, "load", interrupted)
    run = cli("info HS71")
    assert (run.code, run.err) == (130, "cutesolve: interrupted\n")


def test_without_a_collection_a_batch_says_once_what_to_do(cli):
    run = cli("batch --suite hs --out store")
    assert run.code == 2
    assert [run.err.count(word) for word in ("fetch", "MASTSIF", "--skip-missing")] == [1, 1, 1]
    assert len(run.err) < 300


def test_a_batch_takes_the_spellings_of_solve(cli):
    run = cli("batch CHAIN CHAIN nh=3 -p NH=2 -q --method scipy-slsqp --output store")
    assert run.code == 0
    assert [each.instance for each in read_runs("store")] == ["CHAIN NH=2", "CHAIN NH=3"]
