"""The user's problem without its fixed variables and unbounded rows, and scaled."""

import numpy as np

from cutesolve.context.scaling import shrinking
from cutesolve.methods.interior.kernels.layout import mark_ranges, take_scaled
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.csr import Csr, Submatrix
from cutesolve_linalg.slotted import Slotted

LARGEST_GRADIENT = 100.0  # Wächter and Biegler's g_max


class Scaled(Slotted):
    def __init__(self, problem: Problem) -> None:
        self.user = problem
        self.free, wide = np.empty(problem.n, bool), np.empty(problem.m, bool)
        self.rows = np.empty(problem.m, bool)
        self.n = mark_ranges(problem.xl, problem.xu, self.free, np.empty(problem.n, bool))[0]
        self.m = mark_ranges(problem.cl, problem.cu, wide, self.rows)[1]
        self.linear = np.count_nonzero(problem.linear & self.rows) == self.m
        self.xl, self.xu = problem.xl[self.free], problem.xu[self.free]
        self.kept_columns = self.free.nonzero()[0]
        self._plain_rows = self.m == problem.m
        self._jacobian = Submatrix(self.rows, self.free)
        self._hessian = Submatrix(self.free, self.free)
        self._last_rows: tuple[Sparse, Csr] | None = None
        self.objective_scale, self._rows_scaled = 1.0, False
        self.row_scale: Vector = np.ones(self.m)
        self.cl, self.cu = problem.cl[self.rows], problem.cu[self.rows]
        self.equality = ~wide[self.rows]
        self.overdetermined = int(np.count_nonzero(self.equality)) > self.n and not self.linear

    def rescale(self, gradient: Vector, jacobian: Csr) -> Csr:
        """Shrink each function whose gradient is steep. Returns the Jacobian in the new scale."""
        slopes = gradient[self.free], jacobian.row_maxima()
        self.use_scales(*shrinking(*slopes, LARGEST_GRADIENT))
        if not self._rows_scaled:
            return jacobian
        lengths = (jacobian.indptr[1:] - jacobian.indptr[:-1]).astype(np.intp)
        return jacobian._replace(data=jacobian.data * self.row_scale.repeat(lengths))

    def use_scales(self, objective: float, rows: Vector) -> None:
        self.objective_scale, self.row_scale, self._last_rows = objective, rows, None
        if self._rows_scaled or rows.min(initial=1.0) < 1:
            self._rows_scaled, self._plain_rows = True, False
            self.cl, self.cu = self.user.cl[self.rows] * rows, self.user.cu[self.rows] * rows

    def user_x(self, x: Vector) -> Vector:
        if self.n == self.user.n:
            return x.copy()
        full = self.user.xl.copy()
        full[self.kept_columns] = x
        return full

    def row_weights(self, y: Vector) -> Vector:
        """The weights of the user's constraints in y @ (the scaled constraints)."""
        if self._plain_rows:
            return y
        if self.m == self.user.m:
            return y * self.row_scale
        full = np.zeros(self.user.m)
        full[self.rows] = y * self.row_scale
        return full

    def scaled_rows(self, constraints: Vector) -> Vector:
        if self._plain_rows:
            return constraints
        return self.row_scale * (constraints if self.m == self.user.m else constraints[self.rows])

    def scaled_gradient(self, gradient: Vector, size: int) -> Vector:
        """With zeros up to that size."""
        if size == self.n == self.user.n and self.objective_scale == 1:
            return gradient
        scaled = np.empty(size)
        take_scaled(gradient, self.kept_columns.view(np.uintp), self.objective_scale, scaled)
        return scaled

    def free_part(self, vector: Vector) -> Vector:
        return vector if self.n == self.user.n else vector.take(self.kept_columns)

    def rows_of(self, jacobian: Sparse) -> Csr:
        """A constant Jacobian comes as the same object each time."""
        if self._last_rows is None or self._last_rows[0] is not jacobian:
            scale = self.row_scale if self._rows_scaled else None
            self._last_rows = jacobian, self._jacobian(jacobian, scale)
        return self._last_rows[1]

    def hessian(self, user_x: Vector, y: Vector, weight: float) -> Csr:
        weights = self.row_weights(y)
        return self._hessian(self.user.hessian(user_x, weights, weight * self.objective_scale))

    def hessian_product(self, user_x: Vector, y: Vector, v: Vector, weight: float) -> Vector:
        full = np.zeros(self.user.n)
        full[self.free] = v
        weights, weight = self.row_weights(y), weight * self.objective_scale
        return self.free_part(self.user.hessian_product(user_x, weights, full, weight))


class ScaledSample(Sample):
    """The user's functions at one x, and the Jacobian of the scaled problem."""

    def __init__(self, scaled: Scaled, x: Vector) -> None:
        Sample.__init__(self, scaled.user, scaled.user_x(x))
        self._scaled = scaled
        self.known_rows: Csr | None = None

    @property
    def rows(self) -> Csr:
        if self.known_rows is None:
            self.known_rows = self._scaled.rows_of(self.jacobian)
        return self.known_rows
