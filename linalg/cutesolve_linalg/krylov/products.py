"""Products with a sparse matrix, on as many threads as the solve may use."""

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.qp.box.rows import Rows
from cutesolve_linalg.threads import in_parts


def product(matrix: Rows, v: Vector) -> Vector:
    out = np.empty(len(matrix.indptr) - 1)
    in_parts(_multiply, len(out), len(matrix.data), matrix, v, 1.0, out[:0], out)
    return out


def plus_product(base: Vector, factor: float, matrix: Rows, v: Vector) -> Vector:
    """base + factor * matrix @ v"""
    out = np.empty(len(base))
    in_parts(_multiply, len(out), len(matrix.data), matrix, v, factor, base, out)
    return out


@kernel
def _multiply(
    begin: int, end: int, matrix: Rows, v: Vector, factor: float, base: Vector, out: Vector
) -> None:
    keep_loops_plain()
    indptr, indices, data = matrix
    for row in range(np.uint32(begin), np.uint32(end)):
        total = 0.0
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            total += data[entry] * v[np.uint32(indices[entry])]
        out[row] = base[row] + factor * total if len(base) else total
