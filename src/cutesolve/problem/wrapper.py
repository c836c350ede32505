"""A Problem that passes everything on to another; subclasses change a part."""

from typing import Any

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Mask, Sparse, Vector

_FUNCTIONS = ("objective", "constraints", "hessian")


class Wrapper(Problem):
    def __init__(self, inner: Problem) -> None:
        self.inner = inner
        self.name, self.derivatives = inner.name, inner.derivatives
        self.x0, self.xl, self.xu = inner.x0, inner.xl, inner.xu
        self.cl, self.cu = inner.cl, inner.cu
        self.scaling = inner.scaling
        self.minimax_rows, self.maximize = inner.minimax_rows, inner.maximize

    @property
    def _expressions(self) -> Any:  # type: ignore[override]
        own = type(self)
        same = all(getattr(own, name) is getattr(Wrapper, name) for name in _FUNCTIONS)
        return self.inner._expressions if same else None

    @property
    def linear(self) -> Mask:
        return self.inner.linear

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return self.inner.constraint_blocks

    def variable_name(self, index: int) -> str:
        return self.inner.variable_name(index)

    def constraint_name(self, index: int) -> str:
        return self.inner.constraint_name(index)

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x)

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(x)

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(x)

    def constraint_block(self, index: int, x: Vector) -> Vector:
        return self.inner.constraint_block(index, x)

    def jacobian(self, x: Vector) -> Sparse:
        return self.inner.jacobian(x)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self.inner.hessian(x, y, weight)

    def gauss_newton(self, x: Vector) -> Sparse:
        return self.inner.gauss_newton(x)

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        return self.inner.jacobian_product(x, v)

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        return self.inner.jacobian_transpose_product(x, w)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self.inner.hessian_product(x, y, v, weight)

    def confirm(self, x: Vector) -> None:
        self.inner.confirm(x)

    def calls(self) -> dict[str, int]:
        return self.inner.calls()

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self.inner.refine_differences(x, y, weight)
