import hashlib
import io
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cutesolve
from cutesolve.sources.names import BUNDLED
from cutest_runs import solution_file
from cutest_runs.cli import start_file

VERSION_1 = Path(__file__).with_name("solution_v1.json")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_prints_a_log_and_a_summary(cli):
    run = cli("solve hs71")
    assert (run.code, run.err) == (0, "")
    for expected in ("4 variables", " iter ", "optimal", "17.01401", "X2 = 4.74"):
        assert expected in run.out


def test_quiet_prints_the_summary_alone(cli):
    assert cli("solve HS71 --quiet").out.startswith("status")


def test_json_is_all_that_is_printed_and_is_what_output_writes(cli):
    run = cli("solve -p nh=5 CHAIN --json --output out.json --method ip-direct")
    solution = strict(run.out)
    assert solution == strict(Path("out.json").read_text())
    assert (solution["status"], solution["params"], solution["n"]) == ("optimal", {"NH": 5}, 12)
    problem = cutesolve.load("CHAIN", solution["params"])
    x, y, z = (np.array(solution[key]) for key in "xyz")
    assert problem.objective(x) == solution["objective"]
    assert np.abs(problem.gradient(x) + problem.jacobian(x).T @ y + z).max() < 1e-6
    assert os.listdir() == ["out.json"]


def test_json_has_null_for_what_is_not_finite():
    problem = cutesolve.load("ROSENBR")
    result = replace(cutesolve.solve(problem), objective=np.nan, z=np.array([np.inf, 1.0]))
    solution = strict(solution_file.as_json(problem, result, {"params": {}}))
    assert (solution["objective"], solution["z"]) == (None, [None, 1.0])


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("ROSENBR --option max_iterations=2", "iteration_limit"),
        ("ROSENBR --time-limit 0", "time_limit"),
        ("ISOLATED", "infeasible"),
    ],
)
def test_another_verdict_exits_with_1(cli, arguments, status):
    run = cli(f"solve {arguments} --json")
    solution = strict(run.out)
    assert (run.code, solution["status"]) == (1, status)
    assert (solution["certificate"] is not None) == (status == "infeasible")


def test_the_paper_preset_shows_the_papers_outcome(cli):
    assert "paper's test" in cli("solve HS71 --method al-ls --preset paper -q").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("GASIOL", "Did you mean GASOIL"),
        ("CHAIN -p N=3", "NH"),
        ("CHAIN -p NH", "takes NAME=VALUE"),
        ("CHAIN -p NH=many", "many"),
        ("HS71 --method ip-direc", "Did you mean 'ip-direct'"),
        ("HS71 --preset pape", "Did you mean 'paper'"),
        ("HS71 --option tol=small", "must be a number"),
        ("HS71 --option time_limit=3", "unknown option"),
        ("HS71 --time-limit nan", "number of seconds"),
        ("HS71 --source fortran", "invalid choice"),
        ("HS71 --start absent.json", "absent.json: cannot be read"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, cause):
    run = cli(f"solve {arguments} --json")
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_a_malformed_file_is_named_with_its_line(cli):
    lines = (BUNDLED / "HS71.SIF").read_text().replace("BOUNDS", "BONDS").splitlines()
    Path("BAD.SIF").write_text("\n".join(lines))
    run = cli("solve BAD.SIF")
    assert run.code == 2
    assert all(part in run.err for part in ("BAD.SIF", str(lines.index("BONDS") + 1), "BONDS"))


@pytest.mark.parametrize("output", ["absent/out.json", ".", "new/", "", "model", "OTHER.SIF"])
def test_a_bad_output_path_is_refused_before_the_solve(cli, monkeypatch, output):
    model = (BUNDLED / "HS71.SIF").read_text()
    Path("model").write_text(model)
    monkeypatch.setattr(cutesolve, "solve", pytest.fail)
    assert cli("solve model --output", output).code == 2
    assert (os.listdir(), Path("model").read_text()) == (["model"], model)


def test_a_failed_write_keeps_the_old_file_and_prints_the_result(cli, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    cutesolve.load("HS71")
    Path("out.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    run = cli("solve HS71 --output out.json")
    assert (run.code, "optimal" in run.out, "No space left" in run.err) == (2, True, True)
    assert (os.listdir(), Path("out.json").read_text()) == (["out.json"], "old")


def test_output_goes_through_a_link_and_into_a_pipe(cli):
    Path("link").symlink_to("target.json")
    cli("solve HS71 --output link")
    assert Path("link").is_symlink()
    assert strict(Path("target.json").read_text())["success"]

    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        cli("solve HS71 --output pipe")
        assert strict(pipe.read())["success"]


def test_a_run_goes_on_from_its_own_output(cli):
    cli("solve ROSENBR --option max_iterations=10 --output run.json")
    stopped = strict(Path("run.json").read_text())
    same = strict(cli("solve ROSENBR --start run.json --option max_iterations=0 --json").out)
    assert same["x"] == stopped["x"] != [-1.2, 1.0]
    assert cli("solve ROSENBR --start run.json --output run.json").code == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_is_read(cli, encoding):
    Path("v1.json").write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    x, y, z = start_file.read(Path("v1.json")).start_for(cutesolve.load("HS71"))
    assert x == pytest.approx([1, 4.743, 3.82115, 1.379408])
    assert y == pytest.approx([-0.5522937, 0.1614686], rel=1e-5)
    assert z[0] == pytest.approx(-1.087871, rel=1e-5)
    assert cli("solve HS71 --start v1.json").code == 0


def test_every_field_of_version_1_is_still_written(cli):
    assert set(strict(cli("solve HS71 --json").out)) >= set(strict(VERSION_1.read_text()))


def edited(**changes):
    Path("start.json").write_text(json.dumps(strict(VERSION_1.read_text()) | changes))
    return Path("start.json")


def test_a_start_is_matched_by_name(cli):
    path = edited(variables=["X4", "X3", "X2", "X1"], x=[4, 3, 2, 1], status="infeasible")
    x, y, z = start_file.read(path).start_for(cutesolve.load("HS71"))
    assert (list(x), y, z) == ([1, 2, 3, 4], None, None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": "other"}, "not a solution file"),
        ({"version": 2}, "format version 2"),
        ({"x": [1, 2, None, 4]}, "x[2] is not a finite number"),
        ({"x": [1, 2, "3,5", 4]}, "x[2] is '3,5'"),
        ({"x": [1, 2]}, "2 entries for 4 names"),
        ({"y": None}, 'no list "y"'),
        ({"variables": ["A"], "x": [1], "z": [0]}, "the problem has 4"),
        ({"variables": list("ABCD"), "problem": "OTHER"}, "no variable 'X1'"),
    ],
)
def test_a_bad_start_file(cli, changes, cause):
    run = cli(f"solve HS71 --start {edited(**changes)}")
    assert run.code == 2
    assert cause in run.err


@pytest.mark.parametrize("words", ["CHAIN NH=5", "CHAIN -p NH=9 nh=5", "-p nh=5 chain.sif"])
def test_a_parameter_may_follow_the_name_as_in_a_batch(cli, words):
    assert strict(cli(f"solve {words} --json").out)["params"] == {"NH": 5}
    assert strict(cli(f"info {words} --json").out)["n"] == 12


def test_a_method_may_carry_its_options_as_in_a_batch(cli):
    solution = strict(cli("solve ROSENBR --method IP-direct:max_iterations=2 --json").out)
    assert (solution["method"], solution["iterations"]) == ("ip-direct", 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("HS71 ROSENBR", "takes one problem"),
        ("HS71 --method slcp,al-ls", "takes one method"),
        ("CHAIN NH=1,000", "NH=1,000 is ambiguous"),
        ("CHAIN -p NH=1,000", "NH=1,000 is ambiguous"),
        ("HS1", "`cutesolve fetch` installs the collection, or set MASTSIF"),
    ],
)
def test_a_spelling_that_solve_cannot_take_is_explained(cli, arguments, cause):
    run = cli(f"solve {arguments}")
    assert (run.code, cause in run.err) == (2, True)


def test_auto_says_which_attempt_answered_and_that_it_has_no_paper(cli):
    run = cli("solve HS71 --preset paper -q")
    attempt = cutesolve.solve(cutesolve.load("HS71")).details["answered_by"]
    assert f"auto, answered by {attempt}" in run.out
    assert "--preset paper does nothing for auto" in run.err
    assert "does nothing" not in cli("solve HS71 --preset paper --method ip-direct -q").err


def test_one_of_a_kind_is_singular(cli):
    assert "ELEC: 3 variables, 1 constraint\n" in cli("solve ELEC NP=1").out


@pytest.mark.parametrize("file", ["MINE.SIF", "HS71.SIF"])
def test_a_solution_leads_back_to_its_own_file_from_anywhere(cli, monkeypatch, file):
    text = (BUNDLED / "HS71.SIF").read_text().replace("40.0", "41.0")
    Path(file).write_text(text)
    saved = strict(cli(f"solve {file} --json").out)
    assert (saved["name"], saved["path"]) == ("HS71", os.path.abspath(file))
    assert saved["sha256"] == hashlib.sha256(text.encode()).hexdigest()
    monkeypatch.chdir("..")
    again = cutesolve.load(saved["problem"], saved["params"])
    assert again.constraints(np.array(saved["x"])) == pytest.approx([0, 0], abs=1e-6)


def test_a_problem_of_the_collection_is_recorded_by_name(cli):
    saved = strict(cli("solve hs71.sif --json").out)
    assert (saved["problem"], saved["path"]) == ("HS71", str(BUNDLED / "HS71.SIF"))


def test_a_start_from_another_file_is_used_with_a_warning(cli):
    cli("solve HS71 --output run.json")
    Path("MINE.SIF").write_text((BUNDLED / "HS71.SIF").read_text().replace("40.0", "41.0"))
    with pytest.warns(UserWarning, match="written for a file that differs from .*MINE.SIF"):
        assert cli("solve MINE.SIF --start run.json").code == 0


def test_letter_case_does_not_change_a_start(cli):
    path = edited(variables=["x4", "x3", "x2", "x1"], x=[4, 3, 2, 1])
    path.write_text(path.read_text().replace('"x":', '"X":'))
    assert list(start_file.read(path).start_for(cutesolve.load("HS71"))[0]) == [1, 2, 3, 4]


def npy(values):
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


START = [1, 4.7, 3.8, 1.4]


@pytest.mark.parametrize(
    "data",
    [
        b'{"x":[1,4.7,3.8,1.4]}',
        b'{"x": [1, 4.7, 3.8, 1.4], "y": [0, 0]}',
        b"[1,\n4.7, 3.8,\n1.4]",
        b"[1.  4.7\n 3.8 1.4]",
        b"1\n4.7\n3.8\n1.4\n",
        "x\r\n1\r\n\r\n0.47D1\r\n3.8 # third\r\n1.4".encode("utf-16"),
        b"X1,X2,X3,X4\n1,4.7,3.8,1.4",
        b'"1";"4.7";"3.8";"1.4"',
        npy(START),
        npy([START]),
    ],
    ids=range(10),
)
def test_a_plain_vector_is_a_start(cli, data):
    Path("start").write_bytes(data)
    assert list(start_file.read(Path("start")).x) == START
    assert cli("solve HS71 --start start").code == 0


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"4,7\n3,8\n", "line 1: 4,7 is ambiguous"),
        (b"1,5;4,7", "line 1: 1,5 is ambiguous"),
        (b"1 2\n3 4", "one column or one row"),
        (b"1\n2\n3", "3 values for x, and the problem has 4 variables"),
        (b"1\n2\nthree\n4", "line 3: 'three' is not a number"),
        (b"1 2 nan 4", "x[2] is not a finite number"),
        (b"", "holds no numbers"),
        (b'{"start": [1]}', 'no list "x"'),
        (b'{"x": [1, 2', "not valid JSON"),
        (npy(np.eye(2)), "not a real vector"),
        (npy(np.array([None] * 4)), "not an array of numbers"),
    ],
    ids=range(11),
)
def test_a_bad_vector_is_explained(cli, data, cause):
    Path("start").write_bytes(data)
    run = cli("solve HS71 --start start")
    assert run.code == 2
    assert cause in run.err
