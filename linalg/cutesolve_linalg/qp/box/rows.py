"""A CSR matrix as three bare arrays, which compiled code can take."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import kernel


class Rows(NamedTuple):
    indptr: Indices
    indices: Indices
    data: Vector

    @property
    def entry_rows(self) -> Indices:
        """The row of each stored entry."""
        return np.repeat(np.arange(len(self.indptr) - 1), np.diff(self.indptr))


def rows_of(matrix: Sparse) -> Rows:
    """One type of array for every matrix, so that each kernel is compiled once."""
    matrix = matrix.tocsr()
    return Rows(
        np.array(matrix.indptr, dtype=np.int32),
        np.array(matrix.indices, dtype=np.int32),
        np.array(matrix.data, dtype=float),
    )


def empty_rows(count: int) -> Rows:
    return Rows(np.zeros(count + 1, np.int32), np.zeros(0, np.int32), np.zeros(0))


@kernel
def times(matrix: Rows, v: Vector) -> Vector:
    """matrix @ v; entries of v beyond the last column are ignored."""
    indptr, indices, data = matrix
    out = np.empty(len(indptr) - 1)
    for row in range(len(out)):
        total = 0.0
        # Unsigned indices spare the test for a negative one.
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            total += data[entry] * v[np.uint32(indices[entry])]
        out[row] = total
    return out


@kernel
def transposed_times(matrix: Rows, w: Vector, size: int) -> Vector:
    """matrix.T @ w, padded with zeros to the given size."""
    indptr, indices, data = matrix
    out = np.zeros(size)
    for row in range(len(w)):
        factor = w[row]
        if factor != 0.0:
            for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
                out[np.uint32(indices[entry])] += data[entry] * factor
    return out
