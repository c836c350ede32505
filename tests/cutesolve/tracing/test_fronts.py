"""Tracing through `minimize`, `minimax` and `from_callables`."""

import pickle
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cutesolve
from cutesolve import Parameter
from cutesolve.methods.registry import FAMILIES
from support.derivatives import assert_exact_derivatives

HS71 = [1, 4.7429996, 3.8211500, 1.3794083]


def hs71(x, k=3):
    return x[0] * x[3] * x[:k].sum() + x[2]


def untraceable_sphere(x):
    return float(x @ x) - 40


@pytest.mark.parametrize("method", FAMILIES)
def test_every_method_solves_a_traced_model(method):
    constraints = [
        {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": (25,)},
        NonlinearConstraint(lambda x: x @ x, 40, 40),
        LinearConstraint(sp.eye_array(2, 4), 0, 10),
    ]
    result = cutesolve.minimize(
        hs71, [1, 5, 5, 1], 3, method, "trace", bounds=[(1, 5)] * 4, constraints=constraints
    )
    assert result.success and [len(v) for v in result.v] == [1, 1, 2, 4]
    assert_allclose(result.x, HS71, atol=1e-4)


@pytest.mark.parametrize("jac", ["trace", None])
def test_a_constraint_with_its_own_derivative_is_not_traced(jac):
    constraints = [
        NonlinearConstraint(np.prod, 25, np.inf, jac="trace"),
        {"type": "eq", "fun": untraceable_sphere, "jac": lambda x: 2 * x},
    ]
    result = cutesolve.minimize(
        hs71, [1, 5, 5, 1], jac=jac, bounds=[(1, 5)] * 4, constraints=constraints
    )
    assert result.success and (result.nhev > 0 or jac is None)
    assert_allclose(result.x, HS71, atol=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        {"gradient": "trace", "constraints": untraceable_sphere, "jacobian": lambda x: 2 * x},
        {"constraints": lambda x: x @ x - 40, "jacobian": "trace"},
    ],
)
def test_from_callables_traces_one_function_alone(given):
    p = cutesolve.from_callables(np.sum, [1.0, -2.0], cl=0, cu=0, **given)
    assert_allclose(cutesolve.solve(p).x, [-(20**0.5)] * 2, rtol=1e-6)


def test_without_the_request_functions_get_plain_arrays():
    seen = set()
    cutesolve.minimize(lambda x: seen.add(type(x)) or x @ x, [1.0])
    assert seen == {np.ndarray}


@pytest.mark.parametrize("method", ["fsqp-al", "fsqp-nl", "ip-direct"])
@pytest.mark.parametrize("listed", [False, True])
def test_minimax(method, listed):
    funs = [
        lambda x: x[0] ** 2 + x[1] ** 4,
        lambda x: (2 - x[0]) ** 2 + (2 - x[1]) ** 2,
        lambda x: 2 * np.exp(x[1] - x[0]),
    ]
    given = funs if listed else lambda x: [fun(x) for fun in funs]
    room = {"type": "ineq", "fun": lambda x: 9 - x @ x}
    result = cutesolve.minimax(given, [2.0, 2.0], method=method, jac="trace", constraints=room)
    assert result.success and result.fun == pytest.approx(1.9522245, abs=1e-5)


def test_the_epigraph_of_a_traced_model_has_exact_derivatives():
    from cutesolve.fronts.scipy.minimax import minimax_problem

    p = minimax_problem(lambda x: np.sin(x) * x[::-1], [1.0, 2.0, 3.0], jac="trace", absolute=True)
    assert p.derivatives.hessian
    assert_exact_derivatives(p, p.x0)
    assert cutesolve.minimax([lambda x: (x[0] - 3) ** 2], [0.0], jac="trace").x == pytest.approx(3)


def test_the_patterns_are_sparse_and_linear_rows_are_found():
    def rows(x):
        return np.concatenate([np.diff(x) / 0.1 - 3, x[1:] * x[:-1], np.eye(2, 50) @ x])

    p = cutesolve.from_callables(
        lambda x: np.linalg.norm(x**2 - 1) ** 2,
        np.ones(50),
        gradient="trace",
        constraints=rows,
        cl=0,
    )
    assert p.linear.tolist() == [True] * 49 + [False] * 49 + [True] * 2
    assert (p.jacobian(p.x0).nnz, p.hessian(p.x0, np.ones(p.m)).nnz) == (4 * 49 + 2, 50 + 2 * 49)
    assert_allclose(p.gauss_newton(p.x0).toarray(), 8 * np.eye(50))


def test_slices_make_no_object_for_each_variable():
    def count_blocks(x):
        y = np.sum(np.sin(x[1:] * x[:-1]) + np.cumsum(x)[1:])
        blocks.append(len(tracemalloc.take_snapshot().traces))
        return y

    blocks = []
    cutesolve.from_callables(np.sum, np.ones(3), gradient="trace")
    tracemalloc.start()
    try:
        cutesolve.from_callables(count_blocks, np.ones(50_000), gradient="trace")
    finally:
        tracemalloc.stop()
    assert blocks[1] < 1000


def test_a_hessian_that_is_too_large_is_solved_with_products():
    target = np.linspace(0, 1, 20_000)
    result = cutesolve.minimize(
        lambda x: np.sum((x - target) ** 2) + np.exp(x.mean()), 0 * target, jac="trace"
    )
    assert result.success and result.nhev > 0
    assert_allclose(target - result.x, np.exp(result.x.mean()) / 40_000, atol=1e-6)


def test_parameters_change_the_model_without_another_trace():
    target, matrix, scale = Parameter([1.0, 2.0]), Parameter(np.eye(2)), Parameter(1)
    swap, traces = sp.csr_array([[0, 1.0], [1, 0]]), []

    def cost(x):
        traces.append(not isinstance(x, np.ndarray))
        return np.sum((matrix @ x - np.exp(scale - 1) * (swap @ target)) ** 2) + target.value[0]

    p = cutesolve.from_callables(
        cost, [0, 0], gradient="trace", constraints=lambda x: scale * x[0] - target.sum(), cu=0
    )
    assert p.linear.all()
    assert_allclose(cutesolve.solve(p).x, [2, 1], atol=1e-6)
    target.value = [3, 4]
    assert_allclose(cutesolve.solve(p).x, [4, 3], atol=1e-6)
    target[0] = 5
    matrix.value *= 2
    result = cutesolve.solve(p)
    assert_allclose([*result.x, result.objective], [2, 2.5, 5], atol=1e-6)
    scale += 1
    assert p.constraints(np.ones(2)) == [-7] and sum(traces) == 1
    with pytest.raises(cutesolve.InputError, match=r"shape \(2,\), not \(3,\)"):
        target.value = [1, 2, 3]


def test_a_parameter_is_an_array_to_untraced_code():
    p = Parameter([1.0, 2.0])
    result = cutesolve.minimize(lambda x, p: np.sum((x - p) ** 2) + p @ p, [0, 0], args=(p,))
    assert_allclose([*result.x, result.fun], [1, 2, 5], atol=1e-6)
    assert np.concatenate([p, p]).tolist() == [*p, *p] and float(Parameter(2)) == 2


def test_a_traced_problem_can_be_pickled():
    p = cutesolve.from_callables(hs71, np.ones(4), gradient="trace")
    assert_allclose(pickle.loads(pickle.dumps(p)).gradient(p.x0), [4, 1, 2, 3])


@pytest.mark.parametrize("method", ["auto", "ip-direct", "al-ls", "slcp", "fsqp-al"])
def test_a_solver_follows_parameters_in_linear_rows(method):
    normal, traces = Parameter([1.0, 0.0, 2.0]), []

    def plane(x):
        traces.append(not isinstance(x, np.ndarray))
        return normal @ x

    p = cutesolve.from_callables(
        lambda x: x @ x, np.ones(3), gradient="trace", constraints=plane, cl=1, cu=1
    )
    solver = cutesolve.Solver(p, method)
    for values in ([1.0, 0.0, 2.0], [1.0, 0.1, 2.0], [0.0, -3.0, 0.0]):
        normal.value = values
        result = solver.solve()
        assert result.success and sum(traces) == 1
        assert_allclose(result.x, normal / (normal @ normal), atol=1e-5)


def test_tracing_leaves_numpy_and_the_function_as_they_are():
    def cost(x):
        cost.calls += 1
        seen.append(type(sys.modules["numpy"].array) is type(len))
        return countdown(np.array([x[0], 1.0], float), 2)

    def countdown(x, depth):
        return countdown(np.sin(x), depth - 1) if depth else x.sum()

    cost.calls, seen = 0, []
    cutesolve.from_callables(cost, [1.0], gradient="trace")
    assert all(seen) and cost.calls == len(seen)
