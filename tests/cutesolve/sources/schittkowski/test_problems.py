import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.sources.names import BUNDLED
from cutest_runs.published.rows import read_rows

ROWS = {int(row.problem[2:]): row for row in read_rows("schittkowski")}
TEXT = Path(__file__).with_name("solutions.txt").read_text().replace("\n ", " ")
SOLUTIONS = {
    int(number): np.array(values.split(), dtype=float)
    for number, values in re.findall(r"^(\d+)\*? (.*)", TEXT, re.MULTILINE)
}
ROUGH = {358: 1e-3}  # he gives this objective to three digits


def test_every_problem_from_200_on_has_its_solution():
    assert sorted(SOLUTIONS) == [number for number in ROWS if number >= 200]


@pytest.mark.parametrize("number", SOLUTIONS)
def test_the_sizes_and_the_solution_are_his(number):
    problem, row = cutesolve.load(f"TP{number}"), ROWS[number]
    sizes = problem.n, problem.m, np.sum(problem.cl == problem.cu)
    assert sizes == (row.count("n"), row.count("m"), row.count("m_eq"))
    best, x = SOLUTIONS[number][0], SOLUTIONS[number][1:] * np.ones(problem.n)
    tolerance = ROUGH.get(number, 1e-5)
    assert problem.objective(x) == pytest.approx(best, rel=tolerance, abs=0 if best else 1e-6)
    assert np.all((problem.xl <= x) & (x <= problem.xu))
    values = problem.constraints(x)
    rounding = 1e-5 * np.maximum(1, abs(problem.jacobian(x)) @ np.abs(x))
    assert np.all((problem.cl - rounding <= values) & (values <= problem.cu + rounding))


def test_the_gearbox_takes_his_time_from_its_start():
    problem = cutesolve.load("TP362")
    assert problem.objective(problem.x0) == pytest.approx(float(ROWS[362].cells["objective"]))


def test_a_problem_has_exact_derivatives_and_is_solved():
    problem = cutesolve.load("tp224")
    assert problem.name == "TP224" and problem.linear.all()
    assert problem.hessian(problem.x0, np.zeros(4)).toarray().tolist() == [[4, 0], [0, 2]]
    assert cutesolve.solve(problem).objective == pytest.approx(-304)


def test_a_sif_file_of_the_same_name_wins(tmp_path, monkeypatch):
    shutil.copy(BUNDLED / "HS71.SIF", tmp_path / "TP224.SIF")
    monkeypatch.setenv("MASTSIF", str(tmp_path))
    assert cutesolve.load("TP224").n == 4


def test_the_first_book_is_cutests():
    assert cutesolve.load("TP71").name == "HS71"


@pytest.mark.parametrize(
    "name, params, cause",
    [
        ("TP58", {}, "less 58"),
        ("TP400", {}, "TP200 to TP395"),
        ("TP224", {"N": 3}, "no parameters"),
    ],
)
def test_bad_input_is_named(name, params, cause):
    with pytest.raises(InputError, match=cause):
        cutesolve.load(name, params)
