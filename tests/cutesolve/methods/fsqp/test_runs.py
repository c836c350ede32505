"""Whole runs of both variants."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cutesolve
from support.hard_cases import CASES, Formulas, quadratic
from support.shared import needs_shared, sif_path

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"
both = pytest.mark.parametrize("method", ["fsqp-al", "fsqp-nl"])


def hs43():
    """Rosen and Suzuki's problem, whose least value is -44."""
    constraints = [
        quadratic([-1, 1, -1, 1], -1, 8),
        quadratic([1, 0, 0, 1], [-1, -2, -1, -2], 10),
        quadratic([-2, 1, 0, 1], [-2, -1, -1, 0], 5),
    ]
    return Formulas([0] * 4, quadratic([-5, -5, -21, 7], [1, 1, 2, 1]), constraints)


@pytest.mark.parametrize(
    ("name", "objective", "digits"),
    [("hs32", 1.0, 9), ("mad6", 0.113104727, 9), ("hs71", 17.0140173, 7)],
)
def test_the_guides_examples(name, objective, digits):
    result = runpy.run_path(str(EXAMPLES / f"fsqp_{name}.py"))["result"]
    assert result.success
    assert round(result.fun, digits) == objective


@both
@pytest.mark.parametrize("name", CASES)
def test_hard_cases_with_their_linear_constraints_declared(name, method):
    problem = CASES[name].problem()
    problem.linear = np.array([not np.any(c[2](problem.x0)) for c in problem.c], dtype=bool)
    CASES[name].check(cutesolve.solve(problem, method))


@pytest.mark.parametrize(("method", "iterations"), [("fsqp-al", 9), ("fsqp-nl", 12)])
def test_the_paper_preset_takes_the_guides_iterations(method, iterations):
    result = cutesolve.solve(hs43(), method, preset="paper", stop="gradient", tol=1e-5)
    assert (result.paper_outcome, result.iterations + 1) == ("solved", iterations)
    assert_allclose(result.y, [-1, 0, -2], atol=1e-4)


def test_the_papers_outcome_is_given_only_for_its_own_test():
    assert cutesolve.solve(hs43(), "fsqp-al").paper_outcome is None
    limited = cutesolve.solve(hs43(), "fsqp-al", preset="paper", max_iterations=2)
    assert limited.paper_outcome == "iteration_limit"
    rough = cutesolve.solve(hs43(), "fsqp-al", preset="paper", tol=0.5)
    assert (rough.paper_outcome, rough.status) == ("solved", "stalled")


@pytest.mark.parametrize(("method", "memory"), [("fsqp-al", 1), ("fsqp-nl", 4)])
def test_the_objective_falls_below_the_last_few(method, memory):
    seen = []
    cutesolve.solve(hs43(), method, callback=lambda progress: seen.append(progress.objective))
    assert all(seen[k] <= max(seen[max(k - memory, 0) : k]) for k in range(1, len(seen)))


@both
def test_a_callback_stops_the_run_at_a_usable_design(method):
    problem = hs43()
    result = cutesolve.solve(
        problem, method, x0=[5] * 4, callback=lambda progress: progress.objective < -40
    )
    assert result.status == "user_stop" and -44 < result.objective < -40
    assert result.details["feasibility_iterations"] > 0
    assert (problem.constraints(result.x) >= 0).all()


@both
def test_constraints_given_singly_are_called_only_as_needed(method):
    problem, calls = hs43(), []

    def single(j):
        value, gradient, _ = problem.c[j]
        return NonlinearConstraint(lambda x: calls.append(j) or value(x), 0, np.inf, gradient)

    settings = {"jac": problem.gradient, "method": method, "options": {"preset": "paper"}}
    before_the_verdict = []
    singly = cutesolve.minimize(
        problem.objective,
        problem.x0,
        constraints=map(single, range(3)),
        callback=lambda x: before_the_verdict.append(len(calls)),
        **settings,
    )
    whole = NonlinearConstraint(problem.constraints, 0, np.inf, problem.jacobian)
    together = cutesolve.minimize(problem.objective, problem.x0, constraints=whole, **settings)
    assert_allclose(singly.x, together.x, atol=1e-12)
    assert singly.details["constraint_calls"] < 3 * together.details["constraint_calls"]
    assert before_the_verdict[-1] < 3 * together.details["constraint_calls"]


def test_the_constraint_that_failed_is_tested_first_at_the_next_trial():
    calls = []

    def single(j, radius):
        def value(x):
            calls.append((j, x[0]))
            return x[0] ** 4 - radius**4

        return NonlinearConstraint(value, -np.inf, 0, lambda x: 4 * x**3)

    cutesolve.minimize(
        lambda x: -x[0],
        [0.0],
        jac=lambda x: [-1.0],
        method="fsqp-al",
        constraints=[single(0, 9), single(1, 0.05)],
        options={"preset": "paper", "maxiter": 1},
    )
    too_far = [j for j, x in calls if x > 0.05]
    assert too_far.count(0) == 1 and too_far.count(1) > 2


@both
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_constraints_scale_does_not_slow_the_run(method, scale):
    ball = quadratic([0, 0, 0], -scale, scale)
    result = cutesolve.solve(Formulas([0, 0, 0], quadratic([1, 2, 2]), [ball]), method)
    assert result.success and result.iterations < 40
    assert result.objective == pytest.approx(-3)


@both
def test_a_constraint_on_fixed_variables_leaves_the_others_free(method):
    stuck, ball = quadratic([0, 0, 0], [-1, 0, 0], 1), quadratic([0, 0, 0], -1, 3)
    problem = Formulas([1, 1, -1], quadratic([0, 1, 1]), [stuck, ball], [1, -9, -9], [1, 9, 9])
    result = cutesolve.solve(problem, method)
    assert result.success and result.objective == pytest.approx(-2)


@both
def test_linear_equations_whose_solution_is_the_origin(method):
    rows = LinearConstraint([[1, -1, 1], [-1, 1, 1], [1, 1, -1]], 0, 0)
    result = cutesolve.minimize(lambda x: 0.0, [100, -1, 2.5], method=method, constraints=rows)
    assert result.success


@needs_shared
@both
@pytest.mark.parametrize("name", ["HS46", "HS64", "HS72", "HS108", "HS111", "HS114"])
def test_problems_on_which_the_plain_method_crawls_or_sticks(name, method):
    assert cutesolve.solve(cutesolve.load(sif_path(name)), method, max_iterations=150).success


@both
def test_a_wrong_gradient_ends_as_stalled(method):
    result = cutesolve.minimize(lambda x: x @ x, [1.0, 2.0], jac=lambda x: -x, method=method)
    assert result.verdict == "stalled" and "gradients" in result.message


@both
def test_an_undefined_constraint_at_the_start_is_named(method):
    constraints = [LinearConstraint([1], -5), {"type": "ineq", "fun": lambda x: np.log(x[0])}]
    result = cutesolve.minimize(lambda x: x[0], [-1.0], method=method, constraints=constraints)
    assert result.verdict == "evaluation_error" and "constraints[1]" in result.message


@both
def test_an_infinite_constraint_gradient_on_a_bound_is_left_behind(method):
    root = NonlinearConstraint(lambda x: np.sqrt(x[0]), 0, 2, lambda x: 0.5 / np.sqrt(x))
    result = cutesolve.minimize(
        lambda x: -x[0], [0.0], method=method, bounds=[(0, None)], constraints=root
    )
    assert result.success and result.fun == pytest.approx(-4)


@both
@pytest.mark.parametrize(("n", "m"), [(501, 1), (200_000, 1), (300, 10_000)])
def test_a_large_problem_is_refused_before_any_objective_call(method, n, m):
    rows = LinearConstraint(sp.eye_array(m, n, format="csr"), 0)
    with pytest.raises(cutesolve.InputError, match=f"n = {n}.*'ip-direct'"):
        cutesolve.minimize(
            pytest.fail, np.ones(n), jac=pytest.fail, method=method, constraints=rows
        )


@both
@pytest.mark.parametrize("start", [[3, 0.5], [-4, 9], [0, 1]])
def test_an_objective_that_is_undefined_on_a_linear_inequality(method, start):
    def objective(x):
        gap = x[0] - x[1] - 3
        return x @ x - np.log(gap) if gap > 1e-12 else np.nan

    rows = LinearConstraint([[1, -1], [1, 1]], [3, 0], [np.inf, 0])
    result = cutesolve.minimize(objective, start, method=method, constraints=rows)
    assert result.success
    assert_allclose(result.x, np.array([1, -1]) * (3 + 13**0.5) / 4, atol=1e-5)


@both
@pytest.mark.parametrize("upper", [1, np.inf], ids=["on a circle", "outside it"])
def test_a_run_that_cannot_leave_its_start_stops_and_is_resumed(method, upper):
    """The constraint's gradient vanishes at the start."""
    problem = Formulas([0, 0], quadratic([0, 0], [1, 2]), [quadratic([0, 0], 1)], cl=1, cu=upper)
    result = cutesolve.solve(problem, method)
    first, second, *_ = attempts = result.details["attempts"]
    assert (first["reason"], second["purpose"]) == ("restored", "resumption")
    assert sum(each["iterations"] for each in attempts) == result.iterations
    assert result.success and result.objective == pytest.approx(1)
