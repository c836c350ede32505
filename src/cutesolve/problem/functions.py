"""One function of a user's model, and its guarded evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutesolve.errors import InputError
from cutesolve.problem.colouring import Colouring, every_entry
from cutesolve.problem.differences import Differences
from cutesolve.problem.stencils import Scheme, Stencil
from cutesolve.problem.values import SMALL_MATRIX, as_matrix, as_vector
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.unchecked import transpose_times

MOST_DENSE_DIFFERENCES = 20_000_000
# Derivatives below these sizes count as small. Multipliers may magnify a constraint's.
OBJECTIVE_FLOOR, CONSTRAINT_FLOOR = 1.0, 1e-3
REMEMBERED_VALUES = 6  # a line search or the verdict returns to a point after a few others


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


class RecentValues:
    """Remembers a function's results at the first point, and at the latest few."""

    def __init__(self, compute: Callable[[Vector], Vector]) -> None:
        self._compute = compute
        self._known: dict[bytes, Vector] = {}

    def __call__(self, x: Vector) -> Vector:
        key = np.asarray(x, dtype=float).tobytes()
        if key not in self._known:
            self._known[key] = self._compute(x)
            if len(self._known) > REMEMBERED_VALUES:
                del self._known[list(self._known)[1]]
        return self._known[key]


class Evaluator:
    """Evaluates a Function during one solve. The user's code only ever sees copies."""

    def __init__(self, function: Function, xl: Vector, xu: Vector, floor: float) -> None:
        self.function, self.calls = function, 0
        self._shape = function.size, len(xl)
        self._value_name, self._derivative_name = (f"the result of {n}" for n in function.names)
        memory = RecentValues if function.differenced else LastCall
        self.value = memory(lambda x: self._call(np.array(x, dtype=float)))
        self.gradient, self.jacobian = LastCall(self._gradient), LastCall(self._jacobian)
        self._transposed = LastCall(lambda x: self._operator(x).T)
        if isinstance(function.derivative, Scheme):
            self._colouring = function.colouring or self._dense_colouring()
            stencil = Stencil(self._call, self._colouring, xl, xu)
            self._differences = Differences(function.names[0], stencil, function.derivative, floor)

    def product(self, x: Vector, v: Vector) -> Vector:
        return as_vector(self._derivative_name, self._operator(x) @ np.array(v), self._shape[0])

    def transpose_product(self, x: Vector, w: Vector) -> Vector:
        if self.function.differenced:
            return transpose_times(self.jacobian(x), w)
        return as_vector(self._derivative_name, self._transposed(x) @ np.array(w), self._shape[1])

    def refine(self, x: Vector, weights: Vector, thorough: bool = False) -> Vector:
        """Tune the differences for x, and estimate the error of J.T @ weights."""
        if not self.function.differenced:
            return np.zeros(len(x))
        errors = self._differences.refined(x, self.value(x), weights != 0, thorough)[1]
        for remembered in (self.gradient, self.jacobian, self._transposed):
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
            return as_matrix(self._derivative_name, found, self._shape)
        matrix = self._colouring.matrix(self._differenced(x))
        if self.function.colouring is None and matrix.nnz > SMALL_MATRIX:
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
