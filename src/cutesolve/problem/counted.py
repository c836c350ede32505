"""Counts the evaluations that a method asks for."""

from typing import Any

from cutesolve.problem.base import Problem
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Sparse, Vector

KINDS = (
    "objective",
    "gradient",
    "constraints",
    "constraint_block",
    "jacobian",
    "hessian",
    "jacobian_product",
    "jacobian_transpose_product",
    "hessian_product",
)


class Counted(Wrapper):
    """`counts` has one key for each evaluating method of Problem."""

    def __init__(self, inner: Problem) -> None:
        super().__init__(inner)
        self.counts = dict.fromkeys(KINDS, 0)
        self.n, self.m = inner.n, inner.m  # type: ignore[misc]
        self._constrained = int(self.m > 0)

    @property
    def _expressions(self) -> Any:  # type: ignore[override]
        return self.inner._expressions

    def objective(self, x: Vector) -> float:
        self.counts["objective"] += 1
        return self.inner.objective(x)

    def gradient(self, x: Vector) -> Vector:
        self.counts["gradient"] += 1
        return self.inner.gradient(x)

    def constraints(self, x: Vector) -> Vector:
        self.counts["constraints"] += self._constrained
        return self.inner.constraints(x)

    def constraint_block(self, index: int, x: Vector) -> Vector:
        self.counts["constraint_block"] += 1
        return self.inner.constraint_block(index, x)

    def jacobian(self, x: Vector) -> Sparse:
        self.counts["jacobian"] += self._constrained
        return self.inner.jacobian(x)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        self.counts["hessian"] += 1
        return self.inner.hessian(x, y, weight)

    def gauss_newton(self, x: Vector) -> Sparse:
        self.counts["hessian"] += 1
        return self.inner.gauss_newton(x)

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        self.counts["jacobian_product"] += self._constrained
        return self.inner.jacobian_product(x, v)

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        self.counts["jacobian_transpose_product"] += self._constrained
        return self.inner.jacobian_transpose_product(x, w)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        self.counts["hessian_product"] += 1
        return self.inner.hessian_product(x, y, v, weight)


def counted_with(counter: Problem, other: Problem) -> Problem:
    """`other`, whose evaluations count wherever those of `counter` do."""
    while isinstance(counter, Wrapper):
        if isinstance(counter, Counted):
            other = Counted(other)
            other.counts = counter.counts
        counter = counter.inner
    return other
