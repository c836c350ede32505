import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import rosen, rosen_der, rosen_hess

from cutesolve import minimize

X0 = [1.3, 0.7, 0.8]
INVERSE = np.linalg.inv(rosen_hess(np.ones(3)))


@pytest.mark.parametrize("method", [None, "trust-constr", "ip-direct", "al-ls", "slcp", "fsqp-al"])
def test_maxiter_may_be_infinite(method):
    options = {"maxiter": np.inf}
    assert minimize(lambda x: x @ x, [1.0], method=method, options=options).success


@pytest.mark.parametrize("given", [{}, {"jac": rosen_der}, {"jac": rosen_der, "hess": rosen_hess}])
def test_bfgs_gives_the_inverse_hessian_as_an_array(given):
    result = minimize(rosen, X0, method="BFGS", **given)
    assert "hess_inv" in result
    assert result.hess_inv == pytest.approx(INVERSE, rel=1e-2 if not given else 1e-5)


def test_l_bfgs_b_gives_scipys_own_operator():
    result = pickle.loads(pickle.dumps(minimize(rosen, X0, method="L-BFGS-B", jac=rosen_der)))
    assert isinstance(result.hess_inv, scipy.optimize.LbfgsInvHessProduct)
    assert result.hess_inv.todense() == pytest.approx(INVERSE, rel=1e-5)


def test_a_large_problem_gets_few_directions_and_no_dense_matrix():
    weights = np.resize([2.0, 5.0, 9.0], 3000)
    given = {"fun": lambda x: weights @ x**2 / 2, "x0": weights, "jac": lambda x: weights * x}
    inverse = minimize(**given, method="L-BFGS-B").hess_inv
    assert inverse.sk.shape == (30, 3000)
    assert inverse @ (weights * inverse.sk[0]) == pytest.approx(inverse.sk[0], abs=1e-6)
    assert "hess_inv" not in minimize(**given, method="BFGS")


def test_the_inverse_is_measured_within_the_bounds_and_stays_definite():
    def fun(x):
        assert x[0] >= 0
        return x[0] + 2 * x[1] ** 2 + 0 * x[2]

    result = minimize(fun, [1, 1, 1], method="L-BFGS-B", bounds=[(0, 2), (-2, 2), (None, None)])
    assert np.diag(result.hess_inv.todense())[:2] == pytest.approx([1, 0.25], rel=1e-3)
    assert np.linalg.eigvalsh(result.hess_inv.todense()).min() > 0


def test_without_a_method_the_inverse_costs_nothing_until_it_is_read():
    calls = []
    result = minimize(lambda x: calls.append(x) or rosen(x), X0)
    assert len(calls) == result.nfev
    assert type(pickle.loads(pickle.dumps(result))) is scipy.optimize.OptimizeResult
    assert result.hess_inv == pytest.approx(INVERSE, rel=1e-2)
    assert not hasattr(result, "other")


def test_a_function_that_changed_since_the_solve_gives_no_inverse():
    centre = [1.0]
    result = minimize(lambda x: (x[0] - centre[0]) ** 2 + 1, [0.0])
    centre[0] = 2.0
    with pytest.raises(AttributeError, match="fun has changed"):
        _ = result.hess_inv


def test_trust_constr_gives_its_gradients_and_constraint_values():
    disc = scipy.optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 2)
    result = minimize(np.sum, [1.0, 0.0], method="trust-constr", constraints=disc, bounds=[(-5, 5)])
    assert result.grad == pytest.approx([1, 1])
    assert result.lagrangian_grad == pytest.approx([0, 0], abs=1e-5)
    assert np.concatenate(result.constr) == pytest.approx([2, -1, -1], abs=1e-5)
    assert not hasattr(result, "hess_inv")


def test_a_trust_region_method_gives_the_hessian():
    result = minimize(rosen, X0, method="trust-exact", jac=rosen_der, hess=rosen_hess)
    assert result.hess == pytest.approx(rosen_hess(result.x))
