"""The units in which a method sees the problem. All are powers of two, so no change rounds."""

from dataclasses import dataclass

import numpy as np

from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Sparse, Vector


@dataclass(frozen=True)
class Units:
    """The method minimizes objective * f over x / variables, with the constraints rows * c."""

    objective: float
    variables: Vector
    rows: Vector

    @staticmethod
    def of_user(problem: Problem) -> "Units":
        n, ones = problem.n, np.empty(problem.n + problem.m)
        ones.fill(1.0)
        units = Units(1.0, ones[:n], ones[n:])
        vars(units)["plain"] = True  # which needs no search
        return units

    @staticmethod
    def rounded(objective: float, variables: Vector, rows: Vector) -> "Units":
        return Units(float(_power_of_two(objective)), _power_of_two(variables), _power_of_two(rows))

    @lazy
    def plain(self) -> bool:
        return self.objective == 1 and bool((self.variables == 1).all() and (self.rows == 1).all())

    def user_x(self, x: Vector) -> Vector:
        return x.copy() if self.plain else x * self.variables

    def user_y(self, y: Vector) -> Vector:
        return y.copy() if self.plain else y * self.rows / self.objective

    def user_slope(self, slope: Vector) -> Vector:
        return slope if self.plain else slope / self.variables / self.objective

    def user_sample(self, sample: Sample, problem: Problem) -> Sample:
        if self.plain:
            return sample.of(problem)
        g = self.user_slope(sample.g)
        return Sample(
            problem, self.user_x(sample.x), sample.f / self.objective, g, sample.c / self.rows
        )


def _power_of_two(values: Vector | float) -> Vector:
    usable = np.isfinite(values) & (np.asarray(values) > 0)
    return np.exp2(np.round(np.log2(np.where(usable, values, 1.0))).clip(-300, 300))


class InUnits(Wrapper):
    def __init__(self, inner: Problem, units: Units) -> None:
        super().__init__(inner)
        self._a, self._s, self._r = units.objective, units.variables, units.rows
        self.x0, self.xl, self.xu = (each / self._s for each in (inner.x0, inner.xl, inner.xu))
        self.cl, self.cu, self.scaling = inner.cl * self._r, inner.cu * self._r, None

    def objective(self, x: Vector) -> float:
        return self._a * self.inner.objective(x * self._s)

    def gradient(self, x: Vector) -> Vector:
        return self._a * self._s * self.inner.gradient(x * self._s)

    def constraints(self, x: Vector) -> Vector:
        return self._r * self.inner.constraints(x * self._s)

    def constraint_block(self, index: int, x: Vector) -> Vector:
        rows = self.constraint_blocks[index]
        return self._r[rows] * self.inner.constraint_block(index, x * self._s)

    def jacobian(self, x: Vector) -> Sparse:
        return _scaled(self.inner.jacobian(x * self._s), self._r, self._s)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        matrix = self.inner.hessian(x * self._s, y * self._r, weight * self._a)
        return _scaled(matrix, self._s, self._s)

    def gauss_newton(self, x: Vector) -> Sparse:
        return _scaled(self.inner.gauss_newton(x * self._s), self._a * self._s, self._s)

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        return self._r * self.inner.jacobian_product(x * self._s, v * self._s)

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        return self._s * self.inner.jacobian_transpose_product(x * self._s, w * self._r)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        s = self._s
        return s * self.inner.hessian_product(x * s, y * self._r, v * s, weight * self._a)

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self._s * self.inner.refine_differences(x * self._s, y * self._r, weight * self._a)


def _scaled(matrix: Sparse, left: Vector, right: Vector) -> Sparse:
    lengths = matrix.indptr[1:] - matrix.indptr[:-1]
    return unchecked.with_data(matrix, matrix.data * left.repeat(lengths) * right[matrix.indices])
