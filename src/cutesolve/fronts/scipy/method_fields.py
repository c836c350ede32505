"""The fields of a result that only some of SciPy's methods give."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from cutesolve.fronts.scipy.inverse_hessian import dense_inverse, limited_inverse
from cutesolve.problem.base import Problem
from cutesolve.problem.model import FunctionProblem

_INVERSES = {"bfgs": dense_inverse, "l-bfgs-b": limited_inverse}
_WITH_HESSIAN = ("dogleg", "trust-ncg", "trust-exact", "trust-krylov")
# Beyond this many variables, a dense matrix would often cost more than the solve.
MOST_FOR_PROMPT_MATRIX = 200


class _Deferring(OptimizeResult):
    """Computes `hess_inv` when it is first read, so that other callers do not pay for it."""

    def __missing__(self, key: str) -> Any:
        if key != "hess_inv" or "compute" not in vars(self):
            raise KeyError(key)
        self[key] = vars(self)["compute"]()
        return self[key]

    def __reduce__(self) -> tuple[Any, ...]:
        """The caller's functions may not survive pickling."""
        return OptimizeResult, (dict(self),)


def with_method_fields(
    result: OptimizeResult, problem: Problem, method: str | None
) -> OptimizeResult:
    """Adds what SciPy's `method` would give. For None, that is the method that SciPy would pick."""
    name = _scipys_choice(problem) if method is None else str(method).lower()
    if name == "trust-constr":
        with np.errstate(all="ignore"):
            values = problem.constraints(result.x)
            pull = problem.jacobian_transpose_product(result.x, result.y) if problem.m else 0.0
        result.grad = result.jac.copy()
        result.lagrangian_grad = result.jac + pull + result.z
        blocks = [values[rows] for rows in problem.constraint_blocks]
        result.constr = blocks + [result.x.copy()] * (len(result.v) - len(blocks))
    elif name in _WITH_HESSIAN and problem.derivatives.hessian:
        if problem.n <= MOST_FOR_PROMPT_MATRIX:
            result.hess = problem.hessian(result.x, np.zeros(problem.m), 1.0).toarray()
    elif name in _INVERSES:
        compute = partial(_INVERSES[name], problem, result.x.copy())
        cheap = name == "l-bfgs-b" or problem.n <= MOST_FOR_PROMPT_MATRIX
        if method is None or not (result.success and cheap):
            return _deferred(result, problem, compute)
        result.hess_inv = compute()
    return result


def _scipys_choice(problem: Problem) -> str:
    if problem.m:
        return "slsqp"
    return "l-bfgs-b" if np.isfinite([problem.xl, problem.xu]).any() else "bfgs"


def _deferred(
    result: OptimizeResult, problem: Problem, compute: Callable[[], Any]
) -> OptimizeResult:
    x, value = result.x.copy(), result.fun

    def checked() -> Any:
        if isinstance(problem, FunctionProblem):
            problem.forget()
        if not np.isclose(problem.objective(x), value, rtol=1e-9, atol=0, equal_nan=True):
            raise AttributeError(
                "hess_inv is computed when it is first read, and fun has changed since the solve"
            )
        return compute()

    deferring = _Deferring(result)
    deferring.__dict__["compute"] = checked
    return deferring
