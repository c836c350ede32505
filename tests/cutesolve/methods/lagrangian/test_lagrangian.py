"""`al-ls` and `al-tr` in their default variant."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import cutesolve
from cutesolve.problem.base import Derivatives, Problem
from cutesolve.problem.hiding import first_derivatives_only, values_only
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.krylov.incomplete import IncompleteLdl
from support.hard_cases import CASES, INF, Formulas, quadratic, separable
from support.shared import needs_shared, sif_path

both_methods = pytest.mark.parametrize("method", ["al-ls", "al-tr"])
HS71 = 17.0140173


class Heating(Problem):
    """Steer -u'' + u**3 = q towards a target, with 0 <= q <= 8. Only products are offered."""

    derivatives = Derivatives(jacobian=False, hessian=False)

    def __init__(self, size=60):
        self.size, self.h2 = size, (size + 1.0) ** -2
        self.target = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
        self.x0 = np.zeros(2 * size)
        self.xl, self.xu = np.repeat([-INF, 0.0], size), np.repeat([INF, 8.0], size)
        self.cl = self.cu = np.zeros(size)
        self.weights = np.repeat([1.0, 1e-4], size)
        self.second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))

    def objective(self, x):
        return 0.5 * self.gradient(x) @ (self.gradient(x) / self.weights)

    def gradient(self, x):
        assert (self.xl <= x).all() and (x <= self.xu).all()
        return self.weights * (x - np.concatenate((self.target, np.zeros(self.size))))

    def constraints(self, x):
        u, q = np.split(x, 2)
        return self.second @ u + self.h2 * (u**3 - q)

    def _state_product(self, x, v):
        return self.second @ v + 3 * self.h2 * x[: self.size] ** 2 * v

    def jacobian_product(self, x, v):
        return self._state_product(x, v[: self.size]) - self.h2 * v[self.size :]

    def jacobian_transpose_product(self, x, w):
        return np.concatenate((self._state_product(x, w), -self.h2 * w))

    def hessian_product(self, x, y, v, weight=1.0):
        curvature = np.concatenate((6 * self.h2 * y * x[: self.size], np.zeros(self.size)))
        return (weight * self.weights + curvature) * v

    def jacobian(self, x):
        raise AssertionError("the Jacobian was asked for")

    def hessian(self, x, y, weight=1.0):
        raise AssertionError("the Hessian was asked for")


class HeatingWithoutCurvature(Heating):
    derivatives = Derivatives(jacobian=False, hessian=False, hessian_product=False)
    hessian_product = Heating.hessian


class HeatingWithJacobian(Heating):
    derivatives = Derivatives(hessian=False)

    def jacobian(self, x):
        state = self.second + sp.diags_array(3 * self.h2 * x[: self.size] ** 2)
        return sp.hstack((state, -self.h2 * sp.eye_array(self.size)), format="csr")


class HeatingWithMatrices(HeatingWithJacobian):
    derivatives = Derivatives()

    def hessian(self, x, y, weight=1.0):
        return sp.diags_array(self.hessian_product(x, y, np.ones(self.n), weight)).tocsr()


def heating_optimum(size):
    return cutesolve.solve(HeatingWithMatrices(size), "ip-direct").objective


@both_methods
@pytest.mark.parametrize("options", [{}, {"factorize": False}, {"matrix_free": True}], ids=str)
@pytest.mark.parametrize("name", CASES)
def test_every_hard_case_gets_its_right_result(name, options, method):
    CASES[name].check(cutesolve.solve(CASES[name].problem(), method, **options))


@both_methods
@pytest.mark.parametrize("steering", ["on", "safe", "off"])
@pytest.mark.parametrize("offer", [lambda p: p, first_derivatives_only, values_only])
def test_hs71(method, steering, offer):
    result = cutesolve.solve(offer(cutesolve.load("HS71")), method, steering=steering)
    assert result.success and result.iterations < 40
    assert_allclose(result.objective, HS71, rtol=1e-6)


@both_methods
@pytest.mark.parametrize("kind", [Heating, HeatingWithoutCurvature])
def test_a_problem_whose_jacobian_and_hessian_raise(kind, method):
    result = cutesolve.solve(kind(15), method)
    assert result.success
    assert_allclose(result.objective, heating_optimum(15), rtol=1e-3)
    assert np.isclose(result.x[15:], 8.0).any()
    counts = result.evaluations
    assert counts["jacobian"] == counts["hessian"] == result.details["factorizations"] == 0
    assert counts["jacobian_product"] >= result.details["cg_iterations"] > 0
    assert (counts["hessian_product"] > 0) == (kind is Heating)


def test_factors_of_the_jacobian_precondition_products_with_the_hessian():
    with_factors = cutesolve.solve(HeatingWithJacobian(), "al-tr")
    incomplete = cutesolve.solve(HeatingWithJacobian(), "al-tr", factorize=False)
    without = cutesolve.solve(HeatingWithJacobian(), "al-tr", matrix_free=True)
    assert with_factors.success and incomplete.success and without.success
    assert incomplete.details["cg_iterations"] < without.details["cg_iterations"] / 2
    assert_allclose(with_factors.objective, heating_optimum(60), rtol=1e-3)
    assert with_factors.details["cg_iterations"] < without.details["cg_iterations"] / 2


@both_methods
def test_factorization_can_be_forbidden(method, monkeypatch):
    monkeypatch.setattr(KktSystem, "load", lambda *_: pytest.fail("a matrix was analysed"))
    monkeypatch.setattr("cutesolve.active_set.jacobian.FEW_PRODUCTS", 0)  # as for a large problem
    assert cutesolve.solve(cutesolve.load("HS71"), method, factorize=False).success


@both_methods
def test_incomplete_factors_solve_a_long_chain(method):
    result = cutesolve.solve(HeatingWithMatrices(1000), method, factorize=False)
    assert result.success and result.details["cg_iterations"] < 1000
    assert result.details["incomplete_factorizations"] > result.details["factorizations"] == 0


def test_projected_cg_takes_over_when_the_preconditioned_iteration_fails(monkeypatch):
    monkeypatch.setattr(IncompleteLdl, "__call__", lambda self, rhs: 0 * rhs)
    begun, ended = (
        cutesolve.solve(cutesolve.load("HS71"), "al-tr", factorize=False, max_iterations=limit)
        for limit in (3, 100)
    )
    assert ended.success and ended.iterations > begun.iterations
    tried = begun.details["incomplete_factorizations"]
    assert 0 < tried == ended.details["incomplete_factorizations"]


@needs_shared
@pytest.mark.parametrize("options", [{"factorize": False}, {"matrix_free": True}], ids=str)
@pytest.mark.parametrize(("name", "iterations"), [("BYRDSPHR", 30), ("SSINE", 300)])
def test_small_curved_problems_without_factorizations(name, iterations, options):
    """With products, the first needs the Cauchy step, and the second needs corrections.

    The second's rows hold only at infinity, so it can pass no more than the first-order test.
    """
    problem = cutesolve.load(sif_path(name))
    result = cutesolve.solve(problem, "al-tr", max_iterations=iterations, **options)
    assert result.first_order and result.success == (name != "SSINE")


def test_a_sif_problem_is_solved_from_products_alone():
    result = cutesolve.solve(cutesolve.load("HS71"), "al-tr", matrix_free=True)
    assert_allclose(result.objective, HS71, rtol=1e-6)
    assert result.evaluations["jacobian"] == result.evaluations["hessian"] == 0
    assert result.evaluations["hessian_product"] > 0


def test_a_warm_start_at_the_solution_takes_no_step():
    problem = cutesolve.load("HS71")
    first = cutesolve.solve(problem, "al-tr")
    again = cutesolve.solve(problem, "al-tr", x0=first.x, y0=first.y)
    assert again.success and again.iterations == 0


def test_a_start_where_the_objective_is_very_steep():
    steep = separable(np.cosh, np.sinh, np.cosh)
    result = cutesolve.solve(Formulas([40.0, 1.0], steep), "al-tr", tol=1e-12)
    assert result.success and result.objective < 2.001


def test_steering_stops_a_cubic_objective_from_running_away():
    cubic = separable(lambda x: x**3, lambda x: 3 * x**2, lambda x: 6 * x)
    problem = Formulas([-3.0], cubic, [quadratic([1])], cl=-2, cu=-2)
    assert_allclose(cutesolve.solve(problem, "al-tr").x, [-2], atol=1e-6)


def test_threads_do_not_disturb_each_other():
    def run(_):
        return cutesolve.solve(Heating(8), "al-tr").x

    with ThreadPoolExecutor(3) as pool:
        for x in pool.map(run, range(3)):
            assert_array_equal(x, run(0))


def test_the_time_limit_holds_inside_cg(monkeypatch):
    problem, products = Heating(), []
    problem.hessian_product = lambda x, y, v, weight: products.append(1) or weight * v
    monkeypatch.setattr("cutesolve.context.monitor.clock", lambda: len(products))
    assert cutesolve.solve(problem, "al-tr", time_limit=100).status == "time_limit"
    assert len(products) <= 110


def test_the_lancelot_variant_belongs_to_the_trust_region_method():
    with pytest.raises(cutesolve.InputError, match="variant"):
        cutesolve.solve(cutesolve.load("HS71"), "al-ls", variant="lancelot")


@needs_shared
@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("HS106", 7049.248),  # negative curvature calls for a shift that would stop all progress
        ("TRO3X3", 9.0),  # the first attempt diverges
        ("VANDERM1", 0.0),  # degenerate equations, whose multipliers grow without bound
        ("DEGENLPA", 3.06),
    ],
)
def test_problems_that_need_a_safeguard(name, objective):
    result = cutesolve.solve(cutesolve.load(sif_path(name)), "al-tr", max_iterations=1000)
    assert result.success or (name == "VANDERM1" and result.first_order)
    assert_allclose(result.objective, objective, rtol=1e-2)


def test_cg_waits_longer_before_the_penalty_falls():
    result = cutesolve.solve(Heating(60), "al-tr")
    assert result.success and result.details["cg_iterations"] < 5000
