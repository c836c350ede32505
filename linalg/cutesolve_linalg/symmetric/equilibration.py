"""The sizes of a symmetric matrix's rows. It is given as its upper triangle, by columns."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain

NEGLIGIBLE_ROW = 1e-100


@bare_kernel
def equilibrate(indptr: Indices, indices: Indices, data: Vector, n: int, scale: Vector) -> None:
    """Fills in scales under which no entry exceeds 1, for a KKT matrix with n variables.

    The variables get one pass of Ruiz's method. Each constraint is then scaled to a largest entry
    of 1, as by Bunch (J. ACM 18, 1971), which further passes would only approach.
    """
    _row_maxima(indptr, indices, data, scale)
    for j in range(n):
        scale[j] = 1.0 / np.sqrt(scale[j] if scale[j] > NEGLIGIBLE_ROW else 1.0)
    _squared_maxima(indptr, indices, data, n, scale)
    for j in range(n, len(scale)):
        scale[j] = 1.0 / np.sqrt(scale[j] if scale[j] > NEGLIGIBLE_ROW else 1.0)


@bare_kernel
def _row_maxima(indptr: Indices, indices: Indices, data: Vector, largest: Vector) -> None:
    keep_loops_plain()
    for j in range(len(largest)):
        diagonal = indptr[j + 1] - np.uint64(1)
        top = abs(data[diagonal])
        for p in range(indptr[j], diagonal):
            i, size = indices[p], abs(data[p])
            top = size if size > top else top
            largest[i] = size if size > largest[i] else largest[i]
        largest[j] = top


@bare_kernel
def _squared_maxima(indptr: Indices, indices: Indices, data: Vector, n: int, scale: Vector) -> None:
    """Of each constraint, with the variables scaled. It takes the place of the row's scale."""
    keep_loops_plain()
    for j in range(np.uint64(n), np.uint64(len(scale))):
        diagonal, top = indptr[j + np.uint64(1)] - np.uint64(1), 0.0
        for p in range(indptr[j], diagonal):
            size = abs(data[p]) * scale[indices[p]]
            top = size if size > top else top
        scale[j] = max(top * top, abs(data[diagonal]))


@kernel
def is_diagonally_dominant(indptr: Indices, indices: Indices, data: Vector, order: int) -> bool:
    """Whether Gershgorin's discs show the leading block of this order to be semidefinite."""
    margin = np.empty(order)
    for j in range(order):
        diagonal = indptr[j + 1] - np.uint64(1)
        margin[j] = data[diagonal] * (1 + 1e-12)
        for p in range(indptr[j], diagonal):
            margin[j] -= abs(data[p])
            margin[indices[p]] -= abs(data[p])
            if margin[indices[p]] < 0:
                return False
        if margin[j] < 0:
            return False
    return True
