import math

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import (
    BFGS,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import cutesolve
from cutesolve import InputError, minimize
from cutesolve.fronts.scipy.conversion import scipy_problem
from cutesolve.methods.registry import FAMILIES

START = [-1.2, 1]
CENTRE = np.array([2.0, 2.0, -3.0])


def distance(x):
    return (x - CENTRE) @ (x - CENTRE)


def through_scipy(*arguments, **keywords):
    return scipy.optimize.minimize(*arguments, method=cutesolve.scipy_method, **keywords)


both_entries = pytest.mark.parametrize("run", [minimize, through_scipy])


@both_entries
@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": "3-point"},
        {"jac": "5-point"},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hess": lambda x: sp.coo_matrix(rosen_hess(x))},
        {"jac": rosen_der, "hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"jac": rosen_der, "hessp": rosen_hess_prod},
        {"jac": rosen_der, "hess": "2-point"},
        {"jac": rosen_der, "hess": BFGS()},
    ],
)
def test_every_way_to_give_derivatives(run, derivatives, capfd):
    result = run(rosen, START, **derivatives)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.verdict) == (True, 0, "optimal")
    assert_allclose(result.x, 1, atol=1e-4)
    assert capfd.readouterr() == ("", "")


@both_entries
def test_jac_true_with_args_and_careless_arrays(run):
    out, calls = np.zeros(3), []

    def both(x, centre):
        calls.append(0)
        x -= centre
        out[:] = 2 * x
        return x @ x, out

    result = run(both, (0, 0, 0), args=(CENTRE,), jac=True)
    assert_allclose(result.x, CENTRE, atol=1e-6)
    assert len(calls) <= result.nfev + 2


def test_scalars_and_integers():
    result = minimize(lambda x, a: (x - a) ** 2, 0, args=3, jac=lambda x, a: 2 * (x[0] - a))
    assert_allclose(result.x, [3], atol=1e-6)
    assert isinstance(result.fun, float)


def test_nfev_is_the_number_of_calls():
    calls = []
    assert minimize(lambda x: calls.append(0) or rosen(x), START).nfev == len(calls)


@pytest.mark.parametrize(
    "bounds",
    [
        Bounds(-1, 1),
        Bounds([-np.inf, -np.inf, -1], [1, 1, np.inf]),
        [(None, 1), (None, np.array([1])), (-1, None)],
        np.array([[-1, 1]] * 3),
        [(-1, 1)],
    ],
)
def test_every_way_to_give_bounds(bounds):
    assert_allclose(minimize(distance, np.zeros(3), bounds=bounds).x, [1, 1, -1], atol=1e-5)


def test_the_solution_lies_exactly_on_its_active_bounds():
    assert minimize(distance, np.zeros(3), bounds=Bounds(-1, 1)).x.tolist() == [1, 1, -1]


def test_a_function_that_is_undefined_on_its_bound_keeps_its_interior_solution():
    def jac(x):
        return 1 + 0 * math.log(x[0])

    result = minimize(lambda x: x[0], [1], jac=jac, bounds=[(0, 2)], method="ip-direct")
    assert result.success
    assert 0 < result.x[0] < 1e-6


def squares(x):
    return x[0] ** 2 + x[1] ** 2


def squares_jac(x):
    return np.array([[2 * x[0], 2 * x[1], 0]])


@pytest.mark.parametrize(
    "disc",
    [
        {"type": "ineq", "fun": lambda x, r: r - squares(x), "args": [2]},
        {"type": "INEQ", "fun": lambda x: 2 - squares(x), "jac": lambda x: -squares_jac(x)[0]},
        NonlinearConstraint(squares, 0, 2, finite_diff_jac_sparsity=[[1, 1, 0]]),
        NonlinearConstraint(squares, -np.inf, 2, lambda x: sp.csc_array(squares_jac(x))),
        NonlinearConstraint(squares, -np.inf, 2, lambda x: aslinearoperator(squares_jac(x))),
        NonlinearConstraint(squares, -np.inf, 2, squares_jac, lambda x, v: v * np.diag([2, 2, 0])),
    ],
)
def test_every_way_to_give_constraints(disc):
    plane = LinearConstraint(sp.csr_array([[0, 0, 1]]), -1, -1)
    result = minimize(
        distance, [0, 0, 0], jac=lambda x: 2 * (x - CENTRE), constraints=(disc, plane)
    )
    assert result.success
    assert_allclose(result.x, [1, 1, -1], atol=1e-5)
    assert_allclose(np.abs(result.v), [[1], [4]], atol=1e-4)


@pytest.mark.parametrize("method", FAMILIES)
def test_multipliers_have_the_signs_that_scipy_gives_them(method):
    constraints = [
        {"type": "ineq", "fun": lambda x: 2 - squares(x)},
        LinearConstraint([0, 0, 1], -1, -1),
    ]
    result = minimize(
        distance, [0, 0, -1], method=method, jac=lambda x: 2 * (x - CENTRE), constraints=constraints
    )
    assert_allclose(result.y, [-1, -4], atol=1e-4)
    assert_allclose(result.multipliers, [4, 1], atol=1e-4)
    assert_allclose(result.jac, [-2, -2, 4], atol=1e-4)


def test_a_fixed_variables_multiplier_is_unknown_to_differences():
    bounds = [(None, 1), (0, 0), (None, None)]
    assert_allclose(minimize(distance, [0, 0, 0], bounds=bounds).z, [2, np.nan, 0], atol=1e-4)


@pytest.mark.parametrize("n", [5, 300])
def test_a_missing_part_of_the_hessian_is_differenced_within_the_bounds(n):
    def jac(x):
        assert (x >= 1).all()
        return 3 * x**2

    cubes = {"type": "eq", "fun": lambda x: np.sum(x**3), "jac": jac}
    x, v = np.ones(n), np.cos(np.arange(n))
    problem = scipy_problem(rosen, x, (), rosen_der, rosen_hess, None, Bounds(1), cubes)
    expected = 0.5 * rosen_hess_prod(x, v) + 2 * 6 * v
    assert problem.derivatives.hessian == (n == 5)
    assert_allclose(problem.hessian_product(x, np.array([2.0]), v, 0.5), expected, atol=1e-5)


@both_entries
def test_each_style_of_callback(run):
    points, values = [], []
    result = run(rosen, START, callback=points.append)
    assert len(points) == result.nit
    assert_allclose(points[-1], result.x)

    def new_style(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 3:
            raise StopIteration

    stopped = run(rosen, START, callback=new_style)
    assert (stopped.status, stopped.nit, stopped.success) == (99, 3, False)
    assert_allclose(stopped.fun, values[-1])
    assert run(rosen, START, callback=lambda xk, state: state.nit == 2).nit == 2


@both_entries
def test_options_and_tol_take_effect(run, capsys):
    limited = run(rosen, START, options={"maxiter": 2, "disp": True})
    assert (limited.nit, limited.status) == (2, 1)
    assert "".join(capsys.readouterr())
    assert run(rosen, START, options={"time_limit": 0}).verdict == "time_limit"
    quartic = {"jac": lambda x: 4 * x**3, "hess": lambda x: 12 * x**2}
    loose, tight = (run(lambda x: x**4, [1], tol=tol, **quartic) for tol in (1e-5, 1e-12))
    assert tight.nit > loose.nit


def test_scipys_names_and_options_are_understood():
    with pytest.warns(OptimizeWarning, match="ignores the option 'eps'"):
        result = minimize(rosen, START, method="SLSQP", options={"ftol": 1e-9, "eps": 1e-7})
    assert result.success
    assert through_scipy(rosen, START, options={"method": "al-tr"}).method == "al-tr"


@pytest.mark.parametrize("jac", [None, rosen_der, "trace"])
@pytest.mark.parametrize(
    "given", [{"tol": 0}, {"options": {"ftol": 0}}, {"options": {"gtol": 0.0, "ftol": 0}}]
)
def test_a_tolerance_of_zero_asks_for_all_the_accuracy_there_is(given, jac):
    result = minimize(rosen, START, jac=jac, constraints=LinearConstraint([1, 1], ub=9), **given)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


def test_a_tolerance_of_zero_leaves_the_other_in_force():
    loose = minimize(rosen, START, jac=rosen_der, options={"ftol": 1e-3})
    both = minimize(rosen, START, jac=rosen_der, options={"ftol": 1e-3, "gtol": 0})
    assert both.x.tolist() == loose.x.tolist()


@pytest.mark.parametrize(
    "option, words",
    [
        ("maxiters", "Unknown solver options: maxiters.*Did you mean 'maxiter'"),
        ("mesg_num", "ignores the option"),
        ("subproblem_maxiter", "ignores the option"),
    ],
)
def test_an_option_that_is_not_used_gets_a_warning(option, words):
    with pytest.warns(OptimizeWarning, match=words) as caught:
        assert minimize(rosen, START, options={option: 5}).success
    assert caught[0].filename == __file__


@pytest.mark.parametrize("options", [{"disp": -1}, {"disp": 0}, {"verbose": -1}, {"disp": None}])
def test_a_level_of_output_that_is_not_positive_prints_nothing(options, capsys):
    minimize(rosen, START, options=options)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("jac", [None, "trace"])
@pytest.mark.parametrize("style", ["result", "pair", "optional", "any", "raising"])
def test_trust_constrs_callback_sees_its_state_and_stops_it(style, jac):
    states = []

    def note(state):
        states.append(state)
        return state.nit == 2

    callback = {
        "result": lambda intermediate_result: note(intermediate_result),
        "pair": lambda xk, state: note(state),
        "optional": lambda xk, state=None: note(state),
        "any": lambda *seen: note(seen[1]),
        "raising": lambda xk, state: note(state) and next(iter(())),
    }[style]
    model = {"constraints": NonlinearConstraint(np.prod, -9, 0.5), "bounds": [(-2, 0.6)] * 2}
    result = minimize(rosen, START, (), "trust-constr", jac, callback=callback, **model)
    assert (result.status, result.verdict, result.nit) == (3, "user_stop", 2)
    state = states[-1]
    assert_allclose(state.grad, rosen_der(state.x), rtol=1e-4, atol=1e-4)
    assert_allclose(np.concatenate(state.constr), [state.x.prod(), *state.x])
    terms = [jacobian.T @ v for jacobian, v in zip(state.jac, state.v, strict=True)]
    assert_allclose(state.lagrangian_grad, state.grad + sum(terms), atol=1e-9)
    assert 0 < states[0].nfev <= state.nfev <= result.nfev and 0 < state.njev <= result.njev


def test_other_methods_take_no_notice_of_what_that_callback_returns():
    assert minimize(rosen, START, method="BFGS", callback=lambda intermediate_result: True).success


def test_keep_feasible_is_not_dropped_in_silence():
    with pytest.warns(OptimizeWarning, match="fsqp-al"):
        minimize(rosen, [0, 0], constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True))


def test_an_infeasible_model_names_the_constraints():
    constraints = [
        LinearConstraint(np.eye(2), [-9, 3]),
        {"type": "ineq", "fun": lambda x: 2 - x[1]},
    ]
    result = minimize(lambda x: x @ x, [0, 0], constraints=constraints)
    assert result.verdict == "infeasible"
    names = {name for name, _ in result.certificate.most_violated}
    assert names == {"constraints[0][1]", "constraints[1]"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": [0, np.nan]}, r"x0\[1\] is nan"),
        ({"x0": np.ones((2, 2))}, r"x0 has shape \(2, 2\)"),
        ({"x0": []}, "x0 is empty"),
        ({"fun": 3}, "fun must be a function"),
        ({"fun": lambda x: x}, r"fun has shape \(2,\), expected a scalar"),
        ({"jac": True}, "value and its gradient"),
        ({"jac": lambda x: [1]}, r"jac has shape \(1,\), expected \(2,\)"),
        ({"jac": "2point"}, "Did you mean '2-point'"),
        ({"hess": np.eye(2)}, "hess must be a function"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs, expected 2"),
        ({"bounds": [0, 1]}, "pair for each variable"),
        ({"bounds": [(0, 1), (2, 1)]}, r"lower bounds\[1\] = 2.0 is above"),
        ({"bounds": Bounds([0, 0, 0])}, r"bounds.lb has shape \(3,\)"),
        ({"constraints": rosen}, r"constraints\[0\] must be a dict"),
        ({"constraints": {"type": "inequal", "fun": sum}}, "Did you mean 'ineq'"),
        ({"constraints": {"type": "eq"}}, r"constraints\[0\]\['fun'\] must be a function"),
        ({"constraints": {"type": "eq", "fun": sum, "jacobian": sum}}, "Did you mean 'jac'"),
        ({"constraints": {"type": "eq", "fun": sum, "jac": np.diag}}, r"\['jac'\] has shape"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, r"\[0\].A has shape \(1, 3\)"),
        ({"constraints": LinearConstraint([[1, 1], [1, np.nan]], 0)}, "row 1 of"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], 1)}, r"\[0\].lb has shape \(2,\)"),
        ({"method": "ip-direkt"}, "Did you mean 'ip-direct'"),
        ({"tol": -1}, "tol must be a number"),
        ({"callback": 1}, "callback must be a function"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        minimize(**{"fun": rosen, "x0": START} | arguments)
