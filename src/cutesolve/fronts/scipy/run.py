"""SciPy's methods, options and results around `solve`."""

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from cutesolve.driver import Request
from cutesolve.errors import InputError, unknown_name
from cutesolve.fronts.scipy.callbacks import call_counts, observer
from cutesolve.methods.registry import FAMILIES, find_method
from cutesolve.problem.base import Problem
from cutesolve.problem.counted import Counted
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector

SCIPY_METHODS = """nelder-mead powell cg bfgs newton-cg l-bfgs-b tnc cobyla cobyqa slsqp
    trust-constr dogleg trust-ncg trust-exact trust-krylov""".split()  # noqa: SIM905
TRANSLATED = ("maxiter", "ftol", "gtol", "disp")
FINEST_TOLERANCE = 1e-14  # what a tolerance of 0 asks for; rounding allows no less
TRUST_CONSTR_STOP = 3  # its status after a callback has stopped it
WITHOUT_COUNTERPART = """accuracy adaptive barrier_tol c1 c2 catol direc eps eta f_target
    factorization_method fatol feasibility_tol final_tr_radius finite_diff_rel_step hess_inv0
    inexact initial_barrier_parameter initial_barrier_tolerance initial_constr_penalty
    initial_simplex initial_tr_radius initial_trust_radius iprint maxCGit max_trust_radius maxcor
    maxfev maxfun maxls mesg_num minfev norm offset rescale return_all rhobeg scale sparse_jacobian
    stepmx subproblem_maxiter workers xatol xrtol xtol""".split()  # noqa: SIM905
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
    is_trust_constr = str(method).lower() == "trust-constr"
    watched = Counted(problem) if is_trust_constr and callback is not None else None
    request = Request.checked(name, preset, seconds, observer(callback, watched), verbose, own)
    result = request.run(watched or problem, None, y0, z0)
    answer = _scipy_result(problem, name, result)
    answer.update(call_counts(problem, watched.counts if watched else result.evaluations))
    if is_trust_constr and result.status is Status.USER_STOP:
        answer.status = TRUST_CONSTR_STOP
    return answer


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
    own = {"max_iterations": given["maxiter"]} if "maxiter" in given else {}
    for key, value in given.items():
        if key in ours:
            own[key] = value
        elif key in WITHOUT_COUNTERPART:
            warnings.warn(f"cutesolve ignores the option {key!r}", OptimizeWarning, stacklevel=4)
        elif key not in TRANSLATED:
            unknown = unknown_name("option", key, [*ours, *TRANSLATED])
            warnings.warn(
                f"Unknown solver options: {key}. Ignored the {unknown}",
                OptimizeWarning,
                stacklevel=4,
            )
    # In SciPy a tolerance of 0 switches its test off, so another one that is given counts.
    tolerances = [given.get(key) for key in ("tol", "gtol", "ftol")] + [tol]
    if tolerances := [each for each in tolerances if each is not None]:
        own["tol"] = next((each for each in tolerances if each != 0), FINEST_TOLERANCE)
    levels = [given.get(key, 0) for key in ("verbose", "disp")]
    own["verbose"] = any(float(each) > 0 if isinstance(each, Real) else each for each in levels)
    if own.get("max_iterations") == np.inf:
        own["max_iterations"] = sys.maxsize
    return own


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
