"""The product L @ M @ R for many matrices M, as a scatter that is worked out once."""

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import jit
from cutesolve_linalg.unchecked import with_data

Arrays = tuple[Indices, Indices, Vector]


def arrays_of(matrix: Sparse) -> Arrays:
    """Of a CSR matrix, in the types that the kernels are compiled for."""
    starts, columns = (
        np.require(each, np.int32, ("C", "W")) for each in (matrix.indptr, matrix.indices)
    )
    return starts, columns, np.require(matrix.data, np.float64, ("C", "W"))


class Sandwich:
    """L and R are CSR. A new pattern of M is examined anew. Results share their index arrays."""

    def __init__(self, left: Sparse, right: Sparse) -> None:
        self._left, self._right = arrays_of(left), arrays_of(right)
        self._shape = left.shape[0], right.shape[1]
        self._seen = b"", b""

    def __call__(self, matrix: Sparse) -> Sparse:
        pattern = matrix.indptr.tobytes(), matrix.indices.tobytes()
        if pattern != self._seen:
            self._examine(matrix)
            self._seen = pattern
        data = np.zeros(len(self._product.indices))
        _scatter(*self._terms, np.require(matrix.data, np.float64, ("C", "W")), data)
        return with_data(self._product, data)

    def _examine(self, matrix: Sparse) -> None:
        middle, (rows, width) = arrays_of(matrix), self._shape
        size = _count_terms(self._left, middle, self._right)
        sources, targets, columns = np.empty((3, size), np.int32)
        weights, starts = np.empty(size), np.zeros(rows + 1, np.int32)
        places = np.full(width, -1, np.int32)
        terms = sources, targets, weights
        _list_terms(self._left, middle, self._right, places, starts, columns, terms)
        order = np.arange(starts[-1], dtype=np.int32)
        product = sp.csr_array((order.copy(), columns[: starts[-1]], starts), shape=self._shape)
        if not product.has_sorted_indices:
            product.sort_indices()
            order[product.data] = order.copy()
            targets = order[targets]
        product.has_canonical_format = True
        self._product, self._terms = product, (sources, targets, weights)


@jit(_nrt=False)
def _count_terms(left: Arrays, middle: Arrays, right: Arrays) -> int:
    count = 0
    for i in left[1]:
        for p in range(middle[0][i], middle[0][i + 1]):
            count += right[0][middle[1][p] + 1] - right[0][middle[1][p]]
    return count


@jit(_nrt=False)
def _list_terms(
    left: Arrays,
    middle: Arrays,
    right: Arrays,
    places: Indices,
    starts: Indices,
    columns: Indices,
    terms: Arrays,
) -> None:
    sources, targets, weights = terms
    count = end = 0
    for row in range(len(starts) - 1):
        for a in range(left[0][row], left[0][row + 1]):
            for p in range(middle[0][left[1][a]], middle[0][left[1][a] + 1]):
                for b in range(right[0][middle[1][p]], right[0][middle[1][p] + 1]):
                    column = right[1][b]
                    if places[column] < starts[row]:
                        places[column], columns[end], end = end, column, end + 1
                    sources[count], targets[count] = p, places[column]
                    weights[count], count = left[2][a] * right[2][b], count + 1
        starts[row + 1] = end


@jit(_nrt=False)
def _scatter(
    sources: Indices, targets: Indices, weights: Vector, data: Vector, out: Vector
) -> None:
    for term in range(len(sources)):
        out[np.uint32(targets[term])] += weights[term] * data[np.uint32(sources[term])]
