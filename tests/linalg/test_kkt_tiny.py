import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from cutesolve_linalg.kkt.system import KktSystem


def loaded(hessian, jacobian):
    system = KktSystem(*np.shape(jacobian)[::-1])
    system.load(None if hessian is None else sp.csr_array(hessian), sp.csr_array(jacobian))
    return system


@settings(max_examples=60)
@given(st.integers(1, 60), st.floats(0, 1), st.floats(0.05, 1), st.booleans(), st.integers(0, 99))
def test_indefinite_systems_get_their_inertia_and_solution(n, share, density, hollow, seed):
    random, m = np.random.default_rng(seed), int(share * min(n, 40))
    entries = random.normal(size=(n + m, n)) * (random.random((n + m, n)) < density)
    hessian = entries[:n] + entries[:n].T + np.eye(n, k=1) + np.eye(n, k=-1)
    jacobian = entries[n:] + np.eye(m, n)
    primal = 1e-3 - np.diag(hessian) if hollow else np.ones(n)  # the first needs 2-by-2 pivots
    whole = np.block([[hessian + np.diag(primal), jacobian.T], [jacobian, np.zeros((m, m))]])
    system, values = loaded(hessian, jacobian), np.linalg.eigvalsh(whole)
    assert system.factorize(primal, np.zeros(m)) == ((values > 0).sum(), (values < 0).sum(), 0)
    rhs = np.cos(np.arange(n + m))
    solution, error = system.solve(rhs)
    assert error < 1e-10
    assert whole @ solution == pytest.approx(rhs, abs=1e-8)
    assert (system.counts["dense"], system.counts["analyses"]) == (1, 0)


def test_a_hessian_does_not_outlast_its_load():
    system = loaded(np.ones((2, 2)), [[1.0, 0.0]])
    system.load(None, sp.csr_array([[0.0, 2.0]]))
    system.factorize(np.ones(2), np.zeros(1))
    assert system.solve(np.array([1.0, 0.0, 4.0]))[0] == pytest.approx([1, 2, -1])


def test_dependent_rows_are_boosted_and_refinement_takes_the_boost_out():
    system = loaded(None, np.ones((2, 3)))
    assert system.factorize(np.ones(3), np.zeros(2)) == (3, 2, 0)
    assert system.rows_seem_dependent
    solution, error = system.solve(np.array([0.0, 0, 0, 3, 3]), 1e-15)
    assert solution[:3] == pytest.approx(1, abs=1e-14)
    assert error < 1e-14
    assert system.solve(np.array([0.0, 0, 0, 1, 2]))[1] > 1e-4


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_give_no_solution(bad):
    system = loaded([[1.0, bad], [bad, 1.0]], [[1.0, 1.0]])
    assert system.factorize(np.ones(2), np.zeros(1)) != (2, 1, 0)
    assert not system.solve(np.ones(3))[1] < 1


@pytest.mark.parametrize("n", [3, 300])
def test_a_block_of_the_wrong_height_is_refused(n):
    with pytest.raises(ValueError, match="2 rows was given for one of 1"):
        KktSystem(n, 1).load(None, sp.csr_array(np.ones((2, n))))
