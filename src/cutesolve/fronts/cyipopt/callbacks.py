"""A user's object with cyipopt's callbacks, as the functions of a Problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.fronts.ipopt.options import Settings
from cutesolve.problem.values import as_array
from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.unchecked import csr_array

_MOST_DENSE_ENTRIES = 2**31 - 1  # Ipopt's own limit


class CyIpoptEvaluationError(ArithmeticError):
    """A callback raises this where its function is undefined. The solver then steps back."""


def undefined_if_raised(callback: Callable[..., Any], undefined: Any) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        try:
            return callback(*arguments)
        except ArithmeticError as error:
            # By its name, since the user's code may raise the class of the real cyipopt.
            if CyIpoptEvaluationError.__name__ not in (t.__name__ for t in type(error).__mro__):
                raise
            return undefined

    return call


class _Triplets:
    """Puts values that come in the order of a structure into a matrix. Repeated places add up."""

    def __init__(
        self, rows: Indices, columns: Indices, shape: tuple[int, int], mirror: bool
    ) -> None:
        self.size, self._shape, self._sources = len(rows), shape, np.arange(len(rows))
        if mirror:
            off = rows != columns
            rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
            self._sources = np.append(self._sources, self._sources[off])
        places, self._targets = np.unique(rows * shape[1] + columns, return_inverse=True)
        self._columns = (places % shape[1]).astype(np.int32)
        self._starts = np.searchsorted(places, np.arange(shape[0] + 1) * shape[1]).astype(np.int32)

    def matrix(self, values: Vector) -> Sparse:
        data = np.bincount(self._targets, values[self._sources], len(self._columns))
        return csr_array(data.astype(float), self._columns, self._starts, self._shape)


class Callbacks:
    """Reads the structures once. Without one, a Jacobian or a lower triangle is dense."""

    def __init__(self, source: Any, n: int, m: int) -> None:
        self._source, self._n, self._m = source, n, m
        needed = ("objective", "gradient", *(("constraints", "jacobian") if m else ()))
        if missing := [name for name in needed if not self._has(name)]:
            raise InputError(f"the problem lacks the callback {' and '.join(missing)}")
        self._jacobian = self._triplets("jacobian", (m, n)) if m else None
        self._hessian: _Triplets | None = None

    def functions(self, settings: Settings) -> dict[str, Any]:
        """The arguments of `from_callables`."""
        found: dict[str, Any] = {"objective": self._guarded("objective", 1)}
        if settings.exact_gradient:
            found["gradient"] = self._guarded("gradient", self._n)
        if self._jacobian:
            found["constraints"] = self._guarded("constraints", self._m)
            if settings.exact_jacobian:
                found["jacobian"] = self._matrix_function("jacobian", self._jacobian)
            else:
                found["jacobian_sparsity"] = self._jacobian.matrix(np.ones(self._jacobian.size))
        if settings.exact_hessian and self._has("hessian"):
            self._hessian = self._hessian or self._triplets("hessian", (self._n, self._n))
            found["hessian"] = self._matrix_function("hessian", self._hessian)
        return found

    def _has(self, name: str) -> bool:
        return getattr(self._source, name, None) is not None

    def _guarded(self, name: str, size: int) -> Callable[..., Vector]:
        callback = undefined_if_raised(getattr(self._source, name), np.broadcast_to(np.nan, size))

        def call(*arguments: Any) -> Vector:
            values = as_array(f"the result of {name}", callback(*arguments)).ravel()
            if len(values) != size:
                raise InputError(f"{name} returned {len(values)} values, expected {size}")
            return values

        return call

    def _matrix_function(self, name: str, triplets: _Triplets) -> Callable[..., sp.csr_array]:
        values = self._guarded(name, triplets.size)
        return lambda *arguments: triplets.matrix(values(*arguments))

    def _triplets(self, kind: str, shape: tuple[int, int]) -> _Triplets:
        name, symmetric = f"{kind}structure", kind == "hessian"
        if self._has(name):
            rows, columns = _checked(name, getattr(self._source, name)(), shape)
            if symmetric and (rows < columns).any():
                k = int(np.argmax(rows < columns))
                raise InputError(
                    f"{name} must list the lower triangle, but has [{rows[k]}, {columns[k]}]"
                )
        elif shape[0] * shape[1] > _MOST_DENSE_ENTRIES:
            raise InputError(f"a dense {shape[0]} by {shape[1]} {kind} is too large; give {name}")
        else:
            rows, columns = (
                np.tril_indices(shape[0]) if symmetric else np.indices(shape).reshape(2, -1)
            )
        return _Triplets(rows, columns, shape, symmetric)


def _checked(name: str, structure: Any, shape: tuple[int, int]) -> tuple[Indices, Indices]:
    rows, columns = (as_array(f"the result of {name}", structure[k]).ravel() for k in range(2))
    if len(rows) != len(columns):
        raise InputError(f"{name} gave {len(rows)} rows and {len(columns)} columns")
    for kind, indices, size in zip(("row", "column"), (rows, columns), shape, strict=True):
        if (wrong := ~((indices >= 0) & (indices < size))).any():
            raise InputError(
                f"{name} gave the {kind} {indices[wrong][0]:g}, not one of 0 to {size - 1}"
            )
    return rows.astype(np.int64), columns.astype(np.int64)
