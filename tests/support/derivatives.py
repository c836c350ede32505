"""Compares a Problem's derivatives with differences of its own values."""

import numpy as np
from numpy.testing import assert_allclose


def differenced(function, x, step=1e-4):
    """The Jacobian by the five-point formula."""

    def column(e):
        near, far = (np.subtract(function(x + k * e), function(x - k * e)) for k in (1, 2))
        return (8 * near - far) / (12 * step)

    return np.array([column(step * e) for e in np.eye(len(x))]).T


def assert_close(found, expected, tolerance):
    scale = 1 + np.abs(expected).max(initial=0)
    assert_allclose(found, expected, rtol=0, atol=tolerance * scale, equal_nan=False)


def assert_exact_derivatives(p, x, seed=0, tolerance=1e-6):
    rng = np.random.default_rng(seed)
    y, v = rng.normal(size=p.m), rng.normal(size=p.n)
    jacobian, hessian = p.jacobian(x), p.hessian(x, y, 0.7)
    assert_close(p.gradient(x), differenced(p.objective, x), tolerance)
    assert_close(jacobian.toarray(), differenced(p.constraints, x), tolerance)
    slope = differenced(lambda z: 0.7 * p.gradient(z) + p.jacobian_transpose_product(z, y), x)
    assert_close(hessian.toarray(), slope, tolerance)
    assert_close(p.jacobian_product(x, v), jacobian @ v, 1e-11)
    assert_close(p.jacobian_transpose_product(x, y), y @ jacobian, 1e-11)
    assert_close(p.hessian_product(x, y, v, 0.7), hessian @ v, 1e-11)
    assert (hessian != hessian.T).nnz == 0
    for matrix in (jacobian, hessian):
        rebuilt = type(matrix)((matrix.data, matrix.indices, matrix.indptr), matrix.shape)
        assert rebuilt.has_canonical_format
    moved = p.jacobian(x + 0.01)
    assert_close(moved[p.linear].toarray(), jacobian[p.linear].toarray(), 0)
