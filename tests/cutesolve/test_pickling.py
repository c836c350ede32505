"""Problems and solvers survive pickling, on which multiprocessing and joblib rely."""

import copy
import multiprocessing
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cutesolve
from cutesolve.sources.schittkowski.reader import DEFINITIONS
from support.nl_text import sample

AWKWARD = Path(__file__).parents[1] / "awkward"
UNTRACED = next(number for number, each in DEFINITIONS.items() if not each.traced)


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def assert_survives(problem, clone=pickled):
    cutesolve.solve(problem, max_iterations=2)
    problem.xu = problem.xu + 1
    other, x = clone(problem), np.clip(problem.x0 + 0.01, problem.xl, problem.xu)
    assert (other.name, other.objective(x)) == (problem.name, problem.objective(x))
    assert_array_equal(other.xu, problem.xu)
    assert_array_equal(other.jacobian(x).toarray(), problem.jacobian(x).toarray())
    other.confirm(x)


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
@pytest.mark.parametrize(
    "name",
    ["HS71", "TP224", f"TP{UNTRACED}", AWKWARD / "fortran-90.SIF", AWKWARD / "dispatchable-load.m"],
    ids=lambda name: Path(name).name,
)
def test_a_loaded_problem(name, clone):
    assert_survives(cutesolve.load(name), clone)


def test_an_nl_file(tmp_path):
    (tmp_path / "model.nl").write_bytes(sample())
    assert_survives(cutesolve.load(tmp_path / "model.nl"))


@pytest.mark.parametrize("source, package", [("s2mpj", "optiprofiler"), ("pycutest", "pycutest")])
def test_a_problem_of_another_evaluator(source, package):
    try:
        problem = cutesolve.load("HS71", source=source)
    except cutesolve.InputError as error:
        pytest.skip(f"{package} cannot be used: {error}")
    assert_survives(problem)


@pytest.mark.parametrize("method", ["auto", "ip-direct", "ip-cg", "al-ls", "slcp", "fsqp-al"])
def test_a_solver_keeps_its_options_and_its_warm_start(method):
    solver = cutesolve.Solver(cutesolve.load("HS71"), method, linear_solver="pivoting")
    assert pickled(solver).solve().details["start"] == "cold"
    first = solver.solve()
    again = pickled(solver).solve()
    assert (again.method, again.details["start"]) == (first.method, "warm")
    assert pickled(again).objective == pytest.approx(17.0140173)


def test_a_used_solver_runs_in_a_fresh_process():
    solver = cutesolve.Solver(cutesolve.load("TP224"))
    solver.solve()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(cutesolve.Solver.solve, (solver,)).objective == pytest.approx(-304)
