import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cutesolve
from cutesolve.fronts.scipy.minimax import minimax_problem
from cutesolve.methods.registry import FAMILIES

CB2 = [
    lambda x: x[0] ** 2 + x[1] ** 4,
    lambda x: (2 - x[0]) ** 2 + (2 - x[1]) ** 2,
    lambda x: 2 * np.exp(x[1] - x[0]),
]
CB2_GRADIENTS = [
    lambda x: [2 * x[0], 4 * x[1] ** 3],
    lambda x: 2 * (x - 2),
    lambda x: 2 * np.exp(x[1] - x[0]) * np.array([-1, 1]),
]
POINTS = np.linspace(0, 1, 21)


def all_of(functions):
    return lambda x: [function(x) for function in functions]


def line_error(x, power):
    return x[0] + x[1] * POINTS - POINTS**power


@pytest.mark.parametrize("method", FAMILIES)
def test_every_method_solves_the_same_call(method):
    result = cutesolve.minimax(CB2, [1, -0.1], method=method, jac=CB2_GRADIENTS)
    assert result.success
    assert result.fun == pytest.approx(1.9522245, abs=1e-5) and result.fun == max(result.funs)
    assert_allclose(result.weights @ all_of(CB2_GRADIENTS)(result.x), 0, atol=1e-4)
    assert result.weights.sum() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("funs", "jac"),
    [
        (CB2, None),
        (iter(CB2), "3-point"),
        (CB2, [CB2_GRADIENTS[0], None, None]),
        (all_of(CB2), None),
        (all_of(CB2), all_of(CB2_GRADIENTS)),
        (lambda x: (all_of(CB2)(x), all_of(CB2_GRADIENTS)(x)), True),
        ([CB2[0], all_of(CB2[1:])], None),
    ],
)
def test_the_ways_to_give_the_objectives(funs, jac):
    result = cutesolve.minimax(funs, [2, 2], jac=jac)
    assert result.success and result.fun == pytest.approx(1.95222449, abs=1e-8)
    assert result.x.shape == result.z.shape == (2,) and result.funs.shape == (3,)


@pytest.mark.parametrize("method", ["fsqp-al", "fsqp-nl", "ip-direct"])
def test_the_best_line_to_a_parabola_has_alternating_errors(method):
    result = cutesolve.minimax(line_error, [0, 0], (2,), method, absolute=True)
    assert result.success
    assert_allclose([*result.x, result.fun], [-1 / 8, 1, 1 / 8], atol=1e-6)
    assert_allclose(result.weights[[0, 10, 20]], [-0.25, 0.5, -0.25], atol=1e-4)


@pytest.mark.parametrize("method", ["fsqp-al", "fsqp-nl", "ip-direct"])
def test_bounds_and_constraints_have_their_multipliers(method):
    result = cutesolve.minimax(
        [lambda x: -x[0] - x[2], lambda x: -x[1] - x[2]],
        [3, -2, 0, 5],
        method=method,
        bounds=[(None, None), (None, None), (None, 2), (None, None)],
        constraints=[
            NonlinearConstraint(lambda x: x[:2] @ x[:2], -np.inf, 2),
            {"type": "eq", "fun": lambda x: x[3] - x[0] ** 2},
            LinearConstraint([1, 1, 1, 1], ub=20),
        ],
    )
    assert result.success
    assert_allclose([*result.x, result.fun], [1, 1, 2, 1, -3], atol=1e-5)
    assert_allclose(result.y, [0.25, 0, 0], atol=1e-4)
    assert_allclose(result.v[-1], [0, 0, 1, 0], atol=1e-4)


def test_large_objectives_are_judged_relative_to_their_size():
    result = cutesolve.minimax(lambda x: 1e6 * np.array(all_of(CB2)(x)), [2, 2])
    assert result.success and result.fun == pytest.approx(1952224.49)


def test_a_single_objective_keeps_the_guarantee():
    def root(x):
        assert x[0] ** 3 >= 1
        return x[0]

    cube = {"type": "ineq", "fun": lambda x: x[0] ** 3 - 1}
    result = cutesolve.minimax([root], [0.5], constraints=cube)
    assert result.success
    assert_allclose(result.funs, [1])


def test_objectives_given_singly_are_called_only_as_needed():
    calls = []
    funs = [lambda x, f=f: calls.append(f) or f(x) for f in CB2]
    result = cutesolve.minimax(
        funs, [1, -0.1], jac=CB2_GRADIENTS, tol=5e-6, options={"preset": "paper"}
    )
    assert result.details["objective_calls"] == 30  # as in Table 2 of the guide
    assert result.nfev == len(calls)
    assert len({calls.count(f) for f in CB2}) > 1


def test_each_style_of_callback_sees_only_the_users_variables():
    def by_name(intermediate_result):
        assert intermediate_result.fun == pytest.approx(max(all_of(CB2)(intermediate_result.x)))
        seen.append(intermediate_result.x)
        raise StopIteration

    seen = []
    for callback in (by_name, lambda x, state: seen.append(x) or True):
        seen.clear()
        result = cutesolve.minimax(CB2, [2, 2], callback=callback)
        assert result.verdict == "user_stop"
        assert_allclose(seen, [result.x])


def test_other_verdicts():
    apart = [LinearConstraint([1, 0], 3), NonlinearConstraint(lambda x: x @ x, 0, 1)]
    assert cutesolve.minimax(CB2, [2, 2], constraints=apart).verdict == "infeasible"
    assert cutesolve.minimax(lambda x: [x[0], 2 * x[0]], [1]).verdict == "unbounded"
    undefined = cutesolve.minimax([CB2[0], lambda x: np.log(x[0])], [-1, 1])
    assert undefined.verdict == "evaluation_error" and "funs[1]" in undefined.message


def test_the_epigraph_form_has_consistent_derivatives():
    problem = minimax_problem(
        line_error, [3, 400], (2,), None, None, LinearConstraint([1, 2]), True
    )
    x, random = np.array([0.3, 0.4, 0.5]), np.random.default_rng(0)
    v, w, jacobian = random.normal(size=3), random.normal(size=problem.m), problem.jacobian(x)
    assert_allclose(problem.constraints(x + v) - problem.constraints(x), jacobian @ v, atol=1e-5)
    assert_allclose(problem.jacobian_product(x, v), jacobian @ v)
    assert_allclose(problem.jacobian_transpose_product(x, w), w @ jacobian)
    blocks = [problem.constraint_block(k, x) for k in range(2)]
    assert_allclose(np.concatenate(blocks), problem.constraints(x))


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ({"funs": []}, "funs must be"),
        ({"funs": 3}, "funs must be"),
        ({"funs": [CB2[0], 3]}, r"funs\[1\] must be a function"),
        ({"funs": lambda x: []}, "no values"),
        ({"funs": lambda x: "a"}, "funs"),
        ({"jac": CB2_GRADIENTS[:2]}, "each of the 3"),
        ({"jac": CB2_GRADIENTS[0]}, "each of the 3"),
        ({"jac": [lambda x: [1, 2, 3]] * 3}, r"jac\[0\]"),
        ({"x0": [1, np.nan]}, r"x0\[1\]"),
        ({"absolute": "no"}, "absolute"),
        ({"method": "fsqp"}, "Did you mean"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_input_is_named(arguments, pattern):
    with pytest.raises(cutesolve.InputError, match=pattern):
        cutesolve.minimax(**{"funs": CB2, "x0": [2, 2]} | arguments)
