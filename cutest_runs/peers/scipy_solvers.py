"""SciPy's trust-constr and SLSQP."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import BFGS, Bounds, NonlinearConstraint, OptimizeResult, minimize

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector
from cutest_runs.peers.claims import claimed, goes_on, out_of_time

_TRUST_CLAIMS = {
    0: "iteration_limit",
    1: "solved",
    2: "acceptable",  # the step tolerance, which SciPy also calls a success
    3: "time_limit",
    4: "small_step",
}
_SLSQP_CLAIMS = {
    0: "solved",
    2: "too_few_degrees_of_freedom",
    4: "incompatible_subproblem",
    8: "line_search_failed",
    9: "iteration_limit",
}
_MEASURES = ("fun", "constr_violation", "optimality")


@dataclass(frozen=True)
class SlsqpOptions(CommonOptions):
    """`tol` is SLSQP's `ftol`. It bounds a change of f, which is of second order in the step."""

    tol: float = 1e-10


def _trust_constr(
    problem: Problem, start: Start, options: CommonOptions, monitor: Monitor
) -> Outcome:
    """SciPy asks for the Hessians of f and of y @ c apart, so each step counts two."""
    exact, no_y = problem.derivatives.hessian, np.zeros(problem.m)
    constraint = NonlinearConstraint(
        problem.constraints,
        problem.cl,
        problem.cu,
        jac=problem.jacobian,
        hess=(lambda x, y: problem.hessian(x, y, 0.0)) if exact else BFGS(),
    )
    result = _minimize(
        problem,
        start,
        monitor,
        method="trust-constr",
        hess=(lambda x: problem.hessian(x, no_y, 1.0)) if exact else BFGS(),
        constraints=[constraint] if problem.m else [],
        options={"maxiter": options.max_iterations, "gtol": options.tol},
    )
    y = result.v[0] if problem.m else no_y
    return claimed(monitor, result.x, y, _TRUST_CLAIMS[result.status], result.nit)


def _slsqp(problem: Problem, start: Start, options: SlsqpOptions, monitor: Monitor) -> Outcome:
    """SLSQP takes equalities, then inequalities >= 0, and its Lagrangian is f - y @ c."""
    values = _remembering(problem.constraints)
    jacobian = _remembering(lambda x: problem.jacobian(x).toarray())
    equal = problem.cl == problem.cu
    sides = [
        ("eq", np.flatnonzero(equal), 1.0, problem.cl),
        ("ineq", np.flatnonzero(np.isfinite(problem.cl) & ~equal), 1.0, problem.cl),
        ("ineq", np.flatnonzero(np.isfinite(problem.cu) & ~equal), -1.0, problem.cu),
    ]
    constraints = [
        {
            "type": kind,
            "fun": lambda x, rows, sign, bound: sign * (values(x)[rows] - bound[rows]),
            "jac": lambda x, rows, sign, bound: sign * jacobian(x)[rows],
            "args": (rows, sign, bound),
        }
        for kind, rows, sign, bound in sides
        if len(rows)
    ]
    limits = {"maxiter": min(options.max_iterations, 2**31 - 1), "ftol": options.tol}
    result = _minimize(
        problem, start, monitor, method="SLSQP", constraints=constraints, options=limits
    )
    rows = np.concatenate([side[1] for side in sides])
    signs = np.concatenate([np.full(len(side[1]), side[2]) for side in sides])
    if "multipliers" in result:
        y = np.bincount(rows, -signs * result.multipliers, problem.m).astype(float)
    else:  # after a stop in SciPy 1.16, or when every variable is fixed
        y = np.zeros(problem.m)
    claim = _SLSQP_CLAIMS.get(result.get("status", 0), "step_failed")
    if not result.success and out_of_time(monitor):
        claim = "time_limit"
    return claimed(monitor, result.x, y, claim, result.get("nit", 0))


def _minimize(problem: Problem, start: Start, monitor: Monitor, **arguments: Any) -> OptimizeResult:
    x0 = np.clip(start.x, problem.xl, problem.xu)

    def watch(intermediate_result: OptimizeResult) -> None:
        state = intermediate_result
        if not isinstance(state, OptimizeResult):  # SLSQP, before SciPy 1.17
            state = OptimizeResult(x=state)
        measures = (float(state.get(key, np.nan)) for key in _MEASURES)
        if not goes_on(monitor, state.get("nit", monitor.iterations + 1), state.x, *measures):
            raise StopIteration(state.x)

    goes_on(monitor, 0, x0, np.nan, np.nan, np.nan)
    bounded = np.isfinite(problem.xl).any() or np.isfinite(problem.xu).any()
    try:
        with warnings.catch_warnings(action="ignore"):
            return minimize(
                problem.objective,
                x0,
                jac=problem.gradient,
                bounds=Bounds(problem.xl, problem.xu) if bounded else None,
                callback=watch,
                **arguments,
            )
    except StopIteration as stop:  # SciPy 1.16's SLSQP lets this through
        return OptimizeResult(x=stop.value, success=False, status=99)


def _remembering(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """One evaluation serves the equalities and both kinds of inequality."""
    last: dict[str, Vector] = {}

    def remembered(x: Vector) -> Vector:
        if not last or not np.array_equal(x, last["x"]):
            last["x"] = x.copy()
            last["value"] = function(last["x"])
        return last["value"]

    return remembered


METHODS = {
    "scipy-trust-constr": Method(_trust_constr, CommonOptions),
    "scipy-slsqp": Method(_slsqp, SlsqpOptions),
}
