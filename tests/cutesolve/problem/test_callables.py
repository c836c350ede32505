from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import cutesolve
from cutesolve import InputError, from_callables
from cutesolve.methods.registry import FAMILIES

N = 6
FIRST = {
    "gradient": lambda x: 4 * (x - 2) ** 3,
    "jacobian": lambda x: sp.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=(N - 1, N)),
}


def diagonal(x, y, weight):
    return weight * 12 * (x - 2) ** 2 + 2 * (np.append(y, 0) + np.append(0, y))


DERIVATIVES = {
    "none": {},
    "patterns": {"jacobian_sparsity": FIRST["jacobian"](np.ones(N)), "hessian_sparsity": np.eye(N)},
    "first": FIRST,
    "hessian pattern": FIRST | {"hessian_sparsity": np.eye(N)},
    "products": FIRST | {"hessian_product": lambda x, y, v, w: diagonal(x, y, w) * v},
    "exact": FIRST | {"hessian": lambda x, y, w: sp.diags_array(diagonal(x, y, w))},
}


def discs(**arguments):
    """Neighbouring variables lie in a disc, which holds each at 1."""
    stated = {"constraints": lambda x: x[:-1] ** 2 + x[1:] ** 2, "cu": 2} | arguments
    return from_callables(lambda x: np.sum((x - 2) ** 4), np.linspace(0.1, 0.6, N), **stated)


@pytest.mark.parametrize("derivatives", DERIVATIVES)
def test_any_set_of_derivatives_gives_the_solution(derivatives, capfd):
    result = cutesolve.solve(discs(**DERIVATIVES[derivatives]))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)
    assert ("differences" in result.message) == (derivatives in ("none", "patterns"))
    assert capfd.readouterr() == ("", "")


def test_evaluations_include_the_calls_for_differences():
    calls = []
    result = cutesolve.solve(from_callables(lambda x: calls.append(0) or x @ x, np.ones(5)))
    assert result.evaluations["objective"] == len(calls)


def test_bounds_and_captured_data_may_change_between_solves():
    centre = np.array([3.0])
    problem = from_callables(lambda x: (x - centre) ** 2, [3], xu=5)
    assert_allclose(cutesolve.solve(problem).x, 3, atol=1e-5)
    centre[0] = 4
    assert problem.objective(np.array([3.0])) == 1
    assert_allclose(cutesolve.solve(problem).x, 4, atol=1e-5)
    problem.xu[0] = 3.5
    assert_allclose(cutesolve.solve(problem).x, 3.5, atol=1e-5)


def iterates(problem, method, start):
    seen = []
    x0 = start * np.linspace(0.1, 0.6, N)
    cutesolve.solve(problem, method, x0, callback=lambda at: seen.append(at.x), max_iterations=12)
    return np.array(seen)


@pytest.mark.parametrize("method", FAMILIES)
@pytest.mark.parametrize("derivatives", ["none", "exact"])
def test_threads_that_share_a_problem_repeat_the_serial_iterates(derivatives, method):
    problem, starts = discs(**DERIVATIVES[derivatives]), [1.0, -1.0, 0.5]
    serial = [iterates(problem, method, start) for start in starts]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda start: iterates(problem, method, start), 2 * starts))
    assert len(serial[0]) > 2
    for found, expected in zip(together, 2 * serial, strict=True):
        assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cu": None}, "give cl, cu or both"),
        ({"cu": [1, 2]}, r"cu has shape \(2,\), expected \(5,\)"),
        ({"constraints": None}, "need constraints"),
        ({"gradient": "centrall"}, "Did you mean 'central'"),
        ({"gradient": np.ones(N)}, "gradient must be a function, not ndarray"),
        ({"jacobian_sparsity": np.eye(N)}, r"jacobian_sparsity has shape \(6, 6\)"),
        ({"linear": [0, 1, 2, 3, 4]}, "linear must hold True or False"),
        ({"constraint_names": ["a"]}, "has 1 name, expected 5"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        discs(**arguments)
