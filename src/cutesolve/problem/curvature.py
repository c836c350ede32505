"""The Hessian of a user's Lagrangian, as a sum of parts that are given or differenced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.problem.colouring import SymmetricColouring
from cutesolve.problem.functions import LastCall
from cutesolve.problem.stencils import FORWARD, Scheme, Stencil, typical_size
from cutesolve.problem.values import as_matrix, as_vector, entry_rows
from cutesolve_linalg.arrays import Sparse, Vector, max_abs

# Differences of gradients that are themselves differences need a longer step.
STEP_FOR_INEXACT_GRADIENTS = 1e-4


@dataclass(frozen=True)
class Curvature:
    """A part as the user gave it: `matrix(x, y, weight)`, `product(x, y, v, weight)` or both.

    With `of_objective`, both ignore the weight and give the objective's own Hessian.
    """

    names: tuple[str, str]
    matrix: Callable[..., Any] | None
    product: Callable[..., Any] | None = None
    of_objective: bool = False


def _copies(*vectors: Vector) -> list[Vector]:
    return [np.array(vector, dtype=float) for vector in vectors]


class GivenPart:
    def __init__(self, curvature: Curvature) -> None:
        self._given = curvature
        self._matrix_name, self._product_name = (f"the result of {n}" for n in curvature.names)
        self._seen_both_triangles = False
        self.matrix = LastCall(self._matrix)

    def offers_matrix(self, x: Vector, m: int) -> bool:
        if self._given.matrix is None:
            return False
        try:
            return not isinstance(self.matrix(x, np.ones(m), 1.0), sp.linalg.LinearOperator)
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            # Undefined at the start, where a method may never ask. A real fault will recur.
            return True

    def product(self, x: Vector, y: Vector, v: Vector, weight: float) -> Vector:
        given = self._given
        if given.product is None:
            return as_vector(self._matrix_name, self.matrix(x, y, weight) @ np.array(v), len(x))
        if given.of_objective and not weight:
            return np.zeros(len(x))
        found = given.product(*_copies(x, y, v), weight)
        return as_vector(self._product_name, found, len(x)) * (weight if given.of_objective else 1)

    def _matrix(self, x: Vector, y: Vector, weight: float) -> Sparse:
        given, shape = self._given, (len(x), len(x))
        if given.matrix is None:
            raise NotImplementedError(f"only {given.names[1]} was given")
        if given.of_objective and not weight:
            return sp.csr_array(shape)
        matrix = as_matrix(self._matrix_name, given.matrix(*_copies(x, y), weight), shape)
        if not self._seen_both_triangles and sp.issparse(matrix):
            self._check_triangles(matrix)
        return matrix * weight if given.of_objective and weight != 1 else matrix

    def _check_triangles(self, matrix: Sparse) -> None:
        """Other solvers take one triangle, so it is an easy mistake."""
        sizes, rows, columns = np.abs(matrix.data), entry_rows(matrix), matrix.indices
        below, above = max_abs(sizes[rows > columns]), max_abs(sizes[rows < columns])
        self._seen_both_triangles = min(below, above) > 0
        if min(below, above) == 0 and below + above > 1e-4 * max(1.0, max_abs(sizes)):
            k = int(np.argmax(sizes * (rows != columns)))
            raise InputError(
                f"{self._matrix_name} must hold both triangles: entry [{rows[k]}, {columns[k]}] "
                f"is {matrix.data[k]:g}, but [{columns[k]}, {rows[k]}] is 0"
            )


@dataclass(frozen=True)
class CurvatureByDifferences:
    """Which functions' Hessians to difference: 0 is the objective, 1 the first block, and so on.

    Without a colouring there are only products.
    """

    functions: Sequence[int]
    colouring: SymmetricColouring | None
    scheme: Scheme = FORWARD


class DifferencedPart:
    def __init__(
        self,
        request: CurvatureByDifferences,
        gradient: Callable[[Vector, Vector, float], Vector],
        exact: bool,
        bounds: tuple[Vector, Vector],
    ) -> None:
        self._request, self._gradient, self._bounds = request, gradient, bounds
        self._least_step = 0.0 if exact else STEP_FOR_INEXACT_GRADIENTS
        self._centre = LastCall(gradient)
        self.matrix = LastCall(self._matrix)

    def offers_matrix(self, x: Vector, m: int) -> bool:
        return self._request.colouring is not None

    def product(self, x: Vector, y: Vector, v: Vector, weight: float) -> Vector:
        if self._request.colouring is not None:
            return self.matrix(x, y, weight) @ v
        if not v.any():
            return np.zeros(len(x))
        length = max(FORWARD.step, self._least_step) / max_abs(v / typical_size(x))
        # Variables that would cross a bound step backward instead, in a second evaluation.
        step, (xl, xu) = length * v, self._bounds
        fits = (xl <= x + step) & (x + step <= xu)
        ends = np.where(fits, x + step, x), np.where(fits, x, np.clip(x - step, xl, xu))
        ahead, behind = (
            (self._centre if np.array_equal(end, x) else self._gradient)(end, y, weight)
            for end in ends
        )
        return (ahead - behind) / length

    def _matrix(self, x: Vector, y: Vector, weight: float) -> Sparse:
        colouring, scheme = self._request.colouring, self._request.scheme
        if colouring is None:
            raise NotImplementedError("without a sparsity pattern, there are only Hessian products")
        stencil = Stencil(lambda at: self._gradient(at, y, weight), colouring, *self._bounds)
        step = max(scheme.step, self._least_step)
        with np.errstate(all="ignore"):
            found = stencil.estimate(x, self._centre(x, y, weight), scheme, step)
        return colouring.matrix(found.entries)
