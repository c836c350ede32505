"""How a solution moves, to first order, when the optimality conditions or the bounds do.

By the implicit function theorem, the move solves the KKT system of the active constraints.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from cutesolve.analysis.inputs import check_result
from cutesolve.analysis.regularity import INDEPENDENCE, Regularity
from cutesolve.analysis.solution import USABLE, finished
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.model import FunctionProblem
from cutesolve.problem.naming import listed
from cutesolve.problem.ranges import relative_violation
from cutesolve.reformulation.remedies import kink_in
from cutesolve.result import Result
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.blas_threads import one_blas_thread

# A result is another problem's if its objective differs by the first share, and no solution of
# this one if Newton's method changes the objective by the second.
SAME_OBJECTIVE, NEAR_OBJECTIVE = 1e-8, 1e-3
# A constraint stays at its bound if it moves by less than this share of the equilibrated step.
UNMOVED = 1e-7
NOTABLE_ERROR = 1e-5
_CHANGED = "has its data or have its bounds changed since the solve?"


class Response(NamedTuple):
    """Values or changes of the variables, and of the multipliers of the rows and the bounds."""

    x: Vector
    y: Vector
    z: Vector


@contextmanager
def computing(problem: Problem) -> Iterator[None]:
    # A user's own functions may rely on the threads of BLAS for their speed.
    blas = nullcontext() if isinstance(problem, FunctionProblem) else one_blas_thread()
    with np.errstate(all="ignore"), blas:
        yield


class Linearization:
    """`at` is the finished solution. Vectors count the variables, and then the rows."""

    def __init__(self, problem: Problem, result: Result) -> None:
        self.problem, n = problem, problem.n
        self._check_solution(result)
        self.at = Response(result.x.copy(), result.y.copy(), result.z.copy())
        self.regularity = Regularity(finished(problem, self.at.x, self.at.y))
        self.solution = solution = self.regularity.solution
        if solution.drift <= USABLE:
            values, multipliers = solution.step.values, solution.step.multipliers
            x = np.clip(values[:n], problem.xl, problem.xu)
            self._check_objective(result, x, NEAR_OBJECTIVE)
            self.at = Response(x, multipliers[n:], multipliers[:n])

    def __str__(self) -> str:
        messages = (fault.message for fault in self.regularity.faults)
        return "; ".join(messages) or "the solution is regular"

    def require(self, multipliers: bool = False) -> None:
        """Raises InputError unless x, and if asked the multipliers, can have any derivative."""
        for fault in self.regularity.faults:
            if fault.fatal:
                raise InputError(f"the solution has no derivatives, since {self}")
            if multipliers and fault.condition == INDEPENDENCE:
                raise InputError(f"the multipliers are not unique, since {fault.message}")

    def response(self, forces: Vector | None = None, shifts: Vector | None = None) -> Response:
        """To `forces` added to the Lagrangian's gradient and the rows, and `shifts` of the bounds.

        It exists if every constraint that is at a bound can stay there.
        """
        n, point, regularity = self.problem.n, self.solution.point, self.regularity
        system, held, step = regularity.system, regularity.held, np.zeros(len(regularity.held))
        forces = step.copy() if forces is None else forces
        rhs = -forces
        if shifts is not None:
            step[:n] = shifts[:n] * held[:n]
            rhs = rhs + np.append(np.zeros(n), shifts[n:]) - point.times(step)
        if (undefined := system.unknown & ~np.isfinite(rhs)).any():
            names = listed(self.problem, np.flatnonzero(undefined))
            raise InputError(f"the derivative by this parameter is not finite for {names}")
        step += system.solve(rhs)
        product = point.times(step) + forces
        if regularity.faults:
            self._check_degenerate(
                step, product, rhs, np.zeros(len(step)) if shifts is None else shifts
            )
        return Response(step[:n], step[n:], np.where(held[:n], -product[:n], 0.0))

    def _check_degenerate(self, step: Vector, product: Vector, rhs: Vector, shifts: Vector) -> None:
        """No constraint may leave or cross its bound, and no pin may have to hold its variable."""
        n, regularity = self.problem.n, self.regularity
        system, jacobian = regularity.system, self.solution.point.jacobian
        units = np.append(system.scale[:n], jacobian.row_sizes(system.scale[:n]))
        size = max_abs(np.append(step[:n] / units[:n], (rhs * system.scale)[system.unknown]))
        stays = np.abs(np.append(step[:n], product[n:]) - shifts) <= UNMOVED * size * units
        faulty, pins = (regularity.sides != 0) & ~stays, regularity.pins
        rows = system.scale[n:] * system.unknown[n:]
        terms = np.abs(rhs[:n]) + jacobian.column_sizes(rows * max_abs(step[n:] / system.scale[n:]))
        terms += self.solution.point.hessian.row_sums(size * units[:n])
        faulty[pins] = np.abs(product[pins]) > UNMOVED * terms[pins]
        if faulty.any():
            raise InputError(
                f"the solution has no derivative by this parameter, since {self}; "
                f"the parameter acts on {listed(self.problem, np.flatnonzero(faulty))}"
            )

    def warn_of_doubts(self, stacklevel: int) -> None:
        """Whoever returns a derivative calls this, so that no doubt stays silent."""
        regularity = self.regularity
        doubts = [f"{self}; the derivatives given exist nonetheless"] if regularity.faults else []
        if len(regularity.narrow):
            names = listed(self.problem, regularity.narrow)
            doubts.append(f"strict complementarity nearly fails for {names}")
        if (error := self.solution.drift) > NOTABLE_ERROR:
            doubts.append(f"the derivatives may have a relative error of {error:.0e}")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=1 + stacklevel)

    def _check_solution(self, result: Result) -> None:
        problem = self.problem
        check_result(problem, result)
        if term := kink_in(problem, result):
            raise InputError(f"no derivatives are given for a solution at a kink, here of {term}")
        if not (result.success or result.first_order):
            raise InputError(
                f"sensitivities need a solution, and this result is {result.status}; "
                "cutesolve.explain(problem, result) looks for the cause"
            )
        violation = max(
            relative_violation(result.x, problem.xl, problem.xu),
            relative_violation(problem.constraints(result.x), problem.cl, problem.cu),
        )
        if not violation <= FEASIBILITY_TOL:
            raise InputError(f"the result violates this problem by {violation:.1e}; {_CHANGED}")
        self._check_objective(result, result.x, SAME_OBJECTIVE)

    def _check_objective(self, result: Result, x: Vector, share: float) -> None:
        found = self.problem.objective(x) * (-1.0 if self.problem.maximize else 1.0)
        if not abs(found - result.objective) <= share * max(1.0, abs(found)):
            raise InputError(
                f"the result does not solve this problem: its objective is "
                f"{result.objective:.10g}, and the problem gives {found:.10g}; {_CHANGED}"
            )
