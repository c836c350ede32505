"""A Jacobian or a Hessian as the verdict uses it: its products, and the sizes of its entries."""

import math

import numpy as np

from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.csr import Csr
from cutesolve_linalg.scans import defined, largest, scan
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.undefined import finite


class Entries(Slotted):
    """What is undefined counts as zero. An unbounded row or a fixed variable may have any entry."""

    def __init__(self, given: Sparse) -> None:
        data = np.ascontiguousarray(given.data, float)
        if not largest(data) < math.inf:
            data = finite(data)
            given = unchecked.with_data(given, data)
        columns = np.ascontiguousarray(given.indices, np.int32).view(np.uint32)
        self._arrays = given.indptr.astype(np.uint64), columns, data
        shape: tuple[int, int] = given.shape
        self.matrix, (self._rows, self._columns) = given, shape
        self._csr = Csr(*self._arrays, self._columns)

    def times(self, v: Vector) -> Vector:
        return self._csr.times(v)

    def transpose_times(self, w: Vector) -> Vector:
        return self._csr.transpose_times(w)

    def row_sizes(self, weights: Vector) -> Vector:
        sizes = np.empty(self._rows)
        _row_sizes(*self._arrays, weights, sizes)
        return sizes

    def column_sizes(self, weights: Vector) -> Vector:
        sizes = np.zeros(self._columns)
        _column_sizes(*self._arrays, weights, sizes)
        return sizes

    def row_sums(self, weights: Vector) -> Vector:
        """|M| @ weights."""
        sums = np.empty(self._rows)
        _row_sums(*self._arrays, weights, sums)
        return sums

    def diagonal(self) -> Vector:
        diagonal = np.zeros(self._rows)
        _diagonal(*self._arrays, diagonal)
        return diagonal

    def scaled(self, left: Vector, right: Vector) -> Csr:
        """diag(left) @ M @ diag(right)."""
        indptr, indices, data = self._arrays
        scaled = np.empty(len(data))
        _scale(indptr, indices, data, left, right, scaled)
        return Csr(indptr, indices, scaled, self._columns)


@scan
def _row_sizes(
    indptr: Indices, indices: Indices, data: Vector, weights: Vector, sizes: Vector
) -> None:
    for i in range(len(sizes)):
        size = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            size = max(size, abs(data[p]) * weights[indices[p]])
        sizes[i] = size


@scan
def _column_sizes(
    indptr: Indices, indices: Indices, data: Vector, weights: Vector, sizes: Vector
) -> None:
    for i in range(len(weights)):
        for p in range(indptr[i], indptr[i + 1]):
            sizes[indices[p]] = max(sizes[indices[p]], abs(data[p]) * weights[i])


@scan
def _row_sums(
    indptr: Indices, indices: Indices, data: Vector, weights: Vector, sums: Vector
) -> None:
    for i in range(len(sums)):
        total = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total += abs(data[p]) * weights[indices[p]]
        sums[i] = total


@scan
def _diagonal(indptr: Indices, indices: Indices, data: Vector, diagonal: Vector) -> None:
    for i in range(len(diagonal)):
        for p in range(indptr[i], indptr[i + 1]):
            if indices[p] == i:
                diagonal[i] += data[p]


@scan
def _scale(
    indptr: Indices, indices: Indices, data: Vector, left: Vector, right: Vector, out: Vector
) -> None:
    for i in range(len(left)):
        for p in range(indptr[i], indptr[i + 1]):
            out[p] = defined(data[p] * left[i] * right[indices[p]])
