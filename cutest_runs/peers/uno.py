"""Uno, through unopy."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal

import numpy as np
import unopy

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector
from cutest_runs.peers.claims import claimed, goes_on
from cutest_runs.peers.triplets import patterns

# Uno keeps why it stopped apart from what the point is. Only the time limit makes us stop it.
_STOPS = {
    "ITERATION_LIMIT": "iteration_limit",
    "TIME_LIMIT": "time_limit",
    "USER_TERMINATION": "time_limit",
    "EVALUATION_ERROR": "invalid_number",
}
_POINTS = {
    "FEASIBLE_KKT_POINT": "solved",
    "FEASIBLE_FJ_POINT": "fritz_john_point",
    "INFEASIBLE_STATIONARY_POINT": "infeasible",
    "FEASIBLE_SMALL_STEP": "small_step",
    "INFEASIBLE_SMALL_STEP": "small_step",
    "DIVERGING_ITERATE": "diverging",
    "UNBOUNDED_OBJECTIVE": "diverging",
}


@dataclass(frozen=True)
class UnoOptions(CommonOptions):
    """`algorithm` is one of Uno's own presets."""

    algorithm: Literal["auto", "ipopt", "filtersqp"] = "auto"


def _run(problem: Problem, start: Start, options: UnoOptions, monitor: Monitor) -> Outcome:
    model = _model(problem, start.x)
    solver = unopy.UnoSolver()
    solver.set_option("logger", "SILENT")
    solver.set_preset(options.algorithm)
    solver.set_option("max_iterations", min(options.max_iterations, 2**31 - 1))
    solver.set_option("primal_tolerance", options.tol)
    solver.set_option("dual_tolerance", options.tol)
    counter = count(1)

    def must_stop(x: Vector, *_: Any) -> bool:
        return not goes_on(monitor, next(counter), x[: problem.n], np.nan, np.nan, np.nan)

    goes_on(monitor, 0, start.x, np.nan, np.nan, np.nan)
    solver.set_termination_callback(must_stop)
    result = solver.optimize(model)
    stop = result.optimization_status.name
    claim = _POINTS.get(result.solution_status.name) or _STOPS.get(stop, stop.lower())
    x = np.asarray(result.primal_solution)[: problem.n]
    y = np.asarray(result.constraint_dual_solution)[: problem.m]
    return claimed(monitor, x, y, claim, result.number_iterations)


def _model(problem: Problem, x0: Vector) -> Any:
    jacobian, hessian = patterns(problem, x0, problem.derivatives.hessian)
    n = problem.n

    def point(x: Vector) -> Vector:
        """Uno passes a view of its own vector, which may go on with slacks."""
        return np.array(x[:n])

    def writing(function: Callable[[Vector], Vector]) -> Callable[..., None]:
        return lambda x, out, *_: _write(function(point(x)), out)

    # Before version 0.5 the model is told its indexing. Since then each callback gets a context.
    indexing = [unopy.ZERO_BASED_INDEXING] if hasattr(unopy, "ZERO_BASED_INDEXING") else []
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, n, *indexing)
    model.set_variables_lower_bounds(problem.xl.tolist())
    model.set_variables_upper_bounds(problem.xu.tolist())
    model.set_objective(
        unopy.MINIMIZE,
        lambda x, *_: _finite(problem.objective(point(x))),
        writing(problem.gradient),
    )
    if problem.m:
        model.set_constraints(
            problem.m,
            writing(problem.constraints),
            problem.cl.tolist(),
            problem.cu.tolist(),
            len(jacobian.rows),
            jacobian.rows.tolist(),
            jacobian.columns.tolist(),
            writing(lambda x: jacobian.values(problem.jacobian(x))),
        )
    if hessian is not None:
        model.set_lagrangian_hessian(
            len(hessian.rows),
            unopy.LOWER_TRIANGLE,
            hessian.rows.tolist(),
            hessian.columns.tolist(),
            lambda x, weight, y, out, *_: _write(
                hessian.values(problem.hessian(point(x), np.array(y[: problem.m]), weight)), out
            ),
        )
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(x0.tolist())
    return model


def _finite(values: Any) -> Any:
    """Uno learns from an exception that a function is undefined."""
    if not np.isfinite(values).all():
        raise FloatingPointError("a function is not finite")
    return values


def _write(values: Vector, out: Vector) -> None:
    out[: len(values)] = _finite(values)


METHODS = {"uno": Method(_run, UnoOptions)}
