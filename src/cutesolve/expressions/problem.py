"""A program as a Problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.errors import InputError
from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve.expressions.program import Program
from cutesolve.expressions.quadratic import PIECEWISE, is_quadratic_program
from cutesolve.expressions.remembering import Latest, kernel_vector
from cutesolve.expressions.staged.gradients import Jacobian, Unaffordable
from cutesolve.expressions.staged.hessian import Hessian
from cutesolve.expressions.staged.point import StagedPoint
from cutesolve.lazy import lazy
from cutesolve.problem.base import Derivatives, Problem
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector

_CORNERS = (op.ABS, op.ABS_LEFT, op.MAX, op.MIN, op.LESS, op.LESS_EQUAL)
_KINKS = PIECEWISE | {op.SQRT, op.HYPOT, op.POWER}


class ExpressionProblem(Problem):
    """Its Jacobian and Hessian keep one pattern, whatever the point and the parameters."""

    def __init__(
        self,
        program: Program,
        x0: Vector,
        xl: Vector,
        xu: Vector,
        cl: Vector,
        cu: Vector,
        name: str = "problem",
    ) -> None:
        self.x0, self.xl, self.xu, self.cl, self.cu, self.name = x0, xl, xu, cl, cu, name
        self._program, self._latest = program, Latest()
        self.set_parameters(program.data.graph.parameters)

    def __repr__(self) -> str:
        sizes = f"{counted(self.n, 'variable')}, {counted(self.m, 'constraint')}"
        return f"<problem {self.name}: {sizes}>"

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_latest", "_jacobian", "_hessian")
        return {key: value for key, value in vars(self).items() if key not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _latest=Latest())

    def set_parameters(self, values: ArrayLike) -> None:
        """New values for all PARAMETER nodes. They hold from the next evaluation on."""
        program, data = self._program, self._program.data
        parameters = kernel_vector("parameters", np.asarray(values), len(data.graph.parameters))
        numbers, offsets, sizes = program.numbers, program.offsets, program.offset_sizes
        if len(parameters):
            nodes = replace(data.graph, parameters=parameters).evaluate(np.zeros(1))
            numbers = numbers.copy()
            numbers[data.number_places] = nodes[data.number_nodes]
            with np.errstate(all="ignore"):
                terms = data.offset_weights * nodes[data.offset_nodes]
                offsets = offsets + np.bincount(data.offset_slots, terms, len(offsets))
                sizes = sizes + np.bincount(data.offset_slots, abs(terms), len(offsets))
        self._data = numbers, offsets, sizes

    @lazy
    def derivatives(self) -> Derivatives:  # type: ignore[override]
        hessian = self._hessian is not None
        squares = hessian and bool(self._program.sum_of_squares)
        constant = hessian and is_quadratic_program(self._program)
        return Derivatives(
            self.has_jacobian, hessian, gauss_newton=squares, constant_hessian=constant
        )

    @property
    def _expressions(self) -> "ExpressionProblem":  # type: ignore[override]
        return self

    @lazy
    def _operations(self) -> frozenset[int]:
        return frozenset(self._program.code[:, 0].tolist())

    @property
    def _may_have_corners(self) -> bool:
        return not self._operations.isdisjoint(_CORNERS)

    @property
    def _may_have_kinks(self) -> bool:
        return not self._operations.isdisjoint(_KINKS)

    def _as_graph(self) -> tuple[Graph, Indices]:
        """With the nodes of the constraints and then of the objective."""
        from cutesolve.expressions.recovery import recovered

        self._at(np.zeros(self._program.n))  # where a traced problem reads its Parameters
        return recovered(self._program, *self._data[:2])

    @property
    def has_jacobian(self) -> bool:
        return self._jacobian is not None

    @property
    def linear(self) -> Mask:
        return self._program.linear.copy()

    def objective(self, x: Vector) -> float:
        return float(self._at(x).values[-1])

    def gradient(self, x: Vector) -> Vector:
        return self._at(x).adjoints(0.0, 1.0)[: self._program.n].copy()

    def constraints(self, x: Vector) -> Vector:
        return self._at(x).values[-1 - self._program.m : -1].copy()

    def jacobian(self, x: Vector) -> Sparse:
        if self._jacobian is None:
            raise _only_products("Jacobian")
        return self._jacobian.at(self._at(x))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        if self._hessian is None:
            raise _only_products("Hessian")
        point = self._at(x)
        return self._hessian.at(
            point, point.seconds(kernel_vector("y", y, self._program.m), weight)
        )

    def gauss_newton(self, x: Vector) -> Sparse:
        if self._hessian is None or not self._program.sum_of_squares:
            return super().gauss_newton(x)
        point = self._at(x)
        return self._hessian.at(point, point.gauss_newton_seconds())

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        point, program = self._at(x), self._program
        tangents = point.tangents(kernel_vector("v", v, program.n), len(point.values) - 1)
        return tangents[len(tangents) - program.m :].copy()

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        point, program = self._at(x), self._program
        return point.adjoints(kernel_vector("w", w, program.m), 0.0)[: program.n].copy()

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        point, program = self._at(x), self._program
        seconds = point.seconds(kernel_vector("y", y, program.m), weight)
        return point.curvature_times(seconds, kernel_vector("v", v, program.n))

    @lazy
    def _jacobian(self) -> Jacobian | None:
        try:
            return Jacobian(self._program)
        except Unaffordable:
            return None

    @lazy
    def _hessian(self) -> Hessian | None:
        try:
            return Hessian(self._program)
        except Unaffordable:
            return None

    def _at(self, x: Vector) -> StagedPoint:
        point, data = self._latest.point, self._data
        if point is None or point.numbers is not data[0]:
            point = self._latest.point = StagedPoint(self._program, *data)
        point.move(kernel_vector("x", x, self._program.n))
        return point


def _only_products(matrix: str) -> InputError:
    return InputError(
        f"this problem's {matrix} is too dense to form; use a method that needs only products"
    )
