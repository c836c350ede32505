"""Turns what a user passes or returns into arrays of our own, or says what is wrong with it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve_linalg.arrays import Dense, Indices, Mask, Sparse, Vector

INFINITE_BOUND = 1e20
# A dense matrix with no more entries than this keeps its zeros.
SMALL_MATRIX = 400


def as_array(name: str, values: Any) -> Dense:
    """A float copy. A complex value, such as Python's (-1.0) ** 0.5, counts as undefined."""
    if isinstance(values, float) or (type(values) is np.ndarray and values.dtype == float):
        return np.array(values)
    try:
        array = np.asarray(values.toarray() if sp.issparse(values) else values)
        if array.dtype.kind == "c":
            array = np.where(array.imag == 0, array.real, np.nan)
        if array.dtype.kind == "O" and any(entry is None for entry in array.flat):
            raise TypeError("found None")
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def as_vector(name: str, values: Any, size: int | None = None) -> Vector:
    """A row, a column and a lone number all count as vectors."""
    array = as_array(name, values)
    flat = array.size == 0 or array.size == max(array.shape, default=1)
    if not flat or size not in (None, array.size):
        wanted = {None: "a vector", 1: "a scalar"}.get(size, f"({size},)")
        raise InputError(f"{name} has shape {array.shape}, expected {wanted}")
    return array.reshape(-1)


def finite_vector(name: str, values: Any, size: int | None = None) -> Vector:
    vector = as_vector(name, values, size)
    if not np.isfinite(vector).all():
        index = int(np.argmin(np.isfinite(vector)))
        raise InputError(f"{name}[{index}] is {vector[index]}")
    return vector


def as_start(values: Any) -> Vector:
    x0 = finite_vector("x0", values)
    if not x0.size:
        raise InputError("x0 is empty")
    return x0


def as_flags(name: str, values: Any, size: int) -> Mask:
    flags = as_vector(name, values)
    flags = np.full(size, flags[0]) if np.ndim(values) == 0 else as_vector(name, flags, size)
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{name} must hold True or False for each constraint")
    return flags != 0


def as_range(names: tuple[str, str], lower: Any, upper: Any, size: int) -> tuple[Vector, Vector]:
    """Two ordered vectors of bounds. One number stands for all, and None for no bound."""
    low, high = _bound(names[0], lower, size, -np.inf), _bound(names[1], upper, size, np.inf)
    if (low > high).any():
        i = int(np.argmax(low > high))
        raise InputError(f"{names[0]}[{i}] = {low[i]} is above {names[1]}[{i}] = {high[i]}")
    return low, high


def _bound(name: str, values: Any, size: int, absent: float) -> Vector:
    if values is None:
        return np.full(size, absent)
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        values = [absent if value is None else value for value in values]
    vector = as_vector(name, values)
    vector = np.full(size, vector[0]) if np.ndim(values) == 0 else as_vector(name, vector, size)
    unreachable = ~(vector * np.sign(absent) > -INFINITE_BOUND)
    if unreachable.any():
        i = int(np.argmax(unreachable))
        raise InputError(f"{name}[{i}] is {vector[i]}; a missing bound is {absent}")
    return np.where(np.abs(vector) < INFINITE_BOUND, vector, absent)


def as_matrix(name: str, values: Any, shape: tuple[int, int]) -> Sparse:
    """A canonical CSR copy of a dense or sparse matrix. A LinearOperator stays one."""
    if isinstance(values, sp.linalg.LinearOperator) or (sp.issparse(values) and values.ndim == 2):
        _check_shape(name, values.shape, shape)
        if isinstance(values, sp.linalg.LinearOperator):
            return values
        matrix = sp.csr_array(values, dtype=float, copy=True)
        matrix.sum_duplicates()
        return matrix
    dense = as_array(name, values)
    if dense.ndim < 2 and min(shape) <= 1 and dense.size == shape[0] * shape[1]:
        dense = dense.reshape(shape)
    _check_shape(name, dense.shape, shape)
    if dense.size > SMALL_MATRIX:
        return sp.csr_array(dense)
    return sp.csr_array((dense.ravel(), *full_pattern(*shape)), shape=shape)


def as_pattern(name: str, values: Any, shape: tuple[int, int]) -> Sparse:
    """Ones where a dense matrix is not zero, or where a sparse one stores an entry."""
    if isinstance(values, sp.linalg.LinearOperator):
        raise InputError(f"{name} must be a dense or sparse matrix, not a LinearOperator")
    pattern = as_matrix(name, values, shape)
    if not sp.issparse(values):
        pattern.eliminate_zeros()
    pattern.data[:] = 1.0
    return pattern


def full_pattern(rows: int, columns: int) -> tuple[Indices, Indices]:
    """The CSR indices and row pointers of a matrix with every entry."""
    indices = np.arange(rows * columns, dtype=np.int32) % columns
    return indices, np.arange(rows + 1, dtype=np.int32) * columns


def entry_rows(matrix: Sparse) -> Indices:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _check_shape(name: str, found: tuple[int, ...], shape: tuple[int, int]) -> None:
    if found != shape:
        raise InputError(f"{name} has shape {found}, expected {shape}")


class GrowingPattern:
    """Stores each matrix on every position seen so far, so that one analysis serves them all."""

    def __init__(self) -> None:
        self._last: Sparse = None

    def fit(self, matrix: Sparse) -> Sparse:
        last = self._last
        if last is not None and not (
            np.array_equal(last.indptr, matrix.indptr)
            and np.array_equal(last.indices, matrix.indices)
        ):
            rows = np.concatenate([entry_rows(last), entry_rows(matrix)])
            columns = np.concatenate([last.indices, matrix.indices])
            data = np.concatenate([np.zeros(last.nnz), matrix.data])
            matrix = sp.csr_array((data, (rows.astype(columns.dtype), columns)), shape=last.shape)
        self._last = matrix
        return matrix
