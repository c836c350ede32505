"""Solutions, inverses and determinants."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cutesolve.tracing.array import Traced, implements, lift, operand
from cutesolve.tracing.elementwise import where
from cutesolve.tracing.tape import refusal

_MOST_COFACTOR_ORDER = 6  # cofactors take n! products
_MOST_ELIMINATED_ORDER = 20  # the second derivatives of an elimination take about n**7


class Slogdet(NamedTuple):
    sign: Traced
    logabsdet: Traced


def by_constant_matrix(solve: Callable[[np.ndarray], np.ndarray], b: Any) -> Any:
    """`solve` is the library's own, so that its options hold and its rounding is much the same."""
    return solve(np.eye(len(b))) @ b


@implements(np.linalg.solve)
def _solve(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if type(a) is not Traced:
        return np.linalg.inv(a) @ b
    columns = lift(b)[:, None] if b.ndim == 1 else lift(b)
    _, rows = _eliminated(a, columns)
    size = a.shape[-1]
    solution = rows[..., size:].copy()
    for k in reversed(range(size)):
        solution[..., k, :] /= rows[..., k, k, None]
        solution[..., :k, :] -= rows[..., :k, k, None] * solution[..., k, None, :]
    return solution[..., 0] if b.ndim == 1 else solution


@implements(np.linalg.inv)
def _inv(a: Traced) -> Any:
    return _solve(a, np.eye(a.shape[-1]))


@implements(np.linalg.slogdet)
def _slogdet(a: Traced) -> Slogdet:
    sign, rows = _eliminated(a, a[..., :0])
    pivots = rows.diagonal(0, -2, -1)
    return Slogdet(sign * np.sign(pivots).prod(-1), np.log(abs(pivots)).sum(-1))


def _eliminated(a: Traced, b: Traced) -> tuple[Any, Any]:
    """The sign of the row exchanges, and [a, b] after Gaussian elimination with partial pivoting.

    The exchanges are choices in the graph, so they are made anew at every point.
    """
    size = a.shape[-1]
    if size > _MOST_ELIMINATED_ORDER:
        raise refusal(
            f"a traced matrix of an order above {_MOST_ELIMINATED_ORDER} is factorized",
            "make the solution a variable z, with the constraint A @ z = b",
        )
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    parts: list[Any] = [np.broadcast_to(1.0 * each, stack + each.shape[-2:]) for each in (a, b)]
    rows, sign = np.concatenate(parts, -1), lift(np.ones(stack))
    for k in range(size - 1):
        for i in range(k + 1, size):
            pair = rows[..., [k, i], k:]
            is_larger = abs(pair[..., 1, 0]) > abs(pair[..., 0, 0])
            rows[..., [k, i], k:] = where(is_larger[..., None, None], pair[..., ::-1, :], pair)
            sign = where(is_larger, -sign, sign)
        pivot = rows[..., k, k, None]
        factors = rows[..., k + 1 :, k] / where(pivot == 0, 1.0, pivot)
        rows[..., k + 1 :, k + 1 :] -= factors[..., None] * rows[..., k, None, k + 1 :]
    return sign, rows


@implements(np.linalg.matrix_power)
def _matrix_power(a: Traced, n: int) -> Any:
    base = _inv(a) if n < 0 else a
    result = base.copy() if n else lift(np.broadcast_to(np.eye(a.shape[-1]), a.shape))
    for _ in range(abs(n) - 1):
        result = result @ base
    return result


@implements(np.linalg.det)
def _det(a: Traced) -> Any:
    """By cofactors, whose derivatives are right also where the matrix is singular."""
    size = a.shape[-1]
    if size > _MOST_COFACTOR_ORDER:
        cause = f"a determinant of an order above {_MOST_COFACTOR_ORDER} is not supported"
        raise refusal(cause, "use np.linalg.slogdet")
    if size == 1:
        return a[..., 0, 0]
    others = [[k for k in range(size) if k != column] for column in range(size)]
    minors = np.swapaxes(a[..., 1:, others], -3, -2)
    return (a[..., 0, :] * _det(minors) * (-1.0) ** np.arange(size)).sum(-1)
