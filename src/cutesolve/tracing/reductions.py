"""Sums, products, extremes, norms and differences along axes."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from cutesolve.expressions import operations as op
from cutesolve.expressions.sparse import spans, starts_of
from cutesolve.tracing.array import (
    FUNCTIONS,
    UFUNC_METHODS,
    Traced,
    implements,
    lift,
    operand,
    require_double,
)
from cutesolve.tracing.elementwise import root_of_squares, where
from cutesolve.tracing.tape import refusal

_ASSOCIATIVE = (
    np.add, np.multiply, np.maximum, np.minimum, np.fmax, np.fmin, np.logical_and, np.logical_or,
    np.logaddexp, np.logaddexp2, np.hypot,
)  # fmt: skip
_RUNNING = {np.add: op.ADD, np.multiply: op.MULTIPLY, np.maximum: op.MAX, np.minimum: op.MIN}


def _reduce(
    ufunc: np.ufunc,
    a: Any,
    axis: Any = 0,
    dtype: Any = None,
    out: Any = None,
    keepdims: bool = False,
    initial: Any = None,
    **options: Any,
) -> Traced:
    require_double(dtype)
    if ufunc not in _ASSOCIATIVE or out is not None:
        raise refusal(f"this form of {ufunc.__name__}.reduce is not supported")
    a, initial = lift(a), None if initial is getattr(np, "_NoValue", None) else initial
    if (mask := options.get("where", True)) is not True:
        a = where(mask, a, initial if ufunc.identity is None else ufunc.identity)
    if ufunc in (np.logical_and, np.logical_or):
        a = a != 0
    elif ufunc in (np.add, np.multiply):
        a = Traced(a.tape, a.nodes)  # these count conditions
    axes = (
        tuple(range(a.ndim)) if axis is None or not a.ndim else normalize_axis_tuple(axis, a.ndim)
    )
    kept = [k for k in range(a.ndim) if k not in axes]
    count, length = (math.prod(a.shape[k] for k in each) for each in (kept, axes))
    rows = a.like(np.transpose(a.nodes, [*kept, *axes]).reshape(count, length))
    if ufunc is np.add:
        result = rows.like(a.tape.linear(np.arange(count + 1) * length, rows.nodes, 1.0))
    elif not length:
        result = lift(ufunc.reduce(np.zeros((count, 0)), 1, initial=initial or ufunc.identity))
    else:
        while (length := rows.shape[1]) > 1:  # in pairs, which keeps the graph shallow
            pairs = ufunc(rows[:, : length - 1 : 2], rows[:, 1::2])
            rows = np.concatenate([pairs, rows[:, length - length % 2 :]], axis=1)
        result = rows[:, 0].copy()
    if initial is not None:
        result = ufunc(result, initial)
    shape = [1 if k in axes else size for k, size in enumerate(a.shape) if keepdims or k in kept]
    return result.reshape(shape)


def _accumulate(ufunc: np.ufunc, a: Any, axis: Any = 0, dtype: Any = None) -> Traced:
    require_double(dtype)
    if ufunc not in _RUNNING:
        raise refusal(f"{ufunc.__name__}.accumulate is not supported")
    a, axis = (lift(a).ravel(), 0) if axis is None else (lift(a), axis)
    running = a.tape.accumulate(_RUNNING[ufunc], np.moveaxis(a.nodes, axis, 0))
    return Traced(a.tape, np.moveaxis(running, 0, axis))


def _sums_by_bin(bins: np.ndarray, terms: Any, count: int) -> Traced:
    order = np.argsort(bins, axis=None, kind="stable")
    starts = starts_of(np.bincount(bins.ravel(), minlength=count))
    return Traced(terms.tape, terms.tape.linear(starts, np.ravel(terms.nodes)[order], 1.0))


def _at(ufunc: np.ufunc, a: Any, index: Any, values: Any = None) -> None:
    if ufunc not in (np.add, np.subtract):
        raise refusal(f"{ufunc.__name__}.at is not supported")
    if not isinstance(a, Traced):
        raise refusal("traced values are added into a plain array", "make it with np.zeros_like(x)")
    places = a.like(np.arange(a.size).reshape(a.shape))[index].nodes
    touched, bins = np.unique(places, return_inverse=True)
    sums = _sums_by_bin(bins, np.broadcast_to(lift(values), places.shape), len(touched))
    index = np.unravel_index(touched, a.shape)
    a[index] = ufunc(a[index], sums)


def _reduceat(ufunc: np.ufunc, a: Any, indices: Any) -> Traced:
    a, firsts = lift(a), np.asarray(indices)
    if ufunc is not np.add or a.ndim != 1:
        raise refusal("reduceat is supported only for sums of a vector")
    counts = np.maximum(np.diff(firsts, append=len(a)), 1)
    return Traced(a.tape, a.tape.linear(starts_of(counts), a.nodes[spans(firsts, counts)], 1.0))


UFUNC_METHODS.update(reduce=_reduce, accumulate=_accumulate, at=_at, reduceat=_reduceat)


def _over_all(
    method: Any, ufunc: np.ufunc, a: Any, axis: Any = None, *rest: Any, **options: Any
) -> Any:
    return method(ufunc, a, axis, *rest, **options)


for _function, _ufunc in {
    np.sum: np.add, np.prod: np.multiply, np.max: np.maximum, np.amax: np.maximum,
    np.min: np.minimum, np.amin: np.minimum, np.all: np.logical_and, np.any: np.logical_or,
}.items():  # fmt: skip
    FUNCTIONS[_function] = partial(_over_all, _reduce, _ufunc)
FUNCTIONS[np.cumsum] = partial(_over_all, _accumulate, np.add)
FUNCTIONS[np.cumprod] = partial(_over_all, _accumulate, np.multiply)
FUNCTIONS[np.ptp] = lambda a, axis=None: a.max(axis) - a.min(axis)


@implements(np.bincount)
def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Traced:
    bins = np.asarray(x, int)
    return _sums_by_bin(bins, lift(weights), max(minlength, bins.max(initial=-1) + 1))


@implements(np.mean)
def _mean(a: Traced, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    total = a.sum(axis, dtype, keepdims=keepdims)
    return total / (a.size / max(total.size, 1))


@implements(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    a = lift(a)
    if weights is None:
        return a.mean(axis, keepdims=keepdims)
    weights = operand(weights)
    if weights.shape != a.shape:
        weights = np.moveaxis(weights.reshape((-1,) + (1,) * (a.ndim - 1)), 0, axis)
    return (a * weights).sum(axis, keepdims=keepdims) / weights.sum(axis, keepdims=keepdims)


@implements(np.var)
def _var(a: Traced, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    total = ((a - a.mean(axis, keepdims=True)) ** 2).sum(axis, keepdims=keepdims)
    return total / (a.size / total.size - ddof)


@implements(np.std)
def _std(a: Traced, axis: Any = None, **options: Any) -> Traced:
    return root_of_squares(_var(a, axis, **options))


@implements(np.trace)
def _trace(a: Traced, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return a.diagonal(offset, axis1, axis2).sum(-1)


@implements(np.linalg.norm)
def _norm(x: Traced, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    of_matrix = np.size(axis) == 2 if axis is not None else x.ndim == 2
    if ord is None or ord == "fro" or not of_matrix:
        return _vector_norm(x, axis=axis, keepdims=keepdims, ord=2 if ord in (None, "fro") else ord)
    if ord not in (1, np.inf):
        raise refusal(f"the matrix norm of order {ord!r} is not supported")
    summed, largest = (axis or (0, 1))[:: 1 if ord == 1 else -1]
    return abs(x).sum(summed, keepdims=True).max((summed, largest), keepdims=keepdims)


@implements(np.linalg.vector_norm)
def _vector_norm(x: Traced, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    if ord == 2:
        return root_of_squares((x**2).sum(axis, keepdims=keepdims))
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(abs(x), axis, keepdims=keepdims)
    total = (abs(x) ** ord if ord else x != 0).sum(axis, keepdims=keepdims)
    return total if ord in (0, 1) else total ** (1 / ord)


@implements(np.diff)
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = np.moveaxis(lift(a), axis, 0)
    if n and (prepend is not None or append is not None):
        parts = [
            lift(each) for each in (prepend, np.moveaxis(a, 0, axis), append) if each is not None
        ]
        edge = (1, *a.shape[1:])
        a = np.concatenate(
            [np.moveaxis(p, axis, 0) if p.ndim else np.broadcast_to(p, edge) for p in parts]
        )
    for _ in range(n):
        a = a[1:] != a[:-1] if a.boolean else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


FUNCTIONS[np.ediff1d] = lambda ary: np.diff(ary.ravel())


@implements(np.trapezoid)
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = np.moveaxis(lift(y), axis, -1)
    if x is not None:
        x = operand(x)
        dx = np.diff(x if x.ndim == 1 else np.moveaxis(x, axis, -1))
    return ((y[..., 1:] + y[..., :-1]) * dx / 2).sum(-1)


@implements(np.gradient)
def _gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: int = 1) -> Any:
    f = lift(f)
    axes = range(f.ndim) if axis is None else normalize_axis_tuple(axis, f.ndim)
    spacings = spacings * len(axes) if len(spacings) == 1 else spacings or (1.0,) * len(axes)
    slopes = []
    for k, spacing in zip(axes, map(operand, spacings), strict=True):
        along, size = np.moveaxis(f, k, -1), f.shape[k]
        # Every entry reads three neighbours at most, so NumPy reveals their weights on three combs.
        combs = 1.0 * (np.arange(size) % 3 == np.arange(3)[:, None])
        weights = np.gradient(
            combs, spacing if spacing.ndim else 1.0, axis=1, edge_order=edge_order
        )  # type: ignore[call-overload]
        first = np.clip(np.arange(size) - 1, 0, max(size - 3, 0))
        places = first[:, None] + np.arange(min(size, 3))
        slope = (along[..., places] * weights[places % 3, np.arange(size)[:, None]]).sum(-1)
        slopes.append(np.moveaxis(slope if spacing.ndim else slope / spacing, -1, k))
    return slopes[0] if len(slopes) == 1 else tuple(slopes)
