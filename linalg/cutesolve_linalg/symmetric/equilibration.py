"""The sizes of a symmetric matrix's rows. It is given as its upper triangle, by columns."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain

PASSES = 3
NEGLIGIBLE_ROW = 1e-100


@bare_kernel
def equilibrate(
    indptr: Indices, indices: Indices, data: Vector, scale: Vector, largest: Vector
) -> None:
    """Fills in Ruiz's scales, which bring the largest entry of each row near 1."""
    for j in range(len(scale)):
        scale[j] = 1.0
    for _ in range(PASSES):
        _row_maxima(indptr, indices, data, scale, largest)
        for j in range(len(scale)):
            size = largest[j] * scale[j]
            scale[j] /= np.sqrt(size if size > NEGLIGIBLE_ROW else 1.0)


@bare_kernel
def _row_maxima(
    indptr: Indices, indices: Indices, data: Vector, scale: Vector, largest: Vector
) -> None:
    """With the columns scaled, and not yet the rows."""
    keep_loops_plain()
    for j in range(len(scale)):
        diagonal, own = indptr[j + 1] - np.uint64(1), scale[j]
        top = abs(data[diagonal]) * own
        for p in range(indptr[j], diagonal):
            i, size = indices[p], abs(data[p])
            here, there = size * scale[i], size * own
            top = here if here > top else top
            largest[i] = there if there > largest[i] else largest[i]
        largest[j] = top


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
