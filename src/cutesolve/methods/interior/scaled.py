"""The user's problem without its fixed variables and unbounded rows, and scaled."""

import numpy as np

from cutesolve.context.scaling import shrinking
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Sparse, Vector, max_abs
from cutesolve_linalg.csr import Csr, Submatrix
from cutesolve_linalg.undefined import finite

LARGEST_GRADIENT = 100.0


class Scaled:
    def __init__(self, problem: Problem) -> None:
        self.user = problem
        width = problem.xu - problem.xl
        self.free = width > 1e-13 * np.maximum(1.0, np.abs(finite(problem.xl)))
        self.rows = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        self.n, self.m = int(np.count_nonzero(self.free)), int(np.count_nonzero(self.rows))
        self.linear = bool(problem.linear[self.rows].all())
        self.xl, self.xu = problem.xl[self.free], problem.xu[self.free]
        self._jacobian = Submatrix(self.rows, self.free)
        self._hessian = Submatrix(self.free, self.free)
        self.objective_scale = 1.0
        self.row_scale: Vector = np.ones(self.m)
        self.cl, self.cu = problem.cl[self.rows], problem.cu[self.rows]
        self.equality = self.cu - self.cl <= 1e-13 * np.maximum(1.0, np.abs(finite(self.cl)))

    def rescale(self, gradient: Vector, jacobian: Csr) -> Csr:
        """Shrink each function whose gradient is steep. Returns the Jacobian in the new scale."""
        sizes = np.append(jacobian.row_maxima(), max_abs(gradient[self.free]))
        scales = shrinking(sizes, LARGEST_GRADIENT)
        self.row_scale, self.objective_scale = scales[:-1], float(scales[-1])
        self.cl, self.cu = self.cl * self.row_scale, self.cu * self.row_scale
        lengths = (jacobian.indptr[1:] - jacobian.indptr[:-1]).astype(np.intp)
        return jacobian._replace(data=jacobian.data * self.row_scale.repeat(lengths))

    def user_x(self, x: Vector) -> Vector:
        if self.n == self.user.n:
            return x.copy()
        full = self.user.xl.copy()
        full[self.free] = x
        return full

    def row_weights(self, y: Vector) -> Vector:
        """The weights of the user's constraints in y @ (the scaled constraints)."""
        if self.m == self.user.m:
            return y * self.row_scale
        full = np.zeros(self.user.m)
        full[self.rows] = y * self.row_scale
        return full

    def scaled_rows(self, constraints: Vector) -> Vector:
        return self.row_scale * (constraints if self.m == self.user.m else constraints[self.rows])

    def free_part(self, vector: Vector) -> Vector:
        return vector if self.n == self.user.n else vector[self.free]

    def rows_of(self, jacobian: Sparse) -> Csr:
        return self._jacobian(jacobian, self.row_scale)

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
        super().__init__(scaled.user, scaled.user_x(x))
        self._scaled = scaled
        self.known_rows: Csr | None = None

    @property
    def rows(self) -> Csr:
        if self.known_rows is None:
            self.known_rows = self._scaled.rows_of(self.jacobian)
        return self.known_rows
