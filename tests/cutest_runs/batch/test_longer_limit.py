"""Repeating only the time-outs of a store, and keeping solutions."""

import json
from dataclasses import replace

import pytest

from cutesolve import InputError
from cutest_runs import read_runs, run_batch
from cutest_runs.batch.rows import to_json
from cutest_runs.cli import main
from support.batches import QUICK_METHOD, small_problems

PROBLEMS = ["HS71", *small_problems(3)]


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """A store whose rows are marked, with a time-out, a late failure and an early one."""
    out = tmp_path_factory.mktemp("short")
    runs = run_batch(PROBLEMS, QUICK_METHOD, out=out, time_limit=100, keep_solutions=True)
    endings = [("optimal", 90), ("time_limit", 0), ("stalled", 60), ("stalled", 40)]
    rows = (
        to_json(replace(run, status=status, seconds=seconds, message="earlier"))
        for run, (status, seconds) in zip(runs, endings, strict=True)
    )
    (out / "runs.jsonl").write_text("\n".join(rows) + "\n")
    return out


def test_only_what_the_limit_may_have_cut_short_is_run_again(short, tmp_path):
    command = ["batch", *PROBLEMS, "--method", QUICK_METHOD, "--out", str(tmp_path), "-q"]
    assert main([*command, "--time-limit", "200", "--rerun-timeouts", str(short)]) == 0
    runs = {run.instance: run for run in read_runs(tmp_path)}
    assert [runs[name].message == "earlier" for name in PROBLEMS] == [True, False, False, True]
    assert (tmp_path / runs["HS71"].solution).is_file()
    assert runs[PROBLEMS[1]].solution == ""


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"time_limit": 100}, "give a longer one"), ({"time_limit": 200, "clock": "cpu"}, "clock")],
)
def test_other_settings_are_refused(short, tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        run_batch(PROBLEMS, QUICK_METHOD, out=tmp_path, rerun_timeouts=short, **settings)


def test_a_kept_solution_is_a_solution_file(short, capsys):
    run = read_runs(short)[0]
    kept = json.loads((short / run.solution).read_text())
    assert kept["x"] == pytest.approx([1, 4.743, 3.82115, 1.379408], abs=1e-4)
    assert (kept["problem"], run.first_order, "CPU" in run.machine) == ("HS71", True, True)
    main(["solve", "HS71", "--start", str(short / run.solution), "--time-limit", "0", "--json"])
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx(kept["x"], abs=0.02)
