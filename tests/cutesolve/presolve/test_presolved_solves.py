"""What a user sees of presolve: the same answers, in their own variables."""

import numpy as np
import pytest

import cutesolve
from cutesolve.context.presolve import choice
from cutesolve.context.presolve.reduction import Reduction
from support.linear_problems import LinearlyConstrained
from support.reducible import Reducible

INF = np.inf


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(choice, "LEAST_REMOVED", 1)
    monkeypatch.setattr(choice, "LEAST_SHARE", 0.0)


def stationarity(problem, result):
    slope = problem.gradient(result.x) + problem.jacobian(result.x).T @ result.y + result.z
    return np.abs(slope).max()


@pytest.mark.parametrize("method", ["auto", "ip-direct", "ip-cg", "al-tr", "al-ls"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_answer_is_that_of_the_whole_problem(always, method, seed):
    problem, seen = Reducible(seed), []
    result = cutesolve.solve(problem, method, callback=seen.append)
    plain = cutesolve.solve(problem, "ip-direct", presolve=False)
    assert result.success and result.details["presolve"]["rows"] > 0
    assert "presolve" not in plain.details
    assert result.x == pytest.approx(plain.x, abs=1e-4)
    assert stationarity(problem, result) <= 1e-4
    assert all(each.objective == pytest.approx(problem.objective(each.x)) for each in seen)
    assert cutesolve.judge(problem, result.x, seen[-1].y).optimality <= 1e-3
    assert all(((problem.xl <= each.x) & (each.x <= problem.xu)).all() for each in seen)


def test_only_a_large_reduction_is_made():
    assert "presolve" not in cutesolve.solve(Reducible(0)).details
    result = cutesolve.solve(Reducible(0, 180))
    assert result.success and result.details["presolve"]["rows"] > 50


def test_other_units_are_undone_too(always):
    problem = Reducible(3)
    plain = cutesolve.solve(problem, presolve=False)
    problem.cost, problem.quadratic = 1e-9 * problem.cost, 1e-9 * problem.quadratic
    result = cutesolve.solve(problem, "ip-direct")
    assert result.success and result.x == pytest.approx(plain.x, abs=1e-4)
    assert result.iterations < 2 * plain.iterations


@pytest.mark.parametrize("method", ["ip-direct", "al-ls"])
def test_a_paper_preset_skips_it(always, method):
    result = cutesolve.solve(Reducible(0), method, preset="paper", max_iterations=3)
    assert "presolve" not in result.details


def test_slcp_and_fsqp_keep_the_whole_problem(always):
    problem, seen = Reducible(1), []
    assert "presolve" not in cutesolve.solve(problem, "slcp").details
    result = cutesolve.solve(problem, "fsqp-al", x0=problem.inside, callback=seen.append)
    assert "presolve" not in result.details
    assert all(problem.constraints(each.x)[-1] <= problem.cu[-1] for each in seen)


@pytest.mark.parametrize("stop", [{"max_iterations": 2}, {"callback": lambda p: p.iteration == 2}])
def test_a_run_that_is_cut_short_returns_the_whole_point(always, stop):
    problem = Reducible(0)
    result = cutesolve.solve(problem, "ip-direct", **stop)
    assert result.iterations == 2 and (len(result.x), len(result.y)) == (problem.n, problem.m)


@pytest.mark.parametrize("method", ["auto", "ip-direct"])
def test_a_solver_follows_changing_bounds_and_data(always, method):
    problem = Reducible(4)
    solver = cutesolve.Solver(problem, method)
    cold = solver.solve()
    assert solver.solve().iterations <= 0.75 * cold.iterations
    problem.cost = problem.cost + 0.1
    problem.xl[problem.xl == problem.xu] -= 0.05  # these are no longer fixed
    problem.constants = problem.constants + problem.matrix @ np.full(problem.n, 0.01)
    result = solver.solve()
    assert result.success and result.details["start"] == "warm"
    assert result.x == pytest.approx(cutesolve.solve(problem, presolve=False).x, abs=1e-4)


@pytest.mark.parametrize("weight", [0.5, 4.0])
def test_a_certificate_is_of_the_whole_problem(always, weight):
    """With the greater weight, the least violation breaks a row that presolve has removed."""
    matrix = [[1, 0, 0, 0], [weight, -1, 0, 0], [0, 0.5, 1, 1]]
    problem = LinearlyConstrained(
        np.ones(4), matrix, [-INF, 0, 9], [1, 0, INF], -INF, [INF, INF, 1, 1]
    )
    result = cutesolve.solve(problem, "ip-direct", scaling=False)
    assert result.status == "infeasible" and result.certificate.proof and result.details["presolve"]
    assert (result.certificate.multipliers @ problem.matrix)[:2] == pytest.approx(0, abs=1e-5)


def test_a_ray_is_of_the_whole_problem(always):
    problem = LinearlyConstrained([-1, 0, 1], [[2, -1, 0], [0, 0, 1]], [0, 1], [0, 2])
    result = cutesolve.solve(problem, "ip-direct")
    assert result.status == "unbounded" and result.details["presolve"]["variables"] == 1
    assert result.ray / result.ray[0] == pytest.approx([1, 2, 0], abs=1e-6)


def test_a_reduced_run_that_stalls_is_repeated_on_the_whole_problem(always, monkeypatch):
    monkeypatch.setattr(Reduction, "user_y", lambda self, sample, *_: np.zeros(sample.problem.m))
    assert cutesolve.solve(Reducible(0), "ip-direct").success
