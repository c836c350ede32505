"""A bare CSR matrix. SciPy's checks cost more than the arithmetic when a problem is small."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.scalar_loops import keep_loops_plain


class Csr(NamedTuple):
    """Matrices with one pattern share their index arrays, which nobody modifies."""

    indptr: Indices
    indices: Indices
    data: Vector
    columns: int

    def times(self, v: Vector) -> Vector:
        return _times(self.indptr, self.indices, self.data, v)

    def transpose_times(self, w: Vector) -> Vector:
        return _transpose_times(self.indptr, self.indices, self.data, w, self.columns)

    def row_maxima(self) -> Vector:
        return _row_maxima(self.indptr, self.data)


class Submatrix:
    """Takes chosen rows and columns of SciPy CSR matrices; each new pattern is examined once."""

    def __init__(self, rows: Mask, columns: Mask) -> None:
        self._rows, self._columns = rows, columns
        self._seen = b"", b""

    def __call__(self, matrix: Sparse, row_scale: Vector | None = None) -> Csr:
        pattern = matrix.indptr.tobytes(), matrix.indices.tobytes()
        if pattern != self._seen:
            self._seen = pattern
            self._examine(matrix.indptr, matrix.indices)
        data = matrix.data if self._kept is None else matrix.data[self._kept]
        if row_scale is not None:
            data = data * row_scale.repeat(self._lengths)
        return Csr(self._indptr, self._indices, data, self._width)

    def _examine(self, indptr: Indices, indices: Indices) -> None:
        keep = self._rows.repeat(indptr[1:] - indptr[:-1]) & self._columns[indices]
        kept_before = np.concatenate(([0], keep.cumsum()))[indptr]
        self._lengths = (kept_before[1:] - kept_before[:-1])[self._rows]
        self._kept = None if kept_before[-1] == len(keep) else keep.nonzero()[0]
        self._indptr = np.concatenate(([0], self._lengths.cumsum())).astype(np.uint64)
        self._indices = (self._columns.cumsum() - 1).astype(np.uint32)[indices[keep]]
        self._width = int(np.count_nonzero(self._columns))


@kernel
def _row_maxima(indptr: Indices, data: Vector) -> Vector:
    maxima = np.zeros(len(indptr) - 1)
    for i in range(len(maxima)):
        for p in range(indptr[i], indptr[i + 1]):
            maxima[i] = np.maximum(maxima[i], abs(data[p]))  # which keeps a NaN
    return maxima


@kernel
def _times(indptr: Indices, indices: Indices, data: Vector, v: Vector) -> Vector:
    keep_loops_plain()
    product = np.empty(len(indptr) - 1)
    for i in range(len(product)):
        total = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total += data[p] * v[indices[p]]
        product[i] = total
    return product


@kernel
def _transpose_times(
    indptr: Indices, indices: Indices, data: Vector, w: Vector, columns: int
) -> Vector:
    keep_loops_plain()
    product = np.zeros(columns)
    for i in range(len(w)):
        for p in range(indptr[i], indptr[i + 1]):
            product[indices[p]] += data[p] * w[i]
    return product
