"""One function of a user's model, and its guarded evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.problem.colouring import Colouring, every_entry
from cutesolve.problem.differences import Differences
from cutesolve.problem.stencils import Scheme, Stencil
from cutesolve.problem.values import as_matrix, as_vector
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.unchecked import csr_array, transpose_times

MOST_DENSE_DIFFERENCES = 20_000_000
# Derivatives below these sizes count as small. Multipliers may magnify a constraint's.
OBJECTIVE_FLOOR, CONSTRAINT_FLOOR = 1.0, 1e-3
# A line search, the verdict or a later attempt returns to a point, and a call may be costly.
REMEMBERED_BYTES, FEWEST_REMEMBERED = 32_000_000, 2
_BOOKKEEPING_BYTES = 1000  # about what Python and SciPy add to each result


class Derived(ABC):
    """A derivative that was worked out from its function, and may since have gone out of date."""

    @abstractmethod
    def __call__(self, x: Vector) -> Any: ...

    @abstractmethod
    def confirm(self, x: Vector) -> None: ...


def asks_for_trace(derivative: Any) -> bool:
    return isinstance(derivative, str) and derivative == "trace"


@dataclass(frozen=True)
class Function:
    """The objective or a block of constraints, as the user gave it.

    `names` are what errors call `value` and `derivative`. A Scheme asks for differences.
    `operator` gives the derivative as a LinearOperator, which products then prefer.
    """

    names: tuple[str, str]
    size: int
    value: Callable[[Vector], Any]
    derivative: Callable[[Vector], Any] | Scheme
    colouring: Colouring | None = None
    operator: Callable[[Vector], Sparse] | None = None
    paired: bool = False  # one call gives both, so a derivative at a new point counts as a call

    @property
    def differenced(self) -> bool:
        return isinstance(self.derivative, Scheme)


def require_callable(*also_allowed: Any, **arguments: Any) -> None:
    for name, given in arguments.items():
        if not callable(given) and not any(given is allowed for allowed in also_allowed):
            raise InputError(f"{name} must be a function, not {type(given).__name__}")


class LastCall:
    """Remembers the result for the latest arguments."""

    def __init__(self, compute: Callable[..., Any]) -> None:
        self._compute = compute
        self.forget()

    def forget(self) -> None:
        self._arguments: list[Any] = []
        self._result: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if not (self._arguments and all(map(np.array_equal, arguments, self._arguments))):
            kept = [np.array(each) for each in arguments]
            self._result, self._arguments = self._compute(*arguments), kept
        return self._result


class Remembered:
    """A function's results at as many points as fit in its room. The longest unused goes first."""

    def __init__(self, compute: Callable[[Vector], Any], room: float) -> None:
        self._compute, self._room = compute, room
        self.forget()

    def forget(self) -> None:
        self._known: dict[bytes, Any] = {}

    def __call__(self, x: Vector) -> Any:
        key, known = np.asarray(x, dtype=float).tobytes(), self._known
        if (result := known.pop(key, None)) is None:
            result = self._compute(x)
            # A matrix has a value and an index for each entry, and an operator has neither.
            size = _BOOKKEEPING_BYTES + len(key) + 12 * getattr(result, "size", self._room)
            while len(known) >= max(FEWEST_REMEMBERED, self._room // size):
                del known[next(iter(known))]
        known[key] = result
        return result


class Evaluator:
    """Evaluates a Function during one solve. The user's code only ever sees copies.

    `share` is its part of the memory for earlier results. `sparse` says that the whole Jacobian
    is too large for a dense block to keep its zeros, however small the block is.
    """

    def __init__(
        self,
        function: Function,
        xl: Vector,
        xu: Vector,
        floor: float,
        share: float = 1.0,
        sparse: bool = False,
    ) -> None:
        self.function, self.calls, self._sparse = function, 0, sparse
        self._shape = function.size, len(xl)
        self._value_name, self._derivative_name = (f"the result of {n}" for n in function.names)
        room = share * REMEMBERED_BYTES / 2
        self.value = Remembered(lambda x: self._call(np.array(x, dtype=float)), room)
        self.gradient = Remembered(self._gradient, room)
        self.jacobian = Remembered(self._jacobian, room)
        if isinstance(function.derivative, Scheme):
            self._colouring = function.colouring or self._dense_colouring()
            stencil = Stencil(self._call, self._colouring, xl, xu)
            self._differences = Differences(function.names[0], stencil, function.derivative, floor)

    def forget(self) -> None:
        for remembered in (self.value, self.gradient, self.jacobian):
            remembered.forget()

    def product(self, x: Vector, v: Vector) -> Vector:
        return as_vector(self._derivative_name, self._operator(x) @ np.array(v), self._shape[0])

    def transpose_product(self, x: Vector, w: Vector) -> Vector:
        if sp.issparse(matrix := self._operator(x)):
            return transpose_times(matrix, np.asarray(w))
        return as_vector(self._derivative_name, matrix.T @ np.array(w), self._shape[1])

    def refine(self, x: Vector, weights: Vector, thorough: bool = False) -> Vector:
        """Tune the differences for x, and estimate the error of J.T @ weights."""
        if not self.function.differenced:
            return np.zeros(len(x))
        errors = self._differences.refined(x, self.value(x), weights != 0, thorough)[1]
        for remembered in (self.gradient, self.jacobian):
            remembered.forget()
        factors = np.abs(weights)[self._colouring.rows]
        terms = np.where(factors, errors, 0) * factors
        return np.bincount(self._colouring.columns, terms, len(x)).astype(float, copy=False)

    def _call(self, x: Vector) -> Vector:
        self.calls += 1
        return as_vector(self._value_name, self.function.value(x), self.function.size)

    def _differenced(self, x: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return self._differences.entries(np.asarray(x, dtype=float), self.value(x))

    def _gradient(self, x: Vector) -> Vector:
        derivative = self.function.derivative
        if isinstance(derivative, Scheme):
            return self._differenced(x)
        if self.function.paired:
            self.value(x)
        return as_vector(self._derivative_name, derivative(np.array(x, dtype=float)), len(x))

    def _jacobian(self, x: Vector) -> Sparse:
        """A CSR matrix, or the LinearOperator that the user's function returned."""
        derivative = self.function.derivative
        if not isinstance(derivative, Scheme):
            found = derivative(np.array(x, dtype=float))
            if self._sparse and self._shape[0] == 1 and type(found) is np.ndarray:
                return _sparse_row(self._derivative_name, found, len(x))
            matrix = as_matrix(self._derivative_name, found, self._shape)
            if self._sparse and sp.issparse(matrix) and not sp.issparse(found):
                matrix.eliminate_zeros()
            return matrix
        matrix = self._colouring.matrix(self._differenced(x))
        if self.function.colouring is None and self._sparse:
            matrix.eliminate_zeros()
        return matrix

    def _operator(self, x: Vector) -> Sparse:
        operator = self.function.operator
        return self.jacobian(x) if operator is None else operator(np.array(x, dtype=float))

    def _dense_colouring(self) -> Colouring:
        rows, columns = self._shape
        if rows * columns > MOST_DENSE_DIFFERENCES:
            raise InputError(
                f"{self.function.names[0]} has {rows} by {columns} derivatives, too many to "
                f"difference one by one: give {self.function.names[1]}, or its sparsity pattern"
            )
        return Colouring(every_entry(rows, columns))


def _sparse_row(name: str, values: Any, size: int) -> Sparse:
    """A caller may give hundreds of single rows, and SciPy would take longer than the caller."""
    row = as_vector(name, values, size)
    columns = np.flatnonzero(row).astype(np.int32)
    return csr_array(row[columns], columns, np.array([0, len(columns)], np.int32), (1, size))
