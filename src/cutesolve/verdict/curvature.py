"""The Hessian of the Lagrangian at a point, from whatever the problem offers, at a bounded cost."""

from collections.abc import Callable

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.jacobian import scrambled
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.problem.values import full_pattern
from cutesolve.verdict import measures
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Dense, Vector, max_abs
from cutesolve_linalg.undefined import finite

# Up to so many variables the whole matrix is formed: from products, from gradients, from values.
FEW_FOR_PRODUCTS, FEW_FOR_GRADIENTS, FEW_FOR_VALUES = 200, 40, 20
# Beyond those, the most Lanczos steps in a search.
PRODUCT_STEPS, GRADIENT_STEPS, VALUE_STEPS = 30, 15, 4
# Steps, relative to a variable's size: for exact gradients, and for second differences.
GRADIENT_STEP, VALUE_STEP = 1e-7, 2e-4


class Curvature:
    """`matrix` is None where there are only products. What is undefined counts as flat."""

    def __init__(self, sample: Sample, y: Vector, sizes: Vector, form_hessian: bool) -> None:
        self._sample, self._y, self._sizes = sample, y, sizes
        problem = self._problem = sample.problem
        offered, n = problem.derivatives, problem.n
        self.matrix: Entries | None = None
        self.known = True  # False once a difference has met a point where a function is undefined
        self.exact = offered.hessian or offered.hessian_product
        if self.exact:
            self.steps, self.source = PRODUCT_STEPS, "second derivatives"
            if offered.hessian and (form_hessian or n <= FEW_FOR_PRODUCTS):
                self.matrix = Entries(problem.hessian(sample.x, y, 1.0))
            elif n <= FEW_FOR_PRODUCTS:
                self.matrix = self._from_products()
        elif offered.error:
            self.steps, self.source = VALUE_STEPS, "differences of values"
            self.matrix = self._from_values() if n <= FEW_FOR_VALUES else None
        else:
            self.steps, self.source = GRADIENT_STEPS, "differences of gradients"
            self.matrix = self._from_products() if n <= FEW_FOR_GRADIENTS else None

    def serves(self, x: Vector, y: Vector) -> bool:
        """Whether differences taken here are as good at (x, y), which is far inside their step."""
        if self.exact or self.matrix is None or not self.known:
            return False
        step = VALUE_STEP if self._problem.derivatives.error else GRADIENT_STEP
        near = (np.abs(x - self._sample.x) <= 0.1 * step * self._sizes).all()
        return bool(near and max_abs(y - self._y) <= 1e-3 * max_abs(y))

    def times(self, v: Vector) -> Vector:
        if self.matrix is not None:
            return self.matrix.times(v)
        if self.exact:
            product = self._problem.hessian_product(self._sample.x, self._y, v, 1.0)
        else:
            product = _or_nan(lambda: self._differenced_product(v)) + np.zeros(len(v))
            self.known &= bool(np.isfinite(product[self._sizes > 0]).all())
        return finite(product)

    def bends(self, sizes: Vector) -> Vector:
        """|H| @ sizes: by how much each slope changes when the variables move by their sizes."""
        if self.matrix is None:
            return np.max([np.abs(self.times(probe)) for probe in scrambled(sizes, 2)], axis=0)
        return self.matrix.row_sums(sizes)

    def _differenced_product(self, v: Vector) -> Vector:
        problem, x = self._problem, self._sample.x
        movable = self._sizes > 0
        if not (longest := max_abs(v[movable] / self._sizes[movable])):
            return np.zeros(len(v))
        length = (VALUE_STEP if problem.derivatives.error else GRADIENT_STEP) / longest
        # Variables that would cross a bound step backward instead, in a second evaluation.
        step = length * v * movable
        fits = (problem.xl <= x + step) & (x + step <= problem.xu)
        ahead = np.where(fits, x + step, x)
        behind = np.where(fits, x, np.clip(x - step, problem.xl, problem.xu))
        return (self._slope(ahead) - self._slope(behind)) / length

    def _slope(self, x: Vector) -> Vector:
        there = self._sample if np.array_equal(x, self._sample.x) else Sample(self._problem, x)
        return there.g + there.transpose_product(self._y)

    def _from_products(self) -> Entries:
        columns = np.array([self.times(unit) for unit in np.eye(self._problem.n)])
        return _full(0.5 * (columns + columns.T))

    def _from_values(self) -> Entries:
        """Forward second differences, in n (n + 3) / 2 evaluations."""
        problem, x = self._problem, self._sample.x
        up, down = problem.xu - x, x - problem.xl
        wanted = VALUE_STEP * self._sizes
        steps = np.where(
            up >= np.minimum(2 * wanted, down),
            np.minimum(wanted, up / 2),
            -np.minimum(wanted, down / 2),
        )
        moving, moves = np.flatnonzero(x + steps != x), np.diag(steps)
        centre = lagrangian_at(self._sample, self._y)
        single = {j: lagrangian(problem, x + moves[j], self._y) - centre for j in moving}
        matrix = np.zeros((problem.n, problem.n))
        for place, j in enumerate(moving):
            for k in moving[: place + 1]:
                both = lagrangian(problem, x + moves[j] + moves[k], self._y) - centre
                matrix[j, k] = matrix[k, j] = (both - single[j] - single[k]) / steps[j] / steps[k]
        self.known = bool(np.isfinite(matrix).all())
        return _full(matrix)


def lagrangian(problem: Problem, x: Vector, y: Vector) -> float:
    """At the nearest point within the bounds; NaN where a function is undefined."""
    sample = Sample(problem, clipped(x, problem.xl, problem.xu))
    return float(_or_nan(lambda: lagrangian_at(sample, y)))


def lagrangian_at(sample: Sample, y: Vector) -> float:
    return sample.f + (measures.priced_sum(y, sample.c) if np.count_nonzero(y) else 0.0)


def _or_nan(compute: Callable[[], float | Vector]) -> float | Vector:
    try:
        return compute()
    except UNDEFINED:
        return np.nan


def _full(dense: Dense) -> Entries:
    n = len(dense)
    return Entries(unchecked.csr_array(dense.ravel(), *full_pattern(n, n), (n, n)))
