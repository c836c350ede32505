"""A user's function in a batch."""

import re
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from cutesolve import InputError
from cutest_runs import read_runs, run_batch
from cutest_runs.batch.packing import pack
from cutest_runs.batch.process import WorkerProcess
from cutest_runs.cli import main
from support.batches import wait_until
from support.misbehaving import check_each_gives_one_true_row

ROOT = Path(__file__).parents[3]


def test_a_function_that_goes_wrong_costs_one_row(own_folder):
    check_each_gives_one_true_row(run_batch, own_folder)


def test_a_batch_runs_one_version_and_resumes_no_other(own_folder):
    """The function edits its own helper and dies, so the next worker imports that anew."""
    (own_folder / "helper.py").write_text("X = [1, 1]\n")
    (own_folder / "edits.py").write_text(
        "import os, pathlib\n"
        "def solve(problem, x0):\n"
        "    import helper\n"
        "    if problem.m:\n"
        "        pathlib.Path(helper.__file__).write_text('X = [0, 0]')\n"
        "        os._exit(1)\n"
        "    return helper.X\n"
    )
    runs = run_batch(["HS71", "ROSENBR"], "edits.solve", out="store")
    assert [run.status for run in runs] == ["crashed", "optimal"]
    with pytest.raises(InputError, match=r"source of edits\.solve has changed"):
        run_batch("ROSENBR", "edits.solve", out="store", allow_code_change=True)
    [second] = run_batch("ROSENBR", "edits.solve:label=v2", out="store")
    assert second.status == "stalled" and second.method_digest != runs[0].method_digest


def test_closures_and_pairs_with_a_grid_reach_the_worker(tmp_path):
    one = 1.0

    def shifted(problem, x0, shift=0.0, seed=0):
        return [one + shift, one + seed - 1]

    runs = run_batch("ROSENBR", [(shifted, {"shift": [0, 1]})], out=tmp_path, seeds=2)
    assert [(run.group, run.seed, run.success) for run in runs] == [
        ("shifted:shift=0", 1, True),
        ("shifted:shift=0", 2, False),
        ("shifted:shift=1", 1, False),
        ("shifted:shift=1", 2, False),
    ]


def test_the_digest_of_a_scripts_function_follows_its_code_and_data_alone():
    def digest(script):
        names = {"__name__": "__main__", "partial": partial}
        exec(script, names)
        return pack(names["f"])["digest"]

    script = "STEP = 1\ndef g(x, k=1): return STEP * x if x in {'a', 'b'} else g(k)\n"
    script += "def f(problem, x0): return g(x0)\n"
    assert digest(script) == digest(f"# a comment\nPROBLEMS = ['HS71']\n{script}")
    edits = [("STEP = 1", "STEP = 2"), ("* x", "+ x"), ("k=1", "k=2"), ("'b'", "'c'")]
    changed = [script.replace(*edit) for edit in edits]
    changed += [f"{script}f = partial(f, k={k})" for k in (1, 2)]
    assert len({digest(each) for each in (script, *changed)}) == 7


def test_a_function_that_cannot_travel_is_refused_at_once(tmp_path):
    generator = (each for each in ())
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        run_batch("HS71", lambda problem, x0: next(generator), out=tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_the_limits_watch_the_worker_behind_a_launcher(monkeypatch):
    """As python.exe is one in a virtual environment on Windows."""
    launcher = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
    start = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda words, **k: start([sys.executable, "-c", launcher, *words], **k)
    )
    worker = WorkerProcess()
    try:
        wait_until(lambda: worker.usage()[0] > 50 * 2**20, seconds=60)  # a launcher takes 10 MiB
    finally:
        worker.kill()
    wait_until(lambda: worker.usage()[0] == 0)


def test_the_tutorial_does_what_it_says(own_folder, capsys):
    pytest.importorskip("cyipopt", reason="the peers extra is absent")
    page = (ROOT / "docs" / "own-solver.md").read_text()
    solver = Path(shutil.copy(ROOT / "examples" / "my_solver.py", own_folder)).read_text()
    assert re.search(r"```python\n(.*?)```", page, re.DOTALL)[1] in solver
    commands = re.findall(
        r"^cutesolve (.*)", page.partition("## Going on")[0].replace("\\\n", ""), re.M
    )
    assert [main(shlex.split(each)) for each in commands] == [0, 0, 0]
    runs = read_runs("runs/first")
    assert {run.method for run in runs if run.success} == {"my_solver.multipliers", "ipopt"}
    assert all(run.history["objective"][-1] == run.objective for run in runs)
    assert r"\label{tab:first:outcomes}" in Path("tables.tex").read_text()
    pictures = re.findall(r"`(plots/[\w-]+\.pdf)`", page)
    assert len(pictures) >= 3 and all(Path(each).is_file() for each in pictures)
