"""A Problem assembled from a user's functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from operator import add

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.problem.base import Derivatives, Problem
from cutesolve.problem.curvature import (
    Curvature,
    CurvatureByDifferences,
    DifferencedPart,
    GivenPart,
)
from cutesolve.problem.functions import (
    CONSTRAINT_FLOOR,
    OBJECTIVE_FLOOR,
    Derived,
    Evaluator,
    Function,
)
from cutesolve.problem.values import SMALL_MATRIX, GrowingPattern
from cutesolve_linalg.arrays import Mask, Sparse, Vector, max_abs
from cutesolve_linalg.unchecked import csr_array

# Of central differences. The verdict does not rely on it, but measures the error.
USUAL_ERROR = 1e-10
# Huge multipliers can raise the rows' errors to this share of the gradient, and hide a solution.
AMPLIFIED = 1e-5


@dataclass(frozen=True, kw_only=True)
class Statement:
    """A checked model. The Lagrangian's Hessian is the sum of the two kinds of curvature."""

    x0: Vector
    bounds: tuple[Vector, Vector]
    constraint_bounds: tuple[Vector, Vector]
    linear: Mask
    objective: Function
    blocks: Sequence[Function]
    curvature: Sequence[Curvature] = ()
    differenced_curvature: CurvatureByDifferences | None = None
    constraint_name: Callable[[int], str] | None = None


class FunctionProblem(Problem):
    """Serves one solve: it remembers its latest values and tunes its differences as it goes."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.x0 = statement, statement.x0
        (self.xl, self.xu), (self.cl, self.cu) = statement.bounds, statement.constraint_bounds
        ends = accumulate((block.size for block in statement.blocks), initial=0)
        self._rows = tuple(slice(*pair) for pair in pairwise(ends))
        self._evaluators: list[tuple[int, Evaluator]] = []
        self._objective = self._evaluator(0)
        self._blocks = [self._evaluator(1 + k) for k in range(len(self._rows))]
        self._parts: list[GivenPart | DifferencedPart] = [*map(GivenPart, statement.curvature)]
        if statement.differenced_curvature is not None:
            self._parts.append(self._differenced_part(statement.differenced_curvature))
        self._jacobian_pattern, self._hessian_pattern = GrowingPattern(), GrowingPattern()

    @property
    def linear(self) -> Mask:
        return self.statement.linear

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return self._rows

    def constraint_name(self, index: int) -> str:
        return str((self.statement.constraint_name or super().constraint_name)(index))

    @property
    def objective_calls(self) -> int:
        return sum(evaluator.calls for index, evaluator in self._evaluators if index == 0)

    def calls(self) -> dict[str, int]:
        totals = np.zeros(1 + len(self._blocks), dtype=int)
        for index, evaluator in self._evaluators:
            totals[index] += evaluator.calls * evaluator.function.differenced
        counts = {"objective": int(totals[0]), "constraints": int(totals[1:].max(initial=0))}
        return {kind: count for kind, count in counts.items() if count}

    def forget(self) -> None:
        """For a caller that goes on after the solve, when the functions may have changed."""
        for _, evaluator in self._evaluators:
            evaluator.forget()

    def confirm(self, x: Vector) -> None:
        for function in (self.statement.objective, *self.statement.blocks):
            if isinstance(function.derivative, Derived):
                function.derivative.confirm(x)

    def objective(self, x: Vector) -> float:
        return float(self._objective.value(x)[0])

    def gradient(self, x: Vector) -> Vector:
        return self._objective.gradient(x).copy()

    def constraints(self, x: Vector) -> Vector:
        return np.concatenate([np.zeros(0), *(block.value(x) for block in self._blocks)])

    def constraint_block(self, index: int, x: Vector) -> Vector:
        return self._blocks[index].value(x).copy()

    def jacobian(self, x: Vector) -> Sparse:
        if not self._blocks:
            return sp.csr_array((0, self.n))
        blocks = [_explicit("Jacobian", block.jacobian(x)) for block in self._blocks]
        stacked = blocks[0] if len(blocks) == 1 else _stacked(blocks)
        return self._jacobian_pattern.fit(stacked)

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        return np.concatenate([np.zeros(0), *(block.product(x, v) for block in self._blocks)])

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        pairs = zip(self._blocks, self._rows, strict=True)
        return sum((block.transpose_product(x, w[rows]) for block, rows in pairs), np.zeros(self.n))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        if not self._parts:
            return super().hessian(x, y, weight)
        parts = (_explicit("Hessian", part.matrix(x, y, weight)) for part in self._parts)
        return self._hessian_pattern.fit(reduce(add, parts))

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        if not self._parts:
            return super().hessian_product(x, y, v, weight)
        return reduce(add, (part.product(x, y, v, weight) for part in self._parts))

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        with np.errstate(all="ignore"):
            errors = self._refine_rows(x, y)
            if not weight:
                return errors
            own = self._objective.refine(x, np.array([weight]))
            worst = max_abs(errors)
            if worst > AMPLIFIED and worst > AMPLIFIED * weight * max_abs(self.gradient(x)):
                errors = self._refine_rows(x, y, thorough=True)
            return errors + own

    def _refine_rows(self, x: Vector, y: Vector, thorough: bool = False) -> Vector:
        pairs = zip(self._blocks, self._rows, strict=True)
        return sum((block.refine(x, y[rows], thorough) for block, rows in pairs), np.zeros(self.n))

    def _evaluator(self, index: int) -> Evaluator:
        function = self.statement.blocks[index - 1] if index else self.statement.objective
        floor = CONSTRAINT_FLOOR if index else OBJECTIVE_FLOOR
        share, sparse = 1 / (1 + len(self._rows)), self.m * self.n > SMALL_MATRIX
        evaluator = Evaluator(function, self.xl, self.xu, floor, share, sparse)
        self._evaluators.append((index, evaluator))
        return evaluator

    def _differenced_part(self, request: CurvatureByDifferences) -> DifferencedPart:
        """It has evaluators of its own, so that its trial points do not displace the iterate."""
        evaluators = {index: self._evaluator(index) for index in request.functions}

        def gradient(x: Vector, y: Vector, weight: float) -> Vector:
            total = np.zeros(self.n)
            for index, evaluator in evaluators.items():
                if index:
                    total += evaluator.transpose_product(x, y[self._rows[index - 1]])
                elif weight:
                    total += weight * evaluator.gradient(x)
            return total

        exact = not any(each.function.differenced for each in evaluators.values())
        return DifferencedPart(request, gradient, exact, (self.xl, self.xu))

    @cached_property
    @np.errstate(all="ignore")
    def derivatives(self) -> Derivatives:  # type: ignore[override]
        """Only a call can tell whether a function gives a matrix or an operator."""
        x = np.clip(self.x0, self.xl, self.xu)
        differenced = any(evaluator.function.differenced for _, evaluator in self._evaluators)
        given = [block for block in self._blocks if not block.function.differenced]
        return Derivatives(
            jacobian=all(sp.issparse(block.jacobian(x)) for block in given),
            hessian=bool(self._parts) and all(p.offers_matrix(x, self.m) for p in self._parts),
            hessian_product=bool(self._parts),
            error=USUAL_ERROR if differenced else 0.0,
            differenced_gradient=self.statement.objective.differenced,
        )


def _explicit(kind: str, matrix: Sparse) -> Sparse:
    if isinstance(matrix, sp.linalg.LinearOperator):
        raise InputError(f"the {kind} is a LinearOperator, so only its products are available")
    return matrix


def _stacked(blocks: list[Sparse]) -> Sparse:
    """For small blocks, SciPy's `vstack` costs more than the user's functions."""
    if sum(len(block.data) for block in blocks) > SMALL_MATRIX * len(blocks):
        return sp.vstack(blocks, format="csr")
    lengths = np.concatenate([[0], *(block.indptr[1:] - block.indptr[:-1] for block in blocks)])
    return csr_array(
        np.concatenate([block.data for block in blocks]),
        np.concatenate([block.indices for block in blocks], dtype=np.int32),
        lengths.cumsum(dtype=np.int32),
        (len(lengths) - 1, blocks[0].shape[1]),
    )
