"""Covariances, and the reductions that pass over NaN."""

from functools import partial
from typing import Any

import numpy as np

from cutesolve.tracing.array import FUNCTIONS, Traced, implements, lift, require_double
from cutesolve.tracing.elementwise import root_of_squares, where

_LARGEST = np.finfo(float).max


def _filling(function: Any, neutral: float, a: Traced, *arguments: Any, **options: Any) -> Any:
    return function(where(np.isnan(a), neutral, a), *arguments, **options)


def _extreme(ufunc: np.ufunc, a: Traced, axis: Any = None, **options: Any) -> Any:
    return ufunc.reduce(a, axis, **options)


FUNCTIONS.update(
    {
        np.nansum: partial(_filling, np.sum, 0.0),
        np.nancumsum: partial(_filling, np.cumsum, 0.0),
        np.nanprod: partial(_filling, np.prod, 1.0),
        np.nancumprod: partial(_filling, np.cumprod, 1.0),
        np.nanmax: partial(_extreme, np.fmax),
        np.nanmin: partial(_extreme, np.fmin),
    }
)


@implements(np.nanmean)
def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.nansum(a, axis, keepdims=keepdims) / np.sum(a == a, axis, keepdims=keepdims)


@implements(np.nanvar)
def _nanvar(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    deviations = where(np.isnan(a), 0.0, a - _nanmean(a, axis, keepdims=True))
    freedom = np.sum(a == a, axis, keepdims=keepdims) - ddof
    return (deviations**2).sum(axis, keepdims=keepdims) / where(freedom > 0, freedom, np.nan)


@implements(np.nanstd)
def _nanstd(a: Traced, axis: Any = None, **options: Any) -> Traced:
    return root_of_squares(_nanvar(a, axis, **options))


@implements(np.nan_to_num)
def _nan_to_num(
    x: Traced, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Traced:
    result = where(x == np.inf, _LARGEST if posinf is None else posinf, x)
    result = where(x == -np.inf, -_LARGEST if neginf is None else neginf, result)
    result = where(np.isnan(x), nan, result)
    if copy or not x.ndim:
        return result
    x[...] = result
    return x


@implements(np.cov)
def _cov(
    m: Any,
    y: Any = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: int | None = None,
    fweights: Any = None,
    aweights: Any = None,
    *,
    dtype: Any = None,
) -> Any:
    require_double(dtype)
    given = [lift(each) for each in (m, y) if each is not None]
    rows = np.vstack([each if rowvar or each.ndim < 2 else each.T for each in given])
    counts, importance = (1.0 if each is None else lift(each) for each in (fweights, aweights))
    weights = np.ones(rows.shape[1]) * counts * importance
    total, ddof = weights.sum(), int(not bias) if ddof is None else ddof
    centred = rows - (rows * weights).sum(1, keepdims=True) / total
    freedom = total - ddof * (weights * importance).sum() / total
    return ((centred * weights) @ centred.T / freedom).squeeze()


@implements(np.corrcoef)
def _corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    covariance = _cov(x, y, rowvar)
    if not covariance.ndim:
        return covariance / covariance
    deviations = np.sqrt(covariance.diagonal())
    return covariance / deviations[:, None] / deviations
