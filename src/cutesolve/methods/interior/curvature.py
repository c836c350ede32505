"""The Hessian of the Lagrangian in x: a matrix, products, or a quasi-Newton estimate."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from cutesolve.methods.interior.form import Form
from cutesolve.methods.interior.point import Iterate
from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.csr import Csr
from cutesolve_linalg.krylov.probing import row_norms
from cutesolve_linalg.quasi_newton import DampedBfgs, LimitedBfgs
from cutesolve_linalg.scans import total
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.undefined import finite

MOST_VARIABLES_FOR_FULL_BFGS, MEMORY = 200, 8  # a dense estimate costs n**3 flops in each step
FIRST_CURVATURES = 1e-4, 1e8  # the range in which the first step may set the matrix's scale


class HessianParts(NamedTuple):
    """sparse + shift * I + columns @ diag(signs) @ columns.T"""

    sparse: Csr | None = None
    shift: float = 0.0
    columns: Dense | None = None
    signs: Vector | None = None


class HessianProducts(NamedTuple):
    times: Callable[[Vector], Vector]
    diagonal: Vector  # of the Hessian's size, for preconditioning


Hessian: TypeAlias = HessianParts | HessianProducts


class Products(Slotted):
    """Never forms the Hessian."""

    def move_to(self, iterate: Iterate) -> None:
        self._iterate = iterate

    def parts(self) -> Hessian:
        return HessianProducts(self.times, row_norms(self.times, self._iterate.point.form.n))

    def times(self, v: Vector) -> Vector:
        point = self._iterate.point
        weight = point.form.objective_weight
        product = point.form.problem.hessian_product(point.sample.x, self._iterate.y, v, weight)
        return product if np.isfinite(product.sum()) else np.zeros(len(v))


class Exact(Products):
    def move_to(self, iterate: Iterate) -> None:
        self._iterate = iterate
        self._matrix: Csr | None = None

    def _evaluated(self) -> Csr:
        if self._matrix is None:
            point = self._iterate.point
            weight = point.form.objective_weight
            matrix = point.form.problem.hessian(point.sample.x, self._iterate.y, weight)
            if not math.isfinite(total(matrix.data)):  # as for |x|**1.5 at 0
                matrix = matrix._replace(data=finite(matrix.data))
            self._matrix = matrix
        return self._matrix

    def parts(self) -> HessianParts:
        return HessianParts(self._evaluated())

    def times(self, v: Vector) -> Vector:
        return self._evaluated().times(v)


class QuasiNewton(Products):
    """Limited-memory BFGS with Powell's damping."""

    def __init__(self, form: Form) -> None:
        self._n = form.n
        self._previous: Iterate | None = None
        self._estimate = LimitedBfgs(form.n, MEMORY)

    def move_to(self, iterate: Iterate) -> None:
        if self._previous is not None and self._previous.point is not iterate.point:
            old, n = self._previous.point, self._n
            before = old.gradient + old.jacobian_transpose_times(iterate.y)
            self._learn((iterate.point.w - old.w)[:n], (iterate.lagrangian_gradient - before)[:n])
        self._previous = iterate

    def _learn(self, step: Vector, change: Vector) -> None:
        self._estimate.update(step, change)

    def parts(self) -> HessianParts:
        estimate = self._estimate
        return HessianParts(None, estimate.sigma, estimate.U, estimate.signs)

    def times(self, v: Vector) -> Vector:
        return self._estimate.product(v)


class FullBfgs(QuasiNewton):
    """For few variables, where a dense matrix is cheaper and forgets nothing."""

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        n = form.n
        self._dense, self._fresh = DampedBfgs(n), True
        indptr = np.arange(n + 1, dtype=np.uint64) * np.uint64(n)
        self._pattern = indptr, np.tile(np.arange(n, dtype=np.uint32), n)

    def _learn(self, step: Vector, change: Vector) -> None:
        if self._fresh and step @ change > 0:
            self._dense.reset(float(np.clip((step @ change) / (step @ step), *FIRST_CURVATURES)))
        if self._dense.update(step, change):
            self._fresh = False

    def parts(self) -> HessianParts:
        return HessianParts(Csr(*self._pattern, self._dense.matrix().ravel(), self._n))

    def times(self, v: Vector) -> Vector:
        return self._dense.product(v)


def choose_curvature(form: Form, needs_matrix: bool, quasi_newton: bool) -> Products:
    offered = form.problem.user.derivatives
    if not quasi_newton:
        if needs_matrix and offered.hessian:
            return Exact()
        if not needs_matrix and offered.hessian_product:
            return Products()
    return FullBfgs(form) if form.n <= MOST_VARIABLES_FOR_FULL_BFGS else QuasiNewton(form)
