"""Matrix products and their relatives. A constant factor's zeros stay out of the pattern."""

import math
import string
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib.array_utils import normalize_axis_tuple

from cutesolve.tracing.array import FUNCTIONS, UFUNCS, Traced, implements, lift, operand
from cutesolve.tracing.tape import refusal


def _constant_times(matrix: Any, b: Traced) -> Traced:
    """matrix @ b, for two matrices."""
    if matrix.dtype.kind == "c":
        raise refusal("it computes with complex numbers", "use real numbers only")
    if sp.issparse(matrix):
        rows = sp.csr_array(matrix)
        starts, columns, weights = rows.indptr, rows.indices, rows.data
    else:
        present = matrix != 0
        starts = np.append(0, np.cumsum(present.sum(axis=1)))
        columns, weights = np.nonzero(present)[1], matrix[present]
    count = b.shape[1]
    all_starts = (starts[:-1] + len(columns) * np.arange(count)[:, None]).ravel()
    sums = b.tape.linear(np.append(all_starts, count * len(columns)), b.nodes[columns].T, weights)
    return Traced(b.tape, np.ascontiguousarray(sums.reshape(count, matrix.shape[0]).T))


def _matmul(first: Any, second: Any) -> Any:
    a, b = (each if sp.issparse(each) else operand(each) for each in (first, second))
    left = a.reshape((1, -1)) if a.ndim == 1 else a
    right = b.reshape((-1, 1)) if b.ndim == 1 else b
    if min(a.ndim, b.ndim) == 0 or left.shape[-1] != right.shape[-2]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not match in a matrix product")
    if type(a) is not Traced and left.ndim == right.ndim == 2:
        product = _constant_times(left, right)
    elif type(b) is not Traced and left.ndim == right.ndim == 2:
        product = _constant_times(right.T, left.T).T.copy()
    else:
        product = (left[..., None] * right[..., None, :, :]).sum(-2)
    return product[..., 0 if a.ndim == 1 else slice(None), 0 if b.ndim == 1 else slice(None)]


UFUNCS.update(
    matmul=_matmul,
    vecdot=lambda a, b: (lift(a) * b).sum(-1),
    matvec=lambda a, b: _matmul(a, lift(b)[..., None])[..., 0],
    vecmat=lambda a, b: _matmul(lift(a)[..., None, :], b)[..., 0, :],
)
FUNCTIONS[np.vdot] = lambda a, b: _matmul(operand(a).ravel(), operand(b).ravel())
FUNCTIONS[np.outer] = lambda a, b: lift(a).reshape(-1, 1) * lift(b).ravel()
FUNCTIONS[np.linalg.multi_dot] = lambda arrays: reduce(np.dot, arrays)


@implements(np.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = operand(a), operand(b)
    if isinstance(axes, int):
        axes = range(-axes, 0), range(axes)
    of_a, of_b = normalize_axis_tuple(axes[0], a.ndim), normalize_axis_tuple(axes[1], b.ndim)
    a, b = np.moveaxis(a, of_a, range(-len(of_a), 0)), np.moveaxis(b, of_b, range(len(of_b)))
    rows, columns = a.shape[: a.ndim - len(of_a)], b.shape[len(of_b) :]
    inner = math.prod(b.shape[: len(of_b)])
    product = _matmul(a.reshape(math.prod(rows), inner), b.reshape(inner, math.prod(columns)))
    return product.reshape(rows + columns)


@implements(np.dot)
def _dot(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if not (a.ndim and b.ndim):
        return a * b
    return _matmul(a, b) if max(a.ndim, b.ndim) <= 2 else _tensordot(a, b, (-1, max(b.ndim - 2, 0)))


@implements(np.inner)
def _inner(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    return _tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else a * b


@implements(np.kron)
def _kron(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    left = np.kron(a.nodes, np.ones(b.shape, np.int32))
    return a.like(left) * b.like(np.kron(np.ones(a.shape, np.int32), b.nodes))


@implements(np.cross, np.linalg.cross)
def _cross(a: Any, b: Any, *, axis: int = -1) -> Any:
    a, b = np.moveaxis(lift(a), axis, -1), np.moveaxis(lift(b), axis, -1)
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    after, before = [1, 2, 0], [2, 0, 1]
    return np.moveaxis(a[..., after] * b[..., before] - a[..., before] * b[..., after], -1, axis)


@implements(np.convolve)
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    long, short = sorted((operand(a), operand(v)), key=len, reverse=True)
    width = len(short)
    margins = {"full": (width - 1,) * 2, "same": (width // 2, (width - 1) // 2), "valid": (0, 0)}
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(long, margins[mode]), width)
    return _matmul(windows, short[::-1])


@implements(np.correlate)
def _correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = operand(a), operand(v)
    if len(a) < len(v):  # NumPy exchanges them, which decides where the "same" part begins
        return _convolve(v, a[::-1], mode)[::-1]
    return _convolve(a, v[::-1], mode)


@implements(np.einsum)
def _einsum(subscripts: str, *arrays: Any, optimize: Any = False) -> Any:
    """From left to right, summing over each letter as soon as nothing else needs it."""
    factors = [lift(each) for each in arrays]
    inputs, output = _letters(subscripts.replace(" ", ""), [each.ndim for each in factors])
    letters = sorted(set("".join(inputs)))
    result = None
    for k, (own, factor) in enumerate(zip(inputs, factors, strict=True)):
        nodes = np.einsum(f"{own}->{''.join(sorted(set(own)))}", factor.nodes)
        missing = [axis for axis, letter in enumerate(letters) if letter not in own]
        spread = factor.like(np.expand_dims(nodes, missing))
        result = spread if result is None else result * spread
        needed = output + "".join(inputs[k + 1 :])
        if done := tuple(letters.index(letter) for letter in set(own) - set(needed)):
            result = result.sum(done, keepdims=True)
    assert result is not None
    order = [letters.index(letter) for letter in output]
    shape = [result.shape[axis] for axis in order]
    return np.moveaxis(result, order, range(len(order))).reshape(shape)


def _letters(subscripts: str, dimensions: list[int]) -> tuple[list[str], str]:
    """The subscripts of the inputs and of the output, with letters in place of any ellipsis."""
    left, arrow, output = subscripts.partition("->")
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)
    inputs, widest = [], 0
    for own, ndim in zip(left.split(","), dimensions, strict=True):
        hidden = ndim - len(own.replace("...", ""))
        inputs.append(own.replace("...", spare[:hidden][::-1]))
        widest = max(widest, hidden)
    if not arrow:
        output = "..." + "".join(sorted(k for k in left if k.isalpha() and left.count(k) == 1))
    return inputs, output.replace("...", spare[:widest][::-1])
