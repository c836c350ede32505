"""The problem as a user's function gets it."""

import math
from typing import Any

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import relative_violation
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Sparse, Vector


class Lent(Wrapper):
    """Each evaluation checks the time limit.

    Arrays go in and out as copies, so that nothing that the function does to them can change the
    problem on which its point is judged.
    """

    def __init__(self, inner: Problem, monitor: Monitor) -> None:
        super().__init__(inner)
        for name in ("x0", "xl", "xu", "cl", "cu"):
            setattr(self, name, getattr(inner, name).copy())
        self._check_time = monitor.check_time
        # The first evaluation and the latest, each as its point and its value.
        self._objectives: list[tuple[Vector, Any]] = []
        self._constraints: list[tuple[Vector, Any]] = []
        self.latest: Vector | None = None  # the latest finite point that was evaluated

    def known_values(self, x: Vector) -> tuple[float, float]:
        """The objective and the violation at x, for a log. NaN where they would cost a call."""
        inner, objective, c = self.inner, _at(x, self._objectives), _at(x, self._constraints)
        rows = math.nan if c is None else relative_violation(c, inner.cl, inner.cu)
        violation = np.maximum(rows if inner.m else 0.0, relative_violation(x, inner.xl, inner.xu))
        return math.nan if objective is None else objective, float(violation)

    def _point(self, x: Any) -> Vector:
        self._check_time()
        point = sized("x", x, self.inner.n)
        if np.isfinite(point).all():
            self.latest = point
        return point

    def objective(self, x: Vector) -> float:
        point = self._point(x)
        self._objectives[1:] = [(point, self.inner.objective(point))]
        return self._objectives[-1][1]

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(self._point(x)).copy()

    def constraints(self, x: Vector) -> Vector:
        point = self._point(x)
        self._constraints[1:] = [(point, self.inner.constraints(point))]
        return self._constraints[-1][1].copy()

    def constraint_block(self, index: int, x: Vector) -> Vector:
        return self.inner.constraint_block(index, self._point(x)).copy()

    def jacobian(self, x: Vector) -> Sparse:
        return self.inner.jacobian(self._point(x)).copy()

    def hessian(self, x: Vector, y: Vector | None = None, weight: float = 1.0) -> Sparse:
        return self.inner.hessian(self._point(x), self._multipliers(y), float(weight)).copy()

    def gauss_newton(self, x: Vector) -> Sparse:
        return self.inner.gauss_newton(self._point(x)).copy()

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        return self.inner.jacobian_product(self._point(x), sized("v", v, self.inner.n)).copy()

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        weights = sized("w", w, self.inner.m)
        return self.inner.jacobian_transpose_product(self._point(x), weights).copy()

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        arguments = self._point(x), self._multipliers(y), sized("v", v, self.inner.n)
        return self.inner.hessian_product(*arguments, float(weight)).copy()

    def _multipliers(self, y: Any) -> Vector:
        return np.zeros(self.inner.m) if y is None else sized("y", y, self.inner.m)


def _at(x: Vector, evaluations: list[tuple[Vector, Any]]) -> Any:
    return next((value for point, value in evaluations if np.array_equal(point, x)), None)


def sized(name: str, given: Any, length: int) -> Vector:
    """A copy in floats. Compiled code does not check lengths, so a wrong one must stop here."""
    if given is None or isinstance(given, str) or np.iscomplexobj(given):
        raise ValueError(f"{name} must hold real numbers, not {given!r:.60}")
    vector = np.array(given, dtype=float, ndmin=1)
    if vector.shape != (length,):
        raise ValueError(f"{name} has the shape {np.shape(given)}, and must have ({length},)")
    return vector
