"""Products with an assembled model on several threads."""

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.krylov.products import plus_product, product
from cutesolve_linalg.qp.box.operators import Assembled, Operator
from cutesolve_linalg.qp.box.rows import rows_of
from cutesolve_linalg.threads import parts_for


def on_threads(matrix: Operator) -> Operator:
    """The same operator. Threads cannot share a scatter, so they get a copy of J's transpose."""
    if not isinstance(matrix, Assembled):
        return matrix
    hessian, jacobian, hessian_weight, penalty_weight = matrix
    if parts_for(max(len(hessian.data), len(jacobian.data))) == 1:
        return matrix
    n, m = len(hessian.indptr) - 1, len(jacobian.indptr) - 1
    transposed = rows_of(sp.csr_array((jacobian.data, jacobian.indices, jacobian.indptr), (m, n)).T)

    def multiply(v: Vector) -> Vector:
        interrupts.check()
        slack = penalty_weight * plus_product(v[n:], -1.0, jacobian, v)
        curvature = hessian_weight * product(hessian, v)
        return np.concatenate((plus_product(curvature, -1.0, transposed, slack), slack))

    return multiply
