"""A problem with some of its derivatives hidden, to measure the methods without them."""

from dataclasses import replace

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.callables import from_callables
from cutesolve.problem.checks import prepared
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Sparse, Vector


class _FirstDerivativesOnly(Wrapper):
    def __init__(self, inner: Problem) -> None:
        super().__init__(inner)
        self.derivatives = replace(
            inner.derivatives, hessian=False, hessian_product=False, gauss_newton=False
        )

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        raise NotImplementedError("second derivatives are hidden")

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        raise NotImplementedError("second derivatives are hidden")


def first_derivatives_only(problem: Problem) -> Problem:
    return _FirstDerivativesOnly(prepared(problem))


def values_only(problem: Problem) -> Problem:
    """For one solve. The Jacobian must store, at the start, every entry that it can have."""
    inner = prepared(problem)
    with np.errstate(all="ignore"):
        pattern = inner.jacobian(np.clip(inner.x0, inner.xl, inner.xu))
    hidden = from_callables(
        inner.objective,
        inner.x0,
        constraints=inner.constraints,
        xl=inner.xl,
        xu=inner.xu,
        cl=inner.cl,
        cu=inner.cu,
        linear=inner.linear,
        jacobian_sparsity=pattern,
        constraint_names=[inner.constraint_name(i) for i in range(inner.m)],
    )
    hidden.name, hidden.maximize = inner.name, inner.maximize
    return prepared(hidden)
