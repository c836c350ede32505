"""`slcp` on large problems, where sparse quadratic programs take over from pivots."""

import numpy as np
import pytest
import scipy.sparse as sp

import cutesolve
from cutesolve.methods.slcp import sparse_loop, step_limit
from cutesolve.methods.slcp.filter import Filter
from cutesolve.methods.slcp.point import FilterPoint
from cutesolve.methods.slcp.sparse_steps import SparseSteps
from cutesolve.problem.hiding import first_derivatives_only
from support.hard_cases import Formulas, quadratic, separable
from support.ratchet_cases import problem_of
from support.shared import needs_shared


def obstacle(n=1500):
    """A string over a bump: about a thousand degrees of freedom, and a condition of 1e6."""
    stiffness = n * sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    floor = 0.2 - 4 * (np.linspace(0, 1, n) - 0.5) ** 2
    return cutesolve.from_callables(
        lambda x: 0.5 * x @ stiffness @ x,
        np.ones(n),
        gradient=lambda x: stiffness @ x,
        hessian=lambda x, y, weight: weight * stiffness,
        xl=floor,
    )


def test_many_degrees_of_freedom_take_few_gradients_and_end_on_their_bounds():
    problem = obstacle()
    result = cutesolve.solve(problem, "slcp")
    active = result.details["active_set"]["xl"]
    assert result.success and result.evaluations["gradient"] <= 8
    assert 100 < len(active) < 300 and np.array_equal(result.x[active], problem.xl[active])
    warm = cutesolve.solve(problem, "slcp", result.x, active_set=result.details["active_set"])
    assert warm.success and warm.iterations <= 1 and not warm.evaluations["hessian"]


@pytest.mark.parametrize("settings", [{"sparse_steps": False}, {"preset": "paper"}])
def test_the_hessian_can_be_left_alone(settings):
    result = cutesolve.solve(obstacle(600), "slcp", max_iterations=2, **settings)
    assert result.iterations == 2 and not result.evaluations["hessian"]


def test_a_large_fit_is_solved():
    result = cutesolve.solve(cutesolve.load("MARINE", {"NH": 50}), "slcp")
    assert result.success and result.objective == pytest.approx(1.97465452e7)


def newton_step(problem, y):
    point, y = FilterPoint(problem, problem.x0), np.array(y, dtype=float)
    hessian, scale = problem.hessian(point.x, y, 1.0), np.ones(problem.n)
    return sparse_loop._newton_step(point, hessian, y, scale, SparseSteps(problem), Filter(10.0))


def test_a_fit_takes_the_gauss_newton_step_where_the_lagrangian_is_concave():
    """Along the parabola, the Lagrangian's curvature is 2 - 20 and the objective's is 2."""
    parabola = quadratic([0, 1], [-1, 0])
    problem = Formulas([0, 0], quadratic([-2, 0], [1, 0], 1), [parabola], cl=0, cu=0)
    assert newton_step(problem, [10]).point.x == pytest.approx([1, 0], abs=1e-5)


def test_a_fit_needs_its_long_line_search(monkeypatch):
    """Newton's step from 5 goes to -125, and must be halved four times."""
    hyperbola = separable(
        lambda x: np.hypot(1, x), lambda x: x / np.hypot(1, x), lambda x: np.hypot(1, x) ** -3
    )
    problem = Formulas([5], hyperbola)
    assert abs(newton_step(problem, []).point.x[0]) < 4
    monkeypatch.setattr(sparse_loop, "HALVINGS_IN_A_FIT", sparse_loop.HALVINGS)
    assert newton_step(problem, []) is None


@needs_shared
def test_a_fit_that_must_first_become_feasible_does_not_crawl():
    result = cutesolve.solve(problem_of("shared", "GASOIL:NH=100"), "slcp", max_iterations=25)
    assert result.success


def test_sparse_programs_take_over_from_many_pivots():
    result = cutesolve.solve(cutesolve.load("ROCKET", {"NH": 100}), "slcp")
    assert result.success and result.objective == pytest.approx(-1.012832, abs=1e-6)
    assert result.evaluations["gradient"] <= 60


@pytest.mark.parametrize(
    "case",
    [
        "HS71",
        "ROSENBR",
        "CHAIN:NH=10",
        "unbounded",
        "contradictory",
        "nan_steps",
        "repeated_equality",
        "overdetermined",
    ],
)
def test_sparse_programs_give_the_same_answers(monkeypatch, case):
    usual = cutesolve.solve(problem_of("own", case), "slcp")
    monkeypatch.setattr(step_limit, "LARGE", 0)
    monkeypatch.setattr(step_limit, "MOST_STEPS", 1)
    result = cutesolve.solve(problem_of("own", case), "slcp")
    assert result.status == usual.status
    assert not usual.success or result.objective == pytest.approx(usual.objective, abs=1e-7)


def test_projections_are_sparse_without_a_hessian_too():
    result = cutesolve.solve(first_derivatives_only(cutesolve.load("ROCKET", {"NH": 100})), "slcp")
    assert result.success and result.objective == pytest.approx(-1.012832, abs=1e-6)


@needs_shared
def test_variables_that_nothing_uses_stay_where_they_are():
    result = cutesolve.solve(problem_of("shared", "MINSURFO"), "slcp", max_iterations=10)
    assert result.success and result.x.max() < 10
