"""The Jacobian at a point, with the sizes of its entries, from a matrix or from products alone."""

from typing import Protocol

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.csr import Csr
from cutesolve_linalg.undefined import finite

# Up to so many rows or columns, a Jacobian that comes as products is assembled from them.
FEW_PRODUCTS, MOST_ASSEMBLED_ENTRIES = 300, 10**6
PROBES = 4


class Slopes(Protocol):
    matrix: Sparse | None

    def times(self, v: Vector) -> Vector: ...

    def transpose_times(self, w: Vector) -> Vector: ...

    def row_sizes(self, weights: Vector) -> Vector:
        """For each row, the largest |J_ij| * weights_j."""

    def column_sizes(self, weights: Vector) -> Vector:
        """For each column, the largest |J_ij| * weights_i."""


def slopes_at(sample: Sample, factorize: bool = True) -> Slopes:
    problem = sample.problem
    n, m, x = problem.n, problem.m, sample.x
    few = min(n, m) <= FEW_PRODUCTS and n * m <= MOST_ASSEMBLED_ENTRIES
    if not m or (problem.derivatives.jacobian and (factorize or few)):
        return _Entries(sample.jacobian)
    if not few:
        return _Products(sample)
    if m <= n:
        return _Entries(sp.csr_array([problem.jacobian_transpose_product(x, e) for e in np.eye(m)]))
    return _Entries(sp.csr_array(np.transpose([problem.jacobian_product(x, e) for e in np.eye(n)])))


class _Entries:
    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix
        data = finite(matrix.data)  # a row without bounds or a fixed variable may have any
        pattern = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
        self._rows = Csr(*pattern, np.ascontiguousarray(data, float), matrix.shape[1])
        self.times, self.transpose_times = self._rows.times, self._rows.transpose_times

    def row_sizes(self, weights: Vector) -> Vector:
        return _row_sizes(*self._rows[:3], weights)

    def column_sizes(self, weights: Vector) -> Vector:
        return _column_sizes(*self._rows[:3], weights, self._rows.columns)


class _Products:
    """Sizes are estimated from products with random vectors, in which terms rarely cancel."""

    matrix = None

    def __init__(self, sample: Sample) -> None:
        self._problem, self._x = sample.problem, sample.x

    def times(self, v: Vector) -> Vector:
        return self._problem.jacobian_product(self._x, v)

    def transpose_times(self, w: Vector) -> Vector:
        return self._problem.jacobian_transpose_product(self._x, w)

    def row_sizes(self, weights: Vector) -> Vector:
        return np.max([np.abs(self.times(probe)) for probe in scrambled(weights)], axis=0)

    def column_sizes(self, weights: Vector) -> Vector:
        return np.max([np.abs(self.transpose_times(probe)) for probe in scrambled(weights)], axis=0)


def scrambled(weights: Vector, count: int = PROBES) -> list[Vector]:
    """Copies with seeded random signs, and sizes between a half and the whole."""
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, (count, len(weights)))
    return list(weights * (draws + np.copysign(0.5, draws)))


@kernel
def _row_sizes(indptr: Indices, indices: Indices, data: Vector, weights: Vector) -> Vector:
    sizes = np.zeros(len(indptr) - 1)
    for i in range(len(sizes)):
        for p in range(indptr[i], indptr[i + 1]):
            sizes[i] = max(sizes[i], abs(data[p]) * weights[indices[p]])
    return sizes


@kernel
def _column_sizes(
    indptr: Indices, indices: Indices, data: Vector, weights: Vector, columns: int
) -> Vector:
    sizes = np.zeros(columns)
    for i in range(len(weights)):
        for p in range(indptr[i], indptr[i + 1]):
            sizes[indices[p]] = max(sizes[indices[p]], abs(data[p]) * weights[i])
    return sizes
