"""A bare CSR matrix. SciPy's checks cost more than the arithmetic when a problem is small."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.slotted import Slotted


class Csr(NamedTuple):
    """Matrices with one pattern share their index arrays, which nobody modifies."""

    indptr: Indices
    indices: Indices
    data: Vector
    columns: int

    def times(self, v: Vector) -> Vector:
        product = np.empty(len(self.indptr) - 1)
        _times(self.indptr, self.indices, self.data, v, product)
        return product

    def transpose_times(self, w: Vector) -> Vector:
        product = np.zeros(self.columns)
        _transpose_times(self.indptr, self.indices, self.data, w, product)
        return product

    def row_maxima(self) -> Vector:
        maxima = np.zeros(len(self.indptr) - 1)
        _row_maxima(self.indptr, self.data, maxima)
        return maxima

    def may_be_semidefinite(self) -> bool:
        """Whether the principal minors of the orders 1 and 2 of a symmetric matrix allow that."""
        return _minors_are_semidefinite(self.indptr, self.indices, self.data)


class Submatrix(Slotted):
    """Takes chosen rows and columns of SciPy CSR matrices; each new pattern is examined once."""

    def __init__(self, rows: Mask, columns: Mask) -> None:
        self._rows, self._columns = rows, columns
        # A bytearray compares itself with an array's memory, without a copy.
        self._seen_indptr, self._seen_indices = bytearray(), bytearray()

    def __call__(self, matrix: Sparse, row_scale: Vector | None = None) -> Csr:
        indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
        if self._seen_indptr != indptr or self._seen_indices != indices:
            self._seen_indptr, self._seen_indices = bytearray(indptr.data), bytearray(indices.data)
            self._examine(indptr, indices)
        if len(self._kept) < len(data):
            data = data.take(self._kept)
        if row_scale is not None:
            data, given = np.empty(len(data)), data
            _scale_rows(self._indptr, given, row_scale, data)
        return Csr(self._indptr, self._indices, data, self._width)

    def _examine(self, indptr: Indices, indices: Indices) -> None:
        starts, chosen = np.empty(len(self._rows) + 1, np.uint64), np.empty(len(indices), np.uint32)
        places, renumbered = (
            np.empty(len(indices), np.int64),
            np.empty(len(self._columns), np.uint32),
        )
        height, self._width, count = _choose(
            indptr, indices, self._rows, self._columns, renumbered, starts, chosen, places
        )
        self._indptr, self._indices, self._kept = (
            starts[: height + 1],
            chosen[:count],
            places[:count],
        )


@bare_kernel
def _choose(
    indptr: Indices,
    indices: Indices,
    rows: Mask,
    columns: Mask,
    renumbered: Indices,
    starts: Indices,
    chosen: Indices,
    places: Indices,
) -> tuple[int, int, int]:
    """The submatrix's pattern, and the places of its entries in the whole. Returns its sizes."""
    width = 0
    for j in range(len(columns)):
        renumbered[j] = width
        width += columns[j]
    starts[0] = height = count = 0
    for i in range(len(rows)):
        if rows[i]:
            for p in range(indptr[i], indptr[i + 1]):
                if columns[indices[p]]:
                    chosen[count], places[count] = renumbered[indices[p]], p
                    count += 1
            height += 1
            starts[height] = count
    return height, width, count


@bare_kernel
def _scale_rows(indptr: Indices, data: Vector, scale: Vector, scaled: Vector) -> None:
    keep_loops_plain()
    for i in range(len(scale)):
        for p in range(indptr[i], indptr[i + 1]):
            scaled[p] = scale[i] * data[p]


@bare_kernel
def _row_maxima(indptr: Indices, data: Vector, maxima: Vector) -> None:
    for i in range(len(maxima)):
        for p in range(indptr[i], indptr[i + 1]):
            maxima[i] = np.maximum(maxima[i], abs(data[p]))  # which keeps a NaN


@bare_kernel
def _times(indptr: Indices, indices: Indices, data: Vector, v: Vector, product: Vector) -> None:
    keep_loops_plain()
    for i in range(len(product)):
        total = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total += data[p] * v[indices[p]]
        product[i] = total


@bare_kernel
def _transpose_times(
    indptr: Indices, indices: Indices, data: Vector, w: Vector, product: Vector
) -> None:
    keep_loops_plain()
    for i in range(len(w)):
        for p in range(indptr[i], indptr[i + 1]):
            product[indices[p]] += data[p] * w[i]


@kernel
def _minors_are_semidefinite(indptr: Indices, indices: Indices, data: Vector) -> bool:
    diagonal = np.zeros(len(indptr) - 1)
    for i in range(len(diagonal)):
        for p in range(indptr[i], indptr[i + 1]):
            diagonal[i] += data[p] if indices[p] == i else 0.0
    for i in range(len(diagonal)):
        for p in range(indptr[i], indptr[i + 1]):
            room = diagonal[i] * diagonal[indices[p]] * (1 + 1e-9)  # the data is rounded too
            if not (diagonal[i] >= 0 and data[p] ** 2 <= room):
                return False
    return True
