import numpy as np
import pytest
import scipy.sparse as sp

from cutesolve_linalg.csr import Csr
from cutesolve_linalg.partitioned import RowHessians


def test_quadratic_rows_are_learnt_in_as_many_steps_as_they_have_entries():
    n, width, random = 200, 3, np.random.default_rng(0)
    m = n - width + 1
    blocks = random.normal(size=(m, width, width))
    blocks += blocks.transpose(0, 2, 1)
    columns = np.arange(m)[:, None] + np.arange(width)

    def entries(x):
        return np.einsum("ijk,ik->ij", blocks, x[columns]).ravel()

    chosen = np.arange(m) > 0
    pattern = Csr(np.arange(m + 1, dtype=np.uint64) * width, columns.ravel(), np.zeros(0), n)
    estimate, x = RowHessians(pattern, chosen), np.zeros(n)
    for step in [*random.normal(size=(width + 1, n)), np.zeros(n)]:
        estimate.update(step, entries(x), entries(x + step))
        x = x + step
    weights, expected = random.normal(size=m), np.zeros((n, n))
    for i in range(1, m):
        expected[i : i + width, i : i + width] += weights[i] * blocks[i]
    found = estimate.weighted_sum(weights)
    matrix = sp.csr_array((found.data, found.indices, found.indptr), shape=(n, n))
    assert matrix.toarray() == pytest.approx(expected, abs=1e-6)
