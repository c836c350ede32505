"""The two ways to call cutesolve as one calls SciPy."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from cutesolve.fronts.scipy.conversion import constraint_list, scipy_problem, traced_as_one
from cutesolve.fronts.scipy.method_fields import with_method_fields
from cutesolve.fronts.scipy.run import method_name, solve_for_scipy
from cutesolve.methods.registry import FAMILIES


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """`scipy.optimize.minimize`, solved by cutesolve.

    `method` is one of cutesolve's; None and SciPy's own names mean "auto". `options` takes the
    method's options, `time_limit`, `preset`, `y0` and `z0`, and SciPy's `maxiter`, `gtol`, `ftol`
    and `disp`. The result adds `verdict`, and multipliers with gradient + J.T @ y + z = 0.

    `jac="trace"` runs `fun`, and each constraint that has no derivative, once on symbolic arrays,
    which gives exact sparse first and second derivatives.
    """
    name = method_name(method)
    constraints = constraint_list(constraints)
    problem = traced_as_one(scipy_problem(fun, x0, args, jac, hess, hessp, bounds, constraints))
    kept = any(np.any(getattr(each, "keep_feasible", False)) for each in constraints)
    if kept and FAMILIES[name] != "fsqp":
        message = "only the methods 'fsqp-al' and 'fsqp-nl' honour a constraint's keep_feasible"
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    result = solve_for_scipy(problem, method, tol, callback, options)
    return with_method_fields(result, problem, method)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method` to `scipy.optimize.minimize`. The option `method` picks ours."""
    method, tol = options.pop("method", None), options.pop("tol", None)
    return minimize(
        fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options
    )
