"""The functions of SciPy that models use and that are not ufuncs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from cutesolve.tracing.array import holds_traced, lift, operand
from cutesolve.tracing.linear_systems import by_constant_matrix
from cutesolve.tracing.tape import refusal

_HINTS = {"check_finite", "overwrite_a", "overwrite_b"}  # options that leave a result as it is


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    if b is None:
        return np.logaddexp.reduce(lift(a), axis, keepdims=keepdims)
    # A weight may be zero or negative. The shift, against overflow, cancels in all derivatives.
    a = np.where(lift(b) != 0, a, -np.inf)
    shift = _shift(a, axis)
    result = np.log((b * np.exp(a - shift)).sum(axis, keepdims=True)) + shift
    return result if keepdims else result.squeeze(axis)


def _shift(a: Any, axis: Any) -> Any:
    largest = a.max(axis, keepdims=True)
    return np.where(np.isfinite(largest), largest, 0.0)


def _log_softmax(x: Any, axis: Any = None) -> Any:
    shifted = x - _shift(x, axis)  # keeps the digits of large entries that lie close together
    return shifted - _logsumexp(shifted, axis, keepdims=True)


def _norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, **_: Any) -> Any:
    return np.linalg.norm(a, ord, axis, keepdims)


def _solving(name: str, *parameters: str) -> Callable[..., Any]:
    """For SciPy's solver of this name. The last of its `parameters` is the right side."""

    def solve(*arguments: Any, **options: Any) -> Any:
        named = [options.pop(each) for each in parameters[len(arguments) :]]
        given, count = [*arguments, *named], len(parameters)
        matrix, b, rest = given[: count - 1], operand(given[count - 1]), given[count:]
        if not holds_traced(matrix):
            real = getattr(scipy.linalg, name)
            return by_constant_matrix(lambda unit: real(*matrix, unit, *rest, **options), b)
        if name != "solve" or rest or options.keys() - _HINTS:
            cause = f"this form of SciPy's {name} has a traced matrix"
            raise refusal(cause, "use np.linalg.solve")
        return np.linalg.solve(lift(matrix[0]), b)

    return solve


def _rosen(x: Any) -> Any:
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


BY_NAME: dict[str, Callable[..., Any]] = {
    "special.logsumexp": _logsumexp,
    "special.log_softmax": _log_softmax,
    "special.softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "special.softplus": lambda x: np.logaddexp(0.0, x),
    "linalg.norm": _norm,
    "linalg.inv": lambda a, **_: np.linalg.inv(a),
    "linalg.det": lambda a, **_: np.linalg.det(a),
    "linalg.solve": _solving("solve", "a", "b"),
    "linalg.solve_triangular": _solving("solve_triangular", "a", "b"),
    "linalg.solve_banded": _solving("solve_banded", "l_and_u", "ab", "b"),
    "linalg.cho_solve": _solving("cho_solve", "c_and_lower", "b"),
    "linalg.lu_solve": _solving("lu_solve", "lu_and_piv", "b"),
    "optimize.rosen": _rosen,
}
