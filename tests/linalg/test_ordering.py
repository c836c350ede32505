import sys

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cutesolve_linalg.kkt import system as kkt
from cutesolve_linalg.symmetric import minimum_degree, ordering, symbolic_kernels
from cutesolve_linalg.symmetric.ordering import Ordering, best_ordering, dissected
from support.matrices import laplacian, upper_of


@settings(max_examples=30)
@given(st.integers(1, 60), st.floats(0.0, 0.2), st.integers(0, 99))
def test_both_ways_of_counting_agree_with_elimination(n, density, seed):
    matrix = sp.random_array((n, n), density=density, rng=seed) + sp.eye_array(n)
    upper = upper_of(matrix + matrix.T)
    filled = upper.toarray().T != 0
    for j in range(n):
        rows = j + 1 + np.flatnonzero(filled[j + 1 :, j])
        filled[np.ix_(rows, rows)] = True
    lower = np.tril(filled, -1)
    for fill in (0, n):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(symbolic_kernels, "MOST_FILL_TO_WALK", fill)
            found = Ordering(upper, np.arange(n))
        assert_array_equal(found.below, lower.sum(axis=0))
        assert_array_equal(found.parent, np.where(lower.any(axis=0), lower.argmax(axis=0), -1))


def test_minimum_degree_goes_on_where_it_paused(monkeypatch):
    upper = upper_of(laplacian(9, 3))
    whole = best_ordering(upper).permutation
    monkeypatch.setattr(minimum_degree, "STEPS_BETWEEN_CHECKS", 1.0)
    assert_array_equal(best_ordering(upper).permutation, whole)


def test_a_few_hubs_are_left_out_of_the_graph():
    leaves = sp.kron(sp.eye_array(10), np.ones((1, 400)))
    upper = upper_of(sp.block_array([[sp.eye_array(4000), leaves.T], [leaves, sp.eye_array(10)]]))
    state = minimum_degree.sparse_graph(upper.indptr.astype(np.int64), upper.indices)[3]
    assert_array_equal(np.flatnonzero(state == minimum_degree.DENSE), np.arange(4000, 4010))


@pytest.mark.parametrize("library", ["pymetis", "feral"])
def test_dissection_lessens_the_fill_of_a_cube(library, monkeypatch):
    pytest.importorskip(library)
    if library == "feral":
        monkeypatch.setitem(sys.modules, "pymetis", None)
    upper = upper_of(laplacian(12, 3))
    banded = Ordering(upper, np.arange(12**3))
    better = dissected(upper, banded)
    assert_array_equal(np.sort(better.permutation), np.arange(12**3))
    assert better.flops < 0.7 * banded.flops


def test_a_system_turns_to_dissection_once_its_factorizations_have_cost_as_much(monkeypatch):
    pytest.importorskip("pymetis")
    monkeypatch.setattr(ordering, "DISSECT_AT_ONCE", np.inf)
    monkeypatch.setattr(kkt, "DISSECT_AFTER", 1.5e4)
    hessian, n = laplacian(17, 3), 17**3
    system, flops = kkt.KktSystem(n, 0), []
    for _ in range(8):
        system.load(hessian, sp.csr_array((0, n)))
        system.factorize(np.zeros(n), np.zeros(0))
        assert hessian @ system.solve(np.ones(n))[0] == pytest.approx(np.ones(n))
        flops.append(system.factors.flops)
    assert flops[0] == flops[1] > flops[-1]
