"""SciPy's styles of callback, and the state that they are shown."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult

from cutesolve.context.monitor import Progress
from cutesolve.driver import Callback
from cutesolve.problem.counted import Counted
from cutesolve.problem.functions import require_callable


def observer(callback: Callable[..., Any] | None, detailed: Counted | None) -> Callback | None:
    """As in SciPy, the start is not reported.

    With `detailed`, the rules are those of trust-constr: the state has its fields, and
    callback(intermediate_result) stops by returning True, as callback(xk, state) always does.
    """
    require_callable(None, callback=callback)
    if callback is None:
        return None
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        parameters = {}
    positional = [p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    takes_state = sum(p.default is p.empty for p in positional) == 2
    if detailed:
        takes_any = any(p.kind is p.VAR_POSITIONAL for p in parameters.values())
        takes_state = takes_any or len(positional) >= 2

    def observe(progress: Progress) -> object:
        if progress.iteration == 0:
            return False
        if set(parameters) == {"intermediate_result"}:
            stop = callback(intermediate_result=_state(progress, detailed))
            return stop if detailed else False
        if takes_state:
            return callback(progress.x.copy(), _state(progress, detailed))
        callback(progress.x)
        return False

    return observe


def call_counts(problem: Any, counts: dict[str, int]) -> dict[str, int]:
    """The user's own objective also counts the calls for differences."""
    return {
        "nfev": getattr(problem, "objective_calls", counts["objective"]),
        "njev": counts["gradient"],
        "nhev": counts["hessian"] + counts["hessian_product"],
    }


def _state(progress: Progress, detailed: Counted | None) -> OptimizeResult:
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
    if detailed is None:
        return state
    problem, x, y = detailed.inner, progress.x, progress.y
    gradient, values = problem.gradient(x), problem.constraints(x)
    slopes = gradient + problem.jacobian_transpose_product(x, y)
    # A bound's multiplier is estimated as the part of a gradient step that the bound cuts off.
    z = np.clip(0.0, x - slopes - problem.xu, x - slopes - problem.xl)
    blocks, bounded = problem.constraint_blocks, int(np.isfinite([problem.xl, problem.xu]).any())
    state.update(
        grad=gradient,
        lagrangian_grad=slopes + z,
        constr=[values[rows] for rows in blocks] + [x.copy()] * bounded,
        v=[y[rows] for rows in blocks] + [z] * bounded,
        status=None,
        **call_counts(problem, detailed.counts),
    )
    if problem.derivatives.jacobian:
        jacobian, identity = problem.jacobian(x), sp.eye_array(problem.n, format="csr")
        state.jac = [jacobian[rows] for rows in blocks] + [identity] * bounded
    return state
