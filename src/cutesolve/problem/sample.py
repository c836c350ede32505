"""A problem's functions at one point, for every method and for the verdict."""

import math

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.scans import largest
from cutesolve_linalg.slotted import Slotted

# What a probe of the user's functions may raise outside their domain, where no method had to go.
UNDEFINED = (ArithmeticError, ValueError)


class Sample(Slotted):
    """Each function is evaluated once, when it is first needed. Nobody modifies x."""

    def __init__(
        self,
        problem: Problem,
        x: Vector,
        f: float | None = None,
        g: Vector | None = None,
        c: Vector | None = None,
    ) -> None:
        """Pass the values that are already known."""
        self.problem, self.x = problem, x
        self._f, self._g, self._c = f, g, c
        self._jacobian: Sparse | None = None

    def of(self, problem: Problem) -> "Sample":
        """These values, for another form of the problem that has the same functions."""
        other = Sample(problem, self.x, self.f, self.g, self.c)
        other._jacobian = self._jacobian
        return other

    @property
    def f(self) -> float:
        if self._f is None:
            self._f = float(self.problem.objective(self.x))
        return self._f

    @property
    def g(self) -> Vector:
        if self._g is None:
            self._g = self.problem.gradient(self.x)
        return self._g

    @property
    def c(self) -> Vector:
        if self._c is None:
            self._c = self.problem.constraints(self.x)
        return self._c

    @property
    def jacobian(self) -> Sparse:
        if self._jacobian is None:
            self._jacobian = self.problem.jacobian(self.x)
        return self._jacobian

    def transpose_product(self, y: Vector) -> Vector:
        """J.T @ y, from the matrix if that has been evaluated."""
        if not len(y):
            return np.zeros(len(self.x))
        if self._jacobian is None:
            return self.problem.jacobian_transpose_product(self.x, y)
        return unchecked.transpose_times(self._jacobian, y)

    def undefined(self, matrix_free: bool = False, strict: bool = False) -> str:
        """The function that is not finite here, if any.

        Fixed variables and unbounded rows do not count, unless the test is `strict`.
        """
        problem = self.problem
        if not math.isfinite(self.f):
            return "the objective"
        whole = problem.m and problem.derivatives.jacobian and not matrix_free
        vectors = _all_finite(self.c) and _all_finite(self.g)
        if vectors and (not problem.m or (whole and _all_finite(self.jacobian.data))):
            return ""  # the usual case, which needs no masks
        bounded = np.isfinite(problem.cl) | np.isfinite(problem.cu) | strict
        if (faulty := ~np.isfinite(self.c) & bounded).any():
            return f"the constraint {problem.constraint_name(int(faulty.argmax()))}"
        movable = (problem.xl < problem.xu) | strict
        if not np.isfinite(self.g[movable]).all():
            return "the gradient of the objective"
        if not problem.m:
            return ""
        if not whole:
            entries = self.transpose_product(1.0 * bounded)[movable]
        else:
            matrix = self.jacobian
            entries = matrix.data[bounded.repeat(np.diff(matrix.indptr)) & movable[matrix.indices]]
        return "" if np.isfinite(entries).all() else "the Jacobian of the constraints"


def _all_finite(values: Vector) -> bool:
    return largest(values) < math.inf
