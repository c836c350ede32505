"""The Hessian of the scaled Lagrangian, from the best source that the problem offers."""

from functools import partial
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from cutesolve.methods.lagrangian.slack_form import SlackForm, SlackPoint
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.qp.box.operators import Product
from cutesolve_linalg.qp.box.rows import Rows, rows_of
from cutesolve_linalg.quasi_newton import LimitedBfgs
from cutesolve_linalg.undefined import finite

Hessian: TypeAlias = Rows | Product

DIFFERENCE_STEP = 1.5e-8  # the root of the machine precision
# Up to this many variables, a dense matrix costs about as many products as one run of CG.
SMALL = 100
SMALL_MEMORY, LARGE_MEMORY = 30, 10  # a pair costs n flops in every product


class Curvature:
    """Differences of the gradient stand in for products, or BFGS if the gradient is inexact."""

    def __init__(self, form: SlackForm, matrix_free: bool, wants_matrix: bool = False) -> None:
        offered = form.problem.derivatives
        self._exact_matrix = offered.hessian and not matrix_free
        self._exact_product = offered.hessian_product
        self._dense = wants_matrix and form.n <= SMALL
        self._bfgs = None
        if offered.error and not (self._exact_matrix or self._exact_product):
            self._bfgs = LimitedBfgs(form.n, SMALL_MEMORY if form.n <= SMALL else LARGE_MEMORY)
        self._latest: tuple[SlackPoint, Vector, Hessian] | None = None

    def at(self, point: SlackPoint, y: Vector) -> Hessian:
        if self._latest is not None:
            before, multipliers, hessian = self._latest
            if before.x is point.x and np.array_equal(multipliers, y):
                return hessian
            if self._bfgs is not None and before.x is not point.x:
                self._bfgs.update(point.x - before.x, _slope(point, y) - _slope(before, y))
        self._latest = point, y, self._evaluate(point, y)
        return self._latest[2]

    def _evaluate(self, point: SlackPoint, y: Vector) -> Hessian:
        form, user_y = point.form, y * point.form.row_scale
        if self._exact_matrix:
            rows = rows_of(form.problem.hessian(point.x, user_y, form.weight))
            return rows._replace(data=finite(rows.data))  # x**1.5 has infinite curvature at 0
        product: Product
        if self._exact_product:
            product = partial(_exact_product, point, user_y)
        elif self._bfgs is not None:
            product = self._bfgs.product
        else:
            product = partial(_differenced_product, point, user_y, _slope(point, y))
        if not self._dense:
            return product
        columns = np.array([product(unit) for unit in np.eye(form.n)])
        return rows_of(sp.csr_array(0.5 * (columns + columns.T)))


def _slope(point: SlackPoint, y: Vector) -> Vector:
    return (point.g + point.transposed_times(y))[: point.form.n]


def _exact_product(point: SlackPoint, user_y: Vector, v: Vector) -> Vector:
    return finite(point.form.problem.hessian_product(point.x, user_y, v, point.form.weight))


def _differenced_product(point: SlackPoint, user_y: Vector, slope: Vector, v: Vector) -> Vector:
    """Entries that would cross a bound are differenced backwards, or not at all."""
    problem, x, total = point.form.problem, point.x, np.zeros(len(v))
    if not v.any():
        return total
    step = DIFFERENCE_STEP * max(1.0, max_abs(x[v != 0])) / max_abs(v)
    for length in (step, -step):
        moved = x + length * v
        inside = (problem.xl <= moved) & (moved <= problem.xu)
        if v[inside].any():
            moved = np.where(inside, moved, x)
            there = point.form.weight * problem.gradient(moved)
            if problem.m:
                there += problem.jacobian_transpose_product(moved, user_y)
            total += (there - slope) / length
        v = np.where(inside, 0.0, v)
    return finite(total)
