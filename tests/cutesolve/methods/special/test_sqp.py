"""`auto` without derivatives: right answers from few calls, all of them counted."""

import math

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.special.sqp import curvature, direction, iteration, search
from cutesolve.problem.hiding import values_only

RISKS = np.array([0.15, 0.25, 0.20, 0.35, 0.10])
COVARIANCE = np.outer(RISKS, RISKS) * (0.3 + 0.7 * np.eye(5))


def recorded(function, points):
    def call(x):
        points.append(x.tobytes())
        return function(x)

    return call


def solved(name):
    result = cutesolve.solve(values_only(cutesolve.load(name)))
    assert result.success and result.details["answered_by"] == "sqp"
    return result


def calls(result):
    return max(result.evaluations["objective"], result.evaluations["constraints"])


def test_a_portfolio_takes_few_calls_and_none_twice():
    points, rows = [], []
    problem = cutesolve.from_callables(
        recorded(lambda w: w @ COVARIANCE @ w, points),
        np.full(5, 0.2),
        constraints=recorded(lambda w: [w.sum()], rows),
        cl=1,
        cu=1,
    )
    rows.clear()
    result = cutesolve.solve(problem)
    weights = np.linalg.solve(COVARIANCE, np.ones(5))
    assert result.success and result.x == pytest.approx(weights / weights.sum(), abs=2e-6)
    assert result.evaluations["objective"] == len(points) == len(set(points)) <= 95
    # The linear row is differenced at two points, and then only for the verdict.
    assert result.evaluations["constraints"] == len(rows) <= len(points) - 15


def test_a_row_that_is_linear_only_at_first_is_differenced_again():
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - [300, 200]) ** 2),
        [0.0, 0.0],
        constraints=lambda x: [x[0] + x[1] + max(x[0] - 50, 0) ** 2],
        cu=260,
    )
    result = cutesolve.solve(problem)
    x = result.x
    assert result.details["answered_by"] == "sqp"
    assert 300 - x[0] == pytest.approx((200 - x[1]) * (1 + 2 * (x[0] - 50)), rel=1e-5)


def test_a_quadratic_is_learnt_from_any_n_steps():
    random = np.random.default_rng(0)
    estimate = curvature.Estimate(np.full(5, 1e-3), np.ones(5))
    for step in random.normal(size=(5, 5)):
        estimate.update(step, COVARIANCE @ step)
    assert estimate.matrix == pytest.approx(COVARIANCE, rel=1e-8)


def test_a_flat_stretch_causes_no_step_at_which_the_function_overflows():
    def objective(x):
        return math.exp(x[0] - 30) + 1e-4 * x[0] ** 2 - x[0]

    result = cutesolve.minimize(objective, [0.0])
    assert result.success and result.x[0] == pytest.approx(30, abs=0.01)


def test_a_tight_tolerance_is_met():
    result = cutesolve.solve(values_only(cutesolve.load("HS71")), tol=1e-11)
    assert result.success and result.optimality < 2e-9 and result.violation < 1e-11


def test_inconsistent_linearizations_are_relaxed():
    problem = cutesolve.from_callables(
        lambda x: x[0] + x[1], [0.01, 0.0], constraints=lambda x: [x @ x], cl=2, cu=2, xl=-2, xu=2
    )
    result = cutesolve.solve(problem)
    assert result.x == pytest.approx([-1, -1], abs=1e-6) and result.iterations < 25


def test_a_face_of_local_minimizers_is_no_false_success():
    """TP270 is a product of four factors that the bounds keep at or above zero, plus a quartic."""
    result = solved("TP270")
    assert min(abs(result.objective), abs(result.objective + 1)) < 1e-9
    assert np.abs(result.x[:4] - [1, 2, 3, 4]).min() < 1e-9


def test_a_constant_objective_needs_no_search_for_steps():
    problem = cutesolve.from_callables(
        lambda x: 1.0,
        [2.0, 1.0],
        constraints=lambda x: [x @ x, x[0] * x[1]],
        cl=[25, 9],
        cu=[25, 9],
    )
    result = cutesolve.solve(problem)
    assert result.success and calls(result) < 60


def test_rows_that_are_stationary_at_the_start_need_no_search_for_steps():
    assert calls(solved("TP385")) < 1050


def test_a_steep_start_is_confirmed_by_one_call():
    assert calls(solved("TP329")) < 40


def test_slack_rows_need_no_accuracy():
    def constraints(x):
        return [x @ x, 1e7 + x[0]] if x[0] < 0.9 else [x @ x, x[0]]

    problem = cutesolve.from_callables(
        lambda x: x[0] + x[1], [1.0, 0.5], constraints=constraints, cu=[2, 1e8]
    )
    result = cutesolve.solve(problem)
    assert result.x == pytest.approx([-1, -1], abs=1e-6) and calls(result) < 100


@pytest.mark.parametrize(
    ("owner", "name", "off", "problem"),
    [
        (direction, "SHARES", (1.0,), "TP317"),
        (iteration, "NEARLY_THERE", 0.0, "TP326"),
        (iteration, "SLOPE_PER_TOL", 1.0, "TP205"),
        (search.Search, "_corrected", lambda *_: None, "TP373"),
    ],
)
def test_each_heuristic_saves_calls(monkeypatch, owner, name, off, problem):
    usual = calls(solved(problem))
    monkeypatch.setattr(owner, name, off)
    assert calls(cutesolve.solve(values_only(cutesolve.load(problem)))) > usual


def test_a_close_fit_with_a_flat_valley_is_followed_to_its_minimum():
    """Watson's function of nine variables, whose Hessian has a condition number of 1e9."""
    assert solved("TP371").objective == pytest.approx(1.39976014e-6, rel=1e-7)


def test_differences_become_accurate_enough_for_huge_multipliers():
    """At this cusp the row's slope along x[0] vanishes, and is less than a central step's error."""
    problem = cutesolve.from_callables(
        lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        [1 - 1e-6, 0.0],
        constraints=lambda x: [(1 - x[0]) ** 3 - x[1]],
        cl=0,
    )
    slope = -3 * (1 - problem.x0[0]) ** 2
    doubt = problem.refine_differences(problem.x0, np.array([2 / slope]))
    assert doubt[0] < 1e-4
    assert problem.jacobian(problem.x0).toarray()[0, 0] == pytest.approx(slope, rel=1e-4)
