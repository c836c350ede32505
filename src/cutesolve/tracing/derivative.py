"""The request to trace one function of a model, and the model in which all are traced."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from cutesolve.problem.functions import Derived
from cutesolve.problem.model import Statement
from cutesolve.tracing.problem import TracedProblem
from cutesolve.tracing.recording import Source
from cutesolve_linalg.arrays import Sparse, Vector


class TracedDerivative(Derived):
    """The Jacobian of one function, for a model whose other functions are not traced."""

    def __init__(
        self, name: str, function: Callable[[Any], Any], x0: Vector, bounds: tuple[Vector, Vector]
    ) -> None:
        self._arguments = [Source(name, function)], x0, bounds

    @cached_property
    def problem(self) -> TracedProblem:
        return TracedProblem(None, *self._arguments)

    def __call__(self, x: Vector) -> Sparse:
        p = self.problem
        if p.has_jacobian:
            return p.jacobian(x)
        products = partial(p.jacobian_product, x), partial(p.jacobian_transpose_product, x)
        return LinearOperator((p.m, p.n), *products, dtype=float)

    def hessian(self, x: Vector, y: Vector | None = None) -> Sparse:
        """Of y @ function, or of the function if it is a scalar."""
        p, y = self.problem, np.ones(1) if y is None else y
        if p.derivatives.hessian:
            return p.hessian(x, y)
        return LinearOperator((p.n, p.n), partial(p.hessian_product, x, y), dtype=float)

    def confirm(self, x: Vector) -> None:
        self.problem.confirm(x)


def as_one_trace(statement: Statement) -> TracedProblem | None:
    """The whole model as one graph, if every function in it is to be traced."""
    functions = [statement.objective, *statement.blocks]
    if not all(isinstance(each.derivative, TracedDerivative) for each in functions):
        return None
    objective, *blocks = (Source(each.names[0], each.value) for each in functions)
    ranges, names = statement.constraint_bounds, statement.constraint_name
    return TracedProblem(objective, blocks, statement.x0, statement.bounds, ranges, names)
