"""The Problem contract: minimize f(x) subject to xl <= x <= xu and cl <= c(x) <= cu."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Mask, Sparse, Vector

if TYPE_CHECKING:
    assignable = property
else:

    class assignable:
        """A property that a subclass may overwrite, as in `self.n = 3`."""

        def __init__(self, getter: Callable[[Any], Any]) -> None:
            self.fget, self.__doc__ = getter, getter.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            return self if instance is None else self.fget(instance)


@dataclass(frozen=True)
class Derivatives:
    """What a problem offers beyond its gradient and products with its Jacobian."""

    jacobian: bool = True
    hessian: bool = True
    hessian_product: bool = True
    # Relative error of the first derivatives: zero if exact, else that of the differences.
    error: float = 0.0
    differenced_gradient: bool = False
    # Whether the objective is a sum of squares with positive weights, and offers gauss_newton().
    gauss_newton: bool = False
    # Whether the problem is known to be a quadratic program: the Hessian depends on no x or y.
    constant_hessian: bool = False


class Problem(ABC):
    """A smooth nonlinear program. Its Lagrangian is weight * f(x) + y @ c(x).

    A missing bound is infinite. Where a function is undefined it returns NaN or an infinity.
    Every call returns values that later calls leave alone, and does not modify its arguments.
    """

    name: str = "problem"
    derivatives: Derivatives = Derivatives()
    # If positive, the problem is an epigraph form: the objective is a multiple of the last
    # variable, which only the last `minimax_rows` constraints hold, as f_i(x) - objective <= 0.
    minimax_rows: int = 0
    # The model maximizes, and `objective` is its objective negated. Results undo the negation.
    maximize: bool = False
    # Factors that bring the objective, each variable and each row to a size of about 1.
    scaling: tuple[float, Vector, Vector] | None = None
    # The ExpressionProblem that has these same functions, if there is one to look into.
    _expressions: Any = None
    x0: Vector
    xl: Vector
    xu: Vector
    cl: Vector
    cu: Vector

    @assignable
    def n(self) -> int:
        return len(self.x0)

    @assignable
    def m(self) -> int:
        return len(self.cl)

    @assignable
    def linear(self) -> Mask:
        """Which constraints are known to be linear."""
        return np.zeros(self.m, dtype=bool)

    @assignable
    def constraint_blocks(self) -> tuple[slice, ...]:
        """Consecutive ranges of constraints, each of which can be evaluated alone."""
        return (slice(0, self.m),) if self.m else ()

    def variable_name(self, index: int) -> str:
        return f"x[{index}]"

    def constraint_name(self, index: int) -> str:
        return f"c[{index}]"

    @abstractmethod
    def objective(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> Vector:
        raise NotImplementedError(f"{self.name} offers no gradient()")

    def constraints(self, x: Vector) -> Vector:
        if self.m:
            raise NotImplementedError(f"{self.name} has constraint bounds but no constraints()")
        return np.zeros(0)

    def constraint_block(self, index: int, x: Vector) -> Vector:
        return self.constraints(x)[self.constraint_blocks[index]]

    def jacobian(self, x: Vector) -> Sparse:
        """The m-by-n Jacobian, in CSR form."""
        if self.m:
            raise NotImplementedError(f"{self.name} offers no jacobian()")
        return unchecked.zeros((0, self.n))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        """The Hessian of the Lagrangian, in CSR form, with both triangles."""
        raise NotImplementedError(f"{self.name} offers no hessian()")

    def gauss_newton(self, x: Vector) -> Sparse:
        """The objective's Hessian less its residuals' own curvature, on the Hessian's pattern."""
        raise NotImplementedError(f"{self.name} offers no gauss_newton()")

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        return self.jacobian(x) @ v

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        return self.jacobian(x).T @ w

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self.hessian(x, y, weight) @ v

    def confirm(self, x: Vector) -> None:
        """Raise InputError if, at an answer x, this is not the model that the user stated."""
        return None

    def calls(self) -> dict[str, int]:
        """How often differenced functions were called, for values and differences together."""
        return {}

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        """Tune any finite differences for x, and estimate the errors in weight * g + J.T @ y."""
        return np.zeros(self.n)
