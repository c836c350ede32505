"""The active-set solver by itself, for problems whose constraints are all linear."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.answer import run_and_judge
from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.errors import InputError
from cutesolve.methods.options import build_options
from cutesolve.methods.slcp.active_set import describe, first_status
from cutesolve.methods.slcp.lcp.descent import Descent
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.linearization import Linearization
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.methods.slcp.rules import RULES
from cutesolve.methods.slcp.subproblems import ModifiedLagrangian
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import finite_vector, prepared
from cutesolve.result import Result
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.polyhedron.simplex import Stop
from cutesolve_linalg.secants import Secants

LCP_RULES = RULES["default"].lcp_rules
CLAIMS = {
    Stop.OPTIMAL: (Reason.CONVERGED, ""),
    Stop.UNBOUNDED: (Reason.ENDLESS_DESCENT, ""),
    Stop.LIMIT: (Reason.ITERATION_LIMIT, "the limit on the number of steps was reached"),
    Stop.STALLED: (Reason.NO_STEP, "the line search found no lower value"),
}


class LcpSolver:
    """Minimizes a smooth objective under linear constraints, with no outer iteration.

    The first solve starts cold, or warm from `active_set`. A later one whose constraint matrix is
    the same starts hot, from the factors, active set and curvature estimates of the one before.
    """

    def __init__(self) -> None:
        self._previous: Linearization | None = None
        self._sweeps = Sweeps(LCP_RULES.back_gradients)

    def solve(
        self,
        problem: Problem,
        x0: ArrayLike | None = None,
        *,
        active_set: Any = None,
        tol: float = 1e-8,
        max_iterations: int = 100_000,
        time_limit: float | None = None,
    ) -> Result:
        """If the constraints cannot be met, the result is a point of least l1 violation."""
        problem = prepared(problem)
        if not (problem.linear.all() and problem.derivatives.jacobian):
            raise InputError(
                "LcpSolver needs a Jacobian, and `problem.linear` true for every constraint; "
                "the method slcp takes nonlinear constraints"
            )
        status = None if active_set is None else first_status(problem, active_set)
        method = Method(lambda *arguments: self._run(status, *arguments), CommonOptions)
        options = build_options(method, "default", {"tol": tol, "max_iterations": max_iterations})
        start = Start(finite_vector("x0", problem.x0 if x0 is None else x0, problem.n))
        seconds = np.inf if time_limit is None else time_limit
        monitor = Monitor(Judge(problem, start.x), options.max_iterations, seconds)
        return run_and_judge("lcp", method, problem, start, options, monitor)

    def _run(
        self,
        status: Indices | None,
        problem: Problem,
        start: Start,
        options: CommonOptions,
        monitor: Monitor,
    ) -> Outcome:
        point, goal = FilterPoint(problem, start.x), Goal(problem.cl, problem.cu)
        if function := point.undefined(strict=True):
            raise Halt(Reason.UNDEFINED, f"{function} is not finite at the start")
        linearization = self._start(point, goal, status, monitor)
        working, pivots = linearization.working, linearization.working.pivots
        try:
            if linearization.feasible():
                y, reason, message = self._descend(linearization, goal, options, monitor)
            else:
                y, reason, message = linearization.least_violation()[1], Reason.LEAST_VIOLATION, ""
        except Halt as halt:
            y, reason, message = np.zeros(problem.m), halt.reason, halt.message
        self._previous = linearization
        monitor.details["active_set"] = describe(problem, linearization.basis_status())
        monitor.details["pivots"] = working.pivots - pivots
        return Outcome(linearization.at(working.x).x, y, reason, message)

    def _start(
        self, point: FilterPoint, goal: Goal, status: Indices | None, monitor: Monitor
    ) -> Linearization:
        linearization, self._previous = self._previous, None
        if status is None and linearization and linearization.suits(point):
            monitor.details["start"], status = "hot", linearization.basis_status()
            linearization.move_to(point)
            linearization.working.check_time = monitor.check_time
        else:
            monitor.details["start"] = "cold" if status is None else "warm"
            status = first_status(point.problem, None) if status is None else status
            linearization = Linearization(point, np.ones(len(point.x)), status, monitor.check_time)
            self._sweeps = Sweeps(LCP_RULES.back_gradients)
        linearization.confine(goal, point.x, np.inf, status)
        return linearization

    def _descend(
        self, linearization: Linearization, goal: Goal, options: CommonOptions, monitor: Monitor
    ) -> tuple[Vector, Reason, str]:
        objective = ModifiedLagrangian(linearization, goal, np.zeros(len(goal.lower)))
        self._sweeps.forget()
        secants = Secants(LCP_RULES.secant_pairs)
        descent = Descent(linearization.working, objective, LCP_RULES, self._sweeps, secants)
        try:
            stop = descent.run(options.tol, options.max_iterations)
        finally:
            monitor.iterations = descent.iterate.steps
        if np.isnan(descent.iterate.value):
            raise Halt(Reason.UNDEFINED, "the objective is not finite at a feasible point")
        return linearization.multipliers(descent.iterate.reduced), *CLAIMS[stop]
