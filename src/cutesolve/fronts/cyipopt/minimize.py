"""cyipopt's `minimize_ipopt`, which is SciPy's interface with a few additions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from cutesolve.errors import InputError, unknown_name
from cutesolve.fronts.cyipopt.callbacks import undefined_if_raised
from cutesolve.fronts.cyipopt.info import info_of
from cutesolve.fronts.ipopt.options import settings_from
from cutesolve.fronts.ipopt.sequence import SolveSequence, pass_on_interrupt
from cutesolve.fronts.scipy.conversion import constraint_list, scipy_problem
from cutesolve.fronts.scipy.minimize import minimize
from cutesolve.problem.functions import LastCall, require_callable
from cutesolve.problem.values import as_array, as_start
from cutesolve_linalg.arrays import Sparse, Vector

_RENAMED = {"disp": "print_level", "maxiter": "max_iter"}
_UPPER_BOUNDS = {"eq": 0.0, "ineq": np.inf}


def minimize_ipopt(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """As in cyipopt. `options` are Ipopt's; with a `method` they are SciPy's, as in `minimize`."""
    start, args = as_start(x0), args if isinstance(args, tuple) else (args,)
    require_callable(fun=fun)
    fun, jac, hess, hessp = (_bound(each, args, kwargs) for each in (fun, jac, hess, hessp))
    fun = undefined_if_raised(fun, (np.nan, np.full(len(start), np.nan)) if jac is True else np.nan)
    if callable(jac):
        jac = undefined_if_raised(jac, np.full(len(start), np.nan))
    if callable(hess):
        hess = _by_lower_triangle(hess)
    blocks = [block for each in constraint_list(constraints) for block in _blocks(each, start)]
    if method is not None:
        return minimize(
            fun, start, (), method, jac, hess, hessp, bounds, blocks, tol, callback, options
        )
    if callback is not None:
        raise InputError('as in cyipopt, `callback` needs a `method`; "auto" is one')
    settings = settings_from(_ipopts_options(options, tol))
    problem = scipy_problem(fun, start, (), jac, hess, hessp, bounds, blocks)
    result = SolveSequence().solve(problem, settings)
    pass_on_interrupt(result)
    info = info_of(problem, result, settings)
    return OptimizeResult(
        x=result.x,
        success=result.success,
        status=info["status"],
        message=info["status_msg"],
        fun=result.objective,
        info=info,
        nfev=problem.objective_calls,
        njev=result.evaluations["gradient"],
        nit=result.iterations,
    )


def _ipopts_options(options: Mapping[Any, Any] | None, tol: float | None) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict, not {type(options).__name__}")
    given = {k.decode() if isinstance(k, bytes) else k: v for k, v in (options or {}).items()}
    given.pop("eps", None)  # the step of cyipopt's differences; ours choose their own
    renamed = {ours: int(given.pop(name)) for name, ours in _RENAMED.items() if name in given}
    return {"print_level": 0, **({} if tol is None else {"tol": tol}), **renamed, **given}


def _bound(function: Any, args: Any, kwargs: Mapping[str, Any] | None) -> Any:
    if not callable(function):
        return function
    return lambda *first: function(*first, *args, **(kwargs or {}))


def _by_lower_triangle(hessian: Callable[..., Any]) -> Callable[..., Sparse]:
    """cyipopt never looks at the upper one, so a user may have left it out."""

    def whole(*arguments: Vector) -> Sparse:
        given = hessian(*arguments)
        matrix = given if sp.issparse(given) else np.atleast_2d(as_array("a Hessian", given))
        return sp.tril(matrix) + sp.tril(matrix, -1).T

    return whole


def _blocks(given: Any, x0: Vector) -> list[NonlinearConstraint]:
    """As fun = 0 or fun >= 0, since cyipopt's multipliers belong to that form."""
    if isinstance(given, Mapping):
        return [_from_dict(given, x0)]
    if isinstance(given, LinearConstraint):
        matrix = sp.csr_array(given.A)
        given = NonlinearConstraint(
            matrix.dot,
            given.lb,
            given.ub,
            lambda x: matrix,
            lambda x, v: sp.csr_array((len(x),) * 2),
        )
    if not isinstance(given, NonlinearConstraint):
        kinds = "a dict, a LinearConstraint or a NonlinearConstraint"
        raise InputError(f"a constraint must be {kinds}, not {type(given).__name__}")
    size = np.size(given.fun(x0.copy()))
    lower, upper = (np.broadcast_to(each, size).astype(float) for each in (given.lb, given.ub))
    equal = lower == upper
    parts = (
        np.flatnonzero(equal),
        *(np.flatnonzero(np.isfinite(b) & ~equal) for b in (lower, upper)),
    )
    rows, counts = np.concatenate(parts), list(map(len, parts))
    signs = np.repeat([1.0, 1.0, -1.0], counts)
    chosen = sp.csr_array((signs, (np.arange(len(rows)), rows)), shape=(len(rows), size))
    bound = np.where(signs > 0, lower[rows], upper[rows])
    fun, jac, hess = given.fun, given.jac, given.hess

    def jacobian(x: Vector) -> Any:
        found = jac(x)
        return chosen @ (found if sp.issparse(found) else np.atleast_2d(found))

    block = NonlinearConstraint(
        undefined_if_raised(lambda x: signs * (np.ravel(fun(x))[rows] - bound), np.nan * bound),
        0.0,
        np.repeat([0.0, np.inf, np.inf], counts),
        jacobian if callable(jac) else jac,
        (lambda x, v: hess(x, chosen.T @ v)) if callable(hess) else hess,
    )
    return [block] if len(rows) else []


def _from_dict(given: Mapping[str, Any], x0: Vector) -> NonlinearConstraint:
    if (kind := str(given.get("type")).lower()) not in _UPPER_BOUNDS:
        raise unknown_name("type of a constraint:", given.get("type"), _UPPER_BOUNDS)
    extra = given.get("args", ()), given.get("kwargs")
    fun, jac, hess = (_bound(given.get(key), *extra) for key in ("fun", "jac", "hess"))
    require_callable(**{"a constraint's fun": fun})
    if jac is True:
        both = LastCall(fun)
        fun, jac = (lambda x: both(x)[0]), (lambda x: both(x)[1])
    size = np.size(fun(x0.copy()))
    return NonlinearConstraint(
        undefined_if_raised(fun, np.full(size, np.nan)),
        0.0,
        _UPPER_BOUNDS[kind],
        jac or "2-point",
        _by_lower_triangle(hess) if callable(hess) else hess,
    )
