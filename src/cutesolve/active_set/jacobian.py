"""The Jacobian at a point, with the sizes of its entries, from a matrix or from products alone."""

from functools import cache
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from cutesolve.active_set.entries import Entries
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Sparse, Vector

# Up to so many rows or columns, a Jacobian that comes as products is assembled from them.
FEW_PRODUCTS, MOST_ASSEMBLED_ENTRIES = 300, 10**6
PROBES, KEPT_DRAWS = 4, 4096


class Jacobian(Protocol):
    matrix: Sparse | None

    def times(self, v: Vector) -> Vector: ...

    def transpose_times(self, w: Vector) -> Vector: ...

    def row_sizes(self, weights: Vector) -> Vector:
        """For each row, the largest |J_ij| * weights_j."""

    def row_sums(self, weights: Vector) -> Vector:
        """|J| @ weights."""

    def column_sizes(self, weights: Vector) -> Vector:
        """For each column, the largest |J_ij| * weights_i."""


def jacobian_at(sample: Sample, factorize: bool = True) -> Jacobian:
    problem = sample.problem
    n, m, x = problem.n, problem.m, sample.x
    few = min(n, m) <= FEW_PRODUCTS and n * m <= MOST_ASSEMBLED_ENTRIES
    if not m or (problem.derivatives.jacobian and (factorize or few)):
        return Entries(sample.jacobian)
    if not few:
        return _Products(sample)
    if m <= n:
        return Entries(sp.csr_array([problem.jacobian_transpose_product(x, e) for e in np.eye(m)]))
    return Entries(sp.csr_array(np.transpose([problem.jacobian_product(x, e) for e in np.eye(n)])))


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

    row_sums = row_sizes

    def column_sizes(self, weights: Vector) -> Vector:
        return np.max([np.abs(self.transpose_times(probe)) for probe in scrambled(weights)], axis=0)


def scrambled(weights: Vector, count: int = PROBES) -> list[Vector]:
    """Copies with seeded random signs, and sizes between a half and the whole."""
    shape = count, len(weights)
    few = count * len(weights) <= KEPT_DRAWS
    factors = _kept_factors()[: count * len(weights)] if few else _factors(count * len(weights))
    return [weights * row for row in factors.reshape(shape)]


def _factors(count: int) -> Vector:
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, count)
    return draws + np.copysign(0.5, draws)


@cache
def _kept_factors() -> Vector:
    """Seeding a generator takes longer than a small problem's products."""
    return _factors(KEPT_DRAWS)
