"""A group partially separable model as a Problem."""

import numpy as np

from cutesolve.expressions import kernels
from cutesolve.expressions.remembering import Latest, kernel_vector
from cutesolve.expressions.separable.functions import RunnerFactory
from cutesolve.expressions.separable.layout import Layout
from cutesolve.expressions.separable.matrices import Hessian, Jacobian
from cutesolve.expressions.separable.model import SeparableModel
from cutesolve.expressions.separable.point import SeparablePoint
from cutesolve.lazy import lazy
from cutesolve.problem.base import Derivatives, Problem
from cutesolve_linalg.arrays import Mask, Sparse, Vector


class SeparableProblem(Problem):
    def __init__(self, model: SeparableModel, runner: RunnerFactory) -> None:
        self.x0, self.xl, self.xu = model.x0, model.xl, model.xu
        self.cl, self.cu = model.cl, model.cu
        self._layout = Layout(model, runner)
        self._latest = Latest()
        self.n, self.m = self._layout.n, self._layout.m  # type: ignore[misc]

    @lazy
    def derivatives(self) -> Derivatives:  # type: ignore[override]
        layout = self._layout
        return Derivatives(gauss_newton=layout.sum_of_squares, constant_hessian=layout.quadratic)

    @property
    def linear(self) -> Mask:
        return self._layout.linear.copy()

    def variable_name(self, index: int) -> str:
        return str(self._layout.model.variable_names[index].decode("latin-1"))

    def constraint_name(self, index: int) -> str:
        return str(self._layout.model.constraint_names[index].decode("latin-1"))

    def objective(self, x: Vector) -> float:
        point = self._at(x)
        point.find_values()
        return point.objective

    def gradient(self, x: Vector) -> Vector:
        point, layout = self._at(x), self._layout
        point.find_slopes()
        slopes = point.slopes[layout.m :] if layout.has_typed else self._unit_slopes
        return point.backward(slopes, layout.m)

    def constraints(self, x: Vector) -> Vector:
        point = self._at(x)
        if self._layout.m:
            point.find_values()
        return point.constraints.copy()

    def jacobian(self, x: Vector) -> Sparse:
        return self._jacobian.at(self._at(x))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self._hessian.at(self._lagrangian(x, y, weight))

    def gauss_newton(self, x: Vector) -> Sparse:
        if not self._layout.sum_of_squares:
            return super().gauss_newton(x)
        return self._hessian.gauss_newton(self._at(x))

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        point, layout = self._at(x), self._layout
        point.find_slopes()
        along = point.forward(kernel_vector("v", v, layout.n), layout.m)
        return kernels.product(along, point.slopes) if layout.has_typed_constraints else along

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        point, layout = self._at(x), self._layout
        point.find_slopes()
        w = kernel_vector("w", w, layout.m)
        return point.backward(
            kernels.product(w, point.slopes) if layout.has_typed_constraints else w
        )

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self._lagrangian(x, y, weight).hessian_times(kernel_vector("v", v, self._layout.n))

    @lazy
    def _jacobian(self) -> Jacobian:
        return Jacobian(self._layout)

    @lazy
    def _hessian(self) -> Hessian:
        return Hessian(self._layout)

    @lazy
    def _unit_slopes(self) -> Vector:
        return np.ones(self._layout.group_count - self._layout.m)

    def _at(self, x: Vector) -> SeparablePoint:
        point: SeparablePoint | None = self._latest.point
        # A bytearray compares itself with an array's memory, without a copy.
        if point is not None and x is point.given and point.key == x:
            return point
        x = kernel_vector("x", x, self._layout.n)
        if point is None:
            point = self._latest.point = SeparablePoint(self._layout, x)
        elif point.key != x:
            point.move(x)
        point.given = x
        return point

    def _lagrangian(self, x: Vector, y: Vector, weight: float) -> SeparablePoint:
        point = self._at(x)
        point.find_lagrangian(kernel_vector("y", y, self._layout.m), weight)
        return point
