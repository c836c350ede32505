"""The matrix [[H, J.T], [J, 0]] with both triangles. Each row begins with its diagonal entry."""

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.qp.box.rows import Rows

PASSES = 2  # of equilibration; a preconditioner needs only rough scales


def assembled(hessian: Rows, jacobian: Rows) -> Rows:
    order = len(hessian.indptr) + len(jacobian.indptr) - 2
    most = order + len(hessian.data) + 2 * len(jacobian.data)
    indptr, indices, data = np.zeros(order + 1, np.int32), np.empty(most, np.int32), np.zeros(most)
    _assemble(hessian, jacobian, Rows(indptr, indices, data), np.ones(order, np.int32))
    return Rows(indptr, indices[: indptr[-1]], data[: indptr[-1]])


@kernel
def _assemble(hessian: Rows, jacobian: Rows, matrix: Rows, cursor: Vector) -> None:
    keep_loops_plain()
    n, (indptr, indices, data) = len(hessian.indptr) - 1, matrix
    for i in range(n):
        for p in range(hessian.indptr[i], hessian.indptr[i + 1]):
            cursor[i] += hessian.indices[p] != i
    for i in range(n, len(cursor)):
        for p in range(jacobian.indptr[i - n], jacobian.indptr[i - n + 1]):
            cursor[i] += 1
            cursor[jacobian.indices[p]] += 1
    for i in range(len(cursor)):
        indptr[i + 1] = indptr[i] + cursor[i]
        indices[indptr[i]], cursor[i] = i, indptr[i] + 1
    for i in range(n):
        for p in range(hessian.indptr[i], hessian.indptr[i + 1]):
            if hessian.indices[p] == i:
                data[indptr[i]] += hessian.data[p]
            else:
                indices[cursor[i]], data[cursor[i]] = hessian.indices[p], hessian.data[p]
                cursor[i] += 1
    for i in range(n, len(cursor)):
        for p in range(jacobian.indptr[i - n], jacobian.indptr[i - n + 1]):
            j, value = jacobian.indices[p], jacobian.data[p]
            indices[cursor[i]], data[cursor[i]] = j, value
            indices[cursor[j]], data[cursor[j]] = i, value
            cursor[i] += 1
            cursor[j] += 1


def equilibrating(matrix: Rows) -> Vector:
    """Ruiz's scales, which bring the largest entry of each row near 1."""
    scale, other = np.ones((2, len(matrix.indptr) - 1))
    for _ in range(PASSES):
        _rescale(matrix, scale, other)
        scale, other = other, scale
    return scale


@kernel
def _rescale(matrix: Rows, scale: Vector, out: Vector) -> None:
    keep_loops_plain()
    indptr, indices, data = matrix
    for row in range(len(out)):
        top = 0.0
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            size = abs(data[entry]) * scale[np.uint32(indices[entry])]
            top = size if size > top else top
        out[row] = np.sqrt(scale[row] / top) if top > 1e-100 else scale[row]
