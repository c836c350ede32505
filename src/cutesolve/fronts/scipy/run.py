"""SciPy's methods, options, callbacks and results around `solve`."""

import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from cutesolve.context.monitor import Progress
from cutesolve.driver import Callback, Request
from cutesolve.errors import InputError, unknown_name
from cutesolve.methods.registry import FAMILIES, find_method
from cutesolve.problem.base import Problem
from cutesolve.problem.functions import require_callable
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector

SCIPY_METHODS = """nelder-mead powell cg bfgs newton-cg l-bfgs-b tnc cobyla cobyqa slsqp
    trust-constr dogleg trust-ncg trust-exact trust-krylov""".split()  # noqa: SIM905
# Where several are given for one of ours, the last in this table counts.
RENAMED = {"maxiter": "max_iterations", "ftol": "tol", "gtol": "tol", "disp": "verbose"}
WITHOUT_COUNTERPART = """accuracy adaptive barrier_tol c1 c2 catol direc eps eta f_target
    factorization_method fatol feasibility_tol final_tr_radius finite_diff_rel_step hess_inv0
    inexact initial_barrier_parameter initial_barrier_tolerance initial_constr_penalty
    initial_simplex initial_tr_radius initial_trust_radius iprint maxCGit max_trust_radius maxcor
    maxfev maxfun maxls minfev norm offset rescale return_all rhobeg scale sparse_jacobian stepmx
    workers xatol xrtol xtol""".split()  # noqa: SIM905
OF_SOLVE = ("preset", "time_limit", "verbose", "y0", "z0")
STATUS_CODES = {
    Status.OPTIMAL: 0,
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 2,
    Status.STALLED: 3,
    Status.INFEASIBLE: 4,
    Status.UNBOUNDED: 5,
    Status.EVALUATION_ERROR: 6,
    Status.USER_STOP: 99,
}


def solve_for_scipy(
    problem: Problem,
    method: str | None,
    tol: float | None,
    callback: Callable[..., Any] | None,
    options: Mapping[str, Any] | None,
) -> OptimizeResult:
    name = method_name(method)
    own = _own_options(name, tol, options)
    preset, seconds = own.pop("preset", "default"), own.pop("time_limit", None)
    verbose, y0, z0 = own.pop("verbose", False), own.pop("y0", None), own.pop("z0", None)
    request = Request.checked(name, preset, seconds, _observer(callback), verbose, own)
    result = request.run(problem, None, y0, z0)
    return _scipy_result(problem, name, result)


def method_name(method: str | None) -> str:
    """None, and the name of any method of SciPy's, mean `auto`."""
    name = "auto" if method is None else str(method).lower()
    if name not in FAMILIES and name not in SCIPY_METHODS:
        raise unknown_name("method", method, FAMILIES)
    return name if name in FAMILIES else "auto"


def _own_options(
    method: str, tol: float | None, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict, not {type(options).__name__}")
    given = {key: value for key, value in (options or {}).items() if value is not None}
    ours = [*(field.name for field in fields(find_method(method).options)), *OF_SOLVE]
    own = {} if tol is None else {"tol": tol}
    own |= {name: given[key] for key, name in RENAMED.items() if key in given}
    for key, value in given.items():
        if key in ours:
            own[key] = value
        elif key in WITHOUT_COUNTERPART:
            warnings.warn(f"cutesolve ignores the option {key!r}", OptimizeWarning, stacklevel=4)
        elif key not in RENAMED:
            raise unknown_name("option", key, [*ours, *RENAMED])
    if own.get("max_iterations") == np.inf:
        own["max_iterations"] = sys.maxsize
    return own


def _observer(callback: Callable[..., Any] | None) -> Callback | None:
    """As in SciPy, the start is not reported, and only callback(xk, state) stops by its value."""
    require_callable(None, callback=callback)
    if callback is None:
        return None
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        parameters = {}
    required = [
        each
        for each in parameters.values()
        if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
    ]

    def observe(progress: Progress) -> object:
        if progress.iteration == 0:
            return False
        state = OptimizeResult(
            x=progress.x,
            fun=progress.objective,
            y=progress.y,
            nit=progress.iteration,
            niter=progress.iteration,
            constr_violation=progress.violation,
            optimality=progress.optimality,
            execution_time=progress.seconds,
        )
        if set(parameters) == {"intermediate_result"}:
            callback(intermediate_result=state)
        elif len(required) == 2:
            return callback(progress.x.copy(), state)
        else:
            callback(progress.x)
        return False

    return observe


def _scipy_result(problem: Problem, method: str, result: Result) -> OptimizeResult:
    with np.errstate(all="ignore"):
        gradient = find_method(method).judged(problem).gradient(result.x)
    # Differences stay within the bounds, so they say nothing of a fixed variable.
    unknown = (problem.xl == problem.xu) & (problem.derivatives.error > 0)
    z = np.where(unknown, np.nan, result.z)
    bounded = np.isfinite([problem.xl, problem.xu]).any()
    return OptimizeResult(
        x=result.x,
        fun=result.objective,
        jac=np.where(unknown & problem.derivatives.differenced_gradient, np.nan, gradient),
        success=result.success,
        status=STATUS_CODES[result.status],
        verdict=result.status,
        message=result.message,
        nit=result.iterations,
        niter=result.iterations,
        nfev=getattr(problem, "objective_calls", result.evaluations["objective"]),
        njev=result.evaluations["gradient"],
        nhev=result.evaluations["hessian"] + result.evaluations["hessian_product"],
        y=result.y,
        z=z,
        v=[result.y[rows] for rows in problem.constraint_blocks] + ([z] if bounded else []),
        multipliers=_as_in_slsqp(problem, result.y),
        maxcv=result.violation,
        constr_violation=result.violation,
        optimality=result.optimality,
        execution_time=result.seconds,
        method=result.method,
        certificate=result.certificate,
        details=result.details,
    )


def _as_in_slsqp(problem: Problem, y: Vector) -> Vector:
    """The equalities first, with the opposite sign; then every finite side of an inequality."""
    equal = problem.cl == problem.cu
    lower, upper = (np.isfinite(bound) & ~equal for bound in (problem.cl, problem.cu))
    parts = [-y[equal]]
    for rows in problem.constraint_blocks:
        parts += [np.maximum(-y[rows][lower[rows]], 0), np.maximum(y[rows][upper[rows]], 0)]
    return np.concatenate(parts)
