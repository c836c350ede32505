"""Models whose first derivatives cost more than all the solver's own work."""

from collections import Counter

import numpy as np
import pytest

import cutesolve
from cutesolve.fronts.scipy.conversion import scipy_problem
from cutesolve.methods.interior import phase
from cutesolve.problem import functions
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve.problem.row_curvature import hessian_by_rows
from cutesolve.problem.sample import Sample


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
