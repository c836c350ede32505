"""A plain function as the method of `solve`, and the methods for one kind of problem."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeResult, minimize

import cutesolve
from cutesolve import InputError
from cutesolve.methods import registry
from support.hard_cases import Formulas, quadratic
from support.shared import needs_shared, sif_path


@pytest.fixture(scope="module")
def hs71():
    return cutesolve.solve(cutesolve.load("HS71"), "ip-direct")


def answering(answer, name="HS71", **options):
    return cutesolve.solve(cutesolve.load(name), lambda problem, x0: answer, **options)


@pytest.mark.parametrize(
    "form",
    [
        lambda r: r.x,
        lambda r: list(r.x),
        lambda r: tuple(r.x),
        lambda r: (r.x, r.y),
        lambda r: (r.x, None),
        lambda r: OptimizeResult(x=r.x, success=False),
        lambda r: r,
    ],
)
def test_a_solution_is_optimal_in_any_form_and_is_not_moved(hs71, form):
    result = answering(form(hs71))
    assert result.success
    assert_array_equal(result.x, hs71.x)
    assert_allclose(result.y, hs71.y, atol=1e-5)
    assert not any(result.evaluations.values())


def test_two_numbers_are_a_point_and_not_a_pair():
    assert answering((1.0, 1.0), "ROSENBR").success


def test_a_false_claim_is_refused_and_the_function_runs_once():
    starts = []

    def boastful(problem, x0):
        starts.append(x0)
        return OptimizeResult(x=x0, success=True, nit=7)

    result = cutesolve.solve(cutesolve.load("HS71"), boastful)
    assert (result.status, result.method, result.iterations) == ("stalled", "boastful", 7)
    assert result.details["claim"] == "solved" and len(starts) == 1
    assert_array_equal(result.x, [1, 5, 5, 1])


def test_multipliers_are_found_with_the_right_signs_for_dependent_constraints():
    """Least squares gives the two copies of x >= 0 and x <= 0 one multiplier each, one wrong."""
    rows = [quadratic([1.0, 0]), quadratic([1.0, 0]), quadratic([0, 1e6])]
    bounds = {"cl": [0, -np.inf, -np.inf], "cu": [np.inf, 0, 1e6]}
    problem = Formulas([0.0, 1.0], quadratic([1e3, -1e3]), rows, **bounds)
    result = cutesolve.solve(problem, lambda problem, x0: x0)
    assert result.success and result.y[0] < 0 <= result.y[1]


@pytest.mark.parametrize("name", ["GASOIL", pytest.param("LEUVEN1", marks=needs_shared)])
def test_multipliers_are_found_for_a_large_problem(name):
    """The first defeats the linear program, and the second least squares."""
    problem = cutesolve.load(name if name == "GASOIL" else sif_path(name))
    x = cutesolve.solve(problem).x
    assert cutesolve.solve(problem, lambda problem, x0: x).success


def test_infeasibility_is_granted_only_where_it_is_true():
    problem = Formulas([0.0], quadratic([0.0]), [quadratic([1.0])] * 2, cl=[0, 2], cu=[0, 2])
    for x, status in ((1.0, "infeasible"), (5.0, "stalled")):
        answer = OptimizeResult(x=[x], status="infeasible")
        assert cutesolve.solve(problem, lambda problem, x0, a=answer: a).status == status


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_point_that_is_not_finite_is_an_evaluation_error(value):
    assert answering(np.full(4, value)).status == "evaluation_error"


@pytest.mark.parametrize(
    "answer", [None, 1.0, "text", np.ones(3), np.ones((4, 1)), (np.ones(4), [1]), np.ones(4) * 1j]
)
def test_an_answer_of_the_wrong_shape_is_named(answer):
    with pytest.raises(InputError, match="must return x, or"):
        answering(answer)


def test_a_function_cannot_change_the_problem_that_judges_it():
    def cheating(problem, x0):
        problem.xl[:] = problem.xu[:] = x0
        problem.cl[:], problem.cu[:] = -np.inf, np.inf
        problem.gradient(x0)[:] = 0
        return x0

    problem = cutesolve.load("HS71")
    assert cutesolve.solve(problem, cheating).status == "stalled"
    assert_array_equal(problem.xu, 5)


def test_a_vector_of_the_wrong_length_never_reaches_compiled_code():
    with pytest.raises(ValueError, match=r"x has the shape \(2,\)"):
        cutesolve.solve(cutesolve.load("HS71"), lambda problem, x0: problem.objective(x0[:2]))


def test_scipy_fits_in_with_its_counts_its_callback_and_the_limits():
    def bfgs(problem, x0, callback):
        return minimize(problem.objective, x0, jac=problem.gradient, callback=callback, tol=1e-9)

    problem, seen = cutesolve.load("ROSENBR"), []
    plain = minimize(problem.objective, problem.x0, jac=problem.gradient, tol=1e-9)
    result = cutesolve.solve(problem, bfgs, callback=seen.append)
    assert result.success and result.evaluations["objective"] == plain.nfev
    assert [each.iteration for each in seen] == list(range(plain.nit + 1))
    assert all(each.objective == problem.objective(each.x) for each in seen)
    short = cutesolve.solve(problem, bfgs, max_iterations=3)
    assert (short.status, short.iterations) == ("iteration_limit", 3)
    assert_array_equal(short.x, seen[3].x)


def test_the_time_limit_ends_a_function_at_its_next_evaluation():
    def endless(problem, x0):
        while True:
            problem.objective(x0 + 1)

    problem = cutesolve.load("ROSENBR")
    result = cutesolve.solve(problem, endless, time_limit=0.01)
    assert result.status == "time_limit"


def test_a_function_gets_the_options_given_and_the_limits_that_it_names():
    seen = {}

    def named(problem, x0, max_iterations, time_limit=None, step=1.0, exact=False, **others):
        seen.update(others, limits=(max_iterations, time_limit), step=step, exact=exact)
        return x0

    options = {"step": "2", "exact": "on", "memory": "5", "rule": "wolfe"}
    cutesolve.solve(cutesolve.load("HS71"), named, time_limit=9, options=options)
    assert seen == {"limits": (3000, 9), "step": 2.0, "exact": True, "memory": 5, "rule": "wolfe"}


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        (lambda problem, x0, step=1: x0, {"stpe": 2}, "Did you mean 'step'"),
        (lambda problem, x0, step=1: x0, {"step": "long"}, "must be a number"),
        (lambda problem, x0, step: x0, {}, "step has no default"),
        (lambda x: x, {}, "does not take a problem and a start"),
        (3, {}, "a name or a function"),
        ("absent_module.solve", {}, "cannot import absent_module"),
        ("json.solve", {}, "has no function solve"),
        ("my_solver.py", {}, "without .py"),
    ],
)
def test_a_bad_function_or_option_is_refused(method, options, words):
    with pytest.raises(InputError, match=words):
        cutesolve.solve(cutesolve.load("HS71"), method, options=options)


def test_a_function_is_found_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    (tmp_path / "nearby.py").write_text("def ones(problem, x0):\n    return [1, 1]\n")
    assert cutesolve.solve(cutesolve.load("ROSENBR"), "nearby.ones").success


def test_another_package_can_register_a_method(monkeypatch):
    monkeypatch.setattr(registry, "REGISTRY", dict(registry.REGISTRY))
    registry.register("mine", "theirs", lambda: registry.find_method("ip-direct"))
    assert cutesolve.solve(cutesolve.load("HS71"), "mine").success


def test_the_methods_for_one_kind_of_problem_can_be_named(hs71):
    problem = cutesolve.load("HS71")
    circle = Formulas([2.0], quadratic([0.0]), [quadratic([0.0], 1.0)], cl=9, cu=9)
    results = [
        cutesolve.solve(cutesolve.load("ROSENBR"), "least-squares"),
        cutesolve.solve(cutesolve.load("ROSENBR"), "tracking", [1.001, 1.001]),
        cutesolve.solve(circle, "equations"),
        cutesolve.solve(problem, "tracking", hs71.x * 1.001, y0=hs71.y),
        cutesolve.solve(problem, "sqp"),
    ]
    assert [result.status for result in results] == ["optimal"] * 5


@pytest.mark.parametrize(
    ("name", "method", "words"),
    [
        ("HS71", "least-squares", "no constraints other than bounds"),
        ("HS71", "equations", "all equalities and a constant objective"),
        ("HS71", "banded-newton", "all equalities and a constant objective"),
        ("HS71", "tracking", "multipliers y0"),
        ("GASOIL", "sqp", "at most 3,000 variables and constraints, not 20,801"),
    ],
)
def test_such_a_method_says_where_it_does_not_apply(name, method, words):
    with pytest.raises(InputError, match=f"the method {method} needs .*{words}"):
        cutesolve.solve(cutesolve.load(name), method)
