"""One contract, run on every factorization."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from cutesolve_linalg.symmetric.contract import FLOOR
from cutesolve_linalg.symmetric.dense import DenseLdl
from cutesolve_linalg.symmetric.factorize import analyse
from cutesolve_linalg.symmetric.ordering import best_ordering
from cutesolve_linalg.symmetric.pivoting import Pivoting
from cutesolve_linalg.symmetric.simplicial import Simplicial
from cutesolve_linalg.symmetric.supernodal import Supernodal
from support.matrices import laplacian, upper_of


def cholmod():
    pytest.importorskip("sksparse", reason="the cholmod extra is not installed")
    from cutesolve_linalg.symmetric import cholmod

    return cholmod


def by_qdldl(upper, m):
    pytest.importorskip("qdldl", reason="the qdldl extra is not installed")
    return analyse(upper, backend="qdldl")


BUILDERS = {
    "dense": lambda upper, m: DenseLdl(upper),
    "simplicial": lambda upper, m: Simplicial(best_ordering(upper)),
    "supernodal": lambda upper, m: Supernodal(best_ordering(upper)),
    "qdldl": by_qdldl,
    "feral": lambda upper, m: Pivoting(upper, best_ordering(upper)),
    "cholmod-simplicial": lambda upper, m: cholmod().CholmodSimplicial(upper, best_ordering(upper)),
    "cholmod-supernodal": lambda upper, m: cholmod().CholmodSupernodal(
        upper, best_ordering(upper), m
    ),
}
every_factorization = pytest.mark.parametrize("name", BUILDERS)


def quasidefinite(n, m, density, seed):
    random = np.random.default_rng(seed)
    root = sp.random_array((n, n), density=density, rng=random)
    jacobian = sp.random_array((m, n), density=density, rng=random)
    hessian = root @ root.T + sp.eye_array(n)
    return sp.block_array([[hessian, jacobian.T], [jacobian, -sp.eye_array(m)]], format="csc")


def floors(n, m):
    return FLOOR * np.concatenate((np.ones(n), -np.ones(m)))


@every_factorization
@settings(max_examples=12)
@given(st.integers(1, 260), st.integers(0, 90), st.floats(0.002, 0.1), st.integers(0, 99))
def test_solves_and_counts_inertia_for_each_set_of_values(name, n, m, density, seed):
    matrix = quasidefinite(n, m, density, seed)
    upper = upper_of(matrix)
    factors = BUILDERS[name](upper, m)
    expected = np.cos(np.arange(n + m))
    for size in (1.0, 3.0):
        assert factors.refactorize(size * upper.data) == (n, m, 0)
        assert factors.solve(size * (matrix @ expected)) == pytest.approx(expected, abs=1e-8)


@every_factorization
def test_negative_curvature_shows_and_leaves_the_factorization_usable(name):
    upper = upper_of(quasidefinite(30, 5, 0.1, 0))
    factors = BUILDERS[name](upper, 5)
    bent = upper.data.copy()
    bent[upper.indptr[8] - 1] = -1e3
    assert factors.refactorize(bent, floors(30, 5)).negative > 5
    assert factors.refactorize(upper.data, floors(30, 5)) == (30, 5, 0)


@every_factorization
def test_a_zero_diagonal_is_survived(name):
    upper = sp.csc_array(([0.0, 1.0, 0.0], [0, 0, 1], [0, 1, 3]), shape=(2, 2))
    factors = BUILDERS[name](upper, 1)
    assert factors.refactorize(upper.data, floors(1, 1)) == (1, 1, 0)
    assert factors.solve(np.array([2.0, 3.0])) == pytest.approx([3, 2], abs=1e-6)


@every_factorization
def test_a_singular_matrix_is_not_called_definite(name):
    upper = upper_of(sp.csc_array(np.ones((2, 2))))
    assert BUILDERS[name](upper, 0).refactorize(upper.data).positive < 2


@every_factorization
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_give_no_solution_and_no_exception(name, bad):
    upper = upper_of(quasidefinite(30, 5, 0.1, 0))
    factors = BUILDERS[name](upper, 5)
    broken = np.where(np.arange(upper.nnz) % 3, upper.data, bad)
    if factors.refactorize(broken, floors(30, 5)) == (30, 5, 0):
        assert not np.isfinite(factors.solve(np.ones(35))).all()
    assert factors.refactorize(upper.data, floors(30, 5)) == (30, 5, 0)
    assert not np.isfinite(factors.solve(np.full(35, bad))).all()


def test_the_flop_count_chooses():
    assert analyse(upper_of(laplacian(10, 1))).name == "dense"
    assert analyse(upper_of(laplacian(1000, 1))).name == "simplicial"
    assert analyse(upper_of(laplacian(12, 3))).name == "supernodal"
    assert analyse(upper_of(laplacian(1000, 1)), backend="pivoting").name == "feral"
