"""Runs a user's function once, and turns whatever it returns into an outcome."""

import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from cutesolve.context.contract import Method, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.errors import InputError
from cutesolve.methods.foreign.arguments import COMMON, Signature
from cutesolve.methods.foreign.lent import Lent, sized
from cutesolve.methods.foreign.multipliers import estimated_multipliers
from cutesolve.methods.options import OpenOptions
from cutesolve.methods.registry import name_of
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.interrupts import checking

# For the multipliers' linear program: what is left of the time limit, within this range.
ESTIMATION_SECONDS = (1.0, 60.0)


class BadAnswer(InputError):
    """A user's function returned something that is no point of the problem."""


def function_method(function: Callable[..., Any]) -> Method:
    signature = Signature(function, name_of(function))

    @dataclass(frozen=True)
    class FunctionOptions(OpenOptions):
        passed_on = staticmethod(signature.checked)

    return Method(partial(_run, function, signature), FunctionOptions, foreign=True)


def _run(
    function: Callable[..., Any],
    signature: Signature,
    problem: Problem,
    start: Start,
    options: OpenOptions,
    monitor: Monitor,
) -> Outcome:
    lent = Lent(problem, monitor)
    report = partial(_report, lent, start, monitor)
    supplied = {name: getattr(options, name) for name in signature.required if name in COMMON}
    offered: dict[str, Any] = {"callback": report, "y0": copy(start.y)}
    if math.isfinite(monitor.time_limit) or "time_limit" in signature.required:
        offered["time_limit"] = monitor.time_limit
    supplied |= {name: value for name, value in offered.items() if name in signature.defaults}
    monitor.details["counts_iterations"] = False
    y: Vector | None
    try:
        # A Halt must come only where the function can expect an exception: from its own calls.
        with checking(None):
            answer = function(lent, start.x.copy(), **(supplied | options.own))
    except (Halt, KeyboardInterrupt) as stop:
        halt = stop if isinstance(stop, Halt) else Halt(Reason.INTERRUPTED, "interrupted")
        x = monitor.latest.x if monitor.latest else start.x if lent.latest is None else lent.latest
        y = None if halt.reason is Reason.ITERATION_LIMIT else np.zeros(problem.m)  # no time now
        reason, message = halt.reason, halt.message
    else:
        x, y = _point_in(answer, problem, name_of(function))
        reason, message = _claim_in(answer, monitor)
    if not np.isfinite(x).all():
        message = "the function returned an x that is not finite"
        nowhere = np.full(problem.n, np.nan)  # a function may well be flat at an infinite x
        return Outcome(nowhere, np.zeros(problem.m), Reason.UNDEFINED, message)
    if y is None or not np.isfinite(y).all():
        seconds = float(np.clip(monitor.time_limit - monitor.seconds, *ESTIMATION_SECONDS))
        y = estimated_multipliers(monitor.judge.problem, x, seconds)
    return Outcome(x, y, reason, message)


def _report(lent: Lent, start: Start, monitor: Monitor, x: Any, *_: Any) -> None:
    """The function's `callback`, for each new iterate. SciPy's solvers can call it as theirs."""
    problem = lent.inner
    point, y = sized("the callback's x", getattr(x, "x", x), problem.n), np.zeros(problem.m)
    monitor.details["counts_iterations"] = True
    if monitor.latest is None:
        monitor.report(start.x, y, *lent.known_values(start.x), math.nan)
    monitor.report(point, y, *lent.known_values(point), math.nan)


def _point_in(answer: Any, problem: Problem, name: str) -> tuple[Vector, Vector | None]:
    x, y = answer, None
    if isinstance(answer, Mapping):
        x, y = answer.get("x"), answer.get("y")
    elif hasattr(answer, "x"):
        x, y = answer.x, getattr(answer, "y", None)
    elif isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
        x, y = answer
    try:
        return sized("x", x, problem.n), None if y is None else sized("y", y, problem.m)
    except (ValueError, TypeError) as error:
        raise BadAnswer(
            f"{name} must return x, or (x, y), or SciPy's OptimizeResult, but {error}"
        ) from None


def _claim_in(answer: Any, monitor: Monitor) -> tuple[Reason, str]:
    """Also takes the count of iterations, if the answer has one."""

    def entry(name: str) -> Any:
        return answer.get(name) if isinstance(answer, Mapping) else getattr(answer, name, None)

    iterations = entry("iterations") if entry("nit") is None else entry("nit")
    if isinstance(iterations, Integral):
        monitor.iterations, monitor.details["counts_iterations"] = int(iterations), True
    status, success, message = entry("status"), entry("success"), entry("message")
    if isinstance(status, str) and status in tuple(Status):
        monitor.details["claim"] = str(status)
        return Reason.behind(
            Status(status)
        ), f"the function stopped with {status.replace('_', ' ')}"
    if success is not None:
        monitor.details["claim"] = "solved" if success else "failed"
    if success:
        return Reason.CONVERGED, ""
    if halt := monitor.limit_reached():
        return halt.reason, halt.message
    said = f"; it says: {message}" if message else ""
    return Reason.NO_STEP, f"the function's point does not pass the test of optimality{said}"
