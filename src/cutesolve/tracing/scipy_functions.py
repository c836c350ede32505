"""The functions of SciPy that models use and that are not ufuncs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cutesolve.tracing.array import lift


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    if b is None:
        return np.logaddexp.reduce(lift(a), axis, keepdims=keepdims)
    # A weight may be zero or negative. The shift, against overflow, cancels in all derivatives.
    a = np.where(lift(b) != 0, a, -np.inf)
    shift = a.max(axis, keepdims=True)
    result = np.log((b * np.exp(a - shift)).sum(axis, keepdims=True)) + shift
    return result if keepdims else result.squeeze(axis)


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return x - _logsumexp(x, axis, keepdims=True)


def _norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, **_: Any) -> Any:
    return np.linalg.norm(a, ord, axis, keepdims)


def _rosen(x: Any) -> Any:
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


BY_NAME: dict[str, Callable[..., Any]] = {
    "special.logsumexp": _logsumexp,
    "special.log_softmax": _log_softmax,
    "special.softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "special.softplus": lambda x: np.logaddexp(0.0, x),
    "linalg.norm": _norm,
    "optimize.rosen": _rosen,
}
