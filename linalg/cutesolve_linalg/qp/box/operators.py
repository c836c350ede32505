"""The matrix B of a model, assembled or as a function, and kernels that take either.

A step is (x, slacks), with one slack for each row of J. With A = [J, -I],
B = hessian_weight * [[H, 0], [0, 0]] + penalty_weight * A.T @ A.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numba.extending import overload

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.qp.box.rows import Rows


class Assembled(NamedTuple):
    hessian: Rows
    jacobian: Rows
    hessian_weight: float
    penalty_weight: float


Product: TypeAlias = Callable[[Vector], Vector]
Operator: TypeAlias = Assembled | Product
Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def either_way(function: Kernel) -> Kernel:
    """Compiled if no argument is a Python function; else the same source runs interpreted.

    Such a kernel leaves all its vector work to compiled helpers, so both ways are fast.
    """
    compiled = kernel(function)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        return (function if any(map(callable, arguments)) else compiled)(*arguments)

    return cast(Kernel, run)


@kernel
def _assembled_product(matrix: Assembled, v: Vector) -> Vector:
    """Each row of J is used twice while it is in the cache."""
    n, out = len(matrix.hessian.indptr) - 1, np.empty(len(v))
    indptr, indices, data = matrix.hessian
    for row in range(n):
        total = 0.0
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            total += data[entry] * v[np.uint32(indices[entry])]
        out[row] = matrix.hessian_weight * total
    indptr, indices, data = matrix.jacobian
    for row in range(len(v) - n):
        entries, total = range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])), -v[n + row]
        for entry in entries:
            total += data[entry] * v[np.uint32(indices[entry])]
        total *= matrix.penalty_weight
        for entry in entries:
            out[np.uint32(indices[entry])] += data[entry] * total
        out[n + row] = -total
    return out


def multiply(matrix: Operator, v: Vector) -> Vector:
    return _assembled_product(matrix, v) if isinstance(matrix, Assembled) else matrix(v)


@overload(multiply, strict=False)
def _compiled_multiply(matrix: Any, v: Any) -> Any:
    return lambda matrix, v: _assembled_product(matrix, v)


def product_cost(matrix: Assembled) -> int:
    """Multiplications in one iteration of CG."""
    size = len(matrix.hessian.indptr) + len(matrix.jacobian.indptr)
    return len(matrix.hessian.data) + 2 * len(matrix.jacobian.data) + 10 * size


def affordable_products(matrix: Operator) -> int:
    """Compiled code sees neither a time limit nor Ctrl-C, so one call gets about a second."""
    return max(200, 10**9 // product_cost(matrix)) if isinstance(matrix, Assembled) else 10**9
