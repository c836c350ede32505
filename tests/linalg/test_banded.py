import numpy as np
import pytest
import scipy.sparse as sp

from cutesolve_linalg.banded import Band, is_narrow
from cutesolve_linalg.csr import Submatrix


def as_csr(matrix):
    everything = np.ones(matrix.shape[0], bool)
    return Submatrix(everything, everything)(sp.csr_array(matrix))


@pytest.mark.parametrize("offsets", [(0,), (-1, 0, 1), (-3, 0), (0, 2), (-2, -1, 0, 4)])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_band_is_solved_in_any_order_of_its_rows_and_columns(offsets, shuffled):
    random, n = np.random.default_rng(0), 300
    diagonals = [random.uniform(1, 2, n - abs(k)) + 6 * (k == 0) for k in offsets]
    dense = sp.diags_array(diagonals, offsets=offsets).toarray()
    if shuffled:
        dense = dense[random.permutation(n)][:, random.permutation(n)]
    matrix, x = as_csr(dense), random.normal(size=n)
    band = Band(matrix)
    assert is_narrow(matrix) and band.factorize(matrix.data)
    assert band.solve(dense @ x) == pytest.approx(x)


def test_a_singular_band_is_reported():
    matrix = as_csr(np.kron(np.eye(50), np.ones((2, 2))))
    assert not Band(matrix).factorize(matrix.data)


def test_a_grid_a_long_row_and_an_empty_row_make_no_narrow_band():
    line = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(40, 40))
    bordered, empty = np.eye(100), np.diag(np.arange(100.0))
    bordered[0] = 1
    assert not any(is_narrow(as_csr(each)) for each in (sp.kronsum(line, line), bordered, empty))
