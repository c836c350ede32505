import numpy as np
import pytest
import scipy.sparse as sp

from cutesolve_linalg.kkt.reuse import Analyses, reusing_analyses
from cutesolve_linalg.kkt.system import KktSystem
from support.matrices import laplacian


def loaded(hessian, jacobian, equalities=None):
    m, n = jacobian.shape
    system = KktSystem(n, m, equalities=equalities)
    system.load(hessian, jacobian)
    system.factorize(np.ones(n), np.ones(m))
    return system


def assert_solves(system, hessian, jacobian):
    m, n = jacobian.shape
    top = sp.eye_array(n) + (0 if hessian is None else hessian)
    whole = sp.block_array([[top, jacobian.T], [jacobian, -sp.eye_array(m)]])
    assert whole @ system.solve(np.ones(n + m))[0] == pytest.approx(np.ones(n + m))


@pytest.mark.parametrize(("side", "dimensions"), [(300, 1), (10, 3)])
def test_systems_share_an_analysis_but_not_their_values(side, dimensions):
    hessian, store = laplacian(side, dimensions), Analyses()
    jacobian = sp.eye_array(5, hessian.shape[0], format="csr")
    with reusing_analyses(store):
        first, second = loaded(hessian, jacobian), loaded(3 * hessian, -jacobian)
    assert (store.built, second.counts["analyses"]) == (1, 0)
    assert_solves(first, hessian, jacobian)
    assert_solves(second, 3 * hessian, -jacobian)
    assert loaded(hessian, jacobian).counts["analyses"] == 1


def test_another_pattern_of_the_same_size_is_analysed_anew():
    hessian, store = laplacian(200, 1), Analyses()
    jacobians = [sp.eye_array(5, 200, k=k, format="csr") for k in (0, 1)]
    with reusing_analyses(store):
        for _ in range(2):
            for given in [(hessian, jacobians[0]), (hessian, jacobians[1]), (None, jacobians[0])]:
                assert_solves(loaded(*given), *given)
    assert store.built == 2


def test_a_matrix_without_a_hessian_does_not_take_on_a_full_one():
    jacobian, store = sp.eye_array(5, 200, format="csr"), Analyses()
    with reusing_analyses(store):
        loaded(sp.csr_array(np.ones((200, 200))), jacobian)
        assert loaded(None, jacobian).factors.entries < 400


def test_a_pattern_that_was_edited_in_place_is_not_mistaken():
    jacobian = sp.eye_array(5, 200, format="csr")
    with reusing_analyses(Analyses()):
        loaded(None, jacobian)
        jacobian.indices[-1] = 100
        assert_solves(loaded(None, jacobian), None, jacobian)


def test_only_a_system_that_names_other_equalities_is_ordered_anew():
    given, store = (laplacian(200, 1), sp.eye_array(5, 200, format="csr")), Analyses()
    with reusing_analyses(store):
        for equalities, built in [([1] * 5, 1), (None, 1), ([1] * 5, 1), ([1, 0, 0, 0, 0], 2)]:
            loaded(*given, equalities and np.array(equalities, bool))
            assert store.built == built


def test_unsorted_rows_are_assembled():
    jacobian = sp.csr_array(([1.0, 2.0, 3.0], [7, 2, 4], [0, 3]), (1, 150))
    hessian = laplacian(150, 1)
    hessian.indices[2:5], hessian.data[2:5] = [2, 1, 0], [-1, 2, -1]
    assert_solves(loaded(hessian, jacobian), hessian.copy(), jacobian.copy())
