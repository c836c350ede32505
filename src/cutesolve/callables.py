"""`from_callables`: plain functions as a Problem, traced if the user asks for that."""

from functools import wraps
from typing import Any

from cutesolve.problem import callables
from cutesolve.problem.base import Problem
from cutesolve.problem.functions import asks_for_trace
from cutesolve.problem.values import as_range, as_start


@wraps(callables.from_callables, assigned=("__doc__",))
def from_callables(objective: Any, x0: Any, **given: Any) -> Problem:
    gradient, jacobian = given.get("gradient"), given.get("jacobian")
    if not (asks_for_trace(gradient) or asks_for_trace(jacobian)):
        return callables.from_callables(objective, x0, **given)
    from cutesolve.tracing.derivative import TracedDerivative, as_one_trace  # compiles kernels

    start, constraints = as_start(x0), given.get("constraints")
    bounds = as_range(("xl", "xu"), given.get("xl"), given.get("xu"), len(start))
    traced: dict[str, Any] = {}
    if asks_for_trace(gradient):
        traced["gradient"] = TracedDerivative("objective", objective, start, bounds)
    if constraints is not None and (jacobian is None or asks_for_trace(jacobian)):
        traced["jacobian"] = TracedDerivative("constraints", constraints, start, bounds)
    problem = callables.from_callables(objective, start, **(given | traced))
    assert isinstance(problem, callables.Callables)
    if whole := as_one_trace(problem.model().statement):
        return whole
    for each in traced.values():
        each.problem  # noqa: B018 (traces now, so that a refusal comes from this call)
    return problem
