"""Models whose first derivatives cost more than all the solver's own work."""

from collections import Counter

import numpy as np
import pytest
import scipy.sparse as sp

import cutesolve
from cutesolve.context.monitor import Monitor
from cutesolve.context.scaling import first_units
from cutesolve.fronts.scipy.conversion import scipy_problem
from cutesolve.methods.interior import partitioned, phase
from cutesolve.problem import functions
from cutesolve.problem.checks import prepared
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve.problem.row_curvature import hessian_by_rows
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict import Judge, curvature
from cutesolve.verdict.local import Local, Workspace
from cutesolve.verdict.newton import NewtonModel


def watched(name, params):
    """Without its Hessian, and with a count of the calls at each point."""
    source, calls = cutesolve.load(name, params), Counter()

    def counting(kind):
        return lambda x: calls.update([(kind, x.tobytes())]) or getattr(source, kind)(x)

    bounds = {key: getattr(source, key) for key in ("xl", "xu", "cl", "cu")}
    given = {kind: counting(kind) for kind in ("objective", "gradient", "constraints", "jacobian")}
    problem = cutesolve.from_callables(x0=source.x0, **given, **bounds)
    calls.clear()
    return source, problem, calls


@pytest.mark.parametrize(("name", "params"), [("HS71", {}), ("GASOIL", {"NH": 5})])
def test_no_point_is_asked_for_twice(name, params):
    _, problem, calls = watched(name, params)
    assert cutesolve.solve(problem).success
    assert max(calls.values()) == 1


def test_the_memory_of_results_is_bounded():
    remembered = functions.Remembered(lambda x: np.zeros(1000), room=100_000)
    for k in range(100):
        remembered(np.array([k]))
    assert 2 <= len(remembered._known) <= 100_000 / 8000


def test_single_dense_rows_keep_their_sparsity():
    """As OpenMDAO gives them."""
    n = 100
    rows = [
        {"type": "eq", "fun": lambda x, k=k: x[k] ** 2, "jac": lambda x, k=k: 2 * x * np.eye(n)[k]}
        for k in range(n - 1)
    ]
    jacobian = scipy_problem(np.sum, np.ones(n), constraints=rows).jacobian(np.ones(n))
    assert jacobian.nnz == n - 1
    assert np.array_equal(jacobian.toarray(), 2 * np.eye(n - 1, n))


@pytest.mark.parametrize("intervals", [10, 1000])
def test_a_few_jacobians_give_the_whole_hessian_whatever_the_size(intervals):
    source, problem, calls = watched("ROCKET", {"NH": intervals})
    random = np.random.default_rng(0)
    x, y = np.clip(source.x0, source.xl, source.xu), random.normal(size=source.m)
    free = 1.0 * (source.xl < source.xu)
    found = hessian_by_rows(Sample(problem, x), y, 1e-8 * free)
    expected = source.hessian(x, y, 1.0) * free * free[:, None]
    assert abs(found - expected).max() <= 1e-4 * abs(expected).max()
    points = np.array([np.frombuffer(key) for kind, key in calls if kind == "jacobian"])
    assert len(points) <= 15
    assert (source.xl <= points).all() and (points <= source.xu).all()


def test_a_row_that_is_nonlinear_in_many_variables_is_left_to_products():
    n = 100
    problem = cutesolve.from_callables(
        np.sum,
        np.ones(n),
        gradient=np.ones_like,
        constraints=lambda x: x @ x,
        jacobian=lambda x: 2 * x,
        cu=1,
    )
    assert hessian_by_rows(Sample(problem, np.ones(n)), np.ones(1), np.full(n, 1e-7)) is None


def test_estimates_for_each_row_save_iterations(monkeypatch):
    sizes = {"ROCKET": {"NH": 30}, "GASOIL": {"NH": 10}}
    problems = [first_derivatives_only(cutesolve.load(*each)) for each in sizes.items()]
    results = [cutesolve.solve(each, "ip-direct") for each in problems]
    assert all(each.success for each in results)
    monkeypatch.setattr(phase, "partitioned_if_sparse", lambda curvature, _: curvature)
    plain = sum(cutesolve.solve(each, "ip-direct").iterations for each in problems)
    assert sum(each.iterations for each in results) < 0.8 * plain


def stretched(n):
    """Row k is t * sin(x[k]) + (x[k + 1] + ... + x[k + 5]) / t, where t is the last variable."""
    calls, band = [], sum(np.eye(n - 6, n, k) for k in range(1, 6))

    def jacobian(x):
        calls.append(x)
        matrix = np.eye(n - 6, n) * x[-1] * np.cos(x) + band / x[-1]
        matrix[:, -1] = np.sin(x[:-6]) - band @ x / x[-1] ** 2
        return sp.csr_array(matrix)

    problem = cutesolve.from_callables(
        lambda x: x[-1] ** 2,
        np.linspace(1, 2, n),
        gradient=lambda x: 2 * x * np.eye(n)[-1],
        constraints=lambda x: x[-1] * np.sin(x[:-6]) + band @ x / x[-1],
        jacobian=jacobian,
        cl=0,
        cu=0,
    )
    return prepared(problem), calls


@pytest.mark.parametrize("duration_step", [1e-7, 0.0])
def test_a_variable_in_every_row_does_not_make_the_others_nonlinear(duration_step):
    problem, calls = stretched(n := 100)
    x, y = problem.x0, np.linspace(-1, 1, problem.m)
    steps = np.append(np.full(n - 1, 1e-7), duration_step)
    sample = Sample(problem, x)
    here = sample.g + sample.jacobian.T @ y
    calls.clear()
    found = hessian_by_rows(sample, y, steps).toarray()
    assert len(calls) <= 3
    moved = (Sample(problem, x + 1e-7 * unit) for unit in np.eye(n))
    expected = np.array([each.g + each.transpose_product(y) - here for each in moved]) / 1e-7
    assert found == pytest.approx(expected * np.outer(steps > 0, steps > 0), abs=1e-5)


def on_circles(noise=0.0):
    """Fifty points on unit circles, each as far along (1, 2) as it can be. One more row is a
    constant well inside its bounds, whose slopes are the rounding noise of a user's differences.
    """
    n = 100
    slopes, pairs = np.tile([-1.0, -2.0], n // 2), sp.kron(sp.eye_array(n // 2), [[1.0, 1.0]])

    def jacobian(x):
        return sp.csr_array(sp.vstack([pairs * 2 * x, noise * sp.eye_array(1, n)]))

    problem = cutesolve.from_callables(
        slopes.dot,
        np.ones(n),
        gradient=lambda x: slopes,
        constraints=lambda x: np.append(pairs @ x**2, 0.4),
        jacobian=jacobian,
        cl=np.append(np.ones(n // 2), 0.1),
        cu=np.append(np.ones(n // 2), 1.8),
    )
    return problem, -slopes / 5**0.5, np.append(np.full(n // 2, 5**0.5 / 2), 0.0)


def test_finishing_differences_the_hessian_once(monkeypatch):
    problem, x, y = on_circles()
    angle, made = np.arctan2(x[1], x[0]) + 2e-7, []
    beside = np.tile([np.cos(angle), np.sin(angle)], len(x) // 2)
    beside[:2] = np.cos(angle + 1e-5), np.sin(angle + 1e-5)
    monkeypatch.setattr(
        curvature, "hessian_by_rows", lambda *given: made.append(0) or hessian_by_rows(*given)
    )
    verdict = Judge(problem).verdict(beside, y, Status.OPTIMAL, move=True)
    assert verdict.status == "optimal"
    assert verdict.x == pytest.approx(x, abs=1e-12)
    assert len(made) == 1


@pytest.mark.parametrize("noise", [1e-11, 1e-14, 1e-17])
def test_a_constant_row_with_noisy_slopes_is_not_enlarged(noise):
    problem, *_ = on_circles(noise)
    monitor = Monitor(Judge(problem), 1, np.inf)
    assert (first_units(monitor, Sample(problem, problem.x0)).rows == 1).all()


@pytest.mark.parametrize("noise", [1e-11, 1e-14, 1e-17])
def test_a_constant_row_with_noisy_slopes_does_not_bend_newtons_step(noise):
    problem, x, y = on_circles(noise)
    y[-1] = -1e-8  # as an interior method leaves it
    local = Local(Workspace(problem, True, True), Sample(problem, x), y)
    assert abs(NewtonModel(local).step.move).max() <= 1e-10


def test_rows_of_up_to_half_the_variables_have_their_own_estimates(monkeypatch):
    """Three ellipsoids of ten variables each, whose axes differ a hundredfold."""
    axes = np.tile(np.logspace(0, 4, 10), 3)

    def rows(x):
        return (axes * (x[1:] - 1) ** 2).reshape(3, 10).sum(axis=1) - x[0]

    traced = cutesolve.from_callables(
        lambda x: x[0], np.zeros(31), gradient="trace", constraints=rows, cu=0
    )
    problem = first_derivatives_only(traced)
    assert cutesolve.solve(problem, "ip-direct", max_iterations=200).success
    monkeypatch.setattr(partitioned, "ROW_SHARE", 0.25)
    assert not cutesolve.solve(problem, "ip-direct", max_iterations=200).success
