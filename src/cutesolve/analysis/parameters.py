"""How the functions' data enters the optimality conditions, for each kind of model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from cutesolve.analysis import casadi_terms
from cutesolve.analysis.matrices import DIFFERENCED_STEP, EXACT_STEP
from cutesolve.errors import InputError
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.sample import Sample
from cutesolve.tracing.lifting import Lifted
from cutesolve.tracing.parameter import Parameter
from cutesolve.tracing.problem import TracedProblem
from cutesolve_linalg.arrays import Vector, max_abs

# Differences over two lengths of step must agree to this share, or they are refused.
AGREEMENT = 1e-3
_UNUSED = "the problem's functions do not use this Parameter"


@dataclass(frozen=True)
class Influence:
    """Derivatives by a parameter at fixed x and y, with a column for each of its entries."""

    forces: Any  # a matrix or an operator: of the Lagrangian's gradient, and then of the rows
    slope: Vector  # of the Lagrangian


class Parameters:
    """The data of a problem as the user gave it, at its values when this was made."""

    def __init__(self, given: Any, x: Vector, y: Vector) -> None:
        self._given, self._x, self._y = given, x, y
        self._lifted = Lifted(given) if isinstance(given, TracedProblem) else None
        self._p = np.array(given.p) if casadi_terms.is_model(given) else None
        self._stated = self._conditions() if self._lifted is None and self._p is None else None

    def influence(self, parameter: Any) -> Influence | None:
        """None if this is neither a Parameter nor CasADi's p."""
        if isinstance(parameter, Parameter):
            if self._lifted is not None:
                return self._traced(self._lifted, parameter)
            if self._stated is None:
                raise InputError(_UNUSED)
            return self._differenced(parameter.array, self._stated)
        is_named = isinstance(parameter, str) and parameter == "p"
        if self._p is not None and (is_named or parameter is self._given.p):
            return self._of_casadi
        return None

    @lazy
    def _of_casadi(self) -> Influence:
        return Influence(*casadi_terms.by_parameters(self._given, self._x, self._y, self._p))

    def _traced(self, lifted: Lifted, parameter: Parameter) -> Influence:
        if (place := lifted.place_of(parameter)) is None:
            raise InputError(_UNUSED)
        problem, y, n = lifted.problem, self._y, len(self._x)
        point = np.concatenate((self._x, lifted.values))

        def padded(part: slice, values: Vector) -> Vector:
            whole = np.zeros(len(point))
            whole[part] = values
            return whole

        def times(v: Vector) -> Vector:
            v = padded(place, v)
            top = problem.hessian_product(point, y, v)[:n]
            return np.concatenate((top, problem.jacobian_product(point, v)))

        def transpose_times(w: Vector) -> Vector:
            top = problem.hessian_product(point, y, padded(slice(n), w[:n]))
            return (top + problem.jacobian_transpose_product(point, w[n:]))[place]

        slope = problem.gradient(point) + problem.jacobian_transpose_product(point, y)
        shape = n + len(y), parameter.array.size
        return Influence(LinearOperator(shape, times, transpose_times, dtype=float), slope[place])

    def _conditions(self) -> Vector:
        """The Lagrangian's gradient, the rows and the Lagrangian, with no value remembered."""
        problem: Problem = prepared(self._given)
        if problem.derivatives.error:
            problem.refine_differences(self._x, self._y)
        sample, y = Sample(problem, self._x), self._y
        lagrangian = sample.f + y[y != 0] @ sample.c[y != 0]
        return np.concatenate((sample.g + sample.transpose_product(y), sample.c, [lagrangian]))

    def _differenced(self, array: Vector, stated: Vector) -> Influence:
        """For functions that are not traced, and read the Parameter as a plain array."""
        if not np.array_equal(self._conditions(), stated, equal_nan=True):
            raise InputError("the problem's data has changed since sensitivity() was called")
        share = DIFFERENCED_STEP if prepared(self._given).derivatives.error else EXACT_STEP
        columns = [
            sp.csr_array(_derivative(self._conditions, array, index, share)[None])
            for index in np.ndindex(array.shape)
        ]
        matrix = sp.vstack(columns, format="csc").T
        if not matrix.nnz:
            raise InputError(_UNUSED)
        return Influence(matrix[:-1], matrix[-1:].toarray()[0])


def _derivative(
    function: Callable[[], Vector], array: Vector, index: tuple[int, ...], share: float
) -> Vector:
    """Central differences over two lengths. An entry near zero is tried with a longer step too."""
    value = array[index]

    def difference(step: float) -> Vector:
        try:
            array[index] = value + step
            ahead = function()
            array[index] = value - step
            return (ahead - function()) / (2 * step)
        finally:
            array[index] = value

    for size in dict.fromkeys((abs(value) or 1.0, max(abs(value), 1.0))):
        short, long = difference(share * size), difference(2 * share * size)
        if 0 < max_abs(short) < np.inf and max_abs(short - long) <= AGREEMENT * max_abs(short):
            break
    else:
        if short.any():
            raise InputError(
                f"differences by entry {list(index)} of this Parameter do not settle; "
                'use gradient="trace" for exact derivatives'
            )
    return (4 * short - long) / 3
