"""What a solve hands down to the linear algebra: its time limit, threads and backend."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
import threadpoolctl
from numpy.testing import assert_array_equal

import cutesolve
from cutesolve import InputError
from cutesolve.context import monitor
from cutesolve_linalg.kkt import system as kkt
from cutesolve_linalg.symmetric import budget, schedule, supernodal
from cutest_runs.cli import main


@pytest.mark.parametrize("method", ["auto", "ip-direct", "al-tr"])
def test_the_time_limit_holds_within_a_differenced_hessian(method, monkeypatch):
    n, calls = 400, []

    def gradient(x):
        calls.append(1)
        return 4 * (x - 1) ** 3

    monkeypatch.setattr(monitor, "clock", lambda: 1e3 * len(calls))
    problem = cutesolve.from_callables(
        lambda x: ((x - 1) ** 4).sum(),
        np.zeros(n),
        gradient=gradient,
        hessian_sparsity=np.ones((n, n)),
    )
    calls.clear()
    assert cutesolve.solve(problem, method, time_limit=2e4).status == "time_limit"
    assert len(calls) < 40


def test_a_factorization_beyond_the_time_or_the_memory_ends_the_run_with_the_reason(monkeypatch):
    problem = cutesolve.load("GASOIL", {"NH": 10})
    monkeypatch.setattr(budget, "PEAK_FLOPS_PER_SECOND", 1.0)
    result = cutesolve.solve(problem, "ip-direct", time_limit=1000)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert "one factorization" in result.message
    monkeypatch.setattr(budget, "SURELY_FREE_BYTES", 0)
    monkeypatch.setattr(budget, "free_bytes", lambda: 0.0)
    result = cutesolve.solve(problem, "ip-direct")
    assert result.status == "stalled"
    assert "GiB of memory" in result.message


def test_threads_reach_the_factorization_and_keep_the_iterates(monkeypatch):
    asked = []
    monkeypatch.setattr(schedule, "LEAST_SHARED_WORK", 0.0)
    monkeypatch.setattr(
        supernodal, "schedule", lambda *given: asked.append(given[-1]) or schedule.schedule(*given)
    )
    problem = cutesolve.load("ELEC", {"NP": 60})
    alone = cutesolve.solve(problem, "ip-direct", max_iterations=5)
    assert_array_equal(
        cutesolve.solve(problem, "ip-direct", max_iterations=5, threads=2).x, alone.x
    )
    assert set(asked) == {1, 2}
    main(["solve", "ELEC", "NP=60", "--threads", "3", "--option", "max_iterations=2", "-q"])
    assert asked[-1] == 3
    with pytest.raises(InputError, match="at least 1"):
        cutesolve.solve(problem, threads=0)


@pytest.mark.parametrize(
    "method", ["auto", "ip-direct", "ip-cg", "al-tr", "al-ls", "slcp", "fsqp-al"]
)
def test_linear_solver_reaches_every_method_that_factorizes(method, monkeypatch):
    pytest.importorskip("qdldl", reason="the qdldl extra is not installed")
    from cutesolve_linalg.symmetric import quasidefinite

    used, original = [], quasidefinite.Qdldl.refactorize
    monkeypatch.setattr(
        quasidefinite.Qdldl, "refactorize", lambda *given: used.append(1) or original(*given)
    )
    assert cutesolve.solve(cutesolve.load("HS71"), method, linear_solver="qdldl").success
    assert used


def test_a_singular_matrix_is_regularized_before_it_is_pivoted_at_great_cost(monkeypatch):
    n, asked, use_pivoting = 150, [], kkt.KktSystem.use_pivoting
    monkeypatch.setattr(
        kkt.KktSystem, "use_pivoting", lambda self: asked.append(1) or use_pivoting(self)
    )
    problem = cutesolve.from_callables(  # at the start the first row is violated and has no slope
        lambda x: x @ x,
        np.zeros(n),
        gradient=lambda x: 2 * x,
        constraints=lambda x: np.array([x[0] * x[1] - 1, x[0] + x[1] - 2.5]),
        jacobian=lambda x: sp.csr_array(([x[1], x[0], 1, 1], [0, 1, 0, 1], [0, 2, 4]), (2, n)),
        hessian=lambda x, y, weight: 2 * weight * sp.eye_array(n, format="csr"),
        cl=0,
        cu=0,
    )
    cutesolve.solve(problem, "ip-direct", max_iterations=1)
    usual = len(asked)
    monkeypatch.setattr(kkt, "COSTLY_FLOPS", 0.0)
    cutesolve.solve(problem, "ip-direct", max_iterations=1)
    assert len(asked) - usual < usual


def test_a_missing_or_unsupported_cholmod_is_named_with_the_install_command(monkeypatch):
    problem = cutesolve.load("HS71")
    monkeypatch.setitem(sys.modules, "sksparse", None)
    with pytest.raises(InputError, match='not installed: pip install "scikit-sparse>='):
        cutesolve.solve(problem, linear_solver="cholmod")
    monkeypatch.setitem(sys.modules, "sksparse", SimpleNamespace(__version__="0.5.0"))
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", SimpleNamespace())
    with pytest.raises(InputError, match=r"0\.5\.0 is installed, which is not supported.*pip"):
        cutesolve.solve(problem, "ip-direct", linear_solver="cholmod")


def blas_threads():
    """Of NumPy's and SciPy's own libraries."""
    libraries = threadpoolctl.threadpool_info()
    return {each["num_threads"] for each in libraries if "scipy" in each["prefix"]}


BLAS_NAME = np.show_config("dicts")["Build Dependencies"]["blas"]["name"]
needs_own_blas = pytest.mark.skipif("scipy" not in BLAS_NAME, reason="NumPy has no BLAS of its own")


@needs_own_blas
def test_the_blas_in_numpys_wheel_is_found():
    """Or else the limit on its threads does nothing."""
    assert blas_threads()


@needs_own_blas
def test_blas_has_one_thread_until_the_last_solve_has_ended():
    problem, seen = cutesolve.load("HS71"), set()

    def after_an_inner_solve(_):
        cutesolve.solve(problem, max_iterations=1)
        seen.update(blas_threads())

    with threadpoolctl.threadpool_limits(2, "blas"):
        cutesolve.solve(problem, callback=after_an_inner_solve, max_iterations=2)
        assert (seen, blas_threads()) == ({1}, {2})
        with pytest.raises(ZeroDivisionError):
            cutesolve.solve(problem, callback=lambda _: 1 / 0)
        assert blas_threads() == {2}


@needs_own_blas
def test_a_users_functions_keep_the_threads_of_blas():
    seen = set()
    problem = cutesolve.from_callables(lambda x: x @ x, np.ones(2), gradient=lambda x: 2 * x)
    with threadpoolctl.threadpool_limits(2, "blas"):
        cutesolve.solve(problem, callback=lambda _: seen.update(blas_threads()))
    assert seen == {2}
